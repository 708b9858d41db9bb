"""Combat damage and attrition, as Lau and Song describe them."""

from evaluators.compiled import step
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
from evaluators.simulation.kernel.supply import TOP, order_upwards
from evaluators.simulation.kernel.systems import change_faults, change_position, settle_shelf
from evaluators.simulation.kernel.tickets import discard, join, leave
from evaluators.simulation.records import HOLE, NO_TICKET, Record, Records, World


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


@step
def withdraw(world: World, cell: int, system: int) -> None:
    """Cancel what a lost system was waiting for."""
    shelf = world.shelves[cell]
    settle_shelf(shelf, world.totals[cell], world.clock.now)
    for damaged in range(2):
        queue, kept = shelf.damage_queue if damaged else shelf.queue, NO_TICKET
        while queue != NO_TICKET:
            number, queue = leave(world.tickets, queue)
            ticket = world.tickets[number]
            if ticket.kind == HOLE and ticket.system == system:
                shelf.backorders -= ticket.units
                shelf.missing -= ticket.units
                change_position(world, cell, system, ticket.position, -1)
                discard(world.tickets, world.clock, number)
            else:
                kept = join(world.tickets, kept, number)
        if damaged:
            shelf.damage_queue = kept
        else:
            shelf.queue = kept


@step
def destroy(world: World, site: int, system: int) -> None:
    world.systems[world.sites[site].first_system + system].lost = 1
    change_faults(world, site, system, 1)
    for cell in range(site, len(world.routes), len(world.sites) - 1):
        if world.shelves[cell].missing > 0:
            withdraw(world, cell, system)


@step
def break_unit(world: World, cell: int, system: int, key: Key) -> None:
    """Wreck one of the system's installed units of an item, if it has any."""
    route = world.routes[cell]
    start = int(uniform(key, POSITION) * route.quantity)
    for offset in range(route.quantity):
        place = (start + offset) % route.quantity
        position = route.first_position + system * route.quantity + place
        if world.positions[position] == 0:
            demand(world, cell, system, position, 1, key, True)
            order_upwards(world, cell, TOP, 1, key)
            return


@step
def attack(world: World, incident: Record, key: Key) -> None:
    site, choices = world.sites[incident.site], world.choices
    low, high = incident.breaks_from, incident.breaks_to
    for turn in range(draw_victims(world.systems, site, incident.lost + incident.hit, key)):
        system = world.systems[site.first_system + turn].drawn
        if turn < incident.lost:
            destroy(world, incident.site, system)
            continue
        for trial in range(high - low if incident.multiple else 1):
            own_key = branch(branch(key, MEMBER + turn), MEMBER + trial)
            # Independent breaks are lists of one choice each.
            end = low + trial + 1 if incident.multiple else high
            first_cell = choose(choices, low + trial, end, uniform(own_key, PART))
            if first_cell >= 0:
                break_unit(world, first_cell + incident.site, system, own_key)
