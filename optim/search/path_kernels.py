"""Compiled passes over a path table."""

from typing import Any

import numpy as np

from evaluators.compiled import compiled
from problems.arrays import Floats, Ints


@compiled
def best_response(
    slots: Ints, starts: Ints, levels: Any, losses: Floats, follows: Ints,
    unit_costs: Floats, loss_costs: Floats, below: Floats, reduced: Floats,
) -> tuple[Ints, float]:  # fmt: skip
    """The option of each step in the plan of least unit_cost x level + loss_cost x loss.

    This is dynamic programming up the tree of sites. Returns the picks and their total.
    `below` is scratch that is zero before and after. If `reduced` is not empty, it receives what
    each option adds to the best of its slot.
    """
    best, total, reducing = np.empty(len(starts) - 1, np.int32), 0.0, len(reduced) > 0
    for step in range(len(follows) - 1, -1, -1):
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
    picks = np.empty(len(follows), np.int64)
    for step in range(len(follows)):
        led = follows[step]
        picks[step] = best[slots[step] + (picks[led] - starts[slots[led]] if led >= 0 else 0)]
    return picks, total


@compiled
def nearest_picks(slots: Ints, starts: Ints, levels: Any, follows: Ints, wanted: Ints) -> Ints:
    """For each step, the highest level on offer that is not above the one wanted, or the lowest."""
    picks = np.empty(len(follows), np.int64)
    for step in range(len(follows)):
        led = follows[step]
        slot = slots[step] + (picks[led] - starts[slots[led]] if led >= 0 else 0)
        picks[step] = starts[slot]
        while picks[step] + 1 < starts[slot + 1] and levels[picks[step]] > wanted[step]:
            picks[step] += 1
    return picks


@compiled
def near_best(
    slots: Ints, starts: Ints, follows: Ints, groups: Ints, reduced: Floats, gap: float, most: int
) -> tuple[Ints, Ints]:
    """List the plans of each group whose reduced cost is within `gap`: up to `most` of the best.

    Returns their number for each group, and their options, one for each of the group's steps.
    """
    counts, listed = np.empty(len(groups) - 1, np.int64), np.empty(most * len(follows), np.int64)
    picks, ends = np.empty(len(follows), np.int64), np.empty(len(follows), np.int64)
    spent = np.empty(len(follows) + 1)
    written = 0
    for group in range(len(groups) - 1):
        first, last, limit = groups[group], groups[group + 1], gap
        while True:
            count, step, entering, spent[first] = 0, first, True, 0.0
            while step >= first and count < most:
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
                            listed[written + count * (last - first) + k] = picks[first + k]
                        count += 1
            if count < most or limit <= gap * 1e-9:
                break
            limit *= 0.6
        counts[group] = count
        written += count * (last - first)
    return counts, listed[:written]
