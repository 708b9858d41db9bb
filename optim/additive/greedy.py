"""The greedy strategy for availability, backorders, fill rate and full strength."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.protocols import losses_of
from optim.additive.goals import Goal
from optim.interface import Search, Solution
from optim.purchases import PurchasePath
from optim.ranking import rank
from optim.staffing import FEW_ITEMS, best_staffing
from problems import Allocation, Problem
from problems.variants import chooses_servers

if TYPE_CHECKING:  # it brings in numba, which a mere look at `obstacles` should not wait for
    from optim.additive.planner import Planner

REFITS = 8  # of losses that hold only near a reference plan
EASINGS = (0.16, 0.08, 0.04, 0.02, 0.01)  # of the allowances, tried once the refits have settled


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

        if chooses_servers(problem):
            solution = best_staffing(problem, evaluator, search, stock_for)
        else:
            found = stock_for(Allocation.from_array(problem, problem.lowest_stock))
            assert found is not None
            solution = found
        return replace(solution, stop_reason=search.cut_short() or solution.stop_reason)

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
    planner: "Planner", reference: Allocation, scale: np.ndarray | float = 1.0
) -> Solution:
    """The best stock for the reference's servers, with the allowances multiplied by `scale`."""
    from optim.additive.levels import attainable, best_within, closest

    problem, losses = planner.problem, planner.losses
    goal = Goal.of(problem, losses.link)
    goal = goal.at(goal.allowances * scale)
    budget, wages = problem.objective.budget, reference.server_cost(problem)
    plan, bound = planner.least_stock(goal), None
    if budget is not None:
        plan, loss = best_within(planner, goal, (budget - wages) * (1 + 1e-12))
        bound = None if loss is None else float(losses.link.value(np.array(loss)))
        met = plan.feasible and plan.cost <= (budget - wages) * (1 + 1e-12)
    elif plan.feasible:
        bound, met = plan.cost + wages, True
    else:
        least = plan.cost
        plan = planner.cheapest(goal) if attainable(planner, goal) else plan
        if met := plan.feasible:
            bound = planner.secant_bound(goal) if goal.curved else plan.bound
            bound = None if bound is None else min(max(bound, least), plan.cost) + wages
        else:
            plan = closest(planner, goal)
    allocation = Allocation.from_array(problem, plan.stock, None, reference.repair_servers)
    return Solution(allocation, bound=bound) if met else Solution(allocation, "infeasible")


def _refit(
    problem: Problem, evaluator: Evaluator, reference: Allocation, search: Search
) -> Solution:
    """Solve on losses that hold near the last plan, and keep the best that the model confirms."""
    scored: dict[Allocation, Evaluation] = {}

    def solved_near(near: Evaluation, easing: float = 0.0) -> Evaluation:
        planner = _planner(problem, evaluator, near.allocation, search)
        assert planner is not None
        assert problem.sla is not None
        losses, goal = planner.losses, Goal.of(problem, planner.losses.link)
        true = goal.reached(losses.link.loss(near.measure(problem.sla.measure)))
        scale = (goal.reached(losses.total(near.allocation.stock)) + 1e-6) / (true + 1e-6)
        plan = _optimise(planner, near.allocation, scale * (1 + easing)).allocation
        if plan not in scored:
            scored[plan] = evaluator.evaluate(problem, plan)
        return scored[plan]

    # Ample stock keeps systems running, so its losses err on the safe side.
    ample = np.minimum(problem.column("max_stock"), 1e9).clip(min=problem.lowest_stock)
    last = evaluator.evaluate(
        problem, Allocation.from_array(problem, ample, None, reference.repair_servers)
    )
    for count in range(REFITS):
        last = solved_near(last)
        if len(scored) <= count or search.cut_short():
            break
    # With few items, a much cheaper plan may just meet the goal and yet seem to miss it from here.
    if len(problem.items) <= FEW_ITEMS and problem.objective.budget is None:
        for easing in EASINGS:
            best = min(scored.values(), key=rank)
            if search.cut_short() or solved_near(best, easing) is best:
                break
    best = min(scored.values(), key=rank)
    return Solution(best.allocation, "converged" if best.feasible else "infeasible")
