"""The solver for `cost = "rate"`."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from evaluators import Evaluator
from evaluators.features import Feature
from evaluators.interface import Model
from optim.interface import Search, Solution
from optim.policies.goal import MEASURES, Goal
from optim.policies.neighbours import Neighbourhood
from optim.policies.options import Options, allocation_of
from optim.policies.orders import (
    deepest_backlog,
    economic_order_sizes,
    orders_in_lots,
    unbounded_orders,
)
from optim.purchases import PurchasePath
from problems import Problem
from problems.arrays import Floats, Ints
from problems.variants import chooses_servers

if TYPE_CHECKING:
    from optim.policies.item_search import ItemSearch

MOST_RAISES = 12  # tenfold each; a goal that such prices do not meet is out of reach
MOST_PRICINGS = 60
RUNNERS_UP = 4_000  # plans near the best at the final prices, shared between the items


class PolicyGreedy:
    """Each item's (s, S) or (s, nQ) policy at the top site, and its stock at the other sites.

    Where the model offers position tables, every policy that could be the cheapest is tried. An
    SLA is met by pricing its losses. The model itself then scores the plan and its neighbours,
    unless the tables have already proved the plan optimal.

    `order_sizes` fixes each item's S - s; a proof then holds for those sizes only.
    """

    name = "greedy"

    def __init__(self, order_sizes: Ints | None = None) -> None:
        self.order_sizes = order_sizes

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        if problem.objective.cost != "rate":
            return [f'cost = "{problem.objective.cost}"']
        measure = Goal(problem).measure
        itemised = isinstance(evaluator, Model) and evaluator.covers(Feature.COST_RATE)
        found = {
            "a model that does not cost each item apart": not itemised,
            f"the measure {measure}": measure not in (None, *MEASURES),
            "a budget": problem.objective.budget is not None,
            "site limits": any(site.limits for site in problem.sites),
            "sub-assemblies": bool(problem.subassemblies),
            "a choice of repair servers": chooses_servers(problem),
        }
        return [obstacle for obstacle, present in found.items() if present]

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        from evaluators.network.flows import flows_of

        goal, fixed = Goal(problem), self.order_sizes is not None
        condemned = flows_of(problem).condemned[:, 0] * orders_in_lots(problem, evaluator)
        sizes = self.order_sizes
        if sizes is None:
            sizes = economic_order_sizes(problem, condemned)
        plans = np.column_stack([problem.lowest_stock, sizes])
        if _search_tables(goal, evaluator, search, plans, fixed):
            allocation = allocation_of(problem, plans)
            return Solution(allocation, "optimal", evaluator.evaluate(problem, allocation).cost)
        lots = (condemned > 0) & (problem.column("holding_cost")[:, 0] > 0) & (not fixed)
        best = Neighbourhood(goal, evaluator, search, plans, lots).improve()
        reason = search.cut_short() or ("converged" if best.feasible else "infeasible")
        return Solution(best.allocation, reason, notes=unbounded_orders(problem, condemned))

    def path(self, problem: Problem, evaluator: Evaluator, search: Search) -> PurchasePath:
        """Purchases of stock, with the order sizes of the best plan."""
        from optim.marginal import MarginalGreedy

        best = self.solve(problem, evaluator, search).allocation
        return MarginalGreedy().path(problem, evaluator, replace(search, start=best))


def _search_tables(
    goal: Goal, evaluator: Evaluator, search: Search, plans: Ints, fixed: bool
) -> bool:
    """Overwrite the plans of the items that the model tabulates; say if all are proven optimal."""
    from optim.policies.item_search import ItemSearch

    problem, searches, proven = goal.problem, [], 0
    tabulate = getattr(evaluator, "position_tables", lambda problem, item: None)
    for item, depth in enumerate(deepest_backlog(problem).tolist()):
        search.progress("searching policies", item / len(plans))
        if search.cut_short() or not (tables := tabulate(problem, item)):
            continue
        size = int(plans[item, -1])
        within = partial(ItemSearch, tables, goal, size, fixed)
        # Only a search of every backlog proves anything, and its answer is seldom a deep one.
        one = within(np.inf if goal.measure is None else depth)
        if fixed and one.largest < size:  # too large to tabulate
            continue
        if goal.measure is not None:
            searches.append(one)
            continue
        plans[item] = one.cheapest(np.zeros(0))[0].plan
        if plans[item, -1] > plans[item, 0] + 1 + depth:
            plans[item] = within(depth).cheapest(np.zeros(0))[0].plan
        else:
            proven += one.proven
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
    for done in range(MOST_RAISES + 1):
        best = [one.cheapest(prices)[0] for one in searches]
        for place, option in enumerate(best):
            options.add(place, option)
        over = sum(option.losses for option in best) > allowances
        if not over.any() or done == MOST_RAISES or search.cut_short():
            break
        first = (sum(option.cost for option in best) or 1.0) / np.maximum(allowances, 1e-6) / 100
        prices = np.where(over, np.maximum(10 * prices, first), prices)
    ceiling = prices.max() * 10
    for done in range(MOST_PRICINGS):
        search.progress("pricing the SLA", 1 - 0.8**done)
        prices = np.minimum(options.pick(allowances, effort=0.0)[1], ceiling)
        if search.cut_short() or not extend(prices, 1):
            break
    if prices.any() and not search.cut_short():
        extend(prices, int(np.clip(RUNNERS_UP // len(searches), 4, 300)))
    return options.pick(allowances)[0]
