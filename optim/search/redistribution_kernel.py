"""The pass over a path table where owned units may move between sites.

What an item then costs is no sum over its sites. But let an owned unit be worth v. A site that
holds s and owns o earns v for each unit that it gives up, and pays the lesser of its price p and
m + v for each that it lacks, where m is the cost of a move:

    c(s, v) = sum over sites of min(p, m + v) max(s - o, 0) - v max(o - s, 0).

This is the dual of the transport problem that `problems.allocation.acquisitions` solves, so the
true cost is the maximum of c(s, v) over v >= 0. It is reached at 0 or at some site's p - m.
"""

from typing import Any, NamedTuple

import numpy as np

from evaluators.compiled import compiled, routine
from optim.search.path_kernels import choose_steps, list_plans
from problems.arrays import Floats, Ints

MOST_TRIALS = 14  # of one item's v; tangents meet at the maximum after four or five
MOST_PLANS = 40  # of one group, listed at a time
MOST_LISTS = 6
ROUNDING = 1e-12


class Choices(NamedTuple):
    """The first arguments of `best_response`."""

    slots: Ints
    starts: Ints
    levels: Any
    losses: Floats
    follows: Ints
    unit_costs: Floats
    loss_costs: Floats
    below: Floats


class Holdings(NamedTuple):
    """One entry for each step."""

    owned: Floats
    prices: Floats
    copies: Floats  # the sites that the step stands for; 0 where the item has nothing to move
    move_cost: float
    positions: int


def best_response_with_moves(
    choices: Choices, holdings: Holdings, groups: Ints, reduced: Floats, reducing: bool
) -> tuple[Ints, float, Floats]:
    """As `best_response`, with the true cost of purchases and moves added.

    For any v, the least of the sum with c(s, v) is a lower bound. That bound is concave in v, and
    is maximised by intersecting tangents (Kelley, 1960). Whole units may leave a gap, which is
    closed by listing the plans whose reduced cost is within it.

    Returns the picks, a bound that is their total unless some list was too long, and by how much
    the listing raised each group's bound. `reduced` is scratch; if `reducing`, it receives the
    reduced costs at the last v.
    """
    steps = len(choices.follows)
    best, lifts = np.empty(len(choices.starts) - 1, np.int32), np.zeros(len(groups) - 1)
    picks, trial, ends = np.empty((3, steps), np.int64)
    listed = np.empty(MOST_PLANS * np.diff(groups).max(), np.int64)
    scratch = best, trial, ends, np.zeros(steps), np.empty(steps + 1), listed
    total = _choose_groups(choices, holdings, groups, reduced, reducing, picks, lifts, scratch)
    return picks, total, lifts


@compiled
def _choose_groups(
    choices: Choices, holdings: Holdings, groups: Ints, reduced: Floats, reducing: bool,
    picks: Ints, lifts: Floats, scratch: Any,
) -> float:  # fmt: skip
    (best, trial, ends, worth, spent, listed), total = scratch, 0.0
    for group in range(len(groups) - 1):
        first, last = groups[group], groups[group + 1]
        plan, length = trial[first:last], last - first
        least, bound = _search_worth(choices, holdings, worth, first, last, best, trial, picks)
        if reducing or least - bound > ROUNDING * abs(bound):
            into = reduced[: len(reduced) * (reducing or least < np.inf)]
            bound = _choose(choices, holdings, worth, first, last, into, best, trial)
            value = bound + _understated(choices, holdings, worth, first, plan)
            if value < least:
                least = value
                _copy(plan, picks[first:last])
        limit = least - bound
        for _ in range(MOST_LISTS if limit > ROUNDING * abs(bound) else 0):
            count = list_plans(
                choices.slots, choices.starts, choices.follows, reduced, first, last, limit,
                listed[: MOST_PLANS * length], trial, ends, spent,
            )  # fmt: skip
            for index in range(count):
                other = listed[index * length : (index + 1) * length]
                value = bound + _understated(choices, holdings, worth, first, other)
                for option in other:
                    value += reduced[option]
                if value < least:
                    least = value
                    _copy(other, picks[first:last])
            if count < MOST_PLANS:
                lifts[group] = min(limit, least - bound)
                break
            limit = min(limit / 2, least - bound)
        total += bound + lifts[group]
    return total


