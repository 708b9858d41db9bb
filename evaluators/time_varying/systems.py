"""From each item's shortage to the systems that are up, and attacks on them."""

import math

from evaluators.compiled import step
from evaluators.time_varying.counts import TINY, fit_count
from evaluators.time_varying.delays import behind
from evaluators.time_varying.records import FITTING, Record, State
from evaluators.time_varying.redundancy import share_with_enough

FEWEST = 1e-3  # systems; fewer count as this many in a slope, which keeps it finite


@step
def attack(state: State, number: int) -> None:
    """Destroy and hit one cohort's systems: those that are up first, then those that are down."""
    cohort = state.cohorts[number]
    site = state.sites[cohort.site]
    down, wear = max(site.alive - site.up, TINY), max(site.alive - site.up - site.damaged, TINY)
    found_damaged, found_worn = _victims_down(state, cohort, site)
    found_down = found_damaged + found_worn
    site.attacked = 1
    if cohort.lost > 0:
        site.up -= cohort.lost - found_down
        site.alive -= cohort.lost
        of_damaged, of_worn = found_damaged / max(site.damaged, TINY), found_worn / wear
        of_all = cohort.lost / (site.alive + cohort.lost)
        _write_off(state, cohort.site, of_damaged, of_worn, of_all)
        return
    cohort.rehit, cohort.earlier = found_damaged / cohort.hit, site.damaged
    cohort.on_up = cohort.hit - found_down
    site.struck += found_worn / wear
    site.new_hits += cohort.hit - found_damaged
    for item in range(len(state.cells)):
        cell, breakage = state.cells[item, cohort.site], state.breakages[item, number]
        # A unit that is missing already cannot be broken.
        gone = (cell.wear_holes + cell.damage_holes) / down if cell.quantity == 1 else 0.0
        breakage.broken = breakage.chance * max(cohort.hit - found_down * min(gone, 1.0), 0.0)
        cell.wrecked += breakage.broken
        cell.wrecked_excess -= breakage.broken**2 / cohort.hit


@step
def _victims_down(state: State, cohort: Record, site: Record) -> tuple[float, float]:
    """How many of a cohort were down already: from damage, and from wear alone."""
    down, weights = site.alive - site.up, state.weights
    sound = max(site.alive - site.damaged, TINY)
    worn = min(max(down - site.damaged, 0.0) / sound, 1.0)
    # Given the damaged systems, each of the others is down with the same chance.
    variance = site.damaged_variance * (1 - worn) ** 2 + sound * worn * (1 - worn)
    slope = site.damaged_variance * (1 - worn) / max(variance, TINY)
    first, size = fit_count(weights, down, variance - down, down, 0.0, 0.0, site.alive)
    damaged = found = 0.0
    for n in range(size):
        up = site.alive - first - n
        taken = min(
            max(cohort.before + cohort.lost + cohort.hit - up, 0.0), cohort.lost + cohort.hit
        )
        share = (site.damaged + slope * (first + n - down)) / max(first + n, 1)
        found += weights[n] * taken
        damaged += weights[n] * taken * min(max(share, 0.0), 1.0)
    damaged = min(damaged, site.damaged)
    return damaged, min(found - damaged, sound * worn)


@step
def _write_off(state: State, place: int, of_damaged: float, of_worn: float, of_all: float) -> None:
    """These shares of the systems are destroyed, and need nothing more."""
    state.sites[place].damaged *= 1 - of_damaged
    for item in range(len(state.cells)):
        cell = state.cells[item, place]
        share, damaged = of_worn + (of_damaged - of_worn) * cell.overlap, of_damaged
        if cell.redundant > 0:  # most of its holes are on systems that are up
            share = damaged = of_all
        needless = share * cell.own_wear + damaged * cell.own_damage
        cell.cancelled += needless
        cell.backorders -= needless
        cell.damage_backorders -= damaged * cell.own_damage
        cell.own_wear *= 1 - share
        cell.own_damage *= 1 - damaged
        cell.wear_holes *= 1 - share
        cell.damage_holes *= 1 - damaged
        state.delays[item, place, FITTING].inside *= 1 - share
        state.delays[item, place, FITTING].held *= 1 - share
        for number in range(len(state.cohorts)):
            if state.cohorts[number].site == place:
                state.fittings[item, number].inside *= 1 - damaged
                state.fittings[item, number].held *= 1 - damaged
                state.claims[item, number, state.sites[place].depth].waiting *= 1 - damaged


