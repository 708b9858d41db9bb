"""Where stock can help under a sufficiency SLA, which cuts off all shipments."""

import numpy as np

from problems.arrays import Floats
from problems.problem import Problem
from problems.variants import is_cut_off, moves_stock, pools_stock


def most_useful(problem: Problem) -> Floats:
    """The most that a best plan need hold, [item, site]: `max_stock`, or less where more is no use.

    Under scope `each`, only a shelf that systems draw on helps. Under scope `fleet` only the total
    counts, so no site need buy that comes after one with ample room and the lowest unit costs.
    """
    most, lowest = problem.column("max_stock"), problem.lowest_stock
    if not is_cut_off(problem):
        return most
    most = np.maximum(most, lowest)
    if not pools_stock(problem):
        drawn_on = np.isin(np.arange(len(problem.sites)), problem.stores[problem.operating])
        return np.where(drawn_on, most, lowest)
    ample = np.isinf(most) & [not site.limits for site in problem.sites]
    for costs in _unit_costs(problem):
        ample &= costs == np.where(most > lowest, costs, np.inf).min(axis=1, keepdims=True)
    return np.where(ample.cumsum(axis=1) > ample, np.maximum(lowest, problem.column("owned")), most)


def spreads_pool(problem: Problem) -> bool:
    """Whether all stock is one pool, and a best plan may have to choose some below the top site."""
    return pools_stock(problem) and bool((most_useful(problem) > problem.lowest_stock)[:, 1:].any())


def fills_in_order(problem: Problem) -> bool:
    """Whether a unit costs the same anywhere, so the first site with room may take it."""
    even = all((costs == costs[:, :1]).all() for costs in _unit_costs(problem))
    return even and not (moves_stock(problem) or any(site.limits for site in problem.sites))


def _unit_costs(problem: Problem) -> list[Floats]:
    objective = problem.objective
    names = "price", objective.minimise, "holding_cost" if objective.cost == "rate" else None
    return [problem.column(name) for name in names if name]
