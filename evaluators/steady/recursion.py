"""The recursion down the tree and up the indentures, for one plan or for a table of options.

An item's pipeline at a site is the sum of what is in repair or in transit, a binomial share of
the parent site's backorders, and a binomial share of each sub-assembly's backorders. Backorders
are the pipeline's excess over the stock.

Where a site both operates systems and supplies others, the two kinds of demand may take different
times to resupply, and the slower kind waits longer. The oldest backorder is then shared by the
kinds' parts of the pipeline, not of the demand: a kind's *skew* is the ratio of the two, less 1.
"""

from typing import Any

import numpy as np

from evaluators.compiled import compiled, inlined
from evaluators.network.counts import NO_ROOM, convolve, fit, poisson, share_oldest, thin
from evaluators.steady.positions import WEIGHT_ROWS, down_chance, fluid_down_chance, weigh
from evaluators.steady.records import (
    BACKORDERS,
    MEAN_ONLY,
    MISSING,
    ON_HAND,
    SOME_SYSTEM_DOWN,
    STOCKOUT,
    SYSTEM_DOWN,
    WHOLE_DISTRIBUTION,
)
from problems.arrays import Floats, Ints

# What later steps read of an option.
_STATE = np.dtype(
    [
        ("mean", float),  # of the backorders
        ("square", float),
        ("short", float),  # P(backorders > 0)
        ("growth", float),  # derivative of the mean by the logarithm of all demand
        ("stockout", float),
        ("local_skew", float),
        ("arriving_skew", float),
        ("before", np.int64),  # the option that it follows
        ("law", np.int64),  # where the pmf of its pipeline starts in `laws`
        ("length", np.int64),
    ]
)
_AT_LEAST, _EXCESS, _EXCESS_SQUARED = range(3)


