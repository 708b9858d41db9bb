"""One item in one step: demand goes up the tree, and shortage comes down."""

import math

from evaluators.compiled import step
from evaluators.time_varying.cohorts import assign_cohorts, damage_outstanding, serve_cohorts
from evaluators.time_varying.counts import TINY, fit_count, fit_trials, shortage
from evaluators.time_varying.delays import pass_through, still_to_come
from evaluators.time_varying.records import (
    HUB_REPAIR,
    NONE,
    OWN_REPAIR,
    PURCHASE,
    TEST,
    TOP_REPAIR,
    TRANSIT,
    TRANSIT_EXCESS,
    Record,
    State,
)
from evaluators.time_varying.redundancy import spread_backorders


@step
def route_demand(state: State, now: int, item: int, place: int) -> None:
    """Repair a site's share of the step's failures, and pass the rest to its supplier."""
    cell, delays, site = state.cells[item, place], state.delays, state.sites[place]
    sound = cell.failed * cell.no_fault_found
    own = (cell.failed - sound) * cell.base_repair
    hub = (cell.arrived - cell.sound) * cell.hub_repair
    tested = 0.0 if site.hosted else sound + cell.sound
    cell.ordered = max(cell.failed - own + cell.arrived - hub - tested, 0.0)
    cell.scrapped += cell.broken
    cell.scrapped_excess += cell.broken_excess
    at_top = cell.ordered if site.supplier == NONE else 0.0
    inflows = own, hub, at_top * (1 - cell.condemn), at_top * cell.condemn, tested
    cell.in_repair = 0.0
    for stage in (OWN_REPAIR, HUB_REPAIR, TOP_REPAIR, PURCHASE, TEST):
        cell.in_repair += pass_through(state, now, delays[item, place, stage], inflows[stage])
    if site.supplier != NONE:
        above = state.cells[item, site.supplier]
        above.arrived += site.copies * cell.ordered
        above.sound += site.copies * sound * site.hosted
        above.broken += cell.broken
        above.broken_excess += cell.broken_excess
        spare = cell.stock + cell.slack - cell.in_repair - cell.on_way
        above.slack += site.copies * max(spare, 0.0)
        above.stock_below += site.copies * (cell.stock + cell.stock_below)
        above.positions_below += site.copies * (
            cell.positions_below + _positions(state, cell, site)
        )


@step
def _positions(state: State, cell: Record, site: Record) -> float:
    """One over the share of the item's failures at the site that its first backorder stops."""
    stopped = 1.0
    if state.passivation and cell.redundant == 0 and not cell.gathered:
        stopped += cell.essentiality * max(cell.quantity - 1, 0.0)
    return site.alive * (cell.quantity / stopped)


@step
def find_backorders(state: State, now: int, item: int, place: int) -> None:
    """Find a site's backorders, E[(X - stock)+], and to whom they are owed.

    This is equation (5), but the units outstanding X are fitted to their mean and variance, as in
    VARI-METRIC, and each backorder lowers the rate of further failures.
    """
    cell, site, weights = state.cells[item, place], state.sites[place], state.weights
    mean, excess = _outstanding(state, now, item, place)
    unreplaced = damage_excess = 0.0
    if cell.scrapped > 0:
        unreplaced, damage_excess = damage_outstanding(state, now, item, place)
    damage = unreplaced - cell.cancelled

    # Only wear responds to a shortage, so damage weakens the slowdown by its share of the variance.
    positions = cell.positions_below + _positions(state, cell, site)
    variance, damage_variance = max(mean + excess, TINY), max(damage + damage_excess, 0.0)
    slowdown = max(1 - damage_variance / variance, 0.0) / max(positions, 1.0)
    most = cell.stock + cell.stock_below + positions
    if cell.essentiality < 1:
        most += site.alive * cell.quantity - _positions(state, cell, site)
    elif state.passivation and cell.redundant > 0 and not cell.gathered:
        # A system stops before all its units fail.
        most -= site.alive * (cell.quantity - cell.redundant - 1)
    if state.all_fail:
        slowdown, most = 0.0, math.inf
    first, size = fit_count(weights, mean, excess, damage, cell.stock + cell.slack, slowdown, most)
    backorders, backorder_excess, stockout = shortage(weights, first, size, cell.stock)
    cell.blocking = 0.0 if cell.gathered else _blocking(state, cell, site, first, size, backorders)
    if len(state.shortages):
        seen = state.shortages[item, place, now]
        seen.mean, seen.excess, seen.certain = mean, excess, damage
        seen.threshold, seen.slowdown, seen.most = cell.stock + cell.slack, slowdown, most

    # Of the wear in this step, this share found no stock.
    late = max(stockout + cell.stockout, TINY) / 2
    served = max(late * (cell.failed + cell.arrived) + cell.backorders - backorders, 0.0)
    received = cell.outstanding + cell.failed + cell.arrived - mean
    replacing = min(max(cell.outstanding_damage - unreplaced, 0.0) / max(received, TINY), 1.0)
    cell.outstanding, cell.outstanding_damage, waiting = mean, unreplaced, 0.0
    if cell.scrapped > 0 and backorders > TINY:
        least, length = fit_trials(state.scratch, damage, damage_excess)
        floor = shortage(state.scratch, least, length, cell.stock)[0]
        waiting = _damage_backorders(cell, backorders, floor, served, replacing)
    cell.backorders, cell.stockout, cell.damage_backorders = backorders, stockout, waiting
    if cell.scrapped > 0:
        serve_cohorts(state, item, place, unreplaced, damage_excess)
    _share_out(state, item, place, late, backorder_excess)
    if cell.redundant > 0:
        spread_backorders(state, item, place, first, 0 if cell.gathered else size)


