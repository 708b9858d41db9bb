"""Lateral and emergency shipments, which go straight to the position that lacks them."""

import math

from evaluators.compiled import step
from evaluators.simulation.kernel.chance import (
    EMERGENCY,
    LATERAL,
    LENDER,
    MEMBER,
    Key,
    branch,
    uniform,
)
from evaluators.simulation.kernel.positions import change_missing, fit
from evaluators.simulation.kernel.supply import fate, travel_time, turn_in_next
from evaluators.simulation.kernel.systems import settle_shelf
from evaluators.simulation.kernel.tickets import issue, schedule
from evaluators.simulation.records import DELIVERY, World


@step
def send(world: World, number: int, units: int, time: float, key: Key) -> None:
    """Put units on their way to a hole, so that its shelf need not find them."""
    hole = world.tickets[number]
    hole.units -= units
    hole.work += units
    world.shelves[world.routes[hole.cell].store].underway += units
    delivery = issue(world.tickets, world.clock, DELIVERY, hole.cell, key, units)
    world.tickets[delivery].position = number
    schedule(world, delivery, travel_time(world.rules, time, key))


@step
def deliver(world: World, number: int, units: int) -> None:
    hole = world.tickets[number]
    store = world.routes[hole.cell].store
    shelf = world.shelves[store]
    settle_shelf(shelf, world.totals[store], world.clock.now)
    shelf.backorders -= units
    shelf.underway -= units
    change_missing(world, world.extras, hole.cell, -units, 0)
    hole.work -= units
    if hole.units == 0:
        fit(world, world.extras, number)


@step
def best_lender(world: World, store: int, key: Key) -> int:
    """The other member of the pool with most on its shelf, ties at random; else the store."""
    lender, most, ties = store, 1, 0
    member = world.routes[store].next_member
    while member != store:
        left = world.shelves[member].on_hand - world.shelves[member].lent
        if left >= most:
            ties = ties + 1 if left == most else 1
            most = left
            if uniform(key, ties) * ties < 1:
                lender = member
        member = world.routes[member].next_member
    return lender


@step
def borrow(world: World, number: int, store: int, units: int) -> int:
    """Borrow what a hole lacks of its batch of `units`, one shipment from each lender.

    The lenders turn in the last units of the batch. A single unit is left to the caller, who is
    told its lender; otherwise this returns the store.
    """
    hole, source = world.tickets[number], store
    cell, single = hole.cell, units == 1
    for unit in range(hole.units):
        lender = best_lender(world, store, branch(hole.key, LENDER + unit))
        if lender == store:
            break
        world.shelves[lender].lent += 1
    member = world.routes[store].next_member
    while member != store:
        shelf = world.shelves[member]
        lent = shelf.lent
        if lent > 0:
            settle_shelf(shelf, world.totals[member], world.clock.now)
            shelf.on_hand -= lent
            shelf.lent = 0
            units -= lent
            time = world.routes[store].lateral_time
            send(world, number, lent, time, branch(hole.key, LATERAL + units))
            world.totals[store].lateral += 1
            world.totals[cell].lateral_units += lent
            if single:
                source = member
            else:
                turn_in_next(world, member, cell, units, lent, hole.key)
        member = world.routes[member].next_member
    return source


@step
def exchange(world: World, number: int, store: int, kept: int, damaged: bool) -> int:
    """Have the supplier exchange what a hole lacks, but for units whose express leaves now.

    The caller is to turn in the first `kept` units of the batch. This returns their new number.
    """
    hole, route, shelf = world.tickets[number], world.routes[store], world.shelves[store]
    cell, apart = hole.cell, world.rules.unit_inspection
    unit, end, exchanged, ready = kept, kept + hole.units, hole.units, 0
    if route.express_time < math.inf and shelf.waiting - shelf.underway - exchanged >= shelf.coming:
        ready = world.shelves[route.parent].on_hand
    while ready > 0 and unit < end:
        alike = 1 if apart else min(ready, end - unit)
        key = branch(hole.key, MEMBER + unit) if apart else hole.key
        if damaged or fate(world.routes, world.extras, cell, cell, key)[0] != store:
            if unit == kept:
                kept += alike
            else:
                turn_in_next(world, cell, cell, unit, alike, hole.key)
            ready -= alike
            exchanged -= alike
        unit += alike
    if exchanged > 0:
        send(world, number, exchanged, route.emergency_time, branch(hole.key, EMERGENCY))
        world.totals[store].emergency += 1
        world.totals[cell].emergency_units += exchanged
    return kept


@step
def send_for(world: World, number: int, units: int, damaged: bool) -> tuple[int, int]:
    """Try the pool and then the supplier for a new hole, whose batch has so many units.

    Return the cell where the first units of the batch count as failing, and their number.
    """
    hole = world.tickets[number]
    cell, store = hole.cell, world.routes[hole.cell].store
    hole.work = 0
    world.shelves[store].latest = cell
    if world.routes[store].lateral_time < math.inf:
        lender = borrow(world, number, store, units)
        if lender != store:
            return lender, units
        units -= int(hole.work)
    if hole.units > 0 and world.routes[store].emergency_time < math.inf:
        units = exchange(world, number, store, units - hole.units, damaged)
    return cell, units
