"""Positions empty and fill, and stop their systems."""

from typing import Any

from evaluators.compiled import pruned_step, step
from evaluators.simulation.kernel.cannibalisation import gather, place_fitting, take_census
from evaluators.simulation.kernel.chance import ESSENTIAL, FIT, exponential, uniform
from evaluators.simulation.kernel.sufficiency import note_stop
from evaluators.simulation.kernel.systems import change_down, change_faults, settle_shelf
from evaluators.simulation.kernel.tickets import discard, schedule
from evaluators.simulation.records import CANCELLED, FITTING, HOLE, Record, Records, World


@pruned_step
def store_of(routes: Records, extras: Any, cell: int) -> int:
    """The cell whose shelf serves this one. In the plain loop, a hosted fleet orders instead."""
    if extras is not None:
        return routes[cell].store
    return cell


@pruned_step
def change_missing(world: World, extras: Any, cell: int, units: int, late: int) -> None:
    """Change the units that a cell's systems wait for. Their store must have been settled."""
    shelf, totals = world.shelves[cell], world.totals[cell]
    if extras is not None:
        store = world.routes[cell].store
        world.shelves[store].waiting += units
        if store != cell:
            settle_shelf(shelf, totals, world.clock.now)
            shelf.backorders += units
            totals.late += late
    shelf.missing += units
    totals.own_late += late


@step
def mark(positions: Records, slots: Records, route: Record, ticket: Record, change: int) -> bool:
    """Count a failure at its position; say if the item begins or ceases to stop the system."""
    was_filled = positions[ticket.position] == 0
    positions[ticket.position] += change
    if not was_filled and positions[ticket.position] > 0:
        return False
    slot = route.first_slot + ticket.system
    was_working = slots[slot] <= route.redundant
    slots[slot] += change
    return was_working != (slots[slot] <= route.redundant)


@step
def is_essential(route: Record, ticket: Record) -> bool:
    return route.essentiality == 1 or uniform(ticket.key, ESSENTIAL) < route.essentiality


@step
def recount(world: World, cell: int) -> None:
    """Bring the systems that an item stops up to date, and with them all that are down."""
    route, shelf = world.routes[cell], world.shelves[cell]
    site = world.sites[route.site]
    if route.cannibalise:
        gather(world, cell)
    settle_shelf(shelf, world.totals[cell], world.clock.now)
    shelf.blocking = max(shelf.blocked, shelf.stripped)
    note_stop(shelf, world.clock.now)
    change = max(site.faulty, site.lost + site.stripped) - site.down
    if change != 0:
        change_down(world, route.site, change)
    if len(world.extras.counts):
        take_census(world, route.site)


@step
def count_failure(world: World, ticket: Record, change: int) -> None:
    """`change_position` where a failure may be inessential, or its hole free to move."""
    route, shelf, extras = world.routes[ticket.cell], world.shelves[ticket.cell], world.extras
    site, essential = world.sites[route.site], is_essential(route, ticket)
    if route.cannibalise and ticket.kind == HOLE:
        shelf.holes += change
        shelf.essential_holes += change * essential
    else:
        state = world.systems[site.first_system + ticket.system]
        slot = route.first_slot + ticket.system
        was_filled, counted = world.positions[ticket.position] == 0, world.slots[slot]
        world.positions[ticket.position] += change
        if essential and mark(extras.essential, world.slots, route, ticket, change):
            shelf.blocked += change
            site.faulty += change * change_faults(state, change)
        if route.cannibalise and not state.lost:
            shelf.fittings += change * (was_filled or world.positions[ticket.position] == 0)
            shelf.essential_fittings += world.slots[slot] - counted
        if world.rules.cut_off and essential and ticket.kind == HOLE:
            stops = mark(extras.lacking, extras.lacking_slots, route, ticket, change)
            shelf.stopped += change * stops
    recount(world, ticket.cell)


@pruned_step
def change_position(world: World, extras: Any, ticket: Record, change: int) -> None:
    """Begin (1) or end (-1) the failure of a position that a hole or a fitting stands for."""
    route = world.routes[ticket.cell]
    if extras is not None:
        count_failure(world, ticket, change)
    elif mark(world.positions, world.slots, route, ticket, change):
        settle_shelf(world.shelves[ticket.cell], world.totals[ticket.cell], world.clock.now)
        world.shelves[ticket.cell].blocking += change
        state = world.systems[world.sites[route.site].first_system + ticket.system]
        if change_faults(state, change):
            change_down(world, route.site, change)


@pruned_step
def fit(world: World, extras: Any, number: int) -> None:
    """Fill a hole that its shelf owes no more, now or after the replace time."""
    ticket = world.tickets[number]
    route = world.routes[ticket.cell]
    if ticket.kind == CANCELLED:
        return
    if extras is not None:
        ticket.units = 0
        if ticket.work > 0:  # its last delivery will come back here
            return
    # The extended loop counts holes and fittings apart.
    if extras is not None or route.replace_time == 0:
        change_position(world, extras, ticket, -1)
    ticket.kind = FITTING
    if route.replace_time == 0:
        discard(world.tickets, world.clock, number)
        return
    if extras is not None:
        if route.cannibalise:
            place_fitting(world, number, is_essential(route, ticket))
        count_failure(world, ticket, 1)
    schedule(world, number, route.replace_time * exponential(ticket.key, FIT))
