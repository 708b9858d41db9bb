"""The loop over draws of the failure rates."""

from evaluators.compiled import pruned_kernel, step
from evaluators.simulation.kernel.loop import FINISHED, PAUSED, run
from evaluators.simulation.records import Draws, Records, World

BEGINNING, WARMING_UP, MEASURING = range(3)


@step
def pair_columns(sources: Records) -> None:
    """Turn heights of mean 1, held in `cut`, into Walker's alias table.

    Each short column is filled from the first tall one, which may so become short in its turn.
    """
    tall = 0
    for index in range(len(sources)):
        short = index
        while short <= index and sources[short].cut < 1:
            while tall < len(sources) and sources[tall].cut < 1:
                tall += 1
            if tall == len(sources):  # the rest fall short by rounding only
                return
            sources[short].alias = sources[tall].cell
            sources[tall].cut -= 1 - sources[short].cut
            short = tall


@step
def begin_draw(world: World, draws: Draws, draw: int) -> None:
    """Set the failure rates and the first inventory positions."""
    sources, sites, total = world.sources, len(world.sites) - 1, 0.0
    for index in range(len(sources)):
        source = sources[index]
        source.cut = draws.rates[index] * draws.factors[draw, source.cell // sites]
        source.alias = source.cell
        total += source.cut
    world.rules.failure_rate = total
    if total > 0:
        for index in range(len(sources)):
            sources[index].cut = sources[index].cut / total * len(sources)
        pair_columns(sources)
        # Finer buckets keep the calendar's lists short under a high draw.
        growth = max(total / draws.stated.failure_rate, 1.0)
        world.rules.buckets_per_time = draws.stated.buckets_per_time * growth
    for item in range(draws.shortfalls.shape[1]):
        world.shelves[item * sites].first_shortfall = draws.shortfalls[draw, item]


@step
def copy_tallies(source: Records, target: Records) -> None:
    for row in range(len(source)):
        target[row].total_down = source[row].total_down
        target[row].short_time = source[row].short_time
        target[row].squares = source[row].squares


@pruned_kernel
def run_draws(
    world: World, untallied: World, draws: Draws, warm_up: float, period: float, steps: int
) -> int:
    """Simulate each draw from a full start: a warm-up, then its periods. Pauses as `run` does.

    The warm-ups run in `untallied`, which is the same world but for its totals and histogram.
    """
    progress, clock = draws.progress, world.clock
    while progress.draw < len(draws.periods):
        if steps <= 0:
            return PAUSED
        draw, events = progress.draw, clock.events
        if progress.stage == BEGINNING:
            begin_draw(world, draws, draw)
            copy_tallies(world.sites, draws.sites)
            progress.stage = WARMING_UP
        warming = progress.stage == WARMING_UP
        periods = int(warm_up > 0) if warming else draws.periods[draw]
        key, length = draws.keys[draw, int(warming)], warm_up if warming else period
        state = run(untallied if warming else world, key, warming, 1, periods, length, steps)
        if state != FINISHED:
            return state
        steps -= clock.events - events + clock.tried + periods * len(world.sites)
        steps -= len(world.shelves) + len(world.positions) // 16
        if warming:
            copy_tallies(draws.sites, world.sites)
            progress.stage = MEASURING
        else:
            progress.draw, progress.stage = draw + 1, BEGINNING
    return FINISHED
