"""The solver that needs nothing of a model but `evaluate`."""

from contextlib import suppress

import numpy as np

from evaluators import Evaluator
from optim.interface import CutShort, Search, Solution
from optim.search.order_sizes import fixed_order_sizes, orders_in_lots
from optim.search.purchases import PurchasePath, Step
from optim.search.ranking import is_feasible
from optim.search.space import SearchSpace
from optim.solvers.local_search.scoring import COST, VALUE, Scorer
from optim.solvers.local_search.stages import Stages
from optim.solvers.local_search.starts import analytic_start
from problems import Problem
from problems.arrays import Ints
from problems.variants import chooses_servers, with_servers

MOST_LEVELS = 50_000  # every one of them takes an evaluation before the first purchase
NOTE = (
    "This model scores only whole plans, so the search tried one move at a time, which is slow "
    "for many items or sites. A model that takes the items one by one is much faster: "
    "vari-metric, interval, time-varying or family-simulation."
)


class LocalSearch:
    """Marginal analysis, then drops and exchanges. It proves no bound.

    `effort` is the number of evaluations that the exchanges may take. `order_sizes` fixes each
    item's S - s; otherwise they are chosen where ordering has a cost, and are 1 elsewhere.
    """

    name = "greedy"

    def __init__(self, effort: int = 2000, order_sizes: Ints | None = None) -> None:
        self.effort, self.order_sizes = effort, order_sizes

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        if len(problem.items) * (problem.site_classes.max() + 1) > MOST_LEVELS:
            return [f"more than {MOST_LEVELS:,} stock levels with a model of the whole fleet"]
        return []

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        scorer = self._scorer(problem, evaluator, search)
        if search.start is not None:
            scorer.best = scorer.plan(search.start)
        try:
            start = analytic_start(scorer) if search.start is None else scorer.best
            plan = Stages(scorer, self.effort).solve(start)
        except CutShort as stop:
            return Solution(scorer.allocation(scorer.best), stop.reason, notes=(NOTE,))
        found = scorer.allocation(plan)
        met = is_feasible(scorer.best_rank)
        return Solution(found, "converged" if met else "infeasible", notes=(NOTE,))

    def path(self, problem: Problem, evaluator: Evaluator, search: Search) -> PurchasePath:
        """Purchases of stock, with the servers and order sizes of `search.start` or a solve."""
        chosen, solver = search.start, self
        if chosen is None and (chooses_servers(problem) or orders_in_lots(problem, evaluator)):
            chosen = self.solve(problem, evaluator, search).allocation
        if chosen is not None:
            problem = with_servers(problem, chosen.repair_servers)
            solver = LocalSearch(self.effort, chosen.order_sizes)
        scorer = solver._scorer(problem, evaluator, search)
        start, last, steps = scorer.allocation(scorer.low), scorer.low, list[Step]()
        with suppress(CutShort):
            for plan in Stages(scorer, self.effort).purchases():
                if not steps:
                    start, last = scorer.allocation(plan), plan
                added, score, last = plan - last, scorer(plan).tolist(), plan
                changes = tuple((i, s, int(added[i, s])) for i, s in np.argwhere(added).tolist())
                steps.append(Step(changes, score[COST], score[VALUE]))
        if not steps:
            with search.finishing():
                first = evaluator.evaluate(problem, start)
            steps.append(Step((), first.cost, first.value or 0.0))
        return PurchasePath(start, tuple(steps))

    def _scorer(self, problem: Problem, evaluator: Evaluator, search: Search) -> Scorer:
        sizes = fixed_order_sizes(problem, evaluator, self.order_sizes)
        return Scorer(SearchSpace(problem, False, sizes), evaluator, search)
