"""The greedy strategy for availability, backorders, fill rate and full strength."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.additive import losses_of
from optim.additive.goals import Goal
from optim.interface import Search, Solution
from optim.purchases import PurchasePath
from optim.ranking import rank
from optim.staffing import best_staffing
from problems import Allocation, Problem
from problems.variants import chooses_servers

if TYPE_CHECKING:  # it brings in numba, which a mere look at `obstacles` should not wait for
    from optim.additive.planner import Planner

REFITS = 8  # of losses that hold only near a reference plan


class AdditiveGreedy:
    """Marginal analysis by prices on each family's option table, then exchanges."""

    name = "greedy"

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        if problem.objective.cost != "investment":
            return [f'cost = "{problem.objective.cost}"']
        if losses_of(problem, evaluator) is None:
            return ["a model and measure that do not add up over items"]
        return []

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        def stock_for(reference: Allocation) -> Solution | None:
            planner = _planner(problem, evaluator, reference, search)
            if planner is None:
                return None
            if planner.losses.exact:
                return _optimise(planner, reference)
            return _refit(problem, evaluator, reference, search)

        solution, evaluation = best_staffing(problem, evaluator, search, stock_for)
        if reason := search.cut_short():
            return replace(solution, stop_reason=reason)
        return solution if evaluation.feasible else Solution(solution.allocation, "infeasible")

    def path(self, problem: Problem, evaluator: Evaluator, search: Search) -> PurchasePath:
        from optim.additive.path import purchase_path

        least = Allocation.from_array(problem, problem.lowest_stock)
        planner = _planner(problem, evaluator, least, search)
        if planner and planner.losses.exact and not chooses_servers(problem):
            return purchase_path(planner, _optimise(planner, least).allocation)
        answer = self.solve(problem, evaluator, search).allocation
        planner = _planner(problem, evaluator, answer, search)
        assert planner is not None
        return purchase_path(planner, answer)


def _planner(
    problem: Problem, evaluator: Evaluator, reference: Allocation, search: Search
) -> "Planner | None":
    """None if the reference's servers cannot keep up."""
    from optim.additive.planner import Planner

    losses = losses_of(problem, evaluator, reference=reference)
    return None if losses is None else Planner(problem, losses, search)


def _optimise(
    planner: "Planner", reference: Allocation, tightening: np.ndarray | float = 1.0
) -> Solution:
    """The best stock for the reference's servers."""
    from optim.additive.levels import attainable, best_within, closest

    problem, losses = planner.problem, planner.losses
    goal = Goal.of(problem, losses.link)
    goal = goal.at(goal.allowances * tightening)
    budget, wages = problem.objective.budget, reference.server_cost(problem)
    plan, bound = planner.least_stock(goal), None
    if budget is not None:
        plan, loss = best_within(planner, goal, (budget - wages) * (1 + 1e-12))
        bound = None if loss is None else float(losses.link.value(np.array(loss)))
    elif plan.feasible:
        bound = plan.cost + wages
    else:
        least = plan.cost
        plan = planner.cheapest(goal) if attainable(planner, goal) else plan
        if plan.feasible:
            bound = planner.secant_bound(goal) if goal.curved else plan.bound
            bound = None if bound is None else min(max(bound, least), plan.cost) + wages
        else:
            plan = closest(planner, goal)
    allocation = Allocation.from_array(problem, plan.stock, None, reference.repair_servers)
    return Solution(allocation, bound=bound)


def _refit(
    problem: Problem, evaluator: Evaluator, reference: Allocation, search: Search
) -> Solution:
    """Solve on losses that hold near the last plan, and keep the best that the model confirms."""
    assert problem.sla is not None
    scored: dict[Allocation, Evaluation] = {}
    # Ample stock keeps systems running, so its losses err on the safe side.
    ample = np.minimum(problem.column("max_stock"), 1e9).clip(min=problem.lowest_stock)
    plan = Allocation.from_array(problem, ample, None, reference.repair_servers)
    evaluation = evaluator.evaluate(problem, plan)
    for _ in range(REFITS):
        planner = _planner(problem, evaluator, plan, search)
        assert planner is not None
        losses, goal = planner.losses, Goal.of(problem, planner.losses.link)
        true = goal.reached(losses.link.loss(evaluation.measure(problem.sla.measure)))
        tightening = (goal.reached(losses.total(plan.stock)) + 1e-6) / (true + 1e-6)
        plan = _optimise(planner, plan, tightening).allocation
        if plan in scored:
            break
        evaluation = scored[plan] = evaluator.evaluate(problem, plan)
        if search.cut_short():
            break
    return Solution(min(scored.values(), key=rank).allocation)
