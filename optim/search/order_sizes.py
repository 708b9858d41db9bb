"""What can be said of order sizes before any search."""

import numpy as np

from evaluators import Evaluator
from evaluators.features import Feature
from evaluators.interface import Model
from evaluators.network.flows import flows_of
from evaluators.traffic import traffic_of
from problems import Problem
from problems.arrays import Floats, Ints
from problems.variants import at_peak, is_cut_off

LARGEST_ORDER = 2**30
FAR_BEYOND = 5  # times the mean; with a rate_cv of 1, under 1% of periods scrap as much


def orders_in_lots(problem: Problem, evaluator: Evaluator) -> bool:
    """A larger order never lowers an investment, and under a sufficiency SLA nothing is ordered.

    A user's own evaluator is taken to allow lots.
    """
    able = not isinstance(evaluator, Model) or evaluator.covers(Feature.LOT_ORDERING)
    return able and problem.objective.cost == "rate" and not is_cut_off(problem)


def fixed_order_sizes(problem: Problem, evaluator: Evaluator, given: Ints | None) -> Ints | None:
    """The order sizes that a search must keep; None if it is to choose them."""
    if given is None and not orders_in_lots(problem, evaluator):
        return np.ones(len(problem.items), np.int64)
    return given


def deepest_backlog(problem: Problem) -> Floats:
    """For each item, how far below zero the top site's position may stay without an order.

    Where backorders cost nothing, never to order would be cheapest. Where systems that are down
    stop failing, a deep backlog would never build up. Nor would one that is far beyond the scrap
    of the one period that counts: all such policies cost the same, and a search would not end.
    """
    charged = (problem.column("backorder_cost")[:, problem.operating] > 0).all(axis=1)
    depth = np.inf if problem.while_down == "all" else problem.systems.sum() // 10
    depths = np.where(charged, depth, 0.0)
    if depths.any() and (traffic := traffic_of(problem)).transient:
        scrap = scrap_rates(problem) * traffic.period + sum(event.hit for event in problem.damage)
        depths = np.minimum(depths, np.ceil(FAR_BEYOND * (scrap + 1)))
    return depths


def scrap_rates(problem: Problem) -> Floats:
    """Units of each item condemned per unit of time, at each site's highest utilisation."""
    return flows_of(at_peak(problem)).condemned[:, 0]


def economic_order_sizes(problem: Problem, condemned: Floats) -> Ints:
    """Harris's (1913) sqrt(2 K d / h), for order cost K, scrap rate d and holding cost h.

    Where holding costs nothing, it is a year's scrap.
    """
    holding, ordering = problem.column("holding_cost")[:, 0], problem.column("order_cost")[:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = np.where(
            holding > 0, np.sqrt(2 * ordering * condemned / holding), condemned * problem.year
        )
    return np.maximum(np.round(sizes) * (ordering > 0), 1).astype(np.int64)


def order_size_ranges(problem: Problem, given: Ints | None) -> Ints:
    """[item, 3]: the least order size to try, the first, and the most."""
    if given is not None:
        return np.repeat(given[:, None], 3, axis=1)
    ranges = np.ones((len(problem.items), 3), np.int64)
    if problem.objective.cost == "rate":
        condemned = scrap_rates(problem)
        ranges[:, 1:] = economic_order_sizes(problem, condemned)[:, None]
        ranges[(condemned > 0) & (problem.column("holding_cost")[:, 0] > 0), 2] = LARGEST_ORDER
    return ranges


def unbounded_orders(problem: Problem, condemned: Floats) -> tuple[str, ...]:
    """A note on the items for which a larger order is always cheaper."""
    ordering, holding = problem.column("order_cost")[:, 0], problem.column("holding_cost")[:, 0]
    free = np.flatnonzero((condemned * ordering > 0) & (holding == 0))
    if not len(free):
        return ()
    return (
        f"Holding costs nothing for {len(free)} of the items that are bought, such as "
        f"{problem.items[free[0]].name}, so larger orders are always cheaper. Their orders are "
        "kept to a year's demand: give them a holding_cost.",
    )
