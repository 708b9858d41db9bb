"""One item in one step: demand goes up the tree, and shortage comes down."""

import math

from evaluators.simulation.kernel.inlining import step
from evaluators.simulation.records import Record
from evaluators.time_varying.counts import TINY, beyond, fit_count, softplus
from evaluators.time_varying.delays import pass_through
from evaluators.time_varying.records import (
    HUB_REPAIR,
    NONE,
    OWN_REPAIR,
    PURCHASE,
    TOP_REPAIR,
    TRANSIT,
    TRANSIT_DAMAGE,
    TRANSIT_DAMAGE_EXCESS,
    TRANSIT_EXCESS,
    Campaign,
)

LOGISTIC_WIDTH = 0.55  # of a logistic distribution with a standard deviation of 1


@step
def send_up(campaign: Campaign, now: int, item: int, place: int) -> None:
    """Repair a site's share of the step's failures, and pass the rest to its supplier."""
    cell, delays, site = campaign.cells[item, place], campaign.delays, campaign.sites[place]
    own, hub = cell.failed * cell.base_repair, cell.arrived * cell.hub_repair
    cell.ordered = cell.failed - own + cell.arrived - hub
    cell.lost += cell.wrecked
    cell.lost_excess += cell.wrecked_excess
    at_top = cell.ordered if site.supplier == NONE else 0.0
    inflows = own, hub, at_top * (1 - cell.condemn), at_top * cell.condemn
    cell.in_repair = 0.0
    for stage in (OWN_REPAIR, HUB_REPAIR, TOP_REPAIR, PURCHASE):
        cell.in_repair += pass_through(campaign, now, delays[item, place, stage], inflows[stage])
    if site.supplier != NONE:
        above = campaign.cells[item, site.supplier]
        above.arrived += site.copies * cell.ordered
        above.wrecked += cell.wrecked
        above.wrecked_excess += cell.wrecked_excess
        spare = cell.stock + cell.slack - cell.in_repair - cell.on_way
        above.slack += site.copies * max(spare, 0.0)
        above.stock_below += site.copies * (cell.stock + cell.stock_below)
        above.positions_below += site.copies * (
            cell.positions_below + _positions(campaign, cell, site)
        )


@step
def _positions(campaign: Campaign, cell: Record, site: Record) -> float:
    """How many backorders of this item would stop all its failures at the site."""
    return site.alive * (min(cell.quantity, 1.0) if campaign.passivation else cell.quantity)


@step
def settle(campaign: Campaign, now: int, item: int, place: int) -> None:
    """Find a site's backorders, and whom they are owed to."""
    cell, site, weights = campaign.cells[item, place], campaign.sites[place], campaign.weights
    mean, excess, damage, damage_excess = _outstanding(campaign, now, item, place)

    # Only wear responds to a shortage, so damage weakens the brake by its share of the variance.
    positions = cell.positions_below + _positions(campaign, cell, site)
    variance, damage_variance = max(mean + excess, TINY), max(damage + damage_excess, 0.0)
    brake = max(1 - damage_variance / variance, 0.0) / max(positions, 1.0)
    most = cell.stock + cell.stock_below + positions
    if campaign.all_fail:
        brake, most = 0.0, math.inf
    first, size = fit_count(weights, mean, excess, damage, cell.stock + cell.slack, brake, most)
    backorders, backorder_excess, stockout = beyond(weights, first, size, cell.stock)
    cell.blocking = _blocking(campaign, cell, site, first, size, backorders)

    # Of the wear in this step, this share found no stock.
    late = max(stockout + cell.stockout, TINY) / 2
    served = max(late * (cell.failed + cell.arrived) + cell.backorders - backorders, 0.0)
    waiting = 0.0
    if damage > TINY and backorders > TINY:
        first, size = fit_count(weights, damage, damage_excess, damage, most, 0.0, most)
        floor = beyond(weights, first, size, cell.stock)[0]
        waiting = _damage_backorders(cell, backorders, floor, served)
    cell.backorders, cell.stockout, cell.damage_backorders = backorders, stockout, waiting
    unsure = damage_variance * (1 - waiting / max(cell.lost, TINY))
    unsure += max(variance - damage_variance, 0.0) * min(backorders - waiting, 1.0) / 2
    _share_out(campaign, now, item, place, late, backorder_excess, math.sqrt(max(unsure, 0.0)))


@step
def _outstanding(
    campaign: Campaign, now: int, item: int, place: int
) -> tuple[float, float, float, float]:
    """The mean and excess of the units that a site lacks, and of the part that damage causes."""
    cell = campaign.cells[item, place]
    mean, excess, damage, damage_excess = cell.lost, cell.lost_excess, cell.lost, cell.lost_excess
    if campaign.sites[place].supplier != NONE:
        owed = (
            cell.owed_wear + cell.owed_damage,
            cell.owed_excess,
            cell.owed_damage,
            cell.owed_damage_excess,
        )
        ordered = (
            cell.ordered + cell.wrecked,
            cell.wrecked_excess,
            cell.wrecked,
            cell.wrecked_excess,
        )
        for part in range(4):
            delay = campaign.delays[item, place, TRANSIT + part]
            shipped = ordered[part] + delay.held - owed[part]
            delay.held = owed[part]
            delay.outstanding = owed[part] + pass_through(campaign, now, delay, shipped)
        delays = campaign.delays
        mean = delays[item, place, TRANSIT].outstanding
        excess = delays[item, place, TRANSIT_EXCESS].outstanding
        damage = delays[item, place, TRANSIT_DAMAGE].outstanding
        damage_excess = delays[item, place, TRANSIT_DAMAGE_EXCESS].outstanding
        cell.on_way = mean - owed[0]
    return mean + cell.in_repair - cell.cancelled, excess, damage - cell.cancelled, damage_excess


