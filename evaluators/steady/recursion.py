"""The recursion down the tree and up the indentures, for one plan or for a table of options.

An item's pipeline at a site is the sum of what is in repair or in transit, a binomial share of
the parent site's backorders, and a binomial share of each sub-assembly's backorders (Graves 1985,
Sherbrooke 1986). Backorders are the pipeline's excess over the stock.

Where a site both operates systems and supplies others, the two kinds of demand may take different
times to resupply, and the slower kind waits longer. The oldest backorder is then shared by the
kinds' parts of the pipeline, not of the demand: a kind's *skew* is the ratio of the two, less 1.

Backorders of one batch belong to one site, which adds to the variance of its share. The pipeline
of such an item is fitted to its mean and variance, unless its distribution is `Given`.
"""

from typing import Any

import numpy as np

from evaluators.compiled import compiled, inlined, step
from evaluators.network import arrivals
from evaluators.network.batches import (
    failures_waiting,
    fit_batches,
    longest_size,
    mean_size,
    position_drops,
    sum_unfilled,
)
from evaluators.network.counts import (
    AT_LEAST,
    EXCESS,
    EXCESS_SQUARED,
    NO_ROOM,
    add_drop,
    convolve,
    fit,
    poisson,
    share_oldest,
    sum_tails,
    thin,
)
from evaluators.steady.positions import WEIGHT_ROWS, down_chance, fluid_down_chance, weigh
from evaluators.steady.records import (
    BACKORDERS,
    FINISHED,
    FOUND,
    MEAN_ONLY,
    MISSING,
    NOT_GIVEN,
    ON_HAND,
    ORDER_RATE,
    OWED,
    SHORT_OF_REACH,
    SHORT_OF_ROOM,
    SHORT_OF_STORE,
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
        ("level", np.int64),
        ("before", np.int64),  # the option that it follows
        ("stored", np.int64),  # where the pmf of its pipeline starts in `store`
        ("length", np.int64),
    ]
)
# The least probability that weighting by a finite fleet may leave of a distribution. That of the
# batches waiting is made of differences, so rounding decides it much sooner.
_LEAST_OF_UNITS, _LEAST_OF_BATCHES = 1e-60, 1e-7

regular_pipeline = step(arrivals.regular_pipeline)


