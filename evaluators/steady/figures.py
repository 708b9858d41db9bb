"""From the distribution of a pipeline to an item's figures at one stock level."""

from typing import Any

from evaluators.compiled import pruned_step, step
from evaluators.network.batches import failures_waiting
from evaluators.network.counts import AT_LEAST, EXCESS, NO_ROOM, poisson, sum_tails
from evaluators.steady.fitting import listed, read_given
from evaluators.steady.gathering import (
    fluid_backorders,
    stop_stripped,
    weighted_backorders,
    write_gathered,
)
from evaluators.steady.positions import down_chance, fluid_down_chance, weigh
from evaluators.steady.records import (
    BACKORDERS,
    CHANCES,
    MISSING,
    ON_HAND,
    ORDER_RATE,
    OTHERS_FAIL,
    OWED,
    PASSIVATION,
    STOCKOUT,
    SYSTEM_DOWN,
    Gathering,
    Lumps,
    Place,
    Request,
    Scratch,
)
from problems.arrays import Floats

# The least probability that weighting by a finite fleet may leave of a distribution. That of the
# batches waiting is made of differences, so rounding decides it much sooner.
_LEAST_OF_UNITS, _LEAST_OF_BATCHES = 1e-60, 1e-7


@step
def highest_level(
    cell: Any, place: Place, lowest: int, highest: int, stride: int, tolerance: float, length: int,
    stockouts: bool, tails: Floats, late: Floats,
) -> int:  # fmt: skip
    """The last level of the range, or the first at which too little is at stake."""
    top = lowest
    while top + stride <= highest and top < length and cell.demand > 0:
        at_stake = tails[top, EXCESS]
        if stockouts:
            at_stake += (1 - cell.instant) * late[top, 0] if place.lumpy else tails[top, AT_LEAST]
        if at_stake <= tolerance:
            break
        top += stride
    return top


@step
def stockout(cell: Any, place: Place, state: Any, above: Any, scratch: Scratch) -> float:
    """The share of the units demanded that must wait.

    A demand that empties the shelf need not wait if its own replacement takes no time, here or
    from a parent at no distance that has stock.
    """
    level = min(state.level, state.length)
    always, just = state.short, scratch.pmf[level]
    if place.lumpy:
        always, just = scratch.late[level, 1], scratch.late[level, 0] - scratch.late[level, 1]
    saved = cell.instant * just
    if cell.direct > 0:
        if place.lumpy:
            level = min(state.level, scratch.marks[0].local_length)
            chance = scratch.local_late[level, 0] - scratch.local_late[level, 1]
        else:
            chance = poisson(cell.mean, state.level)
        saved += cell.direct * (1 - above.stockout) * chance
    return float(always + max(just - saved, 0.0))


@pruned_step
def write_figures(
    cell: Any, pattern: Any, place: Place, state: Any, mean: float, load: float, elasticity: float,
    lumps: Lumps | None, gathering: Gathering | None, request: Request, scratch: Scratch,
    figures: Floats,
) -> bool:  # fmt: skip
    """Fill an option's figures, and return whether the arrays were long enough.

    `mean` is that of the pipeline plus the position's drop, and `load` what an arrival finds of the
    pipeline alone.
    """
    marks, skew, own = scratch.marks[0], state.local_skew, cell.own
    pmf, tails, length = scratch.pmf, scratch.tails, state.length
    level, others, sizes = min(state.level, length), pattern.others, pattern.listed
    if lumps is not None and place.owed_given:  # go on with what the site owes its own systems
        pmf, tails = scratch.spare, scratch.other_tails
        length = read_given(lumps.given, place.block + OWED, marks.row, pmf)
        if length == NO_ROOM:
            return False
        sum_tails(pmf, length, tails)
        level, load, own = 0, load * own, 1.0
        others, sizes = pattern.others_served, pattern.listed_served
    missing = own * (tails[level, EXCESS] + skew * state.short)

    least, feedback = _LEAST_OF_UNITS, 0.0 if place.lumpy else elasticity - 1
    rule, first, columns, gathered = request.rule, request.first, len(figures), False
    if gathering is not None:
        gathered = gathering.cannibalised[place.item, place.site]
        if gathered and rule == PASSIVATION:  # `stop_stripped` says which systems stop
            rule = OTHERS_FAIL
        if first == CHANCES:
            first, columns = SYSTEM_DOWN, 1
            for column in range(len(figures)):
                figures[column] = 0.0
    if own > 0 and request.downs:
        if lumps is not None and others > 0:  # a batch empties one position, whatever it lacks
            pmf, held = scratch.batches, max(state.level - marks.drop, 0.0)
            rows = lumps.sizes[listed(lumps, sizes)]
            length = failures_waiting(tails, length, level, load, held, others, rows, pmf)
            level, least = 0, _LEAST_OF_BATCHES
        if length > marks.weighed:
            marks.weighed = min(2 * length, len(pmf))
            marks.weight_reach = weigh(cell, own, rule, marks.weighed, scratch.weights)
            if marks.weight_reach == NO_ROOM:
                return False
            if gathering is not None and rule != request.rule:
                others_down = gathering.others_down[place.item, place.site]
                stop_stripped(cell, own, others_down, marks.weight_reach, scratch.weights)

    for column in range(columns):
        figure, value = first + column * request.gap, 0.0
        if figure == BACKORDERS:
            value = state.mean
        elif figure == STOCKOUT:
            value = min(state.stockout, 1.0) if cell.demand > 0 else 0.0
        elif figure == MISSING:
            value = missing
        elif figure == ON_HAND:
            value = max(state.level - mean + state.mean, 0.0) if state.level > 0 else 0.0
        elif figure == ORDER_RATE:
            value = marks.orders
        elif own > 0:
            weights, reach = scratch.weights, marks.weight_reach
            value = down_chance(pmf, length, level, weights, reach, figure, skew, feedback, least)
            if value < 0:
                held = state.level / place.batch
                value = fluid_down_chance(cell, request.rule, mean / place.batch, held, figure)
        figures[column] = value
    if gathering is not None and own > 0 and request.downs and (gathered or first != request.first):
        weights, reach = scratch.weights, marks.weight_reach
        size = weighted_backorders(pmf, length, level, weights, reach, skew, feedback, least)
        if size == 0:
            size = fluid_backorders(cell, mean / place.batch, state.level / place.batch, weights)
        write_gathered(cell, place, own, size, gathering, request, weights, figures)
    return True
