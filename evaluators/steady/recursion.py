"""The recursion down the tree and up the indentures, for one plan or for a table of options.

An item's pipeline at a site is the sum of what is in repair or in transit, a binomial share of
the parent site's backorders, and a binomial share of each sub-assembly's backorders (Graves 1985,
Sherbrooke 1986). Backorders are the pipeline's excess over the stock.

Where a site both operates systems and supplies others, the two kinds of demand may take different
times to resupply, and the slower kind waits longer. The oldest backorder is then shared by the
kinds' parts of the pipeline, not of the demand: a kind's *skew* is the ratio of the two, less 1.
"""

from typing import Any

from evaluators.compiled import pruned_kernel, pruned_step, step
from evaluators.network.batches import longest_size, mean_size
from evaluators.network.counts import AT_LEAST, EXCESS, EXCESS_SQUARED, NO_ROOM
from evaluators.steady.figures import highest_level, stockout, write_figures
from evaluators.steady.fitting import add_share, listed, prepare, regular, set_distribution
from evaluators.steady.records import (
    FINISHED,
    MEAN_ONLY,
    NOT_GIVEN,
    SHORT_OF_REACH,
    SHORT_OF_ROOM,
    SHORT_OF_STORE,
    WHOLE_DISTRIBUTION,
    Gathering,
    Lumps,
    Place,
    Ranges,
    Request,
    Scratch,
    Structure,
    Table,
)
from problems.arrays import Ints


@pruned_kernel
def grow(
    network: Structure, lumps: Lumps | None, gathering: Gathering | None, ranges: Ranges,
    request: Request, scratch: Scratch, table: Table,
) -> tuple[int, int]:  # fmt: skip
    """Fill the table group by group, until an array is too short.

    Returns the number of groups finished, and what ran short if anything did.
    """
    slots, starts, states, tails = table.slots, table.starts, scratch.states, scratch.tails
    groups, sites, marks = ranges.groups, ranges.sites, scratch.marks[0]
    # Options of one item, and twin sites, often have the pipeline that was fitted last.
    fitted, length = (-1, 0, 0, 0.0, 0.0), 0
    current = slot = option = slots[0] = starts[0] = 0  # `current` is the step
    for group in range(len(groups) - 1):
        size, first_step, base, stored = groups[group + 1] - groups[group], current, option, 0
        for index in range(size * len(sites)):
            position, rank = index // size, index % size
            member, site = groups[group] + rank, sites[position]
            item, block, batch, padding = ranges.items[member], NOT_GIVEN, 1.0, 0
            cell, scratch.step_of[item] = network.cells[item, site], current
            pattern, lumpy = _pattern(network, item, site), False
            if lumps is not None:
                block = lumps.given.first_blocks[member]
                lumpy = pattern.others > 0 or pattern.regularity > 0 or block != NOT_GIVEN
                batch = mean_size(pattern.others, lumps.sizes[listed(lumps, pattern.listed)])
                if lumpy and request.stockouts:
                    served = lumps.sizes[listed(lumps, pattern.listed_served)]
                    padding = longest_size(pattern.others_served, served)
            place = Place(
                item, site, member, position, block, batch, lumpy,
                cell.method == WHOLE_DISTRIBUTION and position > 0,
                block != NOT_GIVEN and position == 0 and cell.supplies > 0 and cell.own > 0,
                ranges.lots[member] if cell.scrapped > 0 else 1, padding,
            )  # fmt: skip
            if not prepare(cell, pattern, place, lumps, scratch):
                return group, SHORT_OF_REACH

            upstream = first_step + ranges.parents[position] * size + rank
            follows = current - 1 if rank else upstream + size - 1
            first = starts[slots[follows]] - base if index else -1
            for before in range(first, starts[slots[follows + 1]] - base if index else 0):
                end = starts[slots[upstream + 1]] - base if position else 0
                above = states[_ancestor(states, before, end) if position else 0]
                mean, variance, growth, of_local, unseen = _moments(
                    network, lumps, ranges.sites[ranges.parents[position]], table, states,
                    scratch.step_of, marks.drop, cell, pattern, place, above, before, base,
                )  # fmt: skip
                reusable = not place.whole and block == NOT_GIVEN
                key = item if reusable else -1, cell.twin, place.lot, mean, variance
                if key != fitted or not reusable:
                    fitted, row = key, 0
                    if block != NOT_GIVEN and position:
                        row = (above.level - ranges.low[member, 0]) // ranges.strides[member, 0]
                    length = set_distribution(
                        cell, pattern, place, above, mean, variance, unseen, lumps, row, scratch
                    )
                    if length == NO_ROOM:
                        return group, SHORT_OF_REACH
                load, stored_at = max(mean - unseen, 0.0), stored
                if lumpy or place.lot > 1:
                    mean = tails[0, EXCESS]
                    variance = tails[0, EXCESS_SQUARED] - mean * mean
                if cell.method == WHOLE_DISTRIBUTION and cell.supplies:
                    if stored + length > len(scratch.store):
                        return group, SHORT_OF_STORE
                    for x in range(length):
                        scratch.store[stored + x] = scratch.pmf[x]
                    stored += length
                elasticity = growth / variance if variance > 0 else 0.0
                tilt = of_local / mean - cell.local if 0 < cell.local < 1 and mean > 0 else 0.0
                tilt = 0.0 if place.owed_given else tilt

                lowest, stride = ranges.low[member, position], ranges.strides[member, position]
                top = highest_level(
                    cell, place, lowest, ranges.high[member, position], stride,
                    ranges.tolerances[member], length, request.stockouts, tails, scratch.late,
                )  # fmt: skip
                if option + (top - lowest) // stride >= len(table.levels):
                    return group, SHORT_OF_ROOM
                for level in range(top, lowest - 1, -stride):
                    at, state = min(level, length), states[option - base]
                    state.mean, state.square = tails[at, EXCESS], tails[at, EXCESS_SQUARED]
                    state.short = tails[at + 1, AT_LEAST]
                    state.growth = elasticity * (state.square + (level - mean) * state.mean)
                    state.local_skew = tilt / cell.local if tilt else 0.0
                    state.arriving_skew = tilt / (cell.local - 1) if tilt else 0.0
                    state.level, state.before = level, before
                    state.stored, state.length = stored_at, length
                    if request.stockouts:
                        state.stockout = stockout(cell, place, state, above, scratch)
                    marks.row = (level - lowest) // stride if place.owed_given else 0
                    if not write_figures(
                        cell, pattern, place, state, mean, load, elasticity, lumps, gathering,
                        request, scratch, table.figures[option],
                    ):  # fmt: skip
                        return group, SHORT_OF_REACH
                    table.levels[option] = level
                    option += 1
                slot += 1
                starts[slot] = option
            current += 1
            slots[current] = slot
    return len(groups) - 1, FINISHED