@step
def count_up(state: State, now: int, place: int) -> None:
    """The systems that are up: those without damage, less the ones among them that wear stops."""
    site, count, given = state.sites[place], state.counts[now, place], len(state.terms) > 0
    damaged, felled = _count_damaged(state, now, place)
    if given:
        damaged, site.damaged_variance = count.damaged, count.damaged_variance
    # Wear is on a damaged system if it was there when hit, or if it failed since.
    cured = min(damaged / max(site.damaged, TINY), 1.0)
    caught = min(site.struck * max(damaged - site.damaged, 0.0) / max(site.new_hits, TINY), 1.0)
    sound = up = site.alive - damaged
    newly = max(damaged - site.damaged, 0.0) / max(site.alive - site.damaged, TINY)
    old_holes, slope = 0.0, _log_slope(sound, count.up)
    for item in range(len(state.cells)):
        cell, fitting = state.cells[item, place], state.delays[item, place, FITTING]
        if cell.quantity == 0:
            continue
        fitted = max(behind(state, now, fitting, cell.failed, cell.own_wear) - cell.own_wear, 0.0)
        fresh = cell.failed * (1.0 if fitting.time > 0 else cell.stockout)
        exposed = 0.0
        if not state.passivation and damaged > 0:
            gone = 0.0 if state.all_fail else cell.damage_holes / cell.quantity
            exposed = max(damaged - gone, 0.0) / max(site.alive - gone, TINY)
        cell.overlap = cell.overlap * cured + (1 - cell.overlap) * (
            newly if cell.redundant else caught
        )
        turnover = fresh / (fresh + cell.wear_holes + TINY)
        cell.overlap += (exposed - cell.overlap) * turnover
        cell.old = 1.0 if site.attacked else cell.old * (1 - turnover)
        cell.wear_holes = cell.own_wear + fitted
        old_holes += cell.old * cell.wear_holes
        if cell.redundant > 0:
            working = share_with_enough(state, now, item, place, sound, fitted)
            stopped = cell.stopped = sound * (1 - working)
        else:
            working = 1.0 if state.passivation else _share_working(cell, sound, fitted)
            stopped = cell.wear_holes * (1 - cell.overlap)
            cell.stopped = cell.own_wear * cell.blocking + fitted + cell.damage_holes
        up = up - stopped if state.passivation else up * working
        if given and state.passivation:
            state.terms[item, place, now] += stopped * slope
        elif given:
            state.terms[item, place, now] -= math.log(max(working, TINY))
    # An attack leaves the items of the systems that it spares dependent. What that changes is
    # known at its instant, and fades with the holes that there were then.
    if site.attacked:
        site.dependence, site.old_holes = site.up - felled - up, old_holes
    up += site.dependence * min(old_holes / max(site.old_holes, TINY), 1.0)
    if not given:
        count.alive, count.up = site.alive, min(max(up, 0.0), sound)
        count.damaged, count.damaged_variance = damaged, site.damaged_variance
    site.up, site.damaged = count.up, damaged
    site.struck = site.new_hits = site.attacked = 0


@step
def _share_working(cell: Record, sound: float, fitted: float) -> float:
    """The share of the undamaged systems that this item's wear leaves up, without passivation."""
    working = max(1 - (1 - cell.overlap) / max(sound, TINY) * cell.own_wear * cell.blocking, 0.0)
    if fitted > 0:
        filled = max(sound * cell.quantity - cell.own_wear * (1 - cell.overlap), TINY)
        working *= max(1 - fitted * (1 - cell.overlap) / filled, 0.0) ** cell.quantity
    return working


@step
def _log_slope(before: float, after: float) -> float:
    """The secant of the logarithm: what each system that is down adds to -log(after / before)."""
    before, after = max(before, FEWEST), max(after, FEWEST)
    return math.log(before / after) / (before - after) if after < 0.999 * before else 1 / before


@step
def _count_damaged(state: State, now: int, place: int) -> tuple[float, float]:
    """The systems that lack a unit that a hit broke, and those of them that were up until now."""
    site, count, given = state.sites[place], state.counts[now, place], len(state.terms) > 0
    for item in range(len(state.cells)):
        state.cells[item, place].damage_holes = 0.0
    damaged = felled = site.damaged_variance = 0.0
    for number in range(len(state.cohorts)):
        cohort = state.cohorts[number]
        if cohort.site != place or cohort.step > now or cohort.hit == 0:
            continue
        record = state.cohort_counts[now, number]
        slope = record.slope * _log_slope(count.alive, count.alive - count.damaged)
        whole, spared, missing = 1.0, 1.0, 0.0
        for item in range(len(state.cells)):
            breakage, fitting = state.breakages[item, number], state.fittings[item, number]
            if breakage.broken == 0:
                continue
            cell, waiting = state.cells[item, place], state.claims[item, number, site.depth].waiting
            new = breakage.broken * (cohort.step == now)
            breakage.holes = max(behind(state, now, fitting, new, waiting), waiting)
            cell.damage_holes += breakage.holes
            lacking = breakage.chance * breakage.holes / breakage.broken
            # One broken unit of a redundant item stops only a system that had no reserve left.
            stopping = lacking * (cell.critical if cell.redundant > 0 else 1.0)
            spared -= stopping * (spared if cohort.multiple else 1.0)
            if cell.redundant == 0:
                whole -= lacking * (whole if cohort.multiple else 1.0)
                missing += lacking
                if given:
                    state.terms[item, place, now] += slope * lacking
        twice = cohort.rehit * min(damaged / max(cohort.earlier, TINY), 1.0)
        chance = (1 - max(whole, 0.0)) * (1 - twice)
        damaged += cohort.hit * chance
        site.damaged_variance += cohort.hit * chance * (1 - chance)
        if not given:
            record.slope = cohort.hit * (chance / missing if missing > 1e-6 else 1 - twice)
            record.whole = max(whole, 0.0)
        if cohort.step == now:
            felled += cohort.on_up * min(1 - spared, 1.0)
    return min(damaged, site.alive), felled
