"""Failures from wear, by thinning one Poisson stream that runs at the fleet's highest rate.

A would-be failure is aimed at a cell in proportion to its peak rate, and at any of its positions.
It is kept with the chance utilisation / peak, if that position can fail. This gives each position
its own time-varying Poisson stream (Lewis and Shedler, 1979), on the same random numbers under
every allocation.
"""

from evaluators.compiled import step
from evaluators.simulation.kernel.chance import (
    BATCH,
    FIT,
    PACE,
    POSITION,
    SOURCE,
    Key,
    batch_size,
    exponential,
    uniform,
)
from evaluators.simulation.kernel.supply import SCRAPPED, fate, take, wait
from evaluators.simulation.kernel.systems import change_position
from evaluators.simulation.kernel.tickets import issue, schedule
from evaluators.simulation.records import FITTING, HOLE, World


@step
def demand(
    world: World, cell: int, system: int, position: int, units: int, key: Key, damaged: bool
) -> None:
    """Empty a position until its units have come and have been fitted."""
    totals = world.totals[cell]
    totals.own_demands += units
    short, time = take(world, cell, units), world.routes[cell].replace_time
    if short == 0 and time == 0:
        return
    number = issue(world.tickets, world.clock, HOLE if short else FITTING, cell, key, short)
    if short:
        world.shelves[cell].missing += short
        totals.own_late += short
        wait(world, cell, number, damaged)
    else:
        schedule(world, number, time * exponential(key, FIT))
    world.tickets[number].system = system
    world.tickets[number].position = position
    change_position(world, cell, system, position, 1)


@step
def ends_last_phase(world: World, cell: int, key: Key) -> bool:
    """Advance an Erlang stream by one phase, and say whether that brings a failure."""
    shelf, shape = world.shelves[cell], world.routes[cell].shape
    if world.rules.independent_streams and fate(world.routes, cell, key)[1] == SCRAPPED:
        shelf.scrap_phase = (shelf.scrap_phase + 1) % shape
        return shelf.scrap_phase == 0
    shelf.phase = (shelf.phase + 1) % shape
    return shelf.phase == 0


@step
def aim(world: World, key: Key) -> tuple[int, int, int]:
    """The cell, system and position that a failure will strike."""
    draw = uniform(key, SOURCE) * len(world.sources)
    source = world.sources[int(draw)]
    cell = source.cell if draw - int(draw) < source.cut else source.alias
    route = world.routes[cell]
    site = world.sites[route.site]
    draw = uniform(key, POSITION)
    system = int(draw * site.systems)
    place = min(int((draw * site.systems - system) * route.quantity), route.quantity - 1)
    return cell, system, route.first_position + system * route.quantity + place


@step
def strike(world: World, cell: int, system: int, position: int, key: Key) -> int:
    """Fail a position if it is liable to, and say how many units break."""
    route = world.routes[cell]
    site = world.sites[route.site]
    if site.pace < 1 and uniform(key, PACE) >= site.pace:
        return 0
    state = world.systems[site.first_system + system]
    if state.lost or (world.rules.passivation and state.faults > 0):
        return 0
    if world.positions[position] > 0 and not world.rules.all_fail:
        return 0
    if route.shape > 1 and not ends_last_phase(world, cell, key):
        return 0
    units = 1
    if route.batches_from < route.batches_to:
        if world.clock.now < world.shelves[cell].wakes:
            return 0
        draw = uniform(key, BATCH)
        units = batch_size(world.choices, route.batches_from, route.batches_to, draw)
    demand(world, cell, system, position, units, key, False)
    return units
