"""The recursion down the tree and up the indentures, for one plan or for a table of options.

An item's pipeline at a site is the sum of what is in repair or in transit, a binomial share of
the parent site's backorders, and a binomial share of each sub-assembly's backorders. Backorders
are the pipeline's excess over the stock.
"""

from typing import Any

import numpy as np

from evaluators.compiled import compiled, inlined
from evaluators.steady.distributions import NO_ROOM, convolve, fit, thin
from evaluators.steady.network import BACKORDERS, MEAN_ONLY, STOCKOUT, WHOLE_LAW
from evaluators.steady.positions import WEIGHT_ROWS, down_chance, fluid_down_chance, weigh
from problems.arrays import Floats, Ints

# What later steps read of an option: the moments of its backorders, their derivative by the
# logarithm of all demand, and its chance of a stockout.
_MEAN, _VARIANCE, _GROWTH, _STOCKOUT = range(4)
# And where it stands: the option before it, and the span of its pipeline's pmf in `laws`.
_BEFORE, _LAW, _LAW_LENGTH = range(3)


@compiled
def grow(
    cells: Any, need_starts: Ints, need_items: Ints, need_shares: Floats,
    method: int, rule: int, figure: int, count: int,
    sites: Ints, parents: Ints, groups: Ints, items: Ints,
    low: Ints, high: Ints, strides: Ints, tolerances: Floats,
    room: int, reach: int,
) -> tuple[int, bool, Ints, Ints, Any, Floats]:  # fmt: skip
    """Tabulate groups until `room` options are used, or a pmf is longer than `reach`.

    Returns the number of groups finished, whether `reach` was too short, and their table.
    """
    slots = np.empty((groups[-1] - groups[0]) * len(sites) + 1, np.int64)
    starts, levels = np.empty(room + 1, np.int64), np.empty(room, np.int32)
    figures = np.empty((room, count))
    states, links = np.empty((room, 4)), np.empty((room, 3), np.int64)  # of the current group
    pmf, local, shared = np.empty(reach), np.empty(reach), np.empty(reach)
    laws, tails = np.empty(64 * reach), np.empty((reach + 1, 3))
    weights = np.empty((WEIGHT_ROWS, reach + 2))
    member_of = np.empty(len(cells), np.int64)
    supplies = np.empty(len(sites), np.bool_)
    for position in range(len(sites)):
        supplies[position] = False
        if position:
            supplies[parents[position]] = True

    step = slot = option = slots[0] = starts[0] = 0
    for group in range(len(groups) - 1):
        size, first_step, base, stored = groups[group + 1] - groups[group], step, option, 0
        kept = slots[: step + 1], starts[: slot + 1], levels[:option], figures[:option]
        for index in range(size * len(sites)):
            position, member = index // size, groups[group] + index % size
            item, site = items[member], sites[position]
            cell, member_of[item] = cells[item, site], index % size
            upstream = first_step + parents[position] * size + index % size
            follows = step - 1 if index % size else upstream + size - 1
            whole = method == WHOLE_LAW and position > 0
            local_length = fit(cell.mean, cell.mean, local) if whole else 1
            if local_length == NO_ROOM or cell.redundant >= reach:
                return (group, True, *kept)
            weighed = weight_reach = shared_length = thinned_to = 0
            law = -1
            first = starts[slots[follows]] - base if index else -1
            for before in range(first, starts[slots[follows + 1]] - base if index else 0):
                mean, variance, growth, above = cell.mean, cell.variance, cell.variance, -1
                for need in range(need_starts[item] - (position > 0), need_starts[item + 1]):
                    source, share = upstream, cell.upstream
                    if need >= need_starts[item]:
                        source = step - index % size + member_of[need_items[need]]
                        asked = cells[need_items[need], site].demand
                        share = cell.repaired * need_shares[need] / asked if asked > 0 else 0.0
                    found = before
                    while found >= starts[slots[source + 1]] - base:
                        found = links[found, _BEFORE]
                    above = found if need < need_starts[item] else above
                    owed = share * states[found, _MEAN]
                    mean += owed
                    variance += (1 - share) * owed + share * share * states[found, _VARIANCE]
                    growth += share * states[found, _GROWTH]
                variance = mean if method == MEAN_ONLY else max(variance, 1e-300)

                if whole:
                    if links[above, _LAW] != law:
                        law, thinned_to = links[above, _LAW], links[above, _LAW_LENGTH]
                        shared_length, shared[0] = 1, 0.0
                    held = min(levels[base + above], thinned_to)
                    shared_length = thin(
                        laws, law + held, law + thinned_to, cell.upstream, shared, shared_length
                    )
                    thinned_to, short = held, shared[0]
                    for x in range(law, law + held):
                        shared[0] += laws[x]
                    length = convolve(local, local_length, shared, shared_length, pmf)
                    shared[0] = short
                elif cell.lot > 1:  # the position is uniform on the `lot` levels up to the stock
                    length = fit(mean, variance, local) if cell.lot < reach else NO_ROOM
                    if length != NO_ROOM:
                        for x in range(cell.lot):
                            shared[x] = 1 / cell.lot
                        length = convolve(local, length, shared, cell.lot, pmf)
                    mean, variance = mean + (cell.lot - 1) / 2, variance + (cell.lot**2 - 1) / 12
                else:
                    length = fit(mean, variance, pmf)
                if not 0 < length < reach or stored + length > len(laws):
                    return (group, True, *kept)
                law_start = stored
                if method == WHOLE_LAW and supplies[position]:
                    for x in range(length):
                        laws[stored + x] = pmf[x]
                    stored += length
                if figure + count - 1 > STOCKOUT and cell.own > 0 and length > weighed:
                    weighed = min(2 * length, reach)
                    weight_reach = weigh(cell, rule, weighed, weights)
                _sum_tails(pmf, length, tails)
                elasticity = growth / variance if mean > 0 else 0.0

                lowest, stride = low[member, position], strides[member, position]
                top = lowest
                while top + stride <= high[member, position] and top < length and cell.demand > 0:
                    at_stake = tails[top, 1] + (tails[top, 0] if figure == STOCKOUT else 0.0)
                    if at_stake <= tolerances[member]:
                        break
                    top += stride
                if option + (top - lowest) // stride >= room:
                    return (group, False, *kept)
                for level in range(top, lowest - 1, -stride):
                    at, here = min(level, length), option - base
                    stockout, owed, squared = tails[at, 0], tails[at, 1], tails[at, 2]
                    if cell.hosted:
                        stockout = states[above, _STOCKOUT]
                    states[here, _MEAN], states[here, _STOCKOUT] = owed, stockout
                    states[here, _VARIANCE] = squared - owed * owed
                    states[here, _GROWTH] = elasticity * (squared + (level - mean) * owed)
                    links[here, _BEFORE], links[here, _LAW] = before, law_start
                    links[here, _LAW_LENGTH], levels[option] = length, level
                    for row in range(figure, figure + count):
                        if row == BACKORDERS:
                            value = owed
                        elif row == STOCKOUT:
                            value = min(stockout, 1.0) if cell.demand > 0 else 0.0
                        elif cell.own > 0:
                            value = down_chance(
                                pmf, length, level, weights, weight_reach, row, elasticity - 1
                            )
                            if value < 0:
                                value = fluid_down_chance(cell, rule, mean, level, row)
                        else:
                            value = 0.0
                        figures[option, row - figure] = value
                    option += 1
                slot += 1
                starts[slot] = option
            step += 1
            slots[step] = slot
    return len(groups) - 1, False, slots, starts[: slot + 1], levels[:option], figures[:option]


@inlined
def _sum_tails(pmf: Floats, length: int, tails: Floats) -> None:
    """P(X >= s), E[(X - s)+] and E[(X - s)+ ^ 2], summed from the top for precision."""
    beyond = excess = squared = 0.0
    tails[length, 0] = tails[length, 1] = tails[length, 2] = 0.0
    for level in range(length - 1, -1, -1):
        squared += 2 * excess + beyond
        excess += beyond
        beyond += pmf[level]
        tails[level, 0], tails[level, 1], tails[level, 2] = beyond, excess, squared