@step
def _blocking(
    campaign: Campaign, cell: Record, site: Record, first: int, size: int, backorders: float
) -> float:
    """The systems that are down for each backorder: below 1 where one may wait for several."""
    positions = site.alive * cell.quantity
    if campaign.passivation or backorders <= TINY or positions == 0:
        return 1.0
    if cell.quantity == 1 and not campaign.all_fail:
        return 1.0
    # At a site that also supplies others, only a share of the backorders is its own.
    share = 1.0
    if cell.positions_below > 0:
        share = positions / (positions + cell.positions_below)
        if cell.backorders > TINY:
            share = max((cell.own_wear + cell.own_damage) / cell.backorders, TINY)
    whole, down = 1.0, 0.0
    for short in range(1, first + size - int(cell.stock)):
        filled = positions if campaign.all_fail else max(positions - share * (short - 1), TINY)
        whole *= max(1 - share * cell.quantity / filled, 0.0)
        if short + cell.stock >= first:
            down += campaign.weights[short + int(cell.stock) - first] * (1 - whole)
    return down * site.alive / (share * backorders)


@step
def _damage_backorders(cell: Record, backorders: float, floor: float, served: float) -> float:
    """The backorders from damage, which get a unit only while none from wear waits.

    They never fall below `floor`, what they would be if there were no wear at all.
    """
    if cell.wrecked > 0:
        waiting = cell.damage_backorders + backorders - cell.backorders
    else:
        wear = cell.backorders - cell.damage_backorders
        open_ = max(cell.damage_backorders - floor, TINY)
        waiting = floor + open_ * math.exp(-served / (open_ + wear) / (1 + wear))
    return min(max(waiting, floor), backorders)


@step
def _share_out(
    campaign: Campaign, now: int, item: int, place: int, late: float, excess: float, spread: float
) -> None:
    """Divide a site's backorders between its own systems and the sites that it supplies.

    Those from wear go by each one's recent orders, and those from damage to the latest cohorts.
    """
    cells, sites, cell = campaign.cells, campaign.sites, campaign.cells[item, place]
    below = range(sites[place].first_below, sites[place].last_below)
    cell.own_wear += late * cell.failed
    claims, cell.own_damage = cell.own_wear + TINY**2, 0.0
    for turn in below:
        child = cells[item, campaign.active[turn]]
        child.owed_wear += late * child.ordered
        child.owed_damage = child.owed_damage_excess = child.owed_at_risk = 0.0
        claims += sites[campaign.active[turn]].copies * child.owed_wear
    wear = cell.backorders - cell.damage_backorders
    cell.own_wear *= wear / claims
    at_risk = wear + TINY
    if cell.lost > 0:
        explained, more = _share_damage(campaign, now, item, place, spread)
        excess, at_risk = excess - explained, at_risk + more
    for turn in below:
        child = cells[item, campaign.active[turn]]
        child.owed_wear *= wear / claims
        share = (child.owed_wear + child.owed_at_risk) / at_risk
        child.owed_excess = child.owed_damage_excess + share * share * excess


@step
def _share_damage(
    campaign: Campaign, now: int, item: int, place: int, spread: float
) -> tuple[float, float]:
    """Spread the damage backorders over the cohorts. Returns their excess, and the part in doubt.

    A demand's chance of still waiting falls logistically with the number of later demands.
    """
    cell = campaign.cells[item, place]
    waiting, demands = min(cell.damage_backorders, cell.lost), cell.lost
    width = LOGISTIC_WIDTH * spread + 0.02
    partly = TINY < waiting < demands - 1e-9
    centre = whole = later = given = excess = at_risk = 0.0
    if partly:
        odds = math.expm1(-waiting / width) / math.expm1((waiting - demands) / width)
        centre = waiting / width + math.log(odds)
        whole = softplus(centre)
    for number in range(len(campaign.cohorts) - 1, -1, -1):
        cohort, wound = campaign.cohorts[number], campaign.wounds[item, number]
        claimant = campaign.claimants[place, number]
        if claimant == NONE or cohort.step > now or wound.broken == 0:
            continue
        later += wound.broken
        so_far = min(later, waiting)
        if partly and so_far - given > TINY:
            so_far = width * (whole - softplus(centre - later / width))
        units = min(max(so_far - given, 0.0), wound.broken)
        given += units
        doubt, squares = units * (1 - units / wound.broken), units * units / cohort.hit
        excess, at_risk = excess - squares, at_risk + doubt
        if claimant == place:
            wound.waiting = units
            cell.own_damage += units
        else:
            child = campaign.cells[item, claimant]
            child.owed_damage += units
            child.owed_damage_excess -= squares
            child.owed_at_risk += doubt
    return excess, at_risk
