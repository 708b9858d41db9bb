"""What an attack does at its instant: it destroys systems, and breaks units of others."""

from evaluators.compiled import step
from evaluators.time_varying.counts import TINY, fit_count
from evaluators.time_varying.records import FITTING, Record, State


@step
def attack(state: State, number: int) -> None:
    """Destroy or hit one cohort's systems: those that are up first, then those that are down.

    Of M hits, each breaks a unit of item k with the chance p_k. That makes M p_k broken units, as
    in equation (12), but as a binomial count, whose excess is -M p_k^2.
    """
    cohort = state.cohorts[number]
    site = state.sites[cohort.site]
    down, wear = max(site.alive - site.up, TINY), max(site.alive - site.up - site.damaged, TINY)
    found_damaged, found_worn = _already_down(state, cohort, site)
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
    site.worn_hit += found_worn / wear
    site.new_hits += cohort.hit - found_damaged
    for item in range(len(state.cells)):
        cell, breakage = state.cells[item, cohort.site], state.breakages[item, number]
        # A unit that is missing already cannot be broken.
        gone = (cell.wear_holes + cell.damage_holes) / down if cell.quantity == 1 else 0.0
        breakage.broken = breakage.chance * max(cohort.hit - found_down * min(gone, 1.0), 0.0)
        cell.broken += breakage.broken
        cell.total_demand += breakage.broken
        cell.broken_excess -= breakage.broken**2 / cohort.hit


@step
def _already_down(state: State, cohort: Record, site: Record) -> tuple[float, float]:
    """How many of a cohort were down already: from damage, and from wear alone.

    An attack on m systems, of which U are up, takes E[(m - U)+] that are down. U is fitted to its
    mean and variance, and the damaged share of those down is their linear regression on it.
    """
    down, weights = site.alive - site.up, state.weights
    undamaged = max(site.alive - site.damaged, TINY)
    worn = min(max(down - site.damaged, 0.0) / undamaged, 1.0)
    # Given the damaged systems, each of the others is down with the same chance.
    variance = site.damaged_variance * (1 - worn) ** 2 + undamaged * worn * (1 - worn)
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
    return damaged, min(found - damaged, undamaged * worn)


@step
def _write_off(state: State, place: int, of_damaged: float, of_worn: float, of_all: float) -> None:
    """These shares of the systems are destroyed, and need nothing more."""
    state.sites[place].damaged *= 1 - of_damaged
    for item in range(len(state.cells)):
        cell = state.cells[item, place]
        share, damaged = of_worn + (of_damaged - of_worn) * cell.overlap, of_damaged
        if cell.redundant > 0:  # most of its holes are on systems that are up
            share = damaged = of_all
        share += (1 - cell.essentiality) * (of_all - share)
        damaged += (1 - cell.essentiality) * (of_all - damaged)
        if cell.gathered:  # its holes go only if the systems that are left have no room for them
            room = state.sites[place].alive * cell.quantity
            share = damaged = max(1 - room / max(cell.wear_holes + cell.damage_holes, TINY), 0.0)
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
