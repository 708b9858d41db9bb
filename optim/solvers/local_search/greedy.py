"""The solver that needs nothing of a model but `evaluate`."""

import numpy as np
from numpy.typing import ArrayLike

from evaluators import Evaluator
from optim.interface import CutShort, Search, Solution
from optim.search.order_sizes import orders_in_lots
from optim.search.purchases import PurchasePath, Step
from optim.solvers.local_search.decisions import Decisions
from optim.solvers.local_search.planner import Planner
from optim.solvers.local_search.scoring import Scorer
from problems import Problem

MOST_DECISIONS = 50_000  # every one of them takes an evaluation before the first purchase


class LocalSearch:
    """Marginal analysis, then drops and exchanges. It proves no bound.

    `effort` is the number of evaluations that the exchanges may take. `order_sizes` fixes each
    item's S - s; otherwise they are chosen where ordering has a cost, and are 1 elsewhere.
    """

    name = "greedy"

    def __init__(self, effort: int = 2000, order_sizes: ArrayLike | None = None) -> None:
        self.effort = effort
        self.order_sizes = order_sizes

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        if len(problem.items) * (problem.site_classes.max() + 1) > MOST_DECISIONS:
            return [f"more than {MOST_DECISIONS:,} stock levels with a model of the whole fleet"]
        return []

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        decisions = self._decisions(problem, evaluator)
        scorer = Scorer(decisions, evaluator, search)
        start = None if search.start is None else decisions.plan(search.start)
        try:
            plan = Planner(scorer, self.effort).solve(start)
            feasible = scorer(plan).feasible
        except CutShort as stop:
            return Solution(decisions.allocation(scorer.best), stop.reason)
        return Solution(decisions.allocation(plan), "converged" if feasible else "infeasible")

    def path(self, problem: Problem, evaluator: Evaluator, search: Search) -> PurchasePath:
        """Purchases of stock, with the servers and order sizes of `search.start` or a solve."""
        decisions = self._decisions(problem, evaluator)
        chosen = search.start
        others = np.r_[decisions.lots, decisions.servers]
        if chosen is None and (decisions.highest > decisions.lowest)[others].any():
            chosen = self.solve(problem, evaluator, search).allocation
        if chosen is not None:
            decisions.lowest[others] = decisions.highest[others] = decisions.plan(chosen)[others]

        scorer = Scorer(decisions, evaluator, search)
        last, steps = decisions.lowest, []
        try:
            for plan in Planner(scorer, self.effort).purchases():
                added = (plan - last)[decisions.stock]
                changes = tuple((i, s, int(added[i, s])) for i, s in np.argwhere(added).tolist())
                steps.append(Step(changes, scorer(plan).cost, scorer(plan).value))
                last = plan
        except CutShort:
            if not steps:
                first = evaluator.evaluate(problem, decisions.allocation(last))
                steps.append(Step((), first.cost, first.value or 0.0))
        return PurchasePath(decisions.allocation(decisions.lowest), tuple(steps))

    def _decisions(self, problem: Problem, evaluator: Evaluator) -> Decisions:
        sizes = np.ones(len(problem.items), dtype=np.int64)
        free = np.zeros(len(sizes), dtype=bool)
        if self.order_sizes is not None:
            sizes[:] = self.order_sizes
        elif orders_in_lots(problem, evaluator):
            free = (problem.column("condemn") * problem.column("order_cost"))[:, 0] > 0
        return Decisions(problem, sizes, free)
