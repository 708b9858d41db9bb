"""The distribution of one pipeline: split from its parent's, fitted to two moments, or given."""

from typing import Any

from evaluators.compiled import step
from evaluators.network import arrivals
from evaluators.network.batches import fit_batches, position_drops, sum_unfilled
from evaluators.network.counts import (
    NO_ROOM,
    add_drop,
    convolve,
    share_oldest,
    sum_tails,
    thin,
)
from evaluators.steady.records import FOUND, NOT_GIVEN, Given, Place, Scratch, Structure
from problems.arrays import Floats

_regular_pipeline = step(arrivals.regular_pipeline)


@step
def add_share(
    source: Any, share: float, skew: float, others: float, pooled: float
) -> tuple[float, float]:
    """The mean and variance of a share p of the backorders B of a parent or a sub-assembly.

    Single units give p E[B] and p (1 - p) E[B] + p^2 Var[B]. The units of a batch have one owner,
    which adds p E[B] (others - p pooled): `others` is the number of other units in a batch of this
    owner, and `pooled` in any batch. That is exact for geometric batches and fixed times. It is
    scaled down where the pairs within batches would outnumber all pairs of backorders.
    """
    waiting = share * (source.mean + skew * source.short)
    pairs = source.square - source.mean + 2 * skew * (source.mean - source.short)
    variance = waiting + share * share * pairs - waiting * waiting
    if pooled > 0 and waiting > 0:
        together = min(pooled, source.square / source.mean - 1)
        variance += waiting * together * (others / pooled - share)
    return waiting, variance


@step
def regular(pattern: Any, batch: float, mean: float, exponential: float) -> tuple[float, float]:
    """`arrivals.regular_pipeline` in units, for all the streams that make up a site's demand."""
    load, share = mean / (batch * pattern.streams), exponential / mean if mean > 0 else 0.0
    unseen, steadier = _regular_pipeline(load, pattern.regularity, min(share, 1.0))
    return batch * unseen, batch * batch * pattern.streams * steadier


@step
def prepare(
    network: Structure, cell: Any, pattern: Any, place: Place, whole_lots: bool, scratch: Scratch
) -> bool:
    """Compute what no stock changes: the inventory position and the site's own pipeline.

    Returns whether the arrays are long enough.
    """
    marks, local = scratch.marks[0], scratch.local
    marks.thinning, marks.weighed, marks.drop, marks.orders = -1, 0, 0.0, 0.0
    if max(cell.redundant, place.lot, place.padding + 3) >= len(local):
        return False
    if cell.scrapped > 0:
        first = network.size_starts[pattern.listed_scrapped]
        sizes = network.sizes[first : network.size_starts[pattern.listed_scrapped + 1]]
        others, drops = pattern.others_scrapped, scratch.drops
        marks.orders = cell.scrapped * position_drops(others, sizes, whole_lots, place.lot, drops)
        for drop in range(place.lot):
            marks.drop += drop * drops[drop]
    at_once = place.padding > 0 and cell.direct > 0
    if place.whole or at_once:
        variance = cell.variance if place.lumpy else cell.mean
        length = fit_batches(cell.mean, variance, pattern.others, place.sizes, local, scratch.spare)
        marks.local_length = length = _padded(local, length, place.padding, len(place.served) > 0)
        if length == NO_ROOM:
            return False
        if at_once:
            tails, others = scratch.other_tails, pattern.others_served
            sum_tails(local, length, tails)
            sum_unfilled(tails, length, others, place.served, scratch.local_late)
    return True


@step
def set_distribution(
    cell: Any, pattern: Any, place: Place, above: Any, mean: float, variance: float, unseen: float,
    given: Given, row: int, scratch: Scratch,
) -> int:  # fmt: skip
    """Fill the pmf of the pipeline plus the position's drop, its tails and who waits; its length.

    An Erlang arrival finds `unseen` less than the mean, so its fill rate takes a second pass.
    """
    length = 0
    for found in range(2 if place.padding > 0 and unseen > 0 else 1):
        pmf, tails = scratch.pmf, scratch.tails
        if found:
            pmf, tails = scratch.local, scratch.other_tails
        if place.block != NOT_GIVEN:
            filled = read_given(given, place.block + (FOUND if found else place.position), row, pmf)
        elif place.whole:
            filled = _split(cell, above, scratch)
        else:
            left = max(1 - unseen / mean, 0.0) if found else 1.0
            spread = variance if place.lumpy else max(variance, mean)
            first, second = (scratch.spare, pmf) if place.lot > 1 else (pmf, scratch.spare)
            others = pattern.others
            filled = fit_batches(mean * left, spread * left, others, place.sizes, first, second)
            if place.lot > 1 and filled != NO_ROOM:
                filled = add_drop(first, filled, scratch.drops, place.lot, pmf)
        if found:
            length = _padded(pmf, min(filled, length), length, False)
        else:
            length = _padded(pmf, filled, place.padding, len(place.served) > 0)
        if length == NO_ROOM:
            return NO_ROOM
        sum_tails(pmf, length, tails)
        if place.padding > 0:
            sum_unfilled(tails, length, pattern.others_served, place.served, scratch.late)
    return length


@step
def _split(cell: Any, above: Any, scratch: Scratch) -> int:
    """The site's own Poisson pipeline plus a binomial share of its parent's backorders.

    The parent's levels come highest first, so the thinning goes on from where it was.
    """
    marks, store, shared, start = scratch.marks[0], scratch.store, scratch.shared, above.stored
    if start != marks.thinning:
        marks.thinning, marks.thinned_to, marks.shared_length = start, above.length, 1
        shared[0] = 0.0
    held, owed = min(above.level + 1, marks.thinned_to), scratch.spare
    length = thin(
        store, start + held, start + marks.thinned_to, cell.upstream, shared, marks.shared_length
    )
    marks.thinned_to, marks.shared_length = held, length
    oldest = cell.upstream * (1 + above.arriving_skew)
    length = share_oldest(store, start, held, oldest, shared, length, owed)
    return convolve(scratch.local, marks.local_length, owed, length, scratch.pmf)


@step
def read_given(given: Given, block: int, row: int, pmf: Floats) -> int:
    """Copy a row of a given block. Its last row stands for all later ones."""
    length = int(given.blocks[block, 2])
    start = given.blocks[block, 0] + min(row, given.blocks[block, 1] - 1) * length
    if length > len(pmf) - 3:
        return NO_ROOM
    for x in range(length):
        pmf[x] = given.chances[start + x]
    pmf[length] = 0.0
    return length


@step
def _padded(pmf: Floats, length: int, padding: int, beyond: bool) -> int:
    """Extend a pmf with zeros, to `padding` or by it, since a large batch empties a full shelf."""
    padded = length + padding if beyond else max(length, padding)
    if length == NO_ROOM or padded > len(pmf) - 3:
        return NO_ROOM
    for x in range(length, padded + 1):
        pmf[x] = 0.0
    return padded
