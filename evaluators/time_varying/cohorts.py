"""Which of the hit systems wait for an item, at their own site and at each site above it."""

from evaluators.compiled import step
from evaluators.time_varying.counts import TINY, fit_trials, level_for, shortage
from evaluators.time_varying.delays import still_to_come
from evaluators.time_varying.records import NONE, State


@step
def damage_outstanding(state: State, now: int, item: int, place: int) -> tuple[float, float]:
    """The mean and the excess of the broken units that a site has had no replacement for."""
    depth, supplier = state.sites[place].depth, state.sites[place].supplier
    mean = excess = 0.0
    for number in range(len(state.cohorts)):
        cohort, broken = state.cohorts[number], state.breakages[item, number].broken
        if broken == 0 or state.claimants[place, number] == NONE:
            continue
        claim, new = state.claims[item, number, depth], broken * (cohort.step == now)
        claim.outstanding = broken
        if supplier != NONE:
            owed = state.claims[item, number, state.sites[supplier].depth].waiting
            shipping = state.shipments[item, number, depth]
            claim.outstanding = max(still_to_come(state, now, shipping, new, owed), 0.0)
        claim.waiting += new
        mean, excess = mean + claim.outstanding, excess - claim.outstanding**2 / cohort.hit
    return mean, excess


@step
def serve_cohorts(state: State, item: int, place: int, mean: float, excess: float) -> None:
    """Divide a site's damage backorders among the cohorts, first come, first served.

    Find the supply that leaves so many of the outstanding units uncovered: the first cohorts
    together then wait for (their outstanding units - supply)+, but for no more than they did.
    """
    weights, depth = state.scratch, state.sites[place].depth
    left, supply, waited = state.cells[item, place].damage_backorders, 0.0, 0.0
    for number in range(len(state.cohorts)):
        if state.claimants[place, number] != NONE:
            waited += state.claims[item, number, depth].waiting
    if TINY < left < mean:
        first, size = fit_trials(weights, mean, excess)
        supply = level_for(weights, first, size, left)
    for number in range(len(state.cohorts) - 1, -1, -1):
        claim = state.claims[item, number, depth]
        if state.claimants[place, number] == NONE or claim.waiting + claim.outstanding == 0:
            continue
        waited -= claim.waiting
        mean -= claim.outstanding
        excess += claim.outstanding**2 / state.cohorts[number].hit
        earlier = mean
        if supply > 0 and min(left, mean, waited) > TINY:
            first, size = fit_trials(weights, mean, excess)
            earlier = shortage(weights, first, size, supply)[0]
        earlier = max(min(max(earlier, left - claim.waiting), waited, left), 0.0)
        claim.waiting, left = left - earlier, earlier


@step
def assign_cohorts(state: State, item: int, place: int) -> tuple[float, float]:
    """Add up the waiting cohorts by site. Returns their excess, and their variance."""
    excess = at_risk = 0.0
    for number in range(len(state.cohorts)):
        claimant = state.claimants[place, number]
        units = state.claims[item, number, state.sites[place].depth].waiting
        if claimant == NONE or units == 0:
            continue
        uncertain = units * max(1 - units / state.breakages[item, number].broken, 0.0)
        squares = units * units / state.cohorts[number].hit
        excess, at_risk = excess - squares, at_risk + uncertain
        cell = state.cells[item, claimant]
        if claimant == place:
            cell.own_damage += units
        else:
            cell.owed_damage += units
            cell.owed_excess -= squares
            cell.owed_at_risk += uncertain
    return excess, at_risk
