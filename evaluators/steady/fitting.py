"""The distribution of one pipeline: split from its parent's, fitted to two moments, or given."""

from typing import Any

from evaluators.compiled import pruned_step, step
from evaluators.network import arrivals
from evaluators.network.batches import fit_batches, position_drops, sum_unfilled
from evaluators.network.counts import (
    NO_ROOM,
    add_drop,
    convolve,
    fit,
    share_oldest,
    sum_tails,
    thin,
)
from evaluators.steady.records import FOUND, NOT_GIVEN, Given, Lumps, Place, Scratch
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
def listed(lumps: Lumps, number: int) -> slice:
    """The rows of `lumps.sizes` that hold one list of batch sizes."""
    return slice(lumps.size_starts[number], lumps.size_starts[number + 1])


@pruned_step
def prepare(cell: Any, pattern: Any, place: Place, lumps: Lumps | None, scratch: Scratch) -> bool:
    """Compute what no stock changes: the inventory position and the site's own pipeline.

    Returns whether the arrays are long enough.
    """
    marks, local = scratch.marks[0], scratch.local
    marks.thinning, marks.weighed, marks.drop, marks.orders = -1, 0, 0.0, cell.scrapped
    if lumps is None:
        marks.local_length = fit(cell.mean, cell.mean, local) if place.whole else 0
        return bool(marks.local_length != NO_ROOM)
    if place.lot >= len(local) or place.padding + 3 >= len(local):
        return False
    if cell.scrapped > 0:
        sizes, drops = lumps.sizes[listed(lumps, pattern.listed_scrapped)], scratch.drops
        others = pattern.others_scrapped
        marks.orders *= position_drops(others, sizes, lumps.whole_lots, place.lot, drops)
        for drop in range(place.lot):
            marks.drop += drop * drops[drop]
    at_once = place.padding > 0 and cell.direct > 0
    if place.whole or at_once:
        sizes = lumps.sizes[listed(lumps, pattern.listed)]
        served = lumps.sizes[listed(lumps, pattern.listed_served)]
        variance = cell.variance if place.lumpy else cell.mean
        length = fit_batches(cell.mean, variance, pattern.others, sizes, local, scratch.spare)
        marks.local_length = length = _padded(local, length, place.padding, len(served) > 0)
        if length == NO_ROOM:
            return False
        if at_once:
            tails, others = scratch.other_tails, pattern.others_served
            sum_tails(local, length, tails)
            sum_unfilled(tails, length, others, served, scratch.local_late)
    return True


@pruned_step
def set_distribution(
    cell: Any, pattern: Any, place: Place, above: Any, mean: float, variance: float, unseen: float,
    lumps: Lumps | None, row: int, scratch: Scratch,
) -> int:  # fmt: skip
    """Fill the pmf of the pipeline plus the position's drop, its tails and who waits; its length.

    An Erlang arrival finds `unseen` less than the mean, so its fill rate takes a second pass.
    """
    length = 0
    if place.whole and place.block == NOT_GIVEN:
        length = _split(cell, above, scratch)
    if lumps is None:
        length = length if place.whole else fit(mean, variance, scratch.pmf)
        if length == NO_ROOM or length > len(scratch.pmf) - 3:
            return NO_ROOM
        scratch.pmf[length] = 0.0
        sum_tails(scratch.pmf, length, scratch.tails)
        return length
    sizes = lumps.sizes[listed(lumps, pattern.listed)]
    served = lumps.sizes[listed(lumps, pattern.listed_served)]
    for found in range(2 if place.padding > 0 and unseen > 0 else 1):
        pmf, tails = scratch.pmf, scratch.tails
        if found:
            pmf, tails = scratch.local, scratch.other_tails
        if place.block != NOT_GIVEN:
            block = place.block + (FOUND if found else place.position)
            filled = read_given(lumps.given, block, row, pmf)
        elif place.whole:
            filled = length
        else:
            left = max(1 - unseen / mean, 0.0) if found else 1.0
            spread = variance if place.lumpy else max(variance, mean)
            first, second = (scratch.spare, pmf) if place.lot > 1 else (pmf, scratch.spare)
            filled = fit_batches(mean * left, spread * left, pattern.others, sizes, first, second)
            if place.lot > 1 and filled != NO_ROOM:
                filled = add_drop(first, filled, scratch.drops, place.lot, pmf)
        if found:
            length = _padded(pmf, min(filled, length), length, False)
        else:
            length = _padded(pmf, filled, place.padding, len(served) > 0)
        if length == NO_ROOM:
            return NO_ROOM
        sum_tails(pmf, length, tails)
        if place.padding > 0:
            sum_unfilled(tails, length, pattern.others_served, served, scratch.late)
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
