"""From an item's backorders at a site to the systems that they keep down.

Empty positions do not fail, so states with many units missing are rarer than an infinite source
makes them. At a single site the true distribution is that of an infinite source times w(m), the
product of the relative failure rates with 0 ... m - 1 units missing. That weight is used at every
site. Under batch demand m counts the batches that wait, since each has emptied one position.

Each failure is essential with a given chance. Every hole keeps its position from failing, but only
the essential ones count against the system.
"""

import math
from typing import Any

from evaluators.compiled import step
from evaluators.network.counts import NO_ROOM
from evaluators.steady.records import ALL_FAIL, PASSIVATION
from problems.arrays import Floats

# Rows of `weights`, by backorders: w, and w times the share of positions that cannot fail, the
# chance that a given system is down, and the chance that some system is.
WEIGHT, IDLE, ONE_DOWN, SOME_DOWN, _HOLES, _REPLACING = range(6)


@step
def weigh(cell: Any, own: float, rule: int, length: int, weights: Floats) -> int:
    """Fill the rows for up to `length` backorders. Beyond the length returned they are zero.

    Units go missing one at a time, each from a position that can fail. `_HOLES` follows one system
    while it is up, by its numbers of essential holes and of harmless ones. Where empty positions
    go on failing, a harmless hole changes nothing. Returns `NO_ROOM` if the rows are too short.
    """
    spare, fitted, positions = cell.redundant, cell.quantity, cell.quantity * cell.systems
    essential, width, fitting = cell.essential, spare + 1, _essential_fitting(cell, rule)
    most_harmless = min(fitted, length) if essential < 1 and rule != ALL_FAIL else 0
    if (most_harmless + 1) * width > weights.shape[1]:
        return NO_ROOM
    chances, being_fitted = weights[_HOLES], weights[_REPLACING]
    for harmless in range(most_harmless + 1):
        for holes in range(width):
            state = harmless * width + holes
            chances[state] = 0.0 if state else 1.0
            being_fitted[state] = _more_than(spare - holes, fitted - holes - harmless, fitting)
    weight, down, none_down, missing = 1.0, 0.0, 1.0, 0
    while missing < length and weight > 1e-200:
        reached = min(most_harmless, missing)
        up = replacing = filled = 0.0
        for harmless in range(reached + 1):
            for holes in range(width):
                state = harmless * width + holes
                up += chances[state]
                replacing += chances[state] * being_fitted[state]
                filled += chances[state] * (fitted - holes - harmless)
        active = float(positions if rule == ALL_FAIL else positions - missing)
        if rule == PASSIVATION and active > 0:
            active = cell.systems * filled if missing * essential < cell.systems * width else 0.0
        all_up = none_down * (1 - replacing / up) ** cell.systems if replacing else none_down
        weights[WEIGHT, missing] = weight
        weights[IDLE, missing] = weight * (1 - active / positions)
        weights[ONE_DOWN, missing] = weight * (down + replacing)
        weights[SOME_DOWN, missing] = weight * (1 - all_up)
        missing += 1
        weight *= active / positions
        stopped = 0.0
        for harmless in range(reached, -1, -1):
            for holes in range(spare, -1, -1):
                state = harmless * width + holes
                chance, hit = chances[state], (fitted - holes - harmless) / max(active, 1e-100)
                struck = chance * min(essential * hit, 1.0)
                chances[state] -= struck
                if holes < spare:
                    chances[state + 1] += struck
                else:
                    stopped += struck
                if harmless < most_harmless:
                    struck = min(chance * (1 - essential) * hit, chances[state])
                    chances[state] -= struck
                    chances[state + width] += struck
        down += stopped
        none_down *= 1 - min(cell.systems * stopped / max(up, 1e-300), essential)
        none_down = min(none_down, max(1 - down, 0.0))
    if own == 1:
        return missing
    # The site also owes others: its own systems miss a binomial share of its backorders.
    for row in range(SOME_DOWN + 1):
        for m in range(missing + 1):
            weights[_HOLES, m] = weights[row, m] if m < missing else 0.0
        for owed in range(length):
            weights[row, owed] = weights[_HOLES, 0]
            for m in range(min(missing, length - owed - 1)):
                weights[_HOLES, m] += own * (weights[_HOLES, m + 1] - weights[_HOLES, m])
    return length


@step
def down_chance(
    pmf: Floats,
    length: int,
    level: int,
    weights: Floats,
    reach: int,
    row: int,
    skew: float,
    feedback: float,
    least: float,
) -> float:
    """The chance in `row` at a stock level, or -1 if the weights leave under `least` of the pmf.

    Lost demand also shortens the waits upstream. Taking all other demand to lose the same share u
    tilts the pipeline by exp(-feedback u x), which is applied to first order.
    """
    total = -skew * pmf[level + 1] if level < length else 0.0
    total_x = total * level
    for x in range(level + 1):
        total += pmf[x]
        total_x += pmf[x] * x
    down, down_x = total * weights[row, 0], total_x * weights[row, 0]
    idle = idle_x = 0.0
    for x in range(level + 1, min(length, level + reach)):
        chance, owed = pmf[x] + skew * (pmf[x] - pmf[x + 1]), x - level
        total += chance * weights[WEIGHT, owed]
        total_x += chance * weights[WEIGHT, owed] * x
        idle += chance * weights[IDLE, owed]
        idle_x += chance * weights[IDLE, owed] * x
        down += chance * weights[row, owed]
        down_x += chance * weights[row, owed] * x
    if total < least:
        return -1.0
    scale = 1 / total
    mean, idle, down = total_x * scale, idle * scale, min(max(down * scale, 0.0), 1.0)
    if feedback <= 0 or idle <= 0 or not 1e-100 < down < 1:
        return down
    tilt = feedback * idle / (1 + feedback * max(idle_x * scale - idle * mean, 0.0))
    relief = tilt * max(down_x * scale - down * mean, 0.0)
    return down * down / (down + relief)


@step
def fluid_down_chance(cell: Any, rule: int, mean: float, level: float, row: int) -> float:
    """The limit for a pipeline far above the stock, where failures and resupply just balance."""
    essential, fitting = cell.essential, _essential_fitting(cell, rule)
    # Whether a system stops failing before all its positions are empty.
    stops = rule == PASSIVATION and cell.redundant + 1 <= essential * cell.quantity
    places = cell.systems * ((cell.redundant + 1) / essential if stops else cell.quantity)
    empty = cell.own * max(mean - level, 0.0) / (places + cell.own * mean)
    lacking = fitting if stops else essential * empty + (1 - empty) * fitting
    down = _more_than(cell.redundant, cell.quantity, lacking)
    down = 1 - (1 - empty) * (1 - down) if stops else down
    return down if row == ONE_DOWN else 1 - (1 - down) ** cell.systems


@step
def _essential_fitting(cell: Any, rule: int) -> float:
    """The chance that a position which has its spare is being fitted after an essential failure."""
    if rule == ALL_FAIL:  # its fittings overlap, and their number is Poisson
        return float(1 - (1 - cell.replacing) ** cell.essential)
    return float(cell.essential * cell.replacing)


@step
def _more_than(count: int, trials: int, chance: float) -> float:
    """P(Binomial(trials, chance) > count)."""
    if chance <= 0 or trials <= count:
        return 0.0
    if chance >= 1:
        return 1.0
    log_term, at_most = trials * math.log1p(-chance), 0.0
    for k in range(count + 1):
        at_most += math.exp(log_term)
        log_term += math.log((trials - k) / (k + 1) * chance / (1 - chance))
    return max(1 - at_most, 0.0)
