"""The support network: shelves, orders, shipments, repair shops and procurement."""

from evaluators.compiled import step
from evaluators.simulation.kernel.chance import (
    BROKEN,
    FATE,
    FIT,
    MEMBER,
    ONWARD,
    PART,
    SHIP,
    WORK,
    Key,
    branch,
    choose,
    exponential,
    uniform,
)
from evaluators.simulation.kernel.systems import change_position, settle_shelf
from evaluators.simulation.kernel.tickets import discard, first, issue, join, leave, schedule
from evaluators.simulation.records import (
    AMPLE,
    ARRIVAL,
    BROKEN_PART,
    FITTING,
    NO_TICKET,
    ORDER,
    REPAIR,
    Records,
    World,
)

SCRAPPED = -1.0  # in place of a repair time
TOP = -1  # in place of a parent; as a destination, the unit is lost for good


@step
def fate(routes: Records, cell: int, key: Key) -> tuple[int, float]:
    """The cell where a unit that fails at `cell` ends up, and its mean repair time there."""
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
def ship(world: World, number: int) -> None:
    ticket = world.tickets[number]
    time = world.sites[world.routes[ticket.cell].site].ship_time
    if world.rules.exponential_ship:
        time *= exponential(ticket.key, SHIP)
    elif world.rules.ship_spread > 0:
        time *= 1.0 + world.rules.ship_spread * (2.0 * uniform(ticket.key, SHIP) - 1.0)
    ticket.kind = ARRIVAL
    schedule(world, number, time)


@step
def order_upwards(world: World, cell: int, destination: int, units: int, key: Key) -> None:
    """Each site that passes units on towards their destination orders as many from its parent."""
    while cell != destination and world.routes[cell].parent != TOP:
        parent = world.routes[cell].parent
        short = take(world, parent, units)
        if short < units:
            ship(world, issue(world.tickets, world.clock, ORDER, cell, key, units - short))
        if short > 0:
            number = issue(world.tickets, world.clock, ORDER, cell, key, short)
            wait(world, parent, number, destination == TOP)
        cell, key = parent, branch(key, ONWARD)


@step
def enter_shop(world: World, number: int) -> None:
    ticket = world.tickets[number]
    site = world.sites[world.routes[ticket.cell].site]
    if site.busy < site.servers:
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
            broken = issue(world.tickets, world.clock, BROKEN_PART, part, branch(key, BROKEN), 1)
            schedule(world, broken, 0.0)
            if take(world, part, 1) > 0:
                wait(world, part, number, False)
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


@step
def turn_in(world: World, cell: int, units: int, key: Key) -> None:
    """Send a batch of failed units to repair or scrap, and order their replacements.

    Units that share a fate and their times go as one, so such a batch costs no more than a unit.
    """
    rules, scrapped_at, unit = world.rules, TOP, 0
    fixed_shipping = not rules.exponential_ship and rules.ship_spread == 0
    while unit < units:
        own_key = branch(key, MEMBER + unit)
        destination, time = fate(world.routes, cell, own_key if rules.unit_inspection else key)
        ordered = sent = 1
        if units > 1 and not rules.unit_inspection and (destination == cell or fixed_shipping):
            ordered = units if unit == 0 else 0
            sent = units if end_together(world, destination, time) else 1
        if ordered > 0:
            order_upwards(world, cell, destination, ordered, own_key)
        if time == SCRAPPED:
            world.shelves[destination].shortfall += sent
            scrapped_at = destination
        else:
            begin_repair(world, destination, time, sent, own_key)
        unit += sent
    if scrapped_at != TOP:
        review_position(world, scrapped_at, key)


@step
def fit(world: World, number: int) -> None:
    """Put a spare in its position, now or after the replace time."""
    ticket = world.tickets[number]
    time = world.routes[ticket.cell].replace_time
    if time > 0:
        ticket.kind = FITTING
        schedule(world, number, time * exponential(ticket.key, FIT))
    else:
        change_position(world, ticket.cell, ticket.system, ticket.position, -1)
        discard(world.tickets, world.clock, number)


@step
def receive(world: World, cell: int, units: int) -> None:
    """Serve the backorders first come, first served, those from combat damage last."""
    shelf, totals = world.shelves[cell], world.totals[cell]
    settle_shelf(shelf, totals, world.clock.now)
    served = min(units, shelf.backorders)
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
            ship(world, number)
        elif kind == REPAIR:
            enter_shop(world, number)
        else:
            shelf.missing -= given
            totals.own_late -= at_once
            if whole:
                fit(world, number)
