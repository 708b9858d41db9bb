"""Failures from wear, by thinning one Poisson stream that runs at the fleet's highest rate.

A would-be failure is aimed at a cell in proportion to its peak rate, and at any of its positions.
It is kept with the chance utilisation / peak, if that position can fail. This gives each position
its own time-varying Poisson stream (Lewis and Shedler, 1979), on the same random numbers under
every allocation.
"""

import math
from typing import Any

import numpy as np

from evaluators.compiled import pruned_step, step
from evaluators.simulation.kernel.cannibalisation import is_spared
from evaluators.simulation.kernel.chance import (
    BATCH,
    FIT,
    GAP,
    PACE,
    POSITION,
    SOURCE,
    Key,
    batch_size,
    branch,
    exponential,
    uniform,
)
from evaluators.simulation.kernel.deliveries import send_for
from evaluators.simulation.kernel.positions import change_missing, change_position, store_of
from evaluators.simulation.kernel.supply import SCRAPPED, fate, take, wait
from evaluators.simulation.kernel.tickets import issue, schedule
from evaluators.simulation.records import FITTING, HOLE, World

THINNED = -1  # in place of a number of units


@pruned_step
def demand(
    world: World,
    extras: Any,
    cell: int,
    system: int,
    position: int,
    units: int,
    key: Key,
    damaged: bool,
) -> tuple[int, int]:
    """Empty a position until its units have come and have been fitted.

    Return the cell where the caller is to turn in the broken units, and how many of them.
    """
    totals, store = world.totals[cell], store_of(world.routes, extras, cell)
    totals.own_demands += units
    if store != cell:
        totals.demands += units
    short, time = take(world, store, units), world.routes[cell].replace_time
    broken = cell, units
    if short == 0 and time == 0:
        return broken
    number = issue(world.tickets, world.clock, HOLE if short else FITTING, cell, key, short)
    ticket = world.tickets[number]
    ticket.system, ticket.position = system, position
    if short:
        change_missing(world, extras, ticket.cell, short, short)
        if extras is not None:
            broken = send_for(world, number, units, damaged)
        if ticket.units > 0:
            wait(world, store, number, damaged)
    else:
        schedule(world, number, time * exponential(key, FIT))
    change_position(world, extras, ticket, 1)
    return broken


@step
def ends_last_phase(world: World, cell: int, key: Key) -> bool:
    """Advance an Erlang stream by one phase, and say whether that brings a failure."""
    shelf, shape = world.shelves[cell], world.routes[cell].shape
    apart = world.rules.independent_streams
    if apart and fate(world.routes, world.extras, cell, cell, key)[1] == SCRAPPED:
        shelf.scrap_phase = (shelf.scrap_phase + 1) % shape
        return shelf.scrap_phase == 0
    shelf.phase = (shelf.phase + 1) % shape
    return shelf.phase == 0


@step
def draw_failures(world: World, stream: Key, first: int, count: int) -> None:
    """Fill `upcoming` with so many would-be failures, from the one of this number on.

    Each loop is short, so that the processor works on several failures at once.
    """
    upcoming = world.upcoming
    for index in range(count):
        upcoming[index].key = branch(stream, first + index)
    for index in range(count):
        failure = upcoming[index]
        failure.gap, failure.place = uniform(failure.key, GAP), uniform(failure.key, POSITION)
    for index in range(count):
        draw = uniform(upcoming[index].key, SOURCE) * len(world.sources)
        source = world.sources[np.uint32(draw)]
        upcoming[index].cell = source.cell if draw - int(draw) < source.cut else source.alias
    for index in range(count):
        upcoming[index].gap = -math.log(1.0 - upcoming[index].gap) / world.rules.failure_rate
    for index in range(count):
        failure = upcoming[index]
        route = world.routes[failure.cell]
        draw = failure.place * world.sites[route.site].systems
        failure.system = system = int(draw)
        place = min(int((draw - system) * route.quantity), route.quantity - 1)
        failure.position = route.first_position + system * route.quantity + place


@pruned_step
def strike(
    world: World, extras: Any, cell: int, system: int, position: int, key: Key
) -> tuple[int, int]:
    """Fail a position if it is liable to, and say where to turn in how many units."""
    route = world.routes[cell]
    site = world.sites[route.site]
    if site.pace < 1 and uniform(key, PACE) >= site.pace:
        return cell, THINNED
    state = world.systems[site.first_system + system]
    if state.lost or (world.rules.passivation and state.faults > 0):
        return cell, THINNED
    if world.positions[position] > 0 and not world.rules.all_fail:
        return cell, THINNED
    if extras is not None and is_spared(world, cell, key):
        return cell, THINNED
    if route.shape > 1 and not ends_last_phase(world, cell, key):
        return cell, THINNED
    units = 1
    if route.batches_from < route.batches_to:
        if world.clock.now < world.shelves[cell].wakes:
            return cell, THINNED
        draw = uniform(key, BATCH)
        units = batch_size(world.choices, route.batches_from, route.batches_to, draw)
    return demand(world, extras, cell, system, position, units, key, False)
