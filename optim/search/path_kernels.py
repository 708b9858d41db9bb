"""Compiled passes over a path table."""

from typing import Any

import numpy as np

from evaluators.compiled import compiled, routine
from problems.arrays import Floats, Ints


def best_response(
    slots: Ints, starts: Ints, levels: Any, losses: Floats, follows: Ints,
    unit_costs: Floats, loss_costs: Floats, below: Floats, reduced: Floats,
) -> tuple[Ints, float]:  # fmt: skip
    """The option of each step in the plan of least unit_cost x level + loss_cost x loss.

    This is dynamic programming up the tree of sites. Returns the picks and their total.
    `below` is scratch that is zero before and after. If `reduced` is not empty, it receives what
    each option adds to the best of its slot.
    """
    best, picks = np.empty(len(starts) - 1, np.int32), np.empty(len(follows), np.int64)
    total = choose_steps(
        slots, starts, levels, losses, follows, unit_costs, loss_costs, below, reduced,
        0, len(follows), best, picks,
    )  # fmt: skip
    return picks, total


@compiled
def choose_steps(
    slots: Ints, starts: Ints, levels: Any, losses: Floats, follows: Ints,
    unit_costs: Floats, loss_costs: Floats, below: Floats, reduced: Floats,
    first: int, last: int, best: Any, picks: Ints,
) -> float:  # fmt: skip
    """`best_response` for the steps of some whole groups. `below` may hold further costs."""
    total, reducing = 0.0, len(reduced) > 0
    for step in range(last - 1, first - 1, -1):
        before = starts[slots[follows[step]]] - slots[step]
        unit_cost, loss_cost = unit_costs[step], loss_costs[step]
        for slot in range(slots[step], slots[step + 1]):
            # Unsigned indices and no branch on the values: this loop is most of a large solve.
            span = range(np.uint64(starts[slot]), np.uint64(starts[slot + 1]))
            least, pick = np.inf, np.uint64(starts[slot])
            for option in span:
                value = below[option] + unit_cost * levels[option] + loss_cost * losses[option]
                below[option] = 0.0
                if reducing:
                    reduced[option] = value
                pick = np.uint64(option) if value <= least else pick
                least = min(least, value)
            best[slot] = pick
            if reducing:
                for option in span:
                    reduced[option] -= least
            if follows[step] < 0:
                total += least
            else:
                below[before + slot] += least
    for step in range(first, last):
        led = follows[step]
        picks[step] = best[slots[step] + (picks[led] - starts[slots[led]] if led >= 0 else 0)]
    return total


def nearest_picks(slots: Ints, starts: Ints, levels: Any, follows: Ints, wanted: Ints) -> Ints:
    """For each step, the highest level on offer that is not above the one wanted, or the lowest."""
    picks = np.empty(len(follows), np.int64)
    _fill_nearest(slots, starts, levels, follows, wanted, picks)
    return picks


@compiled
def _fill_nearest(
    slots: Ints, starts: Ints, levels: Any, follows: Ints, wanted: Ints, picks: Ints
) -> None:
    for step in range(len(follows)):
        led = follows[step]
        slot = slots[step] + (picks[led] - starts[slots[led]] if led >= 0 else 0)
        picks[step] = starts[slot]
        while picks[step] + 1 < starts[slot + 1] and levels[picks[step]] > wanted[step]:
            picks[step] += 1


def near_best(
    slots: Ints, starts: Ints, follows: Ints, groups: Ints, reduced: Floats, gaps: Floats, most: int
) -> tuple[Ints, Ints]:
    """List the plans of each group whose reduced cost is within its gap: up to `most` of the best.

    Returns their number for each group, and their options, one for each of the group's steps.
    `gaps` is lowered to a reduced cost that no plan which is left out is below.
    """
    counts, listed = np.empty(len(groups) - 1, np.int64), np.empty(most * len(follows), np.int64)
    picks, ends = np.empty(len(follows), np.int64), np.empty(len(follows), np.int64)
    scratch = picks, ends, np.empty(len(follows) + 1)
    written = _list_groups(
        slots, starts, follows, groups, reduced, gaps, most, counts, listed, *scratch
    )
    return counts, listed[:written]


@compiled
def _list_groups(
    slots: Ints, starts: Ints, follows: Ints, groups: Ints, reduced: Floats, gaps: Floats,
    most: int, counts: Ints, listed: Ints, picks: Ints, ends: Ints, spent: Floats,
) -> int:  # fmt: skip
    written = 0
    for group in range(len(groups) - 1):
        first, last, limit = groups[group], groups[group + 1], gaps[group]
        room = listed[written : written + most * (last - first)]
        while True:
            count = list_plans(
                slots, starts, follows, reduced, first, last, limit, room, picks, ends, spent
            )
            if count < most or limit <= gaps[group] * 1e-9:
                break
            limit *= 0.6
        counts[group], gaps[group] = count, limit if count < most else 0.0
        written += count * (last - first)
    return written


@routine
def list_plans(
    slots: Ints, starts: Ints, follows: Ints, reduced: Floats, first: int, last: int, limit: float,
    listed: Ints, picks: Ints, ends: Ints, spent: Floats,
) -> int:  # fmt: skip
    """List one group's plans within a reduced cost, depth first, until `listed` is full.

    Returns their number. The last three arrays are scratch.
    """
    count, step, entering, spent[first] = 0, first, True, 0.0
    while step >= first and count * (last - first) < len(listed):
        if entering:
            led = follows[step]
            slot = slots[step] + (picks[led] - starts[slots[led]] if led >= 0 else 0)
            picks[step], ends[step] = starts[slot] - 1, starts[slot + 1]
        picks[step] += 1
        entering = False
        if picks[step] == ends[step]:
            step -= 1
        elif spent[step] + reduced[picks[step]] <= limit:
            if step + 1 < last:
                spent[step + 1] = spent[step] + reduced[picks[step]]
                step, entering = step + 1, True
            else:
                for k in range(last - first):
                    listed[count * (last - first) + k] = picks[first + k]
                count += 1
    return count
