"""Each item's chances under cannibalisation, from what the kernel noted of its shortages."""

from evaluators.compiled import compiled, step
from evaluators.network.cannibalisation import BEYOND, ONE, TWO
from evaluators.network.stripping import chances_beyond, moments_of, pair_chance
from evaluators.time_varying.counts import TINY, fit_count
from evaluators.time_varying.records import Record, State
from problems.arrays import Floats, Ints


@compiled
def fill_chances(
    state: State, places: Ints, steps: Ints, counts: Ints, scratch: Floats, chances: Floats
) -> None:
    """Fill [item, place, step, width], which comes in as zeros, after `advance`.

    `scratch` has two rows with room for any number of backorders.
    """
    for item in range(len(state.cells)):
        for row, place in enumerate(places):
            cell = state.cells[item, place]
            for turn in range(len(steps) if cell.quantity > 0 else 0):
                seen, found = state.shortages[item, place, steps[turn]], chances[item, row, turn]
                _at_one_time(cell, seen, counts[place], state.weights, scratch, found)


@step
def _at_one_time(
    cell: Record, seen: Record, counts: Ints, weights: Floats, scratch: Floats, chances: Floats
) -> None:
    alive, owed, length = round(seen.alive), scratch[0], 1
    if alive == 0:
        return
    owed[0] = 1.0
    if seen.share > 0:
        first, size = fit_count(
            weights, seen.mean, seen.excess, seen.certain, seen.threshold, seen.slowdown, seen.most
        )
        length = max(first + size - int(cell.stock), 1)
        for count in range(length):
            owed[count] = 0.0
        for n in range(size):
            owed[max(first + n - int(cell.stock), 0)] += weights[n]
    down, from_holes, dispersion = min(max(seen.stopped / alive, 0.0), 1.0), 0.0, 1.0
    if cell.gathered:
        quantity, fitting = int(cell.quantity), min(seen.fitted / (alive * cell.quantity), 1 - TINY)
        chances_beyond(
            owed, length, min(seen.share, 1.0), fitting, alive, quantity, cell.redundant, counts,
            scratch[1], chances[BEYOND:],
        )  # fmt: skip
    elif seen.share > 0:
        from_holes = max(down - (cell.redundant == 0) * seen.fitted / alive, 0.0)
        dispersion = moments_of(owed, length)[1]
    chances[ONE], chances[TWO] = down, pair_chance(down, from_holes, dispersion, alive)
