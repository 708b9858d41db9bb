"""When each item first stops a system for want of a spare, and what is left at the end."""

import math

from evaluators.compiled import step
from evaluators.simulation.kernel.systems import count_below
from evaluators.simulation.records import Record, World


@step
def note_stop(shelf: Record, now: float) -> None:
    """Call this after `stopped` changes. A stop that lasts no time does not count."""
    if shelf.stopped > 0:
        shelf.ran_out = min(shelf.ran_out, now)
    elif shelf.ran_out == now:
        shelf.ran_out = math.inf


@step
def close_run(world: World) -> None:
    """Tally a run's first stops and its leftover. One pool's are booked at the top site."""
    fleet = world.sites[len(world.sites) - 1]
    for cell in range(len(world.shelves) - 1, -1, -1):
        shelf, route = world.shelves[cell], world.routes[cell]
        world.totals[cell].leftover += shelf.on_hand
        if shelf.ran_out < math.inf:
            site, store = world.sites[route.site], world.shelves[route.store]
            site.ran_out = min(site.ran_out, shelf.ran_out)
            fleet.ran_out = min(fleet.ran_out, shelf.ran_out)
            if world.rules.one_pool and route.store != cell:
                store.ran_out = min(store.ran_out, shelf.ran_out)
            else:
                world.totals[cell].ran_out += 1
    for row in range(len(world.sites)):
        time = fleet.ran_out if world.rules.one_pool else world.sites[row].ran_out
        if time < math.inf:
            world.extras.run_outs[row, count_below(world.times, time)] += 1
