"""One search: the stages of marginal analysis for each kind of objective."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from evaluators.evaluation import ROUNDING
from optim.solvers.local_search.exchanges import branch, exchange
from optim.solvers.local_search.moves import Moves
from optim.solvers.local_search.reach import generous_plan, pipelines
from optim.solvers.local_search.scoring import Scorer
from optim.solvers.local_search.walker import Aim, Walker
from problems.arrays import Floats, Ints

CLOSE = 1e-4  # a loss this near the least that can be reached is not worth more money
WORST_FIRST = 6.0  # the power that makes the worst site count most
TOLLS = (0.3, 1.0, 4.0, 30.0)  # for using up a site limit, in units of the plan's whole cost
STEPS_PER_PIPELINE = 8
SAMPLED_EFFORT = 0.1  # fine exchanges would only fit a simulation's noise


class Planner:
    """Every plan that it looks at goes through the scorer, which keeps the best."""

    def __init__(self, scorer: Scorer, effort: int) -> None:
        self.scorer, self.decisions, self.problem = scorer, scorer.decisions, scorer.problem
        self.effort = effort
        self.pipeline = pipelines(self.problem)
        self.priced = self.problem.objective.cost == "investment"
        self.aim = Aim(scorer.goals, self.decisions.lowest, self.decisions.highest)
        self._walkers: dict[tuple[bytes, bool], Walker] = {}

    @cached_property
    def ample(self) -> Ints:
        """A plan whose service can hardly be bettered."""
        return generous_plan(self.scorer, self.pipeline, np.full(len(self.aim.allowances), CLOSE))

    @cached_property
    def generous(self) -> Ints:
        """A plan that meets the goals if any can, site limits aside."""
        goals = self.aim.allowances
        return (
            generous_plan(self.scorer, self.pipeline, goals)
            if np.isfinite(goals).any()
            else self.ample
        )

    def solve(self, start: Ints | None) -> Ints:
        """The best plan or, if the goal is out of reach, a cheap one that comes close."""
        scorer, budget = self.scorer, self.problem.objective.budget
        scorer(self.decisions.lowest)
        if start is not None and not self.decisions.fits(start):
            start = None
        if budget is not None:
            self._spend(budget * (1 + ROUNDING))
            return scorer.best
        plan = self._cheapest(start)
        return scorer.best if scorer(scorer.best).feasible else plan

    def purchases(self) -> Iterator[Ints]:
        """The plans from the least stock up to the goals and nearly the best service."""
        top = np.maximum(self.ample, self.generous)
        allowances = np.minimum(self._losses(top) + CLOSE, self.aim.allowances)
        aim = Aim(allowances, self.decisions.lowest, top, WORST_FIRST)
        strides = np.maximum(self._stages()[0] // STEPS_PER_PIPELINE, 1)
        return self._walker(strides, False).climb(self.decisions.lowest, aim)

    def _cheapest(self, start: Ints | None) -> Ints:
        scorer, aim = self.scorer, self.aim
        coarse = self._walker(self._stages()[0], False)
        if not aim.met(scorer(self.generous)):
            aim = replace(aim, highest=np.minimum(aim.highest, self.generous))
            if self.decisions.fits(self.generous):
                # Behind a shared shop, less stock at one site can serve another better.
                finest = self._walker(self._stages()[-1], True)
                closest = finest.climbed(coarse.climbed(self.generous, aim), aim)
                aim = self._within_reach(aim, closest)
        starts = self._starts(coarse) if start is None else [start]
        plans = [self._first_plan(coarse, begin, aim) for begin in starts]
        plan = min(plans, key=lambda plan: (not aim.met(scorer(plan)), scorer(plan).rank))
        if not aim.met(scorer(plan)):
            plan = self._rescue(plan, aim)
            aim = self._within_reach(aim, plan)
        worth_exchanges = self.aim.met(scorer(plan))
        return self._economise(plan, aim, self._last_evaluation() if worth_exchanges else 0)

    def _within_reach(self, aim: Aim, plan: Ints) -> Aim:
        """The aim, eased where this plan misses it."""
        losses = self._losses(plan)
        eased = np.where(losses > aim.allowances, losses + CLOSE, aim.allowances)
        return replace(aim, allowances=eased)

    def _starts(self, walker: Walker) -> list[Ints]:
        """Little stock with few servers and with many; and a plan that is past the penalties."""
        decisions = self.decisions
        staffed = decisions.lowest.copy()
        staffed[decisions.servers] = self.generous[decisions.servers]
        starts = [decisions.lowest, staffed]
        if self.problem.objective.bands:
            starts.append(self._best_on_the_way(walker, staffed))
        return starts

    def _best_on_the_way(self, walker: Walker, start: Ints) -> Ints:
        """Payments fall in steps, so walk on until the stock alone costs more than the best."""
        scorer, rate = self.scorer, self.problem.objective.annual_rate
        top, best = self.ample, start
        for plan in walker.stock_up(start, top):
            best = min(best, plan, key=lambda plan: scorer(plan).cost)
            if scorer(top).cost - rate * self.decisions.prices @ (top - plan) > scorer(best).cost:
                break
        return best

    def _first_plan(self, walker: Walker, plan: Ints, aim: Aim) -> Ints:
        if not self.priced:
            plan = walker.descend(plan, self._without_goals(aim))
        self.scorer.search.progress("marginal analysis", 0.1)
        plan = walker.climbed(plan, aim)
        # Where no single move shows a gain, go part of the way to the generous plan.
        for share in 2.0 ** np.arange(-5, 1):
            if aim.met(self.scorer(plan)) or not aim.met(self.scorer(self.generous)):
                break
            leap = plan + np.ceil(share * np.maximum(self.generous - plan, 0)).astype(np.int64)
            if self.decisions.fits(leap):
                plan = walker.climbed(leap, aim)
        return walker.descend(plan, aim) if aim.met(self.scorer(plan)) else plan

    def _rescue(self, plan: Ints, aim: Aim) -> Ints:
        """Look harder for a plan that meets the aim; failing that, return the closest."""
        scorer, decisions = self.scorer, self.decisions
        walker = self._walker(self._stages()[-1], True)
        tried = [walker.climbed(plan, aim), walker.climbed(scorer.best, aim)]
        if len(decisions.capacities):
            worth = max(float(decisions.prices @ plan), 1.0) / np.maximum(
                decisions.capacities, CLOSE
            )
            for toll in TOLLS:
                if not any(aim.met(scorer(plan)) for plan in tried):
                    tried.append(walker.climbed(decisions.lowest, replace(aim, tolls=toll * worth)))
            if not any(aim.met(scorer(plan)) for plan in tried):
                branch(scorer, aim, self.generous, np.inf, self._last_evaluation())
        return scorer.best

    def _economise(self, plan: Ints, aim: Aim, last: float, enough: float = -np.inf) -> Ints:
        """Drops and exchanges in ever finer steps, until the cost is down to `enough`."""
        scorer, stages = self.scorer, self._stages()
        walkers = [self._walker(strides, False) for strides in stages]
        if len(self.decisions.classes()) < len(self.problem.sites):
            walkers.append(self._walker(stages[-1], True))
        for done, walker in enumerate(walkers):
            scorer.search.progress("marginal analysis", 0.4 + 0.6 * done / len(walkers))
            plan = walker.descend(plan, aim)
            # Coarse stages leave most of the evaluations to the finer ones.
            share = 1 / (len(stages) - done) if done < len(stages) else 1
            until = scorer.evaluations + share * (last - scorer.evaluations)
            plan = exchange(walker, plan, aim, until, enough)
        plan = walkers[-1].descend(plan, aim)
        top = np.maximum(self.generous, self.decisions.clipped(plan + 2))
        while self.priced and scorer(plan).cost > max(enough, 0):
            most = enough if enough >= 0 else scorer(plan).cost * (1 - ROUNDING)
            if (cheaper := branch(scorer, aim, top, most, last)) is None:
                break
            plan = walkers[-1].descend(cheaper, aim)
        return plan

    def _spend(self, budget: float) -> None:
        """Fill the budget; then ask for a little more, and economise until that fits too."""
        scorer, goals = self.scorer, self.aim.allowances
        # Where sites have different goals, the best worst site need not meet them all.
        if len(set(goals.tolist())) > 1 and scorer(self._cheapest(None)).feasible:
            starts = [scorer.best]
        else:
            goals = np.full(len(goals), np.inf)
            starts = self._starts(self._walker(self._stages()[0], False))
        filling = replace(
            self.aim,
            allowances=np.zeros(len(goals)) + ROUNDING,
            power=WORST_FIRST,
            most_cost=budget,
        )
        walkers = [self._walker(strides, False) for strides in self._stages()]
        walkers.append(self._walker(self._stages()[-1], True))
        for plan in starts:
            if not self.priced and scorer(plan).cost > budget:
                plan = walkers[0].descend(plan, self._without_goals(filling))
            for walker in walkers:
                plan = walker.climbed(plan, filling)
        last = self._last_evaluation()
        while scorer.evaluations < last and (worst := self._losses(scorer.best).max()) > ROUNDING:
            best = scorer.best
            aim = replace(self.aim, allowances=np.minimum(goals, worst - ROUNDING))
            plan = self._first_plan(walkers[-1], best, aim)
            if aim.met(scorer(plan)):
                walkers[-1].climbed(self._economise(plan, aim, last, budget), filling)
            elif self.priced:
                branch(scorer, aim, self.generous, budget, last)
            if not aim.met(scorer(scorer.best)):
                break
        # Money that buys nothing is left unspent.
        reached = np.minimum(goals, self._losses(scorer.best).max())
        walkers[-1].descend(scorer.best, replace(self.aim, allowances=reached))

    def _without_goals(self, aim: Aim) -> Aim:
        return replace(aim, allowances=np.full(len(aim.allowances), np.inf))

    def _losses(self, plan: Ints) -> Floats:
        return self.scorer(plan).losses[:, 0]

    def _last_evaluation(self) -> float:
        return self.scorer.evaluations + self.effort * (
            SAMPLED_EFFORT if self.scorer.sampled else 1
        )

    def _stages(self) -> list[Ints]:
        """Each item's stride at each stage: long pipelines move in large steps at first."""
        typical = self.pipeline[:, self.problem.operating].mean(axis=1)
        room = (self.decisions.highest - self.decisions.lowest)[self.decisions.stock]
        typical = np.minimum(typical, np.where(room > 0, room, np.inf).min(axis=1))
        stages = [np.maximum(typical // STEPS_PER_PIPELINE, 1).astype(np.int64)]
        while stages[-1].max() > 1:
            stages.append(np.maximum(stages[-1] // 3, 1))
        return stages

    def _walker(self, strides: Ints, singly: bool) -> Walker:
        key = strides.tobytes(), singly and len(self.decisions.classes()) < len(self.problem.sites)
        if key not in self._walkers:
            self._walkers[key] = Walker(self.scorer, Moves(self.decisions, strides, singly))
        return self._walkers[key]
