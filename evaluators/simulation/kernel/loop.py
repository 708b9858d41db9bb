"""The event loop."""

import math
from functools import partial

from evaluators.compiled import compiled, step
from evaluators.simulation.kernel.chance import (
    FATE,
    GAP,
    MEMBER,
    PACE,
    SOURCE,
    Key,
    branch,
    exponential,
    uniform,
)
from evaluators.simulation.kernel.combat import attack
from evaluators.simulation.kernel.failures import aim, strike
from evaluators.simulation.kernel.supply import free_server, receive, turn_in
from evaluators.simulation.kernel.systems import change_position, close_period, settle_shelf
from evaluators.simulation.kernel.tickets import discard, next_due
from evaluators.simulation.records import BROKEN_PART, FITTING, NO_TICKET, REPAIR, Records, World

OUT_OF_TICKETS = -1


@step
def clear(counts: Records) -> None:
    for index in range(len(counts)):
        counts[index] = 0


@step
def restart(world: World, key: Key) -> None:
    """Go back to time 0 with every system up and nothing in repair. Tallies are kept."""
    clock = world.clock
    clock.now, clock.free, clock.unused = 0.0, NO_TICKET, 1
    world.tickets[NO_TICKET].time = math.inf
    clear(world.buckets)
    clear(world.occupied)
    clear(world.positions)
    clear(world.slots)
    for index in range(len(world.systems)):
        world.systems[index].faults = world.systems[index].lost = 0
    for index in range(len(world.sites)):
        site = world.sites[index]
        site.pace = site.first_pace
        site.busy = site.queue = site.down = 0
    for cell in range(len(world.shelves)):
        shelf, shape = world.shelves[cell], world.routes[cell].shape
        shelf.since = 0.0
        shelf.shortfall = shelf.first_shortfall
        shelf.on_hand = shelf.stock - shelf.shortfall
        shelf.backorders = shelf.missing = shelf.blocking = shelf.queue = shelf.damage_queue = 0
        if shape > 1:  # a renewal stream is in each phase equally often
            shelf.phase = int(uniform(branch(key, MEMBER + cell), PACE) * shape)
            shelf.scrap_phase = int(uniform(branch(key, MEMBER + cell), FATE) * shape)


@step
def complete(world: World, number: int) -> tuple[int, int]:
    """Act on a ticket that is due. Return the cell and the units that break, if any."""
    ticket = world.tickets[number]
    kind, cell, units = ticket.kind, ticket.cell, ticket.units
    if kind == FITTING:
        change_position(world, cell, ticket.system, ticket.position, -1)
    discard(world.tickets, world.clock, number)
    if kind == REPAIR:
        free_server(world, cell)
        units = 1
    if kind != FITTING and kind != BROKEN_PART:
        receive(world, cell, units)
    return cell, int(kind == BROKEN_PART)


@partial(compiled, _nrt=False)
def run(world: World, seed: Key, fresh: bool, runs: int, periods: int, period: float) -> int:
    """Simulate `runs` times `periods` periods, each run from a full start if `fresh`.

    Returns the number of events, or OUT_OF_TICKETS.
    """
    clock, rate, incidents = world.clock, world.rules.failure_rate, world.incidents
    most_tickets = len(world.tickets) - world.rules.headroom
    events = 0
    for index in range(runs):
        run_key = branch(seed, index)
        if fresh:
            restart(world, branch(run_key, PACE))
        stream, tried, passed, closed, origin = branch(run_key, SOURCE), 0, 0, 0, clock.now
        # Each failure is drawn one ahead, so that the processor overlaps this with other work.
        failure_key, failure_time, target = branch(stream, 0), math.inf, (0, 0, 0)
        if rate > 0:
            failure_time = origin + exponential(run_key, GAP) / rate
            target = aim(world, failure_key)
        while closed < periods:
            if clock.unused > most_tickets:
                return OUT_OF_TICKETS
            period_end = origin + (closed + 1) * period
            incident_time = incidents[passed].time  # the last one never comes
            limit = min(failure_time, period_end, incident_time)
            number = next_due(world, limit)
            clock.now = min(world.tickets[number].time, limit)
            cell, broken, key = 0, 0, world.tickets[number].key
            if number != NO_TICKET:
                cell, broken = complete(world, number)
            elif limit == failure_time:
                key, (cell, system, position) = failure_key, target
                tried += 1
                failure_key = branch(stream, tried)
                target = aim(world, failure_key)
                failure_time += exponential(key, GAP) / rate
                broken = strike(world, cell, system, position, key)
                events -= broken == 0  # a failure that was thinned out is no event
            elif limit == incident_time:
                if incidents[passed].pace < 0:
                    attack(world, incidents[passed], branch(run_key, MEMBER + passed))
                else:
                    world.sites[incidents[passed].site].pace = incidents[passed].pace
                passed += 1
            else:
                close_period(world, period)
                closed += 1
                continue
            events += 1
            if broken > 0:
                turn_in(world, cell, broken, key)
        for cell in range(len(world.shelves)):
            settle_shelf(world.shelves[cell], world.totals[cell], clock.now)
    return events
