"""Systems go down and come up, and the time in each state is kept."""

from evaluators.compiled import step
from evaluators.simulation.records import Record, World

ROUNDING = 1e-9  # a period that reaches a level to within this has reached it


@step
def settle_shelf(shelf: Record, totals: Record, now: float) -> None:
    """Bring a shelf's time integrals up to date. Call this before changing its counts."""
    elapsed = now - shelf.since
    shelf.since = now
    totals.on_hand += elapsed * shelf.on_hand
    totals.backorders += elapsed * shelf.backorders
    totals.missing += elapsed * shelf.missing
    totals.blocking += elapsed * shelf.blocking


@step
def settle_site(site: Record, now: float) -> None:
    if site.down > 0:
        site.period_down += (now - site.since) * site.down
        site.short_time += now - site.since
    site.since = now


@step
def count_below(values: Record, bound: float) -> int:
    """How many of the rising values are below the bound."""
    low, high = 0, len(values)
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < bound:
            low = middle + 1
        else:
            high = middle
    return low


@step
def change_down(world: World, site: int, change: int) -> None:
    """Change the number of systems that are down at a site, and so in the fleet."""
    moment = count_below(world.times, world.clock.now)
    for row in (site, len(world.sites) - 1):
        settle_site(world.sites[row], world.clock.now)
        world.sites[row].down += change
        world.steps[row, moment] += change


@step
def change_faults(state: Record, change: int) -> bool:
    """Give a system one more (1) or one fewer (-1) reason to be down; say if it goes down or up."""
    was_up = state.faults == 0
    state.faults += change
    return was_up or state.faults == 0


@step
def close_period(world: World, period: float) -> None:
    for row in range(len(world.sites)):
        site = world.sites[row]
        settle_site(site, world.clock.now)
        if site.period_down > 0:
            lost = site.period_down / (period * site.systems)
            site.period_down = 0.0
            site.total_down += lost
            site.squares += lost * lost
            world.histogram[row, count_below(world.levels, 1.0 - lost + ROUNDING)] += 1
