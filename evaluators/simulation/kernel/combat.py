"""Combat damage and attrition, as Lau and Song describe them."""

from typing import Any

from evaluators.compiled import pruned_step, step
from evaluators.simulation.kernel.cannibalisation import drop_fittings, lacks_room
from evaluators.simulation.kernel.chance import (
    MEMBER,
    PART,
    POSITION,
    SOURCE,
    Key,
    branch,
    choose,
    uniform,
)
from evaluators.simulation.kernel.failures import demand
from evaluators.simulation.kernel.positions import (
    change_missing,
    change_position,
    is_essential,
    recount,
    store_of,
)
from evaluators.simulation.kernel.supply import TOP, order_upwards
from evaluators.simulation.kernel.systems import change_down, change_faults, settle_shelf
from evaluators.simulation.records import CANCELLED, HOLE, Record, Records, World


@step
def draw_victims(systems: Records, site: Record, count: int, key: Key) -> int:
    """List random systems in `drawn`, those that are up before the others; say how many."""
    first, alive, up = site.first_system, 0, 0
    for system in range(site.systems):
        state = systems[first + system]
        if not state.lost:
            place = alive
            if state.faults == 0:
                systems[first + alive].drawn = systems[first + up].drawn
                place = up
                up += 1
            systems[first + place].drawn = system
            alive += 1
    for turn in range(min(count, alive)):
        left = (up if turn < up else alive) - turn
        this = systems[first + turn]
        other = systems[first + turn + int(uniform(branch(key, MEMBER + turn), SOURCE) * left)]
        this.drawn, other.drawn = other.drawn, this.drawn
    return min(count, alive)


@pruned_step
def is_lost(world: World, extras: Any, hole: Record, down: int) -> bool:
    """Whether a hole goes with the lost systems, which take as few gathered holes as they can."""
    route = world.routes[hole.cell]
    if extras is not None and route.cannibalise:
        return lacks_room(world, hole.cell, down, is_essential(route, hole))
    return world.systems[world.sites[route.site].first_system + hole.system].lost > 0


@pruned_step
def cancel(world: World, extras: Any, hole: Record) -> None:
    """Stop waiting for a hole's units. Those on their way will go on the shelf."""
    store, units = store_of(world.routes, extras, hole.cell), hole.units
    shelf = world.shelves[store]
    if extras is not None:
        settle_shelf(shelf, world.totals[store], world.clock.now)
        units += int(hole.work)
        shelf.underway -= int(hole.work)
    shelf.backorders -= units
    change_missing(world, extras, hole.cell, -units, 0)
    change_position(world, extras, hole, -1)
    hole.kind, hole.units = CANCELLED, 0


@pruned_step
def destroy(world: World, extras: Any, place: int, count: int) -> None:
    """Lose the first systems that were drawn, and cancel what they were waiting for."""
    site, cells = world.sites[place], range(place, len(world.routes), len(world.sites) - 1)
    down, stopped = 0, 0  # of the systems that are left; of those that are lost now
    if extras is not None:
        down = min(site.down, site.systems - count) - site.lost
        site.lost += count
    for turn in range(count):
        system = world.systems[site.first_system + turn].drawn
        state = world.systems[site.first_system + system]
        state.lost = 1
        stopped += change_faults(state, 1)
        if extras is not None:
            for cell in cells:
                drop_fittings(world, cell, system)
    if extras is not None:
        site.faulty += stopped
    elif stopped:
        change_down(world, place, stopped)
    for cell in cells:
        if world.shelves[cell].missing > 0:
            settle_shelf(world.shelves[cell], world.totals[cell], world.clock.now)
    for number in range(1, world.clock.unused):
        ticket = world.tickets[number]
        here = ticket.kind == HOLE and world.routes[ticket.cell].site == place
        if here and is_lost(world, extras, ticket, down):
            cancel(world, extras, ticket)
    if extras is not None:
        for cell in cells:
            recount(world, cell)


@pruned_step
def break_unit(world: World, extras: Any, cell: int, system: int, key: Key) -> None:
    """Wreck one of the system's installed units of an item, if it has any."""
    route = world.routes[cell]
    if extras is not None:
        shelf, site = world.shelves[cell], world.sites[route.site]
        if shelf.holes + shelf.fittings >= (site.systems - site.lost) * route.quantity:
            return
    start = int(uniform(key, POSITION) * route.quantity)
    for offset in range(route.quantity):
        place = (start + offset) % route.quantity
        position = route.first_position + system * route.quantity + place
        if world.positions[position] == 0:
            source, units = demand(world, extras, cell, system, position, 1, key, True)
            if units > 0:
                order_upwards(world, store_of(world.routes, extras, source), TOP, units, key)
            return


@step
def attack(world: World, incident: Record, key: Key) -> None:
    site, choices = world.sites[incident.site], world.choices
    low, high = incident.breaks_from, incident.breaks_to
    victims = draw_victims(world.systems, site, incident.lost + incident.hit, key)
    lost = min(victims, incident.lost)
    if lost > 0:
        destroy(world, world.extras, incident.site, lost)
    for turn in range(lost, victims):
        system = world.systems[site.first_system + turn].drawn
        for trial in range(high - low if incident.multiple else 1):
            own_key = branch(branch(key, MEMBER + turn), MEMBER + trial)
            # Independent breaks are lists of one choice each.
            end = low + trial + 1 if incident.multiple else high
            first_cell = choose(choices, low + trial, end, uniform(own_key, PART))
            if first_cell >= 0:
                break_unit(world, world.extras, first_cell + incident.site, system, own_key)
