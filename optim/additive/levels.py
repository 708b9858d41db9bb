"""The best service that a budget or the bounds allow, by a search on the goal."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from optim.additive.goals import Goal
from optim.additive.planner import Plan, Planner
from problems.arrays import Floats

TRIES = 40
PRECISION = 1e-3  # relative, of the loss above the least that can be reached
ABOVE_FLOOR = 1e-6  # a goal this close to the least loss asks for all that stock can give
NO_LOSS = 1e-9


def best_within(planner: Planner, goal: Goal, budget: float) -> tuple[Plan, float | None]:
    """The plan whose worst loss is least, and a bound on that loss."""
    floor = goal.reached(planner.floors).max()
    plan, bound = _tightest(
        planner, budget, lambda extra: goal.at(floor + extra), lambda at: at.max() - floor, goal
    )
    return plan, None if bound is None else floor + max(bound, 0.0)


def attainable(planner: Planner, goal: Goal) -> bool:
    """Whether the most stock that the bounds allow meets the goal."""
    return goal.met(planner.floors)


def closest(planner: Planner, goal: Goal) -> Plan:
    """A cheap plan that misses an unattainable goal by as little as can be."""
    eased = np.maximum(goal.allowances, goal.reached(planner.floors) + ABOVE_FLOOR)
    plan = planner.cheapest(goal.at(eased))
    if plan.feasible:
        return plan
    return _tightest(
        planner, np.inf, lambda extra: goal.at(eased + extra), lambda at: (at - eased).max(), goal
    )[0]


def _tightest(
    planner: Planner,
    budget: float,
    goal_at: Callable[[float], Goal],
    extra_of: Callable[[Floats], float],
    goal: Goal,
) -> tuple[Plan, float | None]:
    """The affordable plan with the least extra loss, by Newton's method within a bracket."""
    best = planner.least_stock(goal.at(np.inf))
    if not best.feasible or best.cost > budget:
        return replace(best, feasible=False), None
    low, high = 0.0, extra_of(goal.reached(best.losses))
    extra, bounds = min(high / 2, 0.1), []
    for attempt in range(TRIES):
        if high - low <= 1.01 * PRECISION * high or high < NO_LOSS:
            break
        if attempt and planner.search.cut_short():
            break
        plan = planner.cheapest(goal_at(extra))
        if plan.bound is not None and plan.price > 0:
            bounds.append(extra + (plan.bound - budget) / plan.price)
        if plan.feasible and plan.cost <= budget:
            best, high = plan, min(extra_of(goal.reached(plan.losses)), extra)
        else:
            low = extra
        if low >= high:  # a tighter goal was met after all
            low = high / 2
        top = high * (1 - PRECISION)
        guess = np.sqrt(low * high) if low else high / 10
        if plan.feasible and np.isfinite(budget) and plan.price > 0 and attempt % 4 < 3:
            newton = extra * np.exp(np.clip((plan.cost - budget) / (plan.price * extra), -5, 5))
            guess = max(newton, low * (1 + PRECISION)) if newton < 2 * high or not low else top
        extra = min(guess, top)
    return best, max(bounds, default=None)