@compiled
def grow(
    cells: Any, need_starts: Ints, need_items: Ints, need_shares: Floats,
    patterns: Any, size_starts: Ints, all_sizes: Floats,
    first_blocks: Ints, blocks: Ints, given: Floats,
    rule: int, whole_lots: bool, figure: int, count: int,
    sites: Ints, parents: Ints, groups: Ints, items: Ints,
    low: Ints, high: Ints, strides: Ints, tolerances: Floats, lots: Ints,
    room: int, reach: int, capacity: int,
) -> tuple[int, int, Ints, Ints, Any, Floats]:  # fmt: skip
    """Tabulate groups while there is `room` for options, `reach` for a pmf and `capacity` to store.

    Returns the number of groups finished, what ran short if anything did, and their table.
    """
    slots = np.empty((groups[-1] - groups[0]) * len(sites) + 1, np.int64)
    starts, levels = np.empty(room + 1, np.int64), np.empty(room, np.int32)
    figures, states = np.empty((room, count)), np.empty(room, _STATE)  # states: of one group
    pmf, local, shared, owed = np.empty(reach), np.empty(reach), np.empty(reach), np.empty(reach)
    store, drops, waiting_pmf = np.empty(capacity), np.empty(reach), np.empty(reach)
    tails, other_tails = np.empty((reach, 3)), np.empty((reach, 3))
    late, local_late = np.empty((reach, 2)), np.empty((reach, 2))
    weights = np.empty((WEIGHT_ROWS, reach + 2))
    place_of = np.empty(len(cells), np.int64)  # of each item in its group
    needs_weights = figure <= SOME_SYSTEM_DOWN and figure + count > SYSTEM_DOWN
    needs_stockouts = figure <= STOCKOUT < figure + count
    # Options of one item, and twin sites, often have the pipeline that is already in `pmf`.
    fitted, length = (-1, 0, 0, 0.0, 0.0), 0

    current = slot = option = slots[0] = starts[0] = 0  # `current` is the step
    for group in range(len(groups) - 1):
        size, first_step, base, stored = groups[group + 1] - groups[group], current, option, 0
        kept = slots[: current + 1], starts[: slot + 1], levels[:option], figures[:option]
        for index in range(size * len(sites)):
            position, place = index // size, index % size
            member, site = groups[group] + place, sites[position]
            item, block = items[member], first_blocks[member]
            cell, place_of[item] = cells[item, site], place
            pattern = patterns[min(item, len(patterns) - 1), site]
            sizes = _listed(all_sizes, size_starts, pattern.listed)
            served = _listed(all_sizes, size_starts, pattern.listed_served)
            ahead = pattern.others_served
            batch = mean_size(pattern.others, sizes)
            lumpy = pattern.others > 0 or pattern.regularity > 0 or block != NOT_GIVEN
            upstream = first_step + parents[position] * size + place
            follows = current - 1 if place else upstream + size - 1
            whole = cell.method == WHOLE_DISTRIBUTION and position > 0
            # A given distribution says what the top site owes its own systems.
            own_given = block != NOT_GIVEN and position == 0 and len(cells[0]) > 1 and cell.own > 0

            # Only condemnations move the inventory position, so only they make lots matter.
            lot, orders, drop = lots[member] if cell.scrapped > 0 else 1, 0.0, 0.0
            padding = longest_size(ahead, served) if lumpy and needs_stockouts else 0
            if max(cell.redundant, lot, padding + 3) >= reach:
                return (group, SHORT_OF_REACH, *kept)
            if cell.scrapped > 0:
                scrapped = _listed(all_sizes, size_starts, pattern.listed_scrapped)
                orders = position_drops(pattern.others_scrapped, scrapped, whole_lots, lot, drops)
                for x in range(lot):
                    drop += x * drops[x]

            local_length = fit(cell.mean, cell.mean, local) if whole else 1
            if lumpy and needs_stockouts and cell.direct > 0:
                local_length = fit_batches(
                    cell.mean, cell.variance, pattern.others, sizes, local, shared
                )
                local_length = _padded(local, local_length, padding, len(served) > 0)
                if local_length != NO_ROOM:
                    sum_tails(local, local_length, other_tails)
                    sum_unfilled(other_tails, local_length, ahead, served, local_late)
            if local_length == NO_ROOM:
                return (group, SHORT_OF_REACH, *kept)
            weighed = weight_reach = shared_length = thinned_to = 0
            thinning = -1
            first = starts[slots[follows]] - base if index else -1
            for before in range(first, starts[slots[follows + 1]] - base if index else 0):
                # The pipeline's moments, and the part of its mean that failed at this site.
                mean, variance, growth = cell.mean, cell.variance, cell.growth
                of_local, above = cell.local_mean + cell.local_up * drop, states[0]
                for need in range(need_starts[item] - (position > 0), need_starts[item + 1]):
                    if need < need_starts[item]:
                        source = above = _ancestor(
                            states, before, starts[slots[upstream + 1]] - base
                        )
                        share, skew, local_part = cell.upstream, above.arriving_skew, cell.local_up
                        others = pattern.others_ordered
                        pooled = patterns[min(item, len(patterns) - 1), sites[parents[position]]]
                    else:
                        part = need_items[need]
                        needed = current - place + place_of[part]
                        source = _ancestor(states, before, starts[slots[needed + 1]] - base)
                        share = cell.repaired * need_shares[need]
                        share /= max(cells[part, site].demand, 1e-300)
                        skew, local_part = source.local_skew, cell.local_repairs
                        others = pattern.others_repaired * need_shares[need]
                        pooled = patterns[min(part, len(patterns) - 1), site]
                    waiting = share * (source.mean + skew * source.short)
                    pairs = source.square - source.mean + 2 * skew * (source.mean - source.short)
                    mean, of_local = mean + waiting, of_local + local_part * waiting
                    variance += waiting + share * share * pairs - waiting * waiting
                    growth += share * (1 + skew) * source.growth
                    if pooled.others > 0 and waiting > 0:
                        # Pairs from one batch, which cannot outnumber all pairs of backorders.
                        together = min(pooled.others, source.square / source.mean - 1)
                        variance += waiting * together * (others / pooled.others - share)
                    if pattern.regularity > 0:  # the source's regularity is counted again below
                        variance += share * _regular(pattern, batch, waiting, 0.0)[1]
                unseen = 0.0
                if pattern.regularity > 0:
                    unseen, steadier = _regular(pattern, batch, mean, pattern.exponential)
                    variance = max(variance - steadier, 0.0)
                variance = mean if cell.method == MEAN_ONLY else variance

                # Its distribution. A slot's levels come highest first, so thinning goes on.
                key = -1 if whole or block != NOT_GIVEN else item, cell.twin, lot, mean, variance
                if key[0] < 0 or key != fitted:
                    fitted = key
                    if block != NOT_GIVEN:
                        row = (above.level - low[member, 0]) // strides[member, 0]
                        length = _read(given, blocks[block + position], row if index else 0, pmf)
                    elif whole:
                        if above.stored != thinning:
                            thinning, thinned_to = above.stored, above.length
                            shared_length, shared[0] = 1, 0.0
                        held = min(above.level + 1, thinned_to)
                        shared_length = thin(
                            store, thinning + held, thinning + thinned_to, cell.upstream, shared,
                            shared_length,
                        )  # fmt: skip
                        thinned_to, oldest = held, cell.upstream * (1 + above.arriving_skew)
                        length = share_oldest(
                            store, thinning, held, oldest, shared, shared_length, owed
                        )
                        length = convolve(local, local_length, owed, length, pmf)
                    else:
                        length = _fit(mean, variance, lumpy, pattern, sizes, drops, lot, pmf, owed)
                    length = _padded(pmf, length, padding, len(served) > 0)
                    if length == NO_ROOM:
                        return (group, SHORT_OF_REACH, *kept)
                    sum_tails(pmf, length, tails)
                    if lumpy and needs_stockouts:
                        found = tails
                        if unseen > 0:  # an Erlang arrival finds less than there is on average
                            if block != NOT_GIVEN:
                                seen = _read(given, blocks[block + FOUND], 0, local)
                            else:
                                left = max(1 - unseen / mean, 0.0)
                                seen = _fit(
                                    mean * left, variance * left, lumpy, pattern, sizes, drops, lot,
                                    local, owed,
                                )  # fmt: skip
                            if seen == NO_ROOM:
                                return (group, SHORT_OF_REACH, *kept)
                            found = other_tails
                            sum_tails(
                                local, _padded(local, min(seen, length), length, False), found
                            )
                        sum_unfilled(found, length, ahead, served, late)
                load = max(mean - unseen, 0.0)
                if lumpy or lot > 1:
                    mean = tails[0, EXCESS]
                    variance = tails[0, EXCESS_SQUARED] - mean * mean
                stored_at = stored
                if cell.method == WHOLE_DISTRIBUTION and cell.supplies:
                    if stored + length > capacity:
                        return (group, SHORT_OF_STORE, *kept)
                    for x in range(length):
                        store[stored + x] = pmf[x]
                    stored += length
                elasticity = growth / variance if variance > 0 else 0.0
                tilt = of_local / mean - cell.local if 0 < cell.local < 1 and mean > 0 else 0.0
                skew = tilt / cell.local if tilt and not own_given else 0.0

                # The levels, up to the first at which too little is at stake.
                lowest, stride = low[member, position], strides[member, position]
                top = lowest
                while top + stride <= high[member, position] and top < length and cell.demand > 0:
                    at_stake = tails[top, EXCESS]
                    if figure == STOCKOUT:
                        at_stake += (1 - cell.instant) * late[top, 0] if lumpy else 0.0
                        at_stake += 0.0 if lumpy else tails[top, AT_LEAST]
                    if at_stake <= tolerances[member]:
                        break
                    top += stride
                if option + (top - lowest) // stride >= room:
                    return (group, SHORT_OF_ROOM, *kept)
                for level in range(top, lowest - 1, -stride):
                    at, state = min(level, length), states[option - base]
                    state.mean, state.square = tails[at, EXCESS], tails[at, EXCESS_SQUARED]
                    state.short = tails[at + 1, AT_LEAST]
                    state.growth = elasticity * (state.square + (level - mean) * state.mean)
                    state.local_skew = skew
                    state.arriving_skew = tilt / (cell.local - 1) if tilt else 0.0
                    state.level, state.before = level, before
                    state.stored, state.length = stored_at, length
                    if needs_stockouts:
                        # A demand that finds the shelf just empty need not wait if its own
                        # replacement takes no time, here or from a parent at no distance.
                        always = late[at, 1] if lumpy else state.short
                        just = late[at, 0] - always if lumpy else pmf[at]
                        saved = cell.instant * just
                        if cell.direct > 0:
                            x = min(level, local_length)
                            chance = local_late[x, 0] - local_late[x, 1]
                            chance = chance if lumpy else poisson(cell.mean, level)
                            saved += cell.direct * (1 - above.stockout) * chance
                        state.stockout = always + max(just - saved, 0.0)

                    # What keeps the site's systems down: units missing, or batches.
                    own_tails, own_length, own_level, own = tails, length, at, cell.own
                    if own_given:
                        row = (level - lowest) // stride
                        own_length = _read(given, blocks[block + OWED], row, owed)
                        if own_length == NO_ROOM:
                            return (group, SHORT_OF_REACH, *kept)
                        sum_tails(owed, own_length, other_tails)
                        own_tails, own_level, own = other_tails, 0, 1.0
                    missing = own_tails[own_level, EXCESS] + skew * state.short
                    count_pmf, count_length, count_level = pmf, length, at
                    least, feedback = _LEAST_OF_UNITS, elasticity - 1
                    if needs_weights and own > 0:
                        if pattern.others > 0 or own_given:
                            units = mean_size(ahead, served) if own_given else batch
                            count_length = failures_waiting(
                                own_tails, own_length, own_level, load * cell.own / own / units,
                                max(level - drop, 0.0), units,
                                ahead if own_given else pattern.others, waiting_pmf,
                            )  # fmt: skip
                            count_pmf, count_level, least = waiting_pmf, 0, _LEAST_OF_BATCHES
                        feedback = 0.0 if lumpy else feedback
                        if count_length > weighed:
                            weighed = min(2 * count_length, reach)
                            weight_reach = weigh(cell, own, rule, weighed, weights)

                    for row in range(figure, figure + count):
                        value = 0.0
                        if row == BACKORDERS:
                            value = state.mean
                        elif row == STOCKOUT:
                            value = min(state.stockout, 1.0) if cell.demand > 0 else 0.0
                        elif row == MISSING:
                            value = own * missing
                        elif row == ON_HAND:
                            value = max(level - mean + state.mean, 0.0) if level > 0 else 0.0
                        elif row == ORDER_RATE:
                            value = cell.scrapped * orders
                        elif own > 0:
                            value = down_chance(
                                count_pmf, count_length, count_level, weights, weight_reach, row,
                                skew, feedback, least,
                            )  # fmt: skip
                            if value < 0:
                                value = fluid_down_chance(
                                    cell, rule, mean / batch, level / batch, row
                                )
                        figures[option, row - figure] = value
                    levels[option] = level
                    option += 1
                slot += 1
                starts[slot] = option
            current += 1
            slots[current] = slot
    return len(groups) - 1, FINISHED, slots, starts[: slot + 1], levels[:option], figures[:option]


