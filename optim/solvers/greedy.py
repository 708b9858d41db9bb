"""The solver `greedy`: marginal analysis on each family's options, then exchanges."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

from evaluators import Evaluator
from evaluators.separable import separates
from evaluators.steady import VariMetric
from optim.interface import Search, Solution, StopReason, silent
from optim.knapsack.choosing import choose
from optim.search.coupling import optimised, promised_levels
from optim.search.order_sizes import orders_in_lots, scrap_rates, unbounded_orders
from optim.search.purchases import PurchasePath, purchase_path
from optim.search.ranking import Rank, is_feasible, rank
from optim.search.scouting import FEW_FAMILIES, Chooser
from optim.search.staffing import best_staffing
from problems import Allocation, Problem
from problems.arrays import Ints
from problems.variants import chooses_servers, moves_stock, on_the_mean, with_servers

if TYPE_CHECKING:
    from optim.solvers.local_search import LocalSearch


class Greedy:
    """`order_sizes` fixes each item's S - s; a proof then holds for those sizes only."""

    name = "greedy"

    def __init__(self, order_sizes: Ints | None = None) -> None:
        self.order_sizes = order_sizes

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        return [] if separates(evaluator) else self._last_resort().obstacles(problem, evaluator)

    def solve(
        self, problem: Problem, evaluator: Evaluator, search: Search, chooser: Chooser = choose
    ) -> Solution:
        solution = self._solve(problem, evaluator, search, chooser)
        if not moves_stock(problem) or search.start or solution.impossible or search.cut_short():
            return solution
        # Moving is only a further choice, so leaving owned stock in place must not do better.
        in_place = replace(problem, objective=replace(problem.objective, redistribute=False))
        apart = replace(search, memory={})
        plan = self._solve(in_place, evaluator, apart, chooser).allocation

        @cache
        def standing(allocation: Allocation) -> Rank:
            with search.finishing():
                return rank(evaluator.evaluate(problem, allocation))

        if standing(plan) < standing(solution.allocation):
            again = self._solve(problem, evaluator, replace(search, start=plan), chooser)
            plan = min(again.allocation, plan, key=standing)
            reason: StopReason = "converged" if is_feasible(standing(plan)) else "infeasible"
            solution = replace(solution, allocation=plan, stop_reason=reason)
        return replace(solution, stop_reason=search.cut_short() or solution.stop_reason)

    def _solve(
        self, problem: Problem, evaluator: Evaluator, search: Search, chooser: Chooser
    ) -> Solution:
        if not separates(evaluator):
            return self._last_resort().solve(problem, evaluator, search)

        def stock_for(staffed: Problem) -> Solution | None:
            found = optimised(staffed, evaluator, search, self.order_sizes, chooser)
            return found[0] if found else None

        # Each staffing of a survival problem takes a new sample of every family.
        dear = problem.sla is not None and problem.sla.promise.on_interval
        dear = dear and len(problem.items) > FEW_FAMILIES and chooses_servers(problem)
        if chooses_servers(problem) and not (dear and search.start):
            first = _staffing_for_the_mean(problem, search) if dear else None
            solution = best_staffing(problem, evaluator, search, stock_for, first)
        else:
            kept = search.start.repair_servers if search.start and dear else {}
            found = stock_for(with_servers(problem, kept))
            assert found is not None, "the model's obstacles rule out a shop that cannot keep up"
            solution = found
        if orders_in_lots(problem, evaluator) and self.order_sizes is None:
            solution = replace(solution, notes=unbounded_orders(problem, scrap_rates(problem)))
        return replace(solution, stop_reason=search.cut_short() or solution.stop_reason)

    def path(self, problem: Problem, evaluator: Evaluator, search: Search) -> PurchasePath:
        """Purchases of stock, with the servers and the order sizes of the best plan."""
        if not separates(evaluator):
            return self._last_resort().path(problem, evaluator, search)
        sizes = None
        if chooses_servers(problem) or problem.objective.cost == "rate" or moves_stock(problem):
            answer = self.solve(problem, evaluator, search).allocation
            problem, sizes = with_servers(problem, answer.repair_servers), answer.order_sizes
            search = replace(search, start=answer)
        found = optimised(problem, evaluator, search, sizes)
        assert found is not None
        return purchase_path(found[1], found[0].allocation)

    def _last_resort(self) -> "LocalSearch":
        from optim.solvers.local_search import LocalSearch

        return LocalSearch(order_sizes=self.order_sizes)


def _staffing_for_the_mean(problem: Problem, search: Search) -> Mapping[str, int] | None:
    """The servers of the cheapest plan whose long-run availability is the promised level."""
    model, simple = VariMetric(), on_the_mean(problem, promised_levels(problem))
    if model.obstacles(simple):
        return None
    solution = Greedy().solve(simple, model, replace(search, progress=silent, memory={}))
    return solution.allocation.repair_servers
