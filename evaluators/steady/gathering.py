"""An item's figures in a problem with cannibalisation, from the distribution of its pipeline.

The distribution is weighted for the finite fleet as in `positions`.
"""

import math
from typing import Any

from evaluators.compiled import step
from evaluators.network.cannibalisation import BEYOND, ONE, TWO
from evaluators.network.stripping import chances_beyond, moments_of, pair_chance
from evaluators.steady.positions import IDLE, ONE_DOWN, SOME_DOWN, WEIGHT
from evaluators.steady.records import (
    ALL_FAIL,
    CHANCES,
    SOME_SYSTEM_DOWN,
    SYSTEM_DOWN,
    Gathering,
    Place,
    Request,
)
from problems.arrays import Floats

OWED, WORK = SOME_DOWN + 1, SOME_DOWN + 2  # rows of `weights` that are free once it is filled


@step
def stop_stripped(cell: Any, own: float, others_down: float, reach: int, weights: Floats) -> None:
    """Lower the weights of an item whose holes are gathered, for passivation.

    The systems that run are those that neither this item nor the others keep down. If it takes up
    s and the others c on average, E[max] is taken as the cube root of s^3 + c^3, since the others'
    number is spread about c. The flows already allow for c.
    """
    systems, left = cell.systems, max(cell.systems - others_down, 1e-9)
    weight, spare, needed = 1.0, systems * cell.redundant, cell.quantity - cell.redundant
    for owed in range(reach):
        beyond = max(owed * own * cell.essential - spare, 0.0)
        stripped = beyond // needed + min(beyond % needed, 1.0)
        down = max((stripped**3 + others_down**3) ** (1 / 3), owed * own / cell.quantity)
        idle = min(max(1 - (systems - down) / left, 0.0), 1.0)
        weights[WEIGHT, owed], weights[IDLE, owed] = weight, weight * idle
        weight *= 1 - own * idle


@step
def weighted_backorders(
    pmf: Floats, length: int, level: int, weights: Floats, reach: int, skew: float,
    feedback: float, least: float,
) -> int:  # fmt: skip
    """Fill the row `OWED` with their distribution, which `down_chance` averages over.

    Returns its length, or 0 if the weights leave under `least` of the pmf.
    """
    owed, size = weights[OWED], max(min(length - level, reach), 1)
    tilt = mean = total = 0.0
    for turn in range(2):
        factor, decay = math.exp(min(tilt * mean, 200.0)), math.exp(-tilt)
        total = total_x = idle = idle_x = held = 0.0
        for x in range(min(level + size, length)):
            chance, short = pmf[x], max(x - level, 0)
            if skew != 0 and x >= level:
                chance = max(chance + skew * (chance * (short > 0) - pmf[x + 1]), 0.0)
            chance *= factor
            factor *= decay
            owed[short] = chance * weights[WEIGHT, short]
            held += chance * (short == 0)
            total, total_x = total + owed[short], total_x + owed[short] * x
            idle += chance * weights[IDLE, short]
            idle_x += chance * weights[IDLE, short] * x
        if not total >= least:
            return 0
        owed[0], mean, idle = held, total_x / total, idle / total
        if turn or feedback <= 0 or idle <= 1e-12:
            break
        tilt = feedback * idle / (1 + feedback * max(idle_x / total - idle * mean, 0.0))
    for short in range(size):
        owed[short] /= total
    return size


@step
def fluid_backorders(cell: Any, mean: float, level: float, weights: Floats) -> int:
    """As `weighted_backorders`, in the limit of `fluid_down_chance`."""
    short = max(mean - level, 0.0) / (1 + cell.own * mean / (cell.systems * cell.quantity))
    whole = min(int(short), weights.shape[1] - 2)
    for count in range(whole):
        weights[OWED, count] = 0.0
    weights[OWED, whole + 1] = min(short - whole, 1.0)
    weights[OWED, whole] = 1 - weights[OWED, whole + 1]
    return whole + 2


@step
def write_gathered(
    cell: Any, place: Place, own: float, size: int, gathering: Gathering, request: Request,
    weights: Floats, figures: Floats,
) -> None:  # fmt: skip
    """Fill in the item's chances, or put right its chances of a system down.

    `figures` has those as they would be without cannibalisation; for `CHANCES`, in its first place.
    """
    mean, dispersion = moments_of(weights[OWED], size)
    fitting = weights[ONE_DOWN, 0]  # the chance that replace time alone stops a system
    if not gathering.cannibalised[place.item, place.site]:
        from_holes = max(figures[ONE] - fitting, 0.0)
        figures[TWO] = pair_chance(figures[ONE], from_holes, dispersion, cell.systems)
        return
    filled, beyond = 1.0, gathering.beyond
    if request.rule != ALL_FAIL:
        filled = max(1 - own * mean / (cell.systems * cell.quantity), 0.0)
    chances_beyond(
        weights[OWED], size, own * cell.essential, cell.essential * cell.replacing * filled,
        cell.systems, cell.quantity, cell.redundant, gathering.counts[place.site], weights[WORK],
        beyond,
    )  # fmt: skip
    fixed, stripped = fitting * filled, 0.0
    for count in range(len(beyond)):
        stripped += gathering.spans[place.site, count] * beyond[count] / cell.systems
    for column in range(len(figures)):
        figure = request.first + column * request.gap
        if figure == SYSTEM_DOWN:  # a little high with replace time, but it only steers a search
            figures[column] = fixed + (1 - fixed) * stripped
        elif figure == SOME_SYSTEM_DOWN:
            figures[column] = 1 - (1 - fitting) ** cell.systems * (1 - beyond[0])
        elif figure >= CHANCES + BEYOND:
            figures[column] = beyond[figure - CHANCES - BEYOND]
        elif figure >= CHANCES:
            figures[column] = fixed if figure == CHANCES + ONE else fixed * fixed