@compiled
def grow(
    cells: Any, need_starts: Ints, need_items: Ints, need_shares: Floats,
    method: int, rule: int, figure: int, count: int,
    sites: Ints, parents: Ints, groups: Ints, items: Ints,
    low: Ints, high: Ints, strides: Ints, tolerances: Floats, lots: Ints,
    room: int, reach: int,
) -> tuple[int, bool, Ints, Ints, Any, Floats]:  # fmt: skip
    """Tabulate groups until `room` options are used, or a pmf is longer than `reach`.

    Returns the number of groups finished, whether `reach` was too short, and their table.
    """
    slots = np.empty((groups[-1] - groups[0]) * len(sites) + 1, np.int64)
    starts, levels = np.empty(room + 1, np.int64), np.empty(room, np.int32)
    figures, states = np.empty((room, count)), np.empty(room, _STATE)  # states: of one group
    pmf, local, shared, owed = np.empty(reach), np.empty(reach), np.empty(reach), np.empty(reach)
    laws, tails = np.empty(64 * reach), np.empty((reach, 3))
    weights = np.empty((WEIGHT_ROWS, reach + 2))
    place_of = np.empty(len(cells), np.int64)  # of each item in its group
    needs_weights = figure <= SOME_SYSTEM_DOWN and figure + count > SYSTEM_DOWN

    step = slot = option = slots[0] = starts[0] = 0
    for group in range(len(groups) - 1):
        size, first_step, base, stored = groups[group + 1] - groups[group], step, option, 0
        kept = slots[: step + 1], starts[: slot + 1], levels[:option], figures[:option]
        for index in range(size * len(sites)):
            position, place = index // size, index % size
            member, site = groups[group] + place, sites[position]
            item = items[member]
            cell, place_of[item] = cells[item, site], place
            # Only condemnations move the inventory position, so only they make lots matter.
            lot = lots[member] if cell.buys else 1
            instant = cell.instant_repair if lot > 1 else cell.instant
            upstream = first_step + parents[position] * size + place
            follows = step - 1 if place else upstream + size - 1
            whole = method == WHOLE_DISTRIBUTION and position > 0
            local_length = fit(cell.mean, cell.mean, local) if whole else 1
            if local_length == NO_ROOM or cell.redundant >= reach:
                return (group, True, *kept)
            weighed = weight_reach = shared_length = thinned_to = 0
            law = -1
            first = starts[slots[follows]] - base if index else -1
            for before in range(first, starts[slots[follows + 1]] - base if index else 0):
                # The pipeline's moments, and the part of its mean that failed at this site.
                mean, variance, growth = cell.mean, cell.variance, cell.growth
                of_local, above = cell.local_mean + cell.local_up * (lot - 1) / 2, states[0]
                for need in range(need_starts[item] - (position > 0), need_starts[item + 1]):
                    if need < need_starts[item]:
                        source = above = _ancestor(
                            states, before, starts[slots[upstream + 1]] - base
                        )
                        share, skew, local_part = cell.upstream, above.arriving_skew, cell.local_up
                    else:
                        needed = step - place + place_of[need_items[need]]
                        source = _ancestor(states, before, starts[slots[needed + 1]] - base)
                        asked = max(cells[need_items[need], site].demand, 1e-300)
                        share = cell.repaired * need_shares[need] / asked
                        skew, local_part = source.local_skew, cell.local_repairs
                    waiting = share * (source.mean + skew * source.short)
                    pairs = source.square - source.mean + 2 * skew * (source.mean - source.short)
                    mean, of_local = mean + waiting, of_local + local_part * waiting
                    variance += waiting + share * share * pairs - waiting * waiting
                    growth += share * (1 + skew) * source.growth
                variance = mean if method == MEAN_ONLY else variance

                # Its law. A slot's levels come highest first, so thinning goes on where it was.
                if whole:
                    if above.law != law:
                        law, thinned_to, shared_length, shared[0] = above.law, above.length, 1, 0.0
                    held = min(levels[base + before] + 1, thinned_to)
                    shared_length = thin(
                        laws, law + held, law + thinned_to, cell.upstream, shared, shared_length
                    )
                    thinned_to, oldest = held, cell.upstream * (1 + above.arriving_skew)
                    length = share_oldest(laws, law, held, oldest, shared, shared_length, owed)
                    length = convolve(local, local_length, owed, length, pmf)
                elif lot > 1:  # the position is uniform on the `lot` levels up to the stock
                    length = fit(mean, variance, local) if lot < reach else NO_ROOM
                    if length != NO_ROOM:
                        for x in range(lot):
                            shared[x] = 1 / lot
                        length = convolve(local, length, shared, lot, pmf)
                    mean, variance = mean + (lot - 1) / 2, variance + (lot**2 - 1) / 12
                else:
                    length = fit(mean, variance, pmf)
                if not 0 < length < reach - 2 or stored + length > len(laws):
                    return (group, True, *kept)
                law_start, pmf[length] = stored, 0.0
                if method == WHOLE_DISTRIBUTION and cell.supplies:
                    for x in range(length):
                        laws[stored + x] = pmf[x]
                    stored += length
                if needs_weights and cell.own > 0 and length > weighed:
                    weighed = min(2 * length, reach)
                    weight_reach = weigh(cell, rule, weighed, weights)
                _sum_tails(pmf, length, tails)
                elasticity = growth / variance if variance > 0 else 0.0
                tilt = of_local / mean - cell.local if 0 < cell.local < 1 and mean > 0 else 0.0
                skew = tilt / cell.local if tilt else 0.0

                # The levels, up to the first at which too little is at stake.
                lowest, stride = low[member, position], strides[member, position]
                top = lowest
                while top + stride <= high[member, position] and top < length and cell.demand > 0:
                    at_stake = tails[top, _EXCESS] + (figure == STOCKOUT) * tails[top, _AT_LEAST]
                    if at_stake <= tolerances[member]:
                        break
                    top += stride
                if option + (top - lowest) // stride >= room:
                    return (group, False, *kept)
                for level in range(top, lowest - 1, -stride):
                    at, state = min(level, length), states[option - base]
                    state.mean, state.square = tails[at, _EXCESS], tails[at, _EXCESS_SQUARED]
                    state.short = tails[at + 1, _AT_LEAST]
                    state.growth = elasticity * (state.square + (level - mean) * state.mean)
                    state.stockout = state.short + _just_missed(cell, instant, above, at, pmf[at])
                    state.local_skew = skew
                    state.arriving_skew = tilt / (cell.local - 1) if tilt else 0.0
                    state.before, state.law, state.length = before, law_start, length
                    for row in range(figure, figure + count):
                        value = 0.0
                        if row == BACKORDERS:
                            value = state.mean
                        elif row == STOCKOUT:
                            value = min(state.stockout, 1.0) if cell.demand > 0 else 0.0
                        elif row == MISSING:
                            value = cell.own * (state.mean + skew * state.short)
                        elif row == ON_HAND:
                            value = max(level - mean + state.mean, 0.0) if level > 0 else 0.0
                        elif cell.own > 0:
                            value = down_chance(
                                pmf, length, at, weights, weight_reach, row, skew, elasticity - 1
                            )
                            if value < 0:
                                value = fluid_down_chance(cell, rule, mean, level, row)
                        figures[option, row - figure] = value
                    levels[option] = level
                    option += 1
                slot += 1
                starts[slot] = option
            step += 1
            slots[step] = slot
    return len(groups) - 1, False, slots, starts[: slot + 1], levels[:option], figures[:option]


@inlined
def _ancestor(states: Any, option: int, end: int) -> Any:
    """The state on the way to an option, in the step whose options stop at `end`."""
    while option >= end:
        option = states[option].before
    return states[option]


@inlined
def _just_missed(cell: Any, instant: float, above: Any, level: int, chance: float) -> float:
    """Of the `chance` that the pipeline equals the stock, the part in which a demand must wait.

    It need not if its own replacement takes no time, here or from a parent at no distance.
    """
    saved = instant * chance
    if cell.direct > 0:
        saved += cell.direct * (1 - above.stockout) * poisson(cell.mean, level)
    return max(chance - saved, 0.0)


@inlined
def _sum_tails(pmf: Floats, length: int, tails: Floats) -> None:
    """P(X >= s), E[(X - s)+] and E[(X - s)+ ^ 2], summed from the top for precision."""
    beyond = excess = squared = tails[length + 1, _AT_LEAST] = 0.0
    for level in range(length, -1, -1):
        squared += 2 * excess + beyond
        excess += beyond
        beyond += pmf[level]
        tails[level, _AT_LEAST], tails[level, _EXCESS] = beyond, excess
        tails[level, _EXCESS_SQUARED] = squared
