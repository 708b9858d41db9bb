"""The solver for `cost = "rate"`."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from evaluators import Evaluator
from evaluators.features import Feature
from evaluators.interface import Model
from optim.interface import Search, Solution
from optim.policies.goal import MEASURES, Goal
from optim.policies.neighbours import Neighbourhood
from optim.policies.options import Options, allocation_of, deepest_backlog, economic_order_sizes
from problems import Problem
from problems.arrays import Floats, Ints

if TYPE_CHECKING:
    from optim.policies.item_search import ItemSearch

MOST_PRICINGS = 60
RUNNERS_UP = 4_000  # plans near the best at the final prices, shared between the items


class PolicyGreedy:
    """Each item's (s, S) or (s, nQ) policy at the top site, and its stock at the other sites.

    Where the model offers position tables, every policy that could be the cheapest is tried. An
    SLA is met by pricing its losses. The model itself then scores the plan and its neighbours,
    unless the tables have already proved the plan optimal.
    """

    name = "greedy"

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        if problem.objective.cost != "rate":
            return [f'cost = "{problem.objective.cost}"']
        measure, shops = Goal(problem).measure, (site.repair_servers for site in problem.sites)
        found = {
            "a model that does not cost each item apart": not _covers(evaluator, Feature.COST_RATE),
            f"the measure {measure}": measure not in (None, *MEASURES),
            "a budget": problem.objective.budget is not None,
            "site limits": any(site.limits for site in problem.sites),
            "sub-assemblies": bool(problem.subassemblies),
            "a choice of repair servers": any(shop and shop[0] < shop[1] for shop in shops),
        }
        return [obstacle for obstacle, present in found.items() if present]

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        from evaluators.steady.flows import flows_of

        goal = Goal(problem)
        condemned = flows_of(problem).condemned[:, 0] * _covers(evaluator, Feature.LOT_ORDERING)
        plans = np.column_stack([problem.lowest_stock, economic_order_sizes(problem, condemned)])
        if _search_tables(goal, evaluator, search, plans):
            allocation = allocation_of(problem, plans)
            return Solution(allocation, "optimal", evaluator.evaluate(problem, allocation).cost)
        lots = (condemned > 0) & (problem.column("holding_cost")[:, 0] > 0)
        best = Neighbourhood(goal, evaluator, search, plans, lots).improve()
        reason = search.cut_short() or ("converged" if best.feasible else "infeasible")
        return Solution(best.allocation, reason, notes=_unbounded_orders(problem, condemned))


def _covers(evaluator: Evaluator, feature: Feature) -> bool:
    return isinstance(evaluator, Model) and feature in evaluator.represents | evaluator.approximates


def _search_tables(goal: Goal, evaluator: Evaluator, search: Search, plans: Ints) -> bool:
    """Overwrite the plans of the items that the model tabulates; say if all are proven optimal."""
    from optim.policies.item_search import ItemSearch

    problem, searches, proven = goal.problem, [], 0
    tabulate = getattr(evaluator, "position_tables", lambda problem, item: None)
    for item, depth in enumerate(deepest_backlog(problem).tolist()):
        search.progress("searching policies", item / len(plans))
        if search.cut_short() or not (tables := tabulate(problem, item)):
            continue
        within = partial(ItemSearch, tables, goal, plans[item, -1])
        if goal.measure is not None:
            searches.append(within(depth))
            continue
        # Only a search of every backlog proves anything, and its answer is seldom a deep one.
        every = within(np.inf)
        plans[item] = every.cheapest(np.zeros(0))[0].plan
        if plans[item, -1] > plans[item, 0] + 1 + depth:
            plans[item] = within(depth).cheapest(np.zeros(0))[0].plan
        else:
            proven += every.proven
    if searches:
        plans[[one.item for one in searches]] = _meet_goal(searches, goal.allowances, search)
    return proven == len(plans)


def _meet_goal(searches: list["ItemSearch"], allowances: Floats, search: Search) -> Ints:
    """Column generation: price the losses by the plans so far, and add the best at those prices."""
    options = Options(len(searches))

    def extend(prices: Floats, count: int) -> bool:
        added = [
            options.add(place, option)
            for place, one in enumerate(searches)
            for option in one.cheapest(prices, count)
        ]
        return any(added)

    # Ever dearer losses, until the best plans meet the goal: the first prices need a way to do so.
    prices = np.zeros(len(allowances))
    for done in range(MOST_PRICINGS):
        best = [one.cheapest(prices)[0] for one in searches]
        for place, option in enumerate(best):
            options.add(place, option)
        over = sum(option.losses for option in best) > allowances
        if not over.any() or done == 12 or search.cut_short():
            break
        first = (sum(option.cost for option in best) or 1.0) / np.maximum(allowances, 1e-6) / 100
        prices = np.where(over, np.maximum(10 * prices, first), prices)
    ceiling = prices.max() * 10
    for done in range(MOST_PRICINGS):
        search.progress("pricing the SLA", 1 - 0.8**done)
        prices = np.minimum(options.pick(allowances, effort=0.0)[1], ceiling)
        if search.cut_short() or not extend(prices, 1):
            break
    if not search.cut_short():
        extend(prices, int(np.clip(RUNNERS_UP // len(searches), 4, 300)))
    return options.pick(allowances)[0]


def _unbounded_orders(problem: Problem, condemned: Floats) -> tuple[str, ...]:
    ordering, holding = problem.column("order_cost")[:, 0], problem.column("holding_cost")[:, 0]
    free = np.flatnonzero((condemned * ordering > 0) & (holding == 0))
    if not len(free):
        return ()
    return (
        f"Holding costs nothing for {len(free)} of the items that are bought, such as "
        f"{problem.items[free[0]].name}, so larger orders are always cheaper. Their orders are "
        "kept to a year's demand: give them a holding_cost.",
    )