@step
def _outstanding(state: State, now: int, item: int, place: int) -> tuple[float, float]:
    """The mean and the excess of the units that a site lacks: equations (6) and (7).

    They are in repair here, on their way, or owed by the supplier. The top site has no supplier, so
    it lacks for good all that damage has broken.
    """
    cell, delays = state.cells[item, place], state.delays
    mean, excess = cell.scrapped, cell.scrapped_excess
    if state.sites[place].supplier != NONE:
        owed, ordered = cell.owed_wear + cell.owed_damage, cell.ordered + cell.broken
        mean = still_to_come(state, now, delays[item, place, TRANSIT], ordered, owed)
        pairs = delays[item, place, TRANSIT_EXCESS]
        excess = still_to_come(state, now, pairs, cell.broken_excess, cell.owed_excess)
        cell.on_way = mean - owed
    return mean + cell.in_repair - cell.cancelled, excess


@step
def _blocking(
    state: State, cell: Record, site: Record, first: int, size: int, backorders: float
) -> float:
    """The systems that are down for each backorder: below 1 where one may wait for several.

    m backorders on N systems of n positions miss a given system with the hypergeometric chance
    product(1 - n / (N n - j)) over j < m, or with (1 - 1 / N)^m if empty positions fail too.
    A hole that is not essential leaves the system up, with one position fewer.
    """
    positions = site.alive * cell.quantity
    if state.passivation or backorders <= TINY or positions == 0 or cell.redundant > 0:
        return cell.essentiality
    if cell.quantity == 1 and not state.all_fail:
        return cell.essentiality
    # At a site that also supplies others, only a share of the backorders is its own.
    share = 1.0
    if cell.positions_below > 0:
        share = positions / (positions + cell.positions_below)
        if cell.backorders > TINY:
            share = max((cell.own_wear + cell.own_damage) / cell.backorders, TINY)
    whole, down, left = 1.0, 0.0, cell.quantity
    for short in range(1, first + size - int(cell.stock)):
        filled = positions if state.all_fail else max(positions - share * (short - 1), TINY)
        struck = min(share * left / filled, 1.0)
        whole *= 1 - cell.essentiality * struck
        if not state.all_fail and whole > 0:
            harmless = struck * (1 - cell.essentiality) / (1 - cell.essentiality * struck)
            left = max(left - harmless, 0.0)
        if short + cell.stock >= first:
            down += state.weights[short + int(cell.stock) - first] * (1 - whole)
    return down * site.alive / (share * backorders)


@step
def _damage_backorders(
    cell: Record, backorders: float, floor: float, served: float, replacing: float
) -> float:
    """The backorders from damage, which get a unit only while none from wear waits.

    They never fall below `floor`, what they would be if there were no wear at all.
    """
    if cell.broken > 0:
        waiting = cell.damage_backorders + backorders - cell.backorders
    else:
        wear = cell.backorders - cell.damage_backorders
        # A broken unit's replacement finds its cohort waiting; others find it at its lowest.
        direct = served * replacing / (1 + wear / max(cell.stockout, TINY))
        above = max(cell.damage_backorders - direct - floor, TINY)
        rate = (1 - replacing) / ((above + wear) * math.sqrt(1 + wear))
        waiting = floor + above * math.exp(-served * rate)
    return min(max(waiting, floor), backorders)


@step
def _share_out(state: State, item: int, place: int, late: float, excess: float) -> None:
    """Divide a site's backorders between its own systems and the sites that it supplies.

    Those from wear go by each one's recent orders, and those from damage to the latest cohorts.
    This replaces equation (14). A share f of the backorders takes f^2 of their excess.
    """
    cells, sites, cell = state.cells, state.sites, state.cells[item, place]
    below = range(sites[place].first_below, sites[place].last_below)
    cell.own_wear += late * cell.failed
    claims, cell.own_damage = cell.own_wear + TINY**2, 0.0
    for turn in below:
        child = cells[item, state.active[turn]]
        child.owed_wear += late * child.ordered
        child.owed_damage = child.owed_excess = child.owed_at_risk = 0.0
        claims += sites[state.active[turn]].copies * child.owed_wear
    wear = cell.backorders - cell.damage_backorders
    cell.own_wear *= wear / claims
    at_risk = wear + TINY
    if cell.scrapped > 0:
        explained, more = assign_cohorts(state, item, place)
        excess, at_risk = excess - explained, at_risk + more
    for turn in below:
        child = cells[item, state.active[turn]]
        child.owed_wear *= wear / claims
        share = (child.owed_wear + child.owed_at_risk) / at_risk
        child.owed_excess += share * share * excess
