"""From each item's shortage to the systems that are up."""

import math

from evaluators.compiled import step
from evaluators.time_varying.counts import TINY
from evaluators.time_varying.delays import still_to_come
from evaluators.time_varying.records import FITTING, Record, State
from evaluators.time_varying.redundancy import share_with_enough

FEWEST = 1e-3  # systems; fewer count as this many in a slope, which keeps it finite


@step
def count_up(state: State, now: int, place: int) -> None:
    """Count the systems that are up, in place of equations (15) to (20).

    Of the N systems without damage, let item i's wear stop d_i. Under passivation a system has only
    one reason to be down, so N - sum(d_i) are up. Otherwise the items are independent, and
    N x product(1 - d_i / N) are up. If the counts are given, write each item's term instead.

    Holes that are gathered stop no system here: `gathering` adds the systems that they take up.
    """
    site, count, given = state.sites[place], state.counts[now, place], len(state.terms) > 0
    damaged, newly_down = _count_damaged(state, now, place)
    if given:
        damaged, site.damaged_variance = count.damaged, count.damaged_variance
    # Wear is on a damaged system if it was there when hit, or if it failed since.
    still_damaged = min(damaged / max(site.damaged, TINY), 1.0)
    newly_damaged = max(damaged - site.damaged, 0.0)
    hit_of_worn = min(site.worn_hit * newly_damaged / max(site.new_hits, TINY), 1.0)
    hit_of_all = newly_damaged / max(site.alive - site.damaged, TINY)
    undamaged = up = site.alive - damaged
    old_holes, slope = 0.0, _log_slope(undamaged, count.up)
    for item in range(len(state.cells)):
        cell, fitting = state.cells[item, place], state.delays[item, place, FITTING]
        if cell.quantity == 0:
            continue
        fitted = max(
            still_to_come(state, now, fitting, cell.failed, cell.own_wear) - cell.own_wear, 0.0
        )
        fresh = cell.failed * (1.0 if fitting.time > 0 else cell.stockout)
        exposed = 0.0
        if not state.passivation and damaged > 0:
            gone = 0.0 if state.all_fail else cell.essentiality * cell.damage_holes / cell.quantity
            exposed = max(damaged - gone, 0.0) / max(site.alive - gone, TINY)
        hit = hit_of_all if cell.redundant > 0 else hit_of_worn
        cell.overlap = cell.overlap * still_damaged + (1 - cell.overlap) * hit
        turnover = fresh / (fresh + cell.wear_holes + TINY)
        cell.overlap += (exposed - cell.overlap) * turnover
        cell.old = 1.0 if site.attacked else cell.old * (1 - turnover)
        cell.wear_holes = cell.own_wear + fitted
        essential = cell.essentiality
        fixed = fitted if cell.gathered else cell.wear_holes
        old_holes += cell.old * fixed * essential
        if cell.redundant > 0:
            working = share_with_enough(state, now, item, place, undamaged, fitted)
            stopped = cell.stopped = undamaged * (1 - working)
        else:
            working = 1.0 if state.passivation else _share_working(cell, undamaged, fitted)
            stopped = essential * fixed * (1 - cell.overlap)
            cell.stopped = cell.own_wear * cell.blocking + essential * fitted
            cell.stopped += essential * (cell.damage_holes - cell.gathered * cell.own_damage)
            cell.tolerated = 0.0
        waiting = essential * (cell.own_wear + cell.own_damage)
        if cell.gathered:
            cell.tolerated = min(cell.tolerated + waiting / max(site.alive, TINY), cell.redundant)
        if len(state.shortages):
            seen = state.shortages[item, place, now]
            seen.share, seen.stopped = waiting / max(cell.backorders, TINY), cell.stopped
            seen.fitted = essential * max(fitted + cell.damage_holes - cell.own_damage, 0.0)
            seen.alive = site.alive
        if essential < 1:
            holes = cell.wear_holes + cell.damage_holes
            others = max(site.alive - essential * holes / cell.quantity, TINY)
            cell.tolerated = min(cell.tolerated + (1 - essential) * holes / others, cell.quantity)
        up = up - stopped if state.passivation else up * working
        if given and state.passivation:
            state.terms[item, place, now] += stopped * slope
        elif given:
            state.terms[item, place, now] -= math.log(max(working, TINY))
    # An attack leaves the items of the systems that it spares dependent. What that changes is
    # known at its instant, and fades with the holes that there were then.
    if site.attacked:
        site.dependence, site.old_holes = site.up - newly_down - up, old_holes
    up += site.dependence * min(old_holes / max(site.old_holes, TINY), 1.0)
    if not given:
        count.alive, count.up = site.alive, min(max(up, 0.0), undamaged)
        count.damaged, count.damaged_variance = damaged, site.damaged_variance
    site.up, site.damaged = count.up, damaged
    site.worn_hit = site.new_hits = site.attacked = 0


