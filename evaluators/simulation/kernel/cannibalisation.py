"""Holes that are gathered on as few systems of a site as possible.

Swaps are free and instant, so such holes are only counted, and have no position. With N systems, q
units fitted and r redundant, k systems that are down have room for k q + (N - k) r empty positions
(Sherbrooke, Optimal Inventory Modeling of Systems, for r = 0). The site has the fewest down that
give every item room and include those that are down anyway. Which other systems are stripped is
left to chance. A position in its replace time stays where it is, and lost systems give no parts.
"""

from evaluators.compiled import step
from evaluators.simulation.kernel.chance import FILLED, Key, uniform
from evaluators.simulation.kernel.systems import count_below
from evaluators.simulation.records import Record, World


@step
def gather(world: World, cell: int) -> None:
    """Count anew the systems that an item's essential holes take up, and the most of any item."""
    route, shelf = world.routes[cell], world.shelves[cell]
    site, stripping = world.sites[route.site], world.extras.stripping
    alive = site.systems - site.lost
    beyond = shelf.essential_holes - alive * route.redundant
    shelf.stopped = beyond > 0
    beyond += shelf.essential_fittings
    needed = min((max(beyond, 0) - 1) // (route.quantity - route.redundant) + 1, alive)
    while shelf.stripped < needed:
        site.stripped += stripping[site.first_system + shelf.stripped] == 0
        stripping[site.first_system + shelf.stripped] += 1
        shelf.stripped += 1
    while shelf.stripped > needed:
        shelf.stripped -= 1
        stripping[site.first_system + shelf.stripped] -= 1
        site.stripped -= stripping[site.first_system + shelf.stripped] == 0


@step
def take_census(world: World, place: int) -> None:
    """Note which of its counts a site's systems down, and its faulty ones, are now beyond."""
    site, extras, now = world.sites[place], world.extras, world.clock.now
    moment, amount = count_below(world.times, now), 1.0 if len(world.times) else -now
    for kind in range(2):
        before, after = extras.passed[2 * place + kind], 0
        systems = (site.faulty if kind else site.down) - site.lost
        while after < extras.counts.shape[1] and extras.counts[place, after] < systems:
            after += 1
        for count in range(min(before, after), max(before, after)):
            extras.census[place, moment, kind, count] += amount if after > before else -amount
        extras.passed[2 * place + kind] = after


@step
def empty_positions(world: World, route: Record, system: int) -> int:
    """Of an item in a system, leaving out the holes that have no position."""
    first, count = route.first_position + system * route.quantity, 0
    for position in range(first, first + route.quantity):
        count += world.positions[position] > 0
    return count


@step
def is_spared(world: World, cell: int, key: Key) -> bool:
    """Whether a failure meets a gathered hole or, under passivation, a stripped system.

    It is aimed at a position that could otherwise fail. Holes fill the systems that are down first.
    """
    route, shelf = world.routes[cell], world.shelves[cell]
    site = world.sites[route.site]
    if world.rules.all_fail or shelf.holes + site.stripped == 0:
        return False
    alive, up = site.systems - site.lost, site.systems - site.down
    if not world.rules.passivation:
        return uniform(key, FILLED) * (alive * route.quantity - shelf.fittings) < shelf.holes
    running = up / (site.systems - site.faulty)
    beyond = shelf.holes + shelf.fittings - (alive - up) * route.quantity
    if up > 0 and shelf.holes > 0 and beyond > 0:
        fittings = 0.0  # on the systems that are up
        for system in range(site.systems if shelf.fittings else 0):
            if world.systems[site.first_system + system].faults == 0:
                fittings += running * empty_positions(world, route, system)
        running *= 1 - max(beyond - fittings, 0.0) / (up * route.quantity - fittings)
    return uniform(key, FILLED) >= running


@step
def place_fitting(world: World, number: int, essential: bool) -> None:
    """Give a gathered hole a position for its replace time, where that stops the fewest systems."""
    ticket = world.tickets[number]
    route = world.routes[ticket.cell]
    site = world.sites[route.site]
    if ticket.time == world.clock.now and world.positions[ticket.position] == 0:
        return  # its spare came at once, so it never moved
    start, least = ticket.system, 4
    for offset in range(site.systems):
        system = (start + offset) % site.systems
        state = world.systems[site.first_system + system]
        if state.lost:
            continue
        harm = 0
        if empty_positions(world, route, system) == route.quantity:
            harm = 3
        elif essential and state.faults == 0:
            harm = 1 if world.slots[route.first_slot + system] < route.redundant else 2
        if harm < least:
            ticket.system, least = system, harm
            if harm == 0:
                break
    first = route.first_position + ticket.system * route.quantity
    for position in range(first, first + route.quantity):
        ticket.position = position
        if world.positions[position] == 0:
            break


@step
def drop_fittings(world: World, cell: int, system: int) -> None:
    """Stop counting what is being fitted to a system that is lost."""
    route, shelf = world.routes[cell], world.shelves[cell]
    if shelf.fittings > 0:
        shelf.fittings -= empty_positions(world, route, system)
        shelf.essential_fittings -= world.slots[route.first_slot + system]


@step
def lacks_room(world: World, cell: int, down: int, essential: bool) -> bool:
    """Whether the systems that are left, `down` of them down, have no room for such a hole."""
    route, shelf = world.routes[cell], world.shelves[cell]
    alive = world.sites[route.site].systems - world.sites[route.site].lost
    room = down * route.quantity + (alive - down) * route.redundant
    if essential and shelf.essential_holes + shelf.essential_fittings > room:
        return True
    return shelf.holes + shelf.fittings > alive * route.quantity
