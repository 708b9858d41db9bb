"""The contract as rows on the losses, and the best plan so far by that contract."""

from dataclasses import dataclass

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.evaluation import ROUNDING, fleet_weights, scoped_goals
from evaluators.measures import Link
from optim.milp.nested import Demands
from optim.milp.stock_menu import Resources
from problems import Allocation, Problem
from problems.arrays import Floats


@dataclass(frozen=True)
class Lines:
    """Each served position's shortfall as intercept + slope x loss."""

    intercepts: Floats
    slopes: Floats


class Goal:
    """The objective is the cost or, under a budget, the worst site's loss or the fleet's shortfall.

    A shortfall is the measure's distance from perfect service.
    """

    def __init__(self, problem: Problem, link: Link) -> None:
        assert problem.sla is not None
        self.problem, self.link, self._sign = problem, link, problem.sla.sign
        self.budget = problem.objective.budget
        self.fleet = problem.sla.scope == "fleet" and len(problem.operating) > 1
        self.curved = self.fleet and link.curved
        self._perfect = float(link.value(np.zeros(1))[0])
        self._goals = scoped_goals(problem) - self._sign * ROUNDING

    def shortfall(self, losses: Floats) -> Floats:
        return np.abs(self.link.value(losses) - self._perfect)

    def allowed_shortfall(self, objective: float) -> float:
        """The fleet's most, in a plan whose objective is no worse than this."""
        return abs(self._goals[0] - self._perfect) if self.budget is None else objective

    def objective(self, evaluation: Evaluation) -> float:
        """Infinite for a plan that breaks a constraint."""
        if not evaluation.feasible:
            return np.inf
        if self.budget is None:
            return evaluation.cost
        achieved = evaluation.achieved
        return float(
            (abs(achieved - self._perfect) if self.fleet else self.link.loss(achieved)).max()
        )

    def reported(self, objective: float) -> float:
        """An objective as the cost or the measure that it stands for."""
        if self.budget is None:
            return objective
        if self.fleet:
            return self._perfect - self._sign * objective
        return float(self.link.value(np.array(objective)))

    def tangents(self, losses: Floats) -> Lines:
        """Lines that touch the shortfalls here and lie nowhere below them."""
        slopes = self.link.slope(losses)
        return Lines(self.shortfall(losses) - slopes * losses, slopes)

    def demands(self, tree: Resources, lines: Lines) -> Demands:
        """`lines` matter under fleet scope only."""
        resources = np.eye(tree.count)
        rows = [(resources[0], self.budget, False)] if self.budget is not None else []
        limited = zip(resources[tree.losses.stop :], tree.limits, strict=True)
        rows += [(row, limit.capacity, False) for row, limit in limited]
        if self.fleet:
            weights = tree.summed(fleet_weights(self.problem))
            service = [weights * lines.slopes @ resources[tree.losses]]
            fixed = float(weights @ lines.intercepts)
            allowances = [self.allowed_shortfall(0.0) - fixed]
        else:
            service, fixed = list(resources[tree.losses]), 0.0
            allowances = list(self.link.loss(self._goals[tree.rows]))
        if self.budget is None:
            pairs = zip(service, allowances, strict=True)
            rows += [(row, allowance, False) for row, allowance in pairs if np.isfinite(allowance)]
        else:
            rows += [(row, -fixed, True) for row in service]
        matrix, limits, elastic = map(np.array, zip(*rows, strict=True))
        return Demands(resources[0] * (self.budget is None), matrix, limits, elastic)


class Incumbent:
    """The best plan so far. Every plan offered is scored by the real evaluator."""

    def __init__(self, goal: Goal, evaluator: Evaluator, plan: Allocation) -> None:
        self._goal, self._evaluator = goal, evaluator
        self.plan = plan
        self.objective = goal.objective(evaluator.evaluate(goal.problem, plan))

    def offer(self, plan: Allocation) -> bool:
        """Keep the plan if it is better, and say whether it was."""
        if plan == self.plan:
            return False
        objective = self._goal.objective(self._evaluator.evaluate(self._goal.problem, plan))
        better = objective < self.objective
        if better:
            self.plan, self.objective = plan, objective
        return better
