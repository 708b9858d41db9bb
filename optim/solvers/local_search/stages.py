"""The order in which the search uses its methods, for a goal and for a budget."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from evaluators.evaluation import ROUNDING
from optim.search.space import SearchSpace
from optim.solvers.local_search.exchanges import branch, exchange
from optim.solvers.local_search.marginal import Goal, MarginalAnalysis
from optim.solvers.local_search.moves import Moves
from optim.solvers.local_search.scoring import COST, LOSSES, Scorer
from optim.solvers.local_search.starts import ample_plan, pipelines
from problems.arrays import Ints

CLOSE = 1e-4  # a loss this near the least that can be reached is not worth more money
WORST_FIRST = 6.0  # the norm that makes the worst site count most
MULTIPLIERS = (0.0, 0.3, 1.0, 4.0, 30.0)  # for using up a site limit, in units of the plan's cost
STEPS_PER_PIPELINE = 8
SAMPLED_EFFORT = 0.1  # fine exchanges would only fit a simulation's noise


class Stages:
    """Long pipelines move in strides that shrink to one unit. Like sites move singly at the end."""

    def __init__(self, scorer: Scorer, effort: int) -> None:
        self.scorer, self.effort, problem = scorer, effort, scorer.problem
        self.goal = Goal(scorer.targets, scorer.low, scorer.high)
        self.pipeline = pipelines(problem)
        room = (scorer.high - scorer.low)[:-1, :-1]
        typical = self.pipeline[:, problem.operating].mean(axis=1)
        typical = np.minimum(typical, np.where(room > 0, room, np.inf).min(axis=1))
        strides = [np.maximum(typical // STEPS_PER_PIPELINE, 1).astype(np.int64)]
        while strides[-1].max() > 1:
            strides.append(np.maximum(strides[-1] // 3, 1))
        tied = SearchSpace(problem)
        self.tied = [MarginalAnalysis(Moves(scorer, [tied], each)) for each in strides]
        self.stages = list(self.tied)
        if tied.merged:
            self.stages.append(MarginalAnalysis(Moves(scorer, [tied, scorer.space], strides[-1])))

    def solve(self, start: Ints | None) -> Ints:
        """The best plan or, if the goal is out of reach, a cheap one that comes close."""
        scorer, objective = self.scorer, self.scorer.problem.objective
        budget = np.inf if objective.budget is None else objective.budget * (1 + ROUNDING)
        if start is None or not scorer.fits(start) or scorer(start)[COST] > budget:
            start = np.vstack([scorer.low[:-1], scorer.high[-1]])
        if objective.budget is not None and scorer(start)[LOSSES][scorer.goals :].any():
            start = self._least(np.vstack([scorer.low[:-1], scorer.high[-1]]))
        starts = [np.vstack([start[:-1], scorer.low[-1]]), start]  # few servers, and many
        if objective.bands:  # payments fall in steps, which no single move may reach
            starts.append(min(self.purchases(), key=lambda plan: scorer(plan)[COST]))
        if objective.budget is not None:
            return self._spend(starts, budget)
        plan = self._cheapest(starts)
        return plan if self.goal.shortfall(scorer(scorer.best)) else scorer.best

    def purchases(self) -> Iterator[Ints]:
        """The plans from the least stock up to the goals and nearly the best service."""
        top = ample_plan(self.scorer, self.pipeline, np.minimum(self.goal.targets, CLOSE))
        targets = np.minimum(self.scorer(top)[LOSSES] + CLOSE, self.goal.targets)
        goal = replace(self.goal, targets=targets, high=top, norm=WORST_FIRST)
        least = self._least(self.scorer.low)
        return self.tied[:3][-1].purchases(least, goal)  # a ninth of the first strides

    def _least(self, lowest: Ints) -> Ints:
        """The cheapest plan found that meets the floors alone; without any, `lowest`."""
        goal = replace(self.goal, targets=self.scorer.aiming_at(np.inf))
        if not self.scorer.problem.has_floors:
            return lowest
        plan = self._first_plan(self.stages[0], lowest, goal)
        return self._economise(plan, self._eased(goal, plan), self._last())

    def _cheapest(self, starts: list[Ints]) -> Ints:
        scorer, goal, coarse, fine = self.scorer, self.goal, self.stages[0], self.stages[-1]
        if goal.shortfall(scorer(ample := self._ample(goal))):
            goal = replace(goal, high=np.column_stack([ample[:, :-1], goal.high[:, -1]]))
            if scorer.fits(ample):
                # Behind a shared shop, less stock at one site can serve another better.
                goal = self._eased(goal, fine.add(coarse.add(ample, goal), goal))
        plans = [self._first_plan(coarse, start, goal) for start in starts]
        plan = min(plans, key=lambda plan: (goal.shortfall(scorer(plan)), scorer(plan)[COST]))
        if goal.shortfall(scorer(plan)):
            self._look_harder(plan, goal)
            plan, goal = scorer.best, self._eased(goal, scorer.best)
        return self._economise(plan, goal, 0 if self.goal.shortfall(scorer(plan)) else self._last())

    def _first_plan(self, analysis: MarginalAnalysis, plan: Ints, goal: Goal) -> Ints:
        scorer, ample = self.scorer, self._ample(goal)
        if not scorer.priced:
            plan = analysis.drop(plan, replace(goal, targets=goal.targets + np.inf))
        plan = analysis.add(plan, goal)
        # Where no single move shows a gain, go part of the way to ample stock.
        for share in 2.0 ** np.arange(-5, 1):
            further = plan + np.ceil(share * np.maximum(ample - plan, 0)).astype(np.int64)
            if goal.shortfall(scorer(plan)) and not goal.shortfall(scorer(ample)):
                plan = analysis.add(further, goal) if scorer.fits(further) else plan
        return plan if goal.shortfall(scorer(plan)) else analysis.drop(plan, goal)

    def _look_harder(self, plan: Ints, goal: Goal) -> None:
        """Go on in the finest moves; then start again, with ever more charged for site limits."""
        scorer, fine, capacities = self.scorer, self.stages[-1], self.scorer.space.capacities
        for start in (plan, scorer.best):
            fine.add(start, goal)
        unit = max((scorer.prices * plan).sum(), 1.0) / np.maximum(capacities, CLOSE)
        for multiplier in MULTIPLIERS if len(capacities) else ():
            if goal.shortfall(scorer(scorer.best)):
                fine.add(scorer.low, replace(goal, multipliers=multiplier * unit))
        if len(capacities) and goal.shortfall(scorer(scorer.best)):
            branch(scorer, goal, self._ample(goal), np.inf, self._last())

    def _economise(self, plan: Ints, goal: Goal, last: float, enough: float = -np.inf) -> Ints:
        """Drops and exchanges in ever finer moves, until the cost is down to `enough`."""
        scorer = self.scorer
        for done, analysis in enumerate(self.stages):
            plan = analysis.drop(plan, goal)
            # Coarse stages leave most of the evaluations to the finer ones.
            share = (last - len(scorer.scores)) / max(len(self.tied) - done, 1)
            plan = exchange(analysis, plan, goal, len(scorer.scores) + share, enough)
        plan = self.stages[-1].drop(plan, goal)
        top = np.maximum(self._ample(goal), np.minimum(plan + 2, scorer.high))
        while scorer.priced and (cost := scorer(plan)[COST]) > max(enough, 0):
            most = enough if enough >= 0 else cost * (1 - ROUNDING)
            if (cheaper := branch(scorer, goal, top, most, last)) is None:
                break
            plan = self.stages[-1].drop(cheaper, goal)
        return plan

    def _spend(self, starts: list[Ints], budget: float) -> Ints:
        """Fill the budget; then ask for a little more, and economise until that fits too."""
        scorer, fine, aiming_at = self.scorer, self.stages[-1], self.scorer.aiming_at
        filling = replace(
            self.goal, targets=aiming_at(ROUNDING), most_cost=budget, norm=WORST_FIRST
        )
        for plan in starts:
            if not scorer.priced and scorer(plan)[COST] > budget:
                plan = self.stages[0].drop(plan, replace(filling, targets=aiming_at(np.inf)))
            for analysis in self.stages:
                plan = analysis.add(plan, filling)
        last = self._last()
        while len(scorer.scores) < last and (worst := self._worst_loss()) > ROUNDING:
            goal = replace(self.goal, targets=aiming_at(worst - ROUNDING))
            if not goal.shortfall(scorer(plan := self._first_plan(fine, scorer.best, goal))):
                fine.add(self._economise(plan, goal, last, budget), filling)
            elif scorer.priced:
                branch(scorer, goal, self._ample(goal), budget, last)
            if goal.shortfall(scorer(scorer.best)):
                break
        # Money that buys nothing is left unspent.
        fine.drop(scorer.best, replace(self.goal, targets=aiming_at(self._worst_loss())))
        return scorer.best

    def _worst_loss(self) -> float:
        return float(self.scorer(self.scorer.best)[LOSSES][: self.scorer.goals].max(initial=0))

    def _ample(self, goal: Goal) -> Ints:
        return ample_plan(self.scorer, self.pipeline, goal.targets)

    def _eased(self, goal: Goal, plan: Ints) -> Goal:
        """The goal, eased where this plan misses it."""
        losses = self.scorer(plan)[LOSSES]
        return replace(goal, targets=np.where(losses > goal.targets, losses + CLOSE, goal.targets))

    def _last(self) -> float:
        """The evaluation at which exchanges that begin now must end."""
        share = SAMPLED_EFFORT if self.scorer.sampled else 1
        return len(self.scorer.scores) + self.effort * share
