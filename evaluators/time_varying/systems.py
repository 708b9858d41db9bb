"""From each item's shortage to the systems that are up, and attacks on them."""

from evaluators.simulation.kernel.inlining import step
from evaluators.time_varying.counts import TINY, beyond, fit_count
from evaluators.time_varying.delays import pass_through
from evaluators.time_varying.records import FITTING, Campaign


@step
def attack(campaign: Campaign, number: int) -> None:
    """Destroy and hit one cohort's systems: those that are up first, then those that are down."""
    cohort = campaign.cohorts[number]
    site = campaign.sites[cohort.site]
    down = max(site.alive - site.up, TINY)
    struck = cohort.lost + cohort.hit
    # The systems down are binomial, but for the damaged ones, which may be all but certain.
    wear = max(down - site.damaged, 0.0)
    squares = wear * wear / max(site.alive - site.damaged, 1.0)
    squares += site.damaged**2 / max(min(site.hits, site.alive), 1.0)
    first, size = fit_count(campaign.weights, down, -squares, down, site.alive, 0.0, site.alive)
    level = site.alive - cohort.before
    found = beyond(campaign.weights, first, size, level)[0]
    found_down = beyond(campaign.weights, first, size, level - struck)[0] - found
    if cohort.lost > 0:
        _destroy(campaign, cohort.site, cohort.lost, found_down / down)
        return
    cohort.rehit, cohort.earlier = found_down / struck * site.damaged / down, site.damaged
    site.struck += found_down / down
    site.new_hits += cohort.hit
    for item in range(len(campaign.cells)):
        cell, wound = campaign.cells[item, cohort.site], campaign.wounds[item, number]
        # A unit that is missing already cannot be broken.
        gone = (cell.wear_holes + cell.damage_holes) / down if cell.quantity == 1 else 0.0
        wound.broken = wound.chance * max(cohort.hit - found_down * min(gone, 1.0), 0.0)
        cell.wrecked += wound.broken
        cell.wrecked_excess -= wound.broken**2 / cohort.hit


@step
def _destroy(campaign: Campaign, place: int, lost: float, share: float) -> None:
    """Take systems away; `share` of those that are down are among them, and need nothing more."""
    site, kept = campaign.sites[place], 1 - share
    site.up -= lost - share * (site.alive - site.up)
    site.alive -= lost
    site.damaged *= kept
    for item in range(len(campaign.cells)):
        cell = campaign.cells[item, place]
        needless = share * (cell.own_wear + cell.own_damage)
        cell.cancelled += needless
        cell.backorders -= needless
        cell.damage_backorders -= share * cell.own_damage
        cell.own_wear *= kept
        cell.own_damage *= kept
        cell.wear_holes *= kept
        cell.damage_holes *= kept
        campaign.delays[item, place, FITTING].inside *= kept
        campaign.delays[item, place, FITTING].held *= kept
        for number in range(len(campaign.cohorts)):
            if campaign.cohorts[number].site == place:
                campaign.fittings[item, number].inside *= kept
                campaign.fittings[item, number].held *= kept


@step
def count_up(campaign: Campaign, now: int, place: int) -> None:
    """The systems that are up: those without damage, less the ones among them that wear stops."""
    site = campaign.sites[place]
    damaged = min(_count_damaged(campaign, now, place), site.alive)
    # Wear is on a damaged system if it was there when hit, or if it failed since.
    cured = min(damaged / max(site.damaged, TINY), 1.0)
    caught = min(site.struck * max(damaged - site.damaged, 0.0) / max(site.new_hits, 1.0), 1.0)
    sound = up = site.alive - damaged
    for item in range(len(campaign.cells)):
        cell, fitting = campaign.cells[item, place], campaign.delays[item, place, FITTING]
        if cell.quantity == 0:
            continue
        fitted = pass_through(campaign, now, fitting, cell.failed + fitting.held - cell.own_wear)
        fitting.held, fitted = cell.own_wear, max(fitted, 0.0)
        fresh = cell.failed * (1.0 if fitting.time > 0 else cell.stockout)
        exposed = 0.0
        if not campaign.passivation and damaged > 0:
            gone = 0.0 if campaign.all_fail else cell.damage_holes / cell.quantity
            exposed = max(damaged - gone, 0.0) / max(site.alive - gone, TINY)
        cell.overlap = cell.overlap * cured + (1 - cell.overlap) * caught
        cell.overlap += (exposed - cell.overlap) * fresh / (fresh + cell.wear_holes + TINY)
        cell.wear_holes = cell.own_wear + fitted
        if campaign.passivation:
            up -= cell.wear_holes * (1 - cell.overlap)
        else:
            each = (1 - cell.overlap) / max(sound, TINY)
            up *= max(1 - each * cell.own_wear * cell.blocking, 0.0)
            if fitted > 0:
                filled = max(sound * cell.quantity - cell.own_wear * (1 - cell.overlap), TINY)
                up *= max(1 - fitted * (1 - cell.overlap) / filled, 0.0) ** cell.quantity
    site.up, site.damaged = max(up, 0.0), damaged
    site.hits += site.new_hits
    site.struck = site.new_hits = 0.0


@step
def _count_damaged(campaign: Campaign, now: int, place: int) -> float:
    """The systems that still lack a unit that a hit broke."""
    for item in range(len(campaign.cells)):
        campaign.cells[item, place].damage_holes = 0.0
    damaged = 0.0
    for number in range(len(campaign.cohorts)):
        cohort = campaign.cohorts[number]
        if cohort.site != place or cohort.step > now or cohort.hit == 0:
            continue
        whole = 1.0
        for item in range(len(campaign.cells)):
            wound, fitting = campaign.wounds[item, number], campaign.fittings[item, number]
            if wound.broken > 0:
                served = wound.broken * (cohort.step == now) + fitting.held - wound.waiting
                holes = wound.waiting + max(pass_through(campaign, now, fitting, served), 0.0)
                fitting.held = wound.waiting
                campaign.cells[item, place].damage_holes += holes
                whole -= holes / cohort.hit * (whole if cohort.multiple else 1.0)
        twice = cohort.rehit * min(damaged / max(cohort.earlier, TINY), 1.0)
        damaged += cohort.hit * (1 - max(whole, 0.0)) * (1 - twice)
    return damaged