@routine
def _search_worth(
    choices: Choices, holdings: Holdings, worth: Floats, first: int, last: int,
    best: Any, trial: Ints, picks: Ints,
) -> tuple[float, float]:  # fmt: skip
    """Set each member's v in turn. Returns the true total of the best picks met, and the bound."""
    size, plan = (last - first) // holdings.positions, trial[first:last]
    least, bound = np.inf, 0.0
    for turn in range(size if size == 1 else 2 * size):
        member = first + turn % size
        low = high = at_low = at_high = rise = fall = 0.0
        for step in range(member, last, size):
            high = max(high, holdings.prices[step] - holdings.move_cost)
        for count in range(MOST_TRIALS if holdings.copies[member] else 0):
            value = high if count == 0 else low
            if count > 1:
                value = (at_high - at_low + rise * low - fall * high) / (rise - fall)
            value = min(max(value, low), high)
            worth[member] = value
            bound = _choose(choices, holdings, worth, first, last, worth[:0], best, trial)
            true = bound + _understated(choices, holdings, worth, first, plan)
            if true < least:
                least = true
                _copy(plan, picks[first:last])
            slope = 0.0  # the units that sites want moved, less those that others give up
            for step in range(member, last, size):
                lacking = choices.levels[trial[step]] - holdings.owned[step]
                if lacking < 0 or value <= holdings.prices[step] - holdings.move_cost:
                    slope += holdings.copies[step] * lacking
            tangent = at_low + rise * (value - low)
            if slope == 0 or (count == 0 and slope > 0) or (count == 1 and slope < 0):
                break
            if count > 1 and bound >= tangent - ROUNDING * abs(tangent):
                break
            if slope > 0:
                low, at_low, rise = value, bound, slope
            else:
                high, at_high, fall = value, bound, slope
    return least, bound


@routine
def _choose(
    choices: Choices, holdings: Holdings, worth: Floats, first: int, last: int,
    reduced: Floats, best: Any, picks: Ints,
) -> float:  # fmt: skip
    """One group's best picks at c(s, v), and their total."""
    slots, starts, levels, losses, follows, unit_costs, loss_costs, below = choices
    size = (last - first) // holdings.positions
    for step in range(first, last):
        copies = holdings.copies[step]
        if copies > 0:
            value, owned = worth[first + (step - first) % size], holdings.owned[step]
            price = min(holdings.prices[step], holdings.move_cost + value)
            for option in range(starts[slots[step]], starts[slots[step + 1]]):
                lacking = levels[option] - owned
                below[option] = copies * lacking * (price if lacking > 0 else value)
    return choose_steps(
        slots, starts, levels, losses, follows, unit_costs, loss_costs, below, reduced,
        first, last, best, picks,
    )  # fmt: skip


@routine
def _understated(
    choices: Choices, holdings: Holdings, worth: Floats, first: int, plan: Ints
) -> float:
    """By how much the true cost of one group's plan is above c(s, v)."""
    size, total = len(plan) // holdings.positions, 0.0
    for member in range(size):
        if holdings.copies[first + member]:
            most, value = _priced(choices.levels, holdings, first, plan, member, 0.0), 0.0
            for step in range(first + member, first + len(plan), size):
                corner = holdings.prices[step] - holdings.move_cost
                if corner > 0 and corner != value:
                    value = corner
                    most = max(most, _priced(choices.levels, holdings, first, plan, member, value))
            value = worth[first + member]
            total += most - _priced(choices.levels, holdings, first, plan, member, value)
    return total


@routine
def _priced(
    levels: Any, holdings: Holdings, first: int, plan: Ints, member: int, value: float
) -> float:
    """c(s, v) of one member."""
    cost = 0.0
    for index in range(member, len(plan), len(plan) // holdings.positions):
        step = first + index
        lacking = levels[plan[index]] - holdings.owned[step]
        price = min(holdings.prices[step], holdings.move_cost + value) if lacking > 0 else value
        cost += holdings.copies[step] * lacking * price
    return cost


@routine
def _copy(source: Ints, target: Ints) -> None:
    """An assignment to a slice would take seconds to compile."""
    for index in range(len(source)):
        target[index] = source[index]
