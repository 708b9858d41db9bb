"""The search over the top site's policies for one item."""

from typing import Any

import numpy as np

from evaluators.compiled import compiled, routine
from problems.arrays import Floats, Ints


def cheapest_policy(
    costs: Floats,
    widths: Ints,
    lowest: int,
    slope: float,
    visits: Floats,
    ordering: Floats,
    levels: Ints,
) -> tuple[float, int, int]:
    """The cost, S and Q of the cheapest policy.

    `costs` is [position - lowest, column], where the sites own `widths` columns each, one for each
    stock. Past the last row the cost rises by `slope` a unit. A policy visits the position S - y
    in proportion to `visits[y]`, pays `ordering[Q - 1]`, and lets each site take its best column.
    Letting the sites choose anew at each position costs no more, which bounds a policy cheaply.
    """
    lengths = len(costs), len(visits), len(levels), costs.shape[1]
    scratch, shares = tuple(map(np.empty, lengths)), 1 / np.cumsum(visits)
    return _search(costs, widths, lowest, slope, visits, shares, ordering, levels, scratch)


@compiled
def _search(
    costs: Floats, widths: Ints, lowest: int, slope: float, visits: Floats, shares: Floats,
    ordering: Floats, levels: Ints, scratch: Any,
) -> tuple[float, int, int]:  # fmt: skip
    (floor, bounds, least, mixed), last = scratch, len(costs) - 1
    for row in range(len(costs)):
        floor[row] = _sum_of_least(costs[row], widths)
    for index in range(len(levels)):
        sizes = _bound(floor, levels[index] - lowest, slope, visits, shares, ordering, bounds)
        least[index] = bounds[_lowest(bounds, 0, sizes)]

    best, best_level, best_size = np.inf, 0, 1
    for _ in range(len(levels)):
        index = _lowest(least, 0, len(least))
        if least[index] >= best:
            break
        least[index] = np.inf
        top = levels[index] - lowest
        sizes = _bound(floor, top, slope, visits, shares, ordering, bounds)
        while bounds[sizes - 1] >= best:
            sizes -= 1
        above = 0.0
        for column in range(len(mixed)):
            mixed[column] = 0.0
        for drop in range(sizes):
            row = min(top - drop, last)
            above += visits[drop] * slope * (top - drop - row)
            for column in range(len(mixed)):
                mixed[column] += visits[drop] * costs[row, column]
            if bounds[drop] < best:
                cost = ordering[drop] + (above + _sum_of_least(mixed, widths)) * shares[drop]
                if cost < best:
                    best, best_level, best_size = cost, levels[index], drop + 1
    return best, best_level, best_size


@routine
def _lowest(values: Floats, first: int, end: int) -> int:
    """The place of the least value in a range; the first if several tie."""
    place = first
    for index in range(first + 1, end):
        if values[index] < values[place]:
            place = index
    return place


@routine
def _sum_of_least(values: Floats, widths: Ints) -> float:
    total, start = 0.0, 0
    for width in widths:
        total += values[_lowest(values, start, start + width)]
        start += width
    return total


@routine
def _bound(
    floor: Floats,
    top: int,
    slope: float,
    visits: Floats,
    shares: Floats,
    ordering: Floats,
    bounds: Floats,
) -> int:
    """Fill `bounds` by order size for the policies that start at row `top`; return how many."""
    sizes, total = min(len(visits), top + 1), 0.0
    for drop in range(sizes):
        row = min(top - drop, len(floor) - 1)
        total += visits[drop] * (floor[row] + slope * (top - drop - row))
        bounds[drop] = ordering[drop] + total * shares[drop]
    return sizes
