"""The support network: shelves, orders, shipments, repair shops and procurement."""

import math
from typing import Any

from evaluators.compiled import pruned_step, step
from evaluators.simulation.kernel.chance import (
    FATE,
    INNER,
    MEMBER,
    ONWARD,
    PART,
    SHIP,
    SOUND,
    WORK,
    Key,
    branch,
    choose,
    exponential,
    uniform,
)
from evaluators.simulation.kernel.positions import change_missing, fit, store_of
from evaluators.simulation.kernel.systems import settle_shelf
from evaluators.simulation.kernel.tickets import first, issue, join, leave, schedule
from evaluators.simulation.records import (
    AMPLE,
    ARRIVAL,
    BROKEN,
    EXPRESS,
    NO_TICKET,
    ORDER,
    REPAIR,
    Record,
    Records,
    World,
)

SCRAPPED, TESTED = -1.0, -2.0  # in place of a repair time
TOP = -1  # in place of a parent; as a destination, the unit is lost for good


@pruned_step
def fate(routes: Records, extras: Any, cell: int, removed_at: int, key: Key) -> tuple[int, float]:
    """The cell where a unit that counts as failing at `cell` ends up, and its mean repair time."""
    if extras is not None and uniform(key, SOUND) < routes[removed_at].no_fault_found:
        return store_of(routes, extras, cell), TESTED
    route = routes[cell]
    share, time = route.own_share, route.own_time
    while share == 0 or uniform(key, FATE) >= share:
        key = branch(key, ONWARD)
        if route.parent == TOP:
            scrapped = route.condemn > 0 and uniform(key, FATE) < route.condemn
            return cell, SCRAPPED if scrapped else route.top_time
        cell = route.parent
        route = routes[cell]
        share, time = route.hub_share, route.hub_time
    return cell, time


@step
def take(world: World, cell: int, units: int) -> int:
    """Demand units of a shelf, and say how many of them it lacked."""
    shelf, totals = world.shelves[cell], world.totals[cell]
    settle_shelf(shelf, totals, world.clock.now)
    totals.demands += units
    if shelf.on_hand >= units:
        shelf.on_hand -= units
        return 0
    short = units - shelf.on_hand
    shelf.on_hand = 0
    shelf.backorders += short
    totals.late += short
    return short


@step
def wait(world: World, cell: int, number: int, damaged: bool) -> None:
    shelf = world.shelves[cell]
    if damaged:
        shelf.damage_queue = join(world.tickets, shelf.damage_queue, number)
    else:
        shelf.queue = join(world.tickets, shelf.queue, number)


@step
def travel_time(rules: Record, mean: float, key: Key) -> float:
    if rules.exponential_ship:
        return mean * exponential(key, SHIP)
    if rules.ship_spread > 0:
        return mean * (1.0 + rules.ship_spread * (2.0 * uniform(key, SHIP) - 1.0))
    return mean


@step
def expedite(world: World, number: int, placed: float) -> bool:
    """Send by express the units of an order that systems wait for; say whether those are all.

    Units that were ordered at one time and leave at one time are one shipment.
    """
    ticket, now = world.tickets[number], world.clock.now
    route, shelf = world.routes[ticket.cell], world.shelves[ticket.cell]
    urgent = min(ticket.units, shelf.waiting - shelf.underway - shelf.coming)
    if route.express_time == math.inf or urgent <= 0:
        return False
    if shelf.express_left != now or shelf.express_placed != placed:
        shelf.express_left, shelf.express_placed = now, placed
        shelf.express_delay = travel_time(world.rules, route.express_time, ticket.key)
        world.totals[ticket.cell].express += 1
    shelf.coming += urgent
    world.totals[shelf.latest].express_units += urgent
    express, whole = number, urgent == ticket.units
    if whole:
        ticket.kind = EXPRESS
    else:
        ticket.units -= urgent
        express = issue(world.tickets, world.clock, EXPRESS, ticket.cell, ticket.key, urgent)
    schedule(world, express, shelf.express_delay)
    return whole


@pruned_step
def ship(world: World, extras: Any, number: int, placed: float) -> None:
    """Send off an order that was placed at this time."""
    if extras is not None and expedite(world, number, placed):
        return
    ticket = world.tickets[number]
    ticket.kind = ARRIVAL
    time = travel_time(world.rules, world.routes[ticket.cell].ship_time, ticket.key)
    schedule(world, number, time)


@step
def order_upwards(world: World, cell: int, destination: int, units: int, key: Key) -> None:
    """Each site that passes units on towards their destination orders as many from its parent."""
    while cell != destination and world.routes[cell].parent != TOP:
        parent = world.routes[cell].parent
        short = take(world, parent, units)
        if short < units:
            number = issue(world.tickets, world.clock, ORDER, cell, key, units - short)
            ship(world, world.extras, number, world.clock.now)
        if short > 0:
            number = issue(world.tickets, world.clock, ORDER, cell, key, short)
            wait(world, parent, number, destination == TOP)
        cell, key = parent, branch(key, ONWARD)


@step
def enter_shop(world: World, number: int) -> None:
    ticket = world.tickets[number]
    site = world.sites[world.routes[ticket.cell].site]
    if site.busy < site.servers:
        if site.servers == AMPLE:  # no server need be freed at its end
            ticket.kind = ARRIVAL
        else:
            site.busy += 1
        schedule(world, number, ticket.work)
    else:
        site.queue = join(world.tickets, site.queue, number)