@step
def _share_working(cell: Record, undamaged: float, fitted: float) -> float:
    """The share of the undamaged systems that this item's wear leaves up, without passivation."""
    working = max(
        1 - (1 - cell.overlap) / max(undamaged, TINY) * cell.own_wear * cell.blocking, 0.0
    )
    if fitted > 0:
        counted = cell.essentiality * (1 - cell.overlap)
        filled = max(undamaged * cell.quantity - cell.own_wear * counted, TINY)
        working *= max(1 - fitted * counted / filled, 0.0) ** cell.quantity
    return working


@step
def _log_slope(before: float, after: float) -> float:
    """The secant of the logarithm: what each system that is down adds to -log(after / before)."""
    before, after = max(before, FEWEST), max(after, FEWEST)
    return math.log(before / after) / (before - after) if after < 0.999 * before else 1 / before


@step
def _count_damaged(state: State, now: int, place: int) -> tuple[float, float]:
    """The systems that lack a unit that a hit broke, and those that went down in this step.

    If a share x_k of a cohort lacks item k, then 1 - sum(x_k) of it is intact under single damage,
    and product(1 - x_k) under multiple damage. A system that two attacks hit counts once.
    """
    site, count, given = state.sites[place], state.counts[now, place], len(state.terms) > 0
    for item in range(len(state.cells)):
        state.cells[item, place].damage_holes = 0.0
    damaged = newly_down = site.damaged_variance = 0.0
    for number in range(len(state.cohorts)):
        cohort = state.cohorts[number]
        if cohort.site != place or cohort.step > now or cohort.hit == 0:
            continue
        record = state.cohort_counts[now, number]
        slope = record.slope * _log_slope(count.alive, count.alive - count.damaged)
        intact, spared, missing = 1.0, 1.0, 0.0
        for item in range(len(state.cells)):
            breakage, fitting = state.breakages[item, number], state.fittings[item, number]
            if breakage.broken == 0:
                continue
            cell, waiting = state.cells[item, place], state.claims[item, number, site.depth].waiting
            new = breakage.broken * (cohort.step == now)
            breakage.holes = max(still_to_come(state, now, fitting, new, waiting), waiting)
            cell.damage_holes += breakage.holes
            breakage.fixed = breakage.holes - cell.gathered * waiting
            lacking = cell.essentiality * breakage.chance * breakage.fixed / breakage.broken
            # One broken unit of a redundant item stops only a system that had no reserve left.
            stopping = lacking * (cell.critical if cell.redundant > 0 else 1.0)
            spared -= stopping * (spared if cohort.multiple else 1.0)
            if cell.redundant == 0:
                intact -= lacking * (intact if cohort.multiple else 1.0)
                missing += lacking
                if given:
                    state.terms[item, place, now] += slope * lacking
        twice = cohort.rehit * min(damaged / max(cohort.earlier, TINY), 1.0)
        chance = (1 - max(intact, 0.0)) * (1 - twice)
        damaged += cohort.hit * chance
        site.damaged_variance += cohort.hit * chance * (1 - chance)
        if not given:
            record.slope = cohort.hit * (chance / missing if missing > 1e-6 else 1 - twice)
            record.intact = max(intact, 0.0)
        if cohort.step == now:
            newly_down += cohort.on_up * min(1 - spared, 1.0)
    return min(damaged, site.alive), newly_down
