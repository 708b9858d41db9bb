"""Items of which a system needs only k of its n units.

A system is down with more than r = n - k empty positions, or *holes*. So the kernel follows the
distribution of one system's holes, for 0 ... r of them; the rest of the chance is that it is down.
"""

from evaluators.compiled import step
from evaluators.time_varying.counts import TINY
from evaluators.time_varying.records import State
from problems.arrays import Floats


@step
def spread_backorders(state: State, item: int, place: int, first: int, size: int) -> None:
    """Fill `state.holes` from the distribution of the units that the site lacks, in `weights`.

    Backorders arise one by one, each at a position that can fail. With m of them on N systems, the
    next falls on a system that has h with the chance (n - h) / (N n - m), which makes h
    hypergeometric (Sherbrooke, Optimal Inventory Modeling of Systems). Only a share of the site's
    backorders is from the wear of its own systems, and essential.
    """
    cell, site = state.cells[item, place], state.sites[place]
    holes, given, units = state.holes[item, place], state.scratch, cell.quantity
    share, systems, part = cell.own_wear / max(cell.backorders, TINY), site.alive, 1.0
    share *= cell.essentiality
    if state.passivation:
        # The systems that other items stop gather no holes if those stops are long, and their even
        # share if they are short. So half of them are counted.
        undamaged = max(site.alive - site.damaged, 1.0)
        systems = min(max((undamaged + site.up + cell.stopped) / 2, 1.0), undamaged)
        share, part = share * (1 - cell.overlap), systems / undamaged
    systems = max(systems, 1.0)
    elsewhere = share * (systems - 1) / max(systems - share, TINY)
    for count in range(cell.redundant + 1):
        holes[count] = given[count] = 0.0
    given[0], down, short_of_stock = 1.0, 0.0, 0.0
    for short in range(1, first + size - int(cell.stock)):
        idle = (systems - 1) * down * (units - cell.redundant - 1) * state.passivation
        for count in range(min(short - 1, cell.redundant), -1, -1):
            exposed = systems * units
            if not state.all_fail:
                exposed -= count + (short - 1 - count) * elsewhere + idle
            moved = given[count] * share * (units - count) / max(exposed, units - count)
            given[count] -= moved
            if count < cell.redundant:
                given[count + 1] += moved
            else:
                down += moved
        if short + cell.stock >= first:
            chance = part * state.weights[short + int(cell.stock) - first]
            short_of_stock += chance
            for count in range(cell.redundant + 1):
                holes[count] += chance * given[count]
    holes[0] += max(1 - short_of_stock, 0.0)


@step
def share_with_enough(
    state: State, now: int, item: int, place: int, undamaged: float, fitted: float
) -> float:
    """The share of the undamaged systems that have at most r holes, from all causes.

    With h holes from wear and d from hits, that is the sum of P(d) P(h | d) over h + d <= r. A hole
    that arose after the hit had only n - d positions to fall on, which weights P(h) by
    C(n - h, d) / C(n, d).
    """
    cell, holes, hits = state.cells[item, place], state.holes[item, place], state.scratch
    most, units = cell.redundant, cell.quantity
    if fitted > 0:
        filled = max(state.sites[place].alive * units - cell.essentiality * cell.own_wear, TINY)
        _add_fittings(holes, most, units, min(cell.essentiality * fitted / filled, 1 - 1e-9))
    _count_hits(state, now, item, place, undamaged)
    enough = empty = critical = 0.0
    for broken in range(most + 1):
        if hits[broken] == 0:
            continue
        total = within = counted = last = 0.0
        room = rest = 1.0
        for count in range(most + 2):
            chance = holes[count] if count <= most else max(rest, 0.0)
            rest -= chance
            chance *= cell.old + (1 - cell.old) * room
            total += chance
            if count + broken <= most:
                within, counted, last = within + chance, counted + chance * (count + broken), chance
            room *= max(units - count - broken, 0.0) / max(units - count, 1.0)
        scale = hits[broken] / max(total, TINY)
        enough, empty = enough + scale * within, empty + scale * counted
        critical += scale * last
    cell.tolerated, cell.critical = empty / max(enough, TINY), critical / max(enough, TINY)
    return min(enough, 1.0)


@step
def _add_fittings(holes: Floats, most: int, units: float, chance: float) -> None:
    """Each position that has its unit is still being refitted with this chance."""
    for count in range(most, -1, -1):
        term = holes[count] = holes[count] * (1 - chance) ** (units - count)
        for more in range(1, most - count + 1):
            term *= (units - count - more + 1) / more * chance / (1 - chance)
            holes[count + more] += term


@step
def _count_hits(state: State, now: int, item: int, place: int, undamaged: float) -> None:
    """Fill `scratch` with the distribution of a system's holes from hits: at most one an attack."""
    hits, most, cohorts = state.scratch, state.cells[item, place].redundant, state.cohorts
    for count in range(most + 1):
        hits[count] = 0.0
    hits[0], chance = 1.0, 0.0
    for number in range(len(cohorts)):
        cohort = cohorts[number]
        if cohort.step > now:
            break
        if cohort.site == place:
            # Under multiple damage, some of these holes are on systems that are down anyway.
            spared = state.cohort_counts[now, number].intact if cohort.multiple else 1.0
            holes = state.cells[item, place].essentiality * state.breakages[item, number].fixed
            chance += holes * spared / max(undamaged, TINY)
        if chance > 0 and (number + 1 == len(cohorts) or cohorts[number + 1].step != cohort.step):
            chance = min(chance, 1.0)
            for count in range(most, 0, -1):
                hits[count] += chance * (hits[count - 1] - hits[count])
            hits[0] *= 1 - chance
            chance = 0.0