@step
def free_server(world: World, cell: int) -> None:
    site = world.sites[world.routes[cell].site]
    if site.queue == NO_TICKET:
        site.busy -= 1
    else:
        number, site.queue = leave(world.tickets, site.queue)
        schedule(world, number, world.tickets[number].work)


@step
def turn_in_next(
    world: World, cell: int, removed_at: int, first_unit: int, units: int, key: Key
) -> None:
    """Have `turn_in` called by an event of its own, at this same time."""
    number = issue(world.tickets, world.clock, BROKEN, cell, key, units)
    world.tickets[number].system, world.tickets[number].position = removed_at, first_unit
    schedule(world, number, 0.0)


@step
def begin_test(world: World, cell: int, time: float, units: int, key: Key) -> int:
    """Test as many of the units as are done together, and say how many."""
    if world.rules.exponential_repair and time > 0:
        time, units = time * exponential(key, WORK), 1
    schedule(world, issue(world.tickets, world.clock, ARRIVAL, cell, key, units), time)
    return units


@step
def begin_repair(world: World, cell: int, time: float, units: int, key: Key) -> None:
    route = world.routes[cell]
    number = issue(world.tickets, world.clock, REPAIR, cell, key, units)
    if world.rules.exponential_repair:
        time *= exponential(key, WORK)
    world.tickets[number].work = time
    if route.parts_from < route.parts_to:
        first_cell = choose(world.choices, route.parts_from, route.parts_to, uniform(key, PART))
        if first_cell >= 0:
            part = first_cell + route.site
            # An event of its own, since the sub-assembly's repair may need another in turn.
            turn_in_next(world, part, part, 0, 1, branch(key, INNER))
            store = store_of(world.routes, world.extras, part)
            if take(world, store, 1) > 0:
                wait(world, store, number, False)
                return
    enter_shop(world, number)


@step
def review_position(world: World, cell: int, key: Key) -> None:
    """Buy up to S, or in whole lots, if the inventory position is at the reorder point or below."""
    shelf = world.shelves[cell]
    if shelf.shortfall >= shelf.lot:
        left = shelf.shortfall % shelf.lot if world.rules.whole_lots else 0
        number = issue(world.tickets, world.clock, ARRIVAL, cell, key, shelf.shortfall - left)
        shelf.shortfall = left
        world.totals[cell].orders += 1
        schedule(world, number, world.routes[cell].lead_time)


@step
def end_together(world: World, cell: int, time: float) -> bool:
    """Whether units that reach a cell at once, with this mean repair time, are done at once."""
    if time == SCRAPPED:
        return True
    route = world.routes[cell]
    waits = route.parts_from < route.parts_to or world.sites[route.site].servers != AMPLE
    return not waits and (time == 0 or not world.rules.exponential_repair)


@pruned_step
def turn_in(
    world: World, extras: Any, cell: int, removed_at: int, first_unit: int, units: int, key: Key
) -> None:
    """Send units of a failed batch to test, repair or scrap, and order their replacements.

    Units that share a fate and their times go as one, so such a batch costs no more than a unit.
    """
    rules, scrapped_at, unit = world.rules, TOP, 0
    fixed_shipping = not rules.exponential_ship and rules.ship_spread == 0
    store = store_of(world.routes, extras, cell)
    while unit < units:
        own_key = branch(key, MEMBER + first_unit + unit)
        fate_key = own_key if rules.unit_inspection else key
        destination, time = fate(world.routes, extras, cell, removed_at, fate_key)
        if extras is not None and time == TESTED:
            alike = 1 if rules.unit_inspection else units - unit
            unit += begin_test(world, store, world.routes[cell].test_time, alike, own_key)
            continue
        ordered = sent = 1
        if units > 1 and not rules.unit_inspection and (destination == store or fixed_shipping):
            ordered = units if unit == 0 else 0
            sent = units if end_together(world, destination, time) else 1
        if ordered > 0:
            order_upwards(world, store, destination, ordered, own_key)
        if time == SCRAPPED:
            world.shelves[destination].shortfall += sent
            scrapped_at = destination
        else:
            begin_repair(world, destination, time, sent, own_key)
        unit += sent
    if scrapped_at != TOP:
        review_position(world, scrapped_at, key)


@pruned_step
def receive(world: World, extras: Any, cell: int, units: int) -> None:
    """Serve the backorders first come, first served, those from combat damage last."""
    shelf, totals = world.shelves[cell], world.totals[cell]
    settle_shelf(shelf, totals, world.clock.now)
    owed = shelf.backorders
    if extras is not None:
        owed -= shelf.underway
    served = min(units, owed)
    shelf.on_hand += units - served
    shelf.backorders -= served
    while served > 0:
        damaged = shelf.queue == NO_TICKET
        queue = shelf.damage_queue if damaged else shelf.queue
        number = first(world.tickets, queue)
        ticket = world.tickets[number]
        kind, given, whole = ticket.kind, min(served, ticket.units), served >= ticket.units
        served -= given
        at_once = given * (ticket.time == world.clock.now)  # from a store at no distance
        totals.late -= at_once
        if not whole:
            ticket.units -= given
        elif damaged:
            shelf.damage_queue = leave(world.tickets, queue)[1]
        else:
            shelf.queue = leave(world.tickets, queue)[1]
        if kind == ORDER:
            if not whole:
                number = issue(world.tickets, world.clock, ORDER, ticket.cell, ticket.key, given)
            ship(world, extras, number, ticket.time)
        elif kind == REPAIR:
            enter_shop(world, number)
        else:
            change_missing(world, extras, ticket.cell, -given, -at_once)
            if whole:
                fit(world, extras, number)
