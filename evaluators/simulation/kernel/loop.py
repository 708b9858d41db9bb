"""The event loop."""

import math
from typing import Any

from evaluators.compiled import pruned_kernel, pruned_step, step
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
from evaluators.simulation.kernel.deliveries import deliver
from evaluators.simulation.kernel.failures import THINNED, draw_failures, strike
from evaluators.simulation.kernel.positions import change_position, store_of
from evaluators.simulation.kernel.sufficiency import close_run
from evaluators.simulation.kernel.supply import free_server, receive, turn_in
from evaluators.simulation.kernel.systems import close_period, settle_shelf
from evaluators.simulation.kernel.tickets import discard, next_due
from evaluators.simulation.records import (
    BROKEN,
    CANCELLED,
    DELIVERY,
    EXPRESS,
    FITTING,
    NO_TICKET,
    REPAIR,
    Records,
    World,
)

FINISHED, PAUSED, OUT_OF_TICKETS = range(3)


@step
def clear(counts: Records) -> None:
    for index in range(len(counts)):
        counts[index] = 0


@step
def restart_extras(world: World) -> None:
    clear(world.extras.essential)
    clear(world.extras.stripping)
    clear(world.extras.passed)
    clear(world.extras.lacking)
    clear(world.extras.lacking_slots)
    for index in range(len(world.sites)):
        site = world.sites[index]
        site.faulty = site.lost = site.stripped = 0
        site.ran_out = math.inf
    for cell in range(len(world.shelves)):
        shelf = world.shelves[cell]
        shelf.waiting = shelf.underway = shelf.coming = shelf.blocked = shelf.stopped = 0
        shelf.holes = shelf.essential_holes = shelf.fittings = shelf.essential_fittings = 0
        shelf.stripped = 0
        shelf.express_left = shelf.ran_out = math.inf


@pruned_step
def restart(world: World, extras: Any, key: Key) -> None:
    """Go back to time 0 with every system up and nothing in repair. Tallies are kept."""
    clock = world.clock
    clock.now, clock.free, clock.unused = 0.0, NO_TICKET, 1
    clock.soonest, clock.turn = 0.0, 0
    world.tickets[NO_TICKET].time = math.inf
    clear(world.buckets)
    clear(world.occupied)
    clear(world.positions)
    clear(world.slots)
    if extras is not None:
        restart_extras(world)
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


@pruned_step
def complete(world: World, extras: Any, number: int) -> None:
    """Act on a ticket that is due. The caller turns in units that are BROKEN."""
    ticket = world.tickets[number]
    kind, cell, units = ticket.kind, ticket.cell, ticket.units
    discard(world.tickets, world.clock, number)
    if kind == FITTING:
        change_position(world, extras, ticket, -1)
    if kind == REPAIR:
        free_server(world, cell)
    if extras is not None:
        if kind == EXPRESS:
            world.shelves[cell].coming -= units
        if kind == DELIVERY and world.tickets[ticket.position].kind != CANCELLED:
            deliver(world, ticket.position, units)
            return
    if kind != FITTING and kind != BROKEN:
        receive(world, extras, store_of(world.routes, extras, cell), units)


@pruned_step
def end_run(world: World, extras: Any) -> None:
    for cell in range(len(world.shelves)):
        settle_shelf(world.shelves[cell], world.totals[cell], world.clock.now)
    if extras is not None and world.rules.cut_off:
        close_run(world)


@pruned_kernel
def run(
    world: World, seed: Key, fresh: bool, runs: int, periods: int, period: float, steps: int
) -> int:
    """Simulate `runs` times `periods` periods, each run from a full start if `fresh`.

    Each step takes the earliest of the next ticket, failure, incident and end of a period
    (next-event time advance). It returns PAUSED after about `steps` steps, or OUT_OF_TICKETS, and
    the next call goes on from there. So the result does not depend on `steps`.
    """
    clock, rate, incidents = world.clock, world.rules.failure_rate, world.incidents
    most_tickets = len(world.tickets) - world.rules.headroom
    while clock.runs < runs:
        run_key = branch(seed, clock.runs)
        if not clock.running:
            if fresh:
                restart(world, world.extras, branch(run_key, PACE))
            clock.running, clock.origin, clock.failure_time = 1, clock.now, math.inf
            clock.tried = clock.passed = clock.closed = 0
            if rate > 0:
                clock.failure_time = clock.now + exponential(run_key, GAP) / rate
        # Locals stay in registers, as fields of the clock would not.
        tried, passed, closed, events = clock.tried, clock.passed, clock.closed, clock.events
        stream, origin, failure_time = branch(run_key, SOURCE), clock.origin, clock.failure_time
        ahead = drawn = 0  # places in `upcoming`
        while closed < periods and steps > 0 and clock.unused <= most_tickets:
            steps -= 1
            period_end = origin + (closed + 1) * period
            incident_time = incidents[passed].time  # the last one never comes
            limit = min(failure_time, period_end, incident_time)
            number = next_due(world, limit)
            clock.now = min(world.tickets[number].time, limit)
            ticket = world.tickets[number]
            cell, removed_at, first_unit, broken, key = 0, 0, 0, 0, ticket.key
            if number != NO_TICKET:
                if ticket.kind == BROKEN:
                    cell, removed_at = ticket.cell, ticket.system
                    first_unit, broken = ticket.position, ticket.units
                complete(world, world.extras, number)
            elif limit == failure_time:
                if ahead == drawn:
                    expected = rate * (origin + periods * period - failure_time)
                    ahead, drawn = 0, int(min(expected + 2, len(world.upcoming)))
                    draw_failures(world, stream, tried, drawn)
                failure = world.upcoming[ahead]
                key, removed_at, ahead, tried = failure.key, failure.cell, ahead + 1, tried + 1
                failure_time += failure.gap
                cell, broken = strike(
                    world, world.extras, removed_at, failure.system, failure.position, key
                )
                events -= broken == THINNED  # which is no event
            elif limit == incident_time:
                if incidents[passed].pace < 0:
                    attack(world, incidents[passed], branch(run_key, MEMBER + passed))
                else:
                    world.sites[incidents[passed].site].pace = incidents[passed].pace
                passed += 1
                steps -= len(world.systems)
            else:
                close_period(world, period)
                closed += 1
                steps -= len(world.sites)
                continue
            events += 1
            if broken > 0:
                turn_in(world, world.extras, cell, removed_at, first_unit, broken, key)
                steps -= broken - 1
        clock.tried, clock.passed, clock.closed, clock.events = tried, passed, closed, events
        clock.failure_time = failure_time
        if closed < periods:
            return OUT_OF_TICKETS if clock.unused > most_tickets else PAUSED
        end_run(world, world.extras)
        clock.runs, clock.running = clock.runs + 1, 0
        steps -= len(world.shelves) + len(world.positions) // 16
    clock.runs = 0
    return FINISHED
