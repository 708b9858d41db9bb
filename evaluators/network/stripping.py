"""From the distribution of an item's backorders to its chances in `cannibalisation`."""

from typing import Any

import numpy as np

from evaluators.compiled import step
from evaluators.network.counts import thin
from problems.arrays import Floats, Ints


@step
def pair_chance(down: Any, from_holes: Any, dispersion: Any, systems: Any) -> Any:
    """The chance that two given systems are down, where one is with the chance `down`.

    The part `from_holes` of that chance comes from a random share of M backorders, whose
    `dispersion` is E[M (M - 1)] / E[M]^2. The rest strikes each system independently.
    """
    covariance = from_holes**2 * (dispersion * systems / np.maximum(systems - 1, 1) - 1)
    return np.minimum(np.maximum(down**2 + covariance, np.maximum(2 * down - 1, 0)), down)


@step
def moments_of(owed: Floats, size: int) -> tuple[float, float]:
    """The mean of a distribution, and its dispersion as in `pair_chance`."""
    mean = pairs = 0.0
    for count in range(size):
        mean += owed[count] * count
        pairs += owed[count] * count * (count - 1)
    return mean, pairs / mean / mean if mean > 1e-100 else 1.0


@step
def chances_beyond(
    owed: Floats, size: int, share: float, fitting: float, systems: int, quantity: int,
    redundant: int, counts: Ints, work: Floats, beyond: Floats,
) -> None:  # fmt: skip
    """Fill `beyond` with P(the item takes up more than k systems), for each k of `counts`.

    Each of the backorders, whose distribution `owed` is overwritten, is an essential hole with the
    chance `share`. Of N systems with q units, r of them redundant, k have room for k q + (N - k) r
    holes. Each position is in its replace time with the chance `fitting`, and then takes room too.
    Those positions count among the fixed holes, so this is the chance given that they alone leave
    no more than k systems down.
    """
    above = owed
    if share < 1:
        size, above = thin(owed, 0, size, share, work, 0), work
    tail = 0.0
    for holes in range(size - 1, -1, -1):
        tail, above[holes] = tail + above[holes], tail
    positions, odds = systems * quantity, fitting / max(1 - fitting, 1e-9)
    for column in range(len(beyond)):
        down = min(counts[column], systems)
        room = down * quantity + (systems - down) * redundant
        term = total = 1.0
        chance = above[room] if room < size else 0.0
        for fitted in range(room if redundant else down):
            term *= (positions - fitted) / (fitted + 1) * odds
            if term < 1e-16 * total:
                break
            total += term
            if room - fitted <= size:
                chance += term * above[room - fitted - 1]
            if total > 1e100:
                term, chance, total = term / total, chance / total, 1.0
        beyond[column] = min(chance / total, 1.0) if down < systems else 0.0