@step
def _ancestor(states: Any, option: int, end: int) -> Any:
    """The state on the way to an option, in the step whose options stop at `end`."""
    while option >= end:
        option = states[option].before
    return states[option]


@inlined
def _listed(all_sizes: Floats, starts: Ints, number: int) -> Floats:
    return all_sizes[starts[number] : starts[number + 1]]


@step
def _regular(pattern: Any, batch: float, mean: float, exponential: float) -> tuple[float, float]:
    """`regular_pipeline` in units, for all the streams that make up a site's demand."""
    load, share = mean / (batch * pattern.streams), exponential / mean if mean > 0 else 0.0
    unseen, steadier = regular_pipeline(load, pattern.regularity, min(share, 1.0))
    return batch * unseen, batch * batch * pattern.streams * steadier


@step
def _fit(
    mean: float, variance: float, lumpy: bool, pattern: Any, sizes: Floats, drops: Floats, lot: int,
    pmf: Floats, scratch: Floats,
) -> int:  # fmt: skip
    """Fit a pipeline to its moments, and add the drop of the inventory position below S."""
    first, second = (scratch, pmf) if lot > 1 else (pmf, scratch)
    variance = variance if lumpy else max(variance, mean)
    length = fit_batches(mean, variance, pattern.others, sizes, first, second)
    return add_drop(first, length, drops, lot, pmf) if lot > 1 and length != NO_ROOM else length


@step
def _read(given: Floats, block: Ints, row: int, pmf: Floats) -> int:
    """Copy a row of a given block. Its last row stands for all later ones."""
    start, length = block[0] + min(row, block[1] - 1) * block[2], block[2]
    if length > len(pmf) - 3:
        return NO_ROOM
    for x in range(length):
        pmf[x] = given[start + x]
    pmf[length] = 0.0
    return int(length)


@step
def _padded(pmf: Floats, length: int, padding: int, beyond: bool) -> int:
    """Extend a pmf with zeros, to `padding` or by it, since a large batch empties a full shelf."""
    padded = length + padding if beyond else max(length, padding)
    if length == NO_ROOM or padded > len(pmf) - 3:
        return NO_ROOM
    for x in range(length, padded + 1):
        pmf[x] = 0.0
    return padded