@pruned_step
def _moments(
    network: Structure, lumps: Lumps | None, parent: int, table: Table, states: Any, step_of: Ints,
    drop: float, cell: Any, pattern: Any, place: Place, above: Any, before: int, base: int,
) -> tuple[float, float, float, float, float]:  # fmt: skip
    """The pipeline's mean, variance and growth after the option `before`.

    Then the part of the mean that failed at this site, and the part that an arrival does not find.
    """
    mean, variance, growth = cell.mean, cell.variance, cell.growth
    of_local, item = cell.local_mean + cell.local_up * drop, place.item
    first_need = network.need_starts[item]
    for need in range(first_need - (place.position > 0), network.need_starts[item + 1]):
        if need < first_need:
            source, share, skew = above, cell.upstream, above.arriving_skew
            local_part, others = cell.local_up, pattern.others_ordered
            pooled = _pattern(network, item, parent)
        else:
            part, chance = network.need_items[need], network.need_shares[need]
            end = table.starts[table.slots[step_of[part] + 1]] - base
            source = states[_ancestor(states, before, end)]
            share = cell.repaired * chance / max(network.cells[part, place.site].demand, 1e-300)
            skew, local_part = source.local_skew, cell.local_repairs
            others, pooled = pattern.others_repaired * chance, _pattern(network, part, place.site)
        waiting, spread = add_share(source, share, skew, others, pooled.others)
        mean, variance = mean + waiting, variance + spread
        of_local += local_part * waiting
        growth += share * (1 + skew) * source.growth
        # What the source's regularity took off is taken again below.
        if lumps is not None and pattern.regularity > 0:
            variance += share * regular(pattern, place.batch, waiting, 0.0)[1]
    unseen = 0.0
    if lumps is not None and pattern.regularity > 0:
        unseen, steadier = regular(pattern, place.batch, mean, pattern.exponential)
        variance = max(variance - steadier, 0.0)
    return mean, mean if cell.method == MEAN_ONLY else variance, growth, of_local, unseen


@step
def _pattern(network: Structure, item: int, site: int) -> Any:
    return network.patterns[min(item, len(network.patterns) - 1), site]


@step
def _ancestor(states: Any, option: int, end: int) -> int:
    """The option on the way to this one, in the step whose options stop at `end`."""
    while option >= end:
        option = states[option].before
    return option
