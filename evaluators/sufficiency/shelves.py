"""How much of the period's demand the shelf meets, and what is left on it at the end.

Each function gives three means, along a last axis: the share of a place's demand that waits, the
share that does not arise because its position is empty, and the units of the stock that are off
the shelf at the end. The shares are of the demand that there would be if nothing were ever short.
"""

import numpy as np
from scipy.fft import irfft, rfft

from evaluators.network.rates import LEAST_CV
from evaluators.sufficiency.counts import (
    NEGLIGIBLE,
    log_transform,
    more_than,
    size_transform,
    tails_of,
    transform_length,
)
from evaluators.sufficiency.demand import Demand
from evaluators.sufficiency.unrepaired import Unrepaired, failure_tails
from problems.arrays import Floats, Ints, ratio

PARTS = 12  # of the period, in each of which the mean in repair is taken as linear
MOST_NUMBERS = 500_000  # that are transformed at once
_AGES = np.linspace(0, 1, 65) ** 3  # as shares of the period; close where short repairs end


def of_counts(levels: Ints, means: Floats, cvs: Floats, spared: Floats) -> Floats:
    """For N single failures, none of which comes back.

    A position is still free to fail after j strikes on an empty shelf with the chance s^j. So
    E[1 - s^(N - S)+] / (1 - s) demands wait. Weighting N by s^N gives a count of the same family.
    """
    short = more_than(levels, means, cvs)
    excess = np.maximum(means * more_than(levels - 1, means, cvs, biased=True) - levels * short, 0)
    spread = np.where(cvs < LEAST_CV, 0, cvs**2) * means * (1 - spared)
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(more_than(levels, means * spared / (1 + spread), cvs))
        logs += log_transform(means * (spared - 1), cvs) - levels * np.log(spared)
        late = (short - np.where(spared > 0, np.exp(logs), 0)) / (1 - spared)
    late = np.where(spared < 1 - 1e-7, np.clip(late, 0, excess), excess)
    return np.stack([ratio(late, means), ratio(excess - late, means), means - excess], axis=-1)


def of_demand(
    demand: Demand, cv: float, fleet: int, spared: float, sample: tuple[Ints, Ints] | None = None
) -> Floats:
    """For one of the fleets, at every level up to where nothing changes.

    Let X be the units off the shelf that a failure finds, and E those ahead of a unit in its
    batch. The unit waits if X + E >= S. With b backorders, its position is taken to be free to
    fail with the chance s (1 - (1 - s) / E[n])^(b - 1). That is exact for single or geometric
    batches without repair, and for s = 1. A `sample` of X, as failures find it and at the end,
    stands in for its formula.
    """
    sizes, size = demand.sizes, demand.mean_size
    length = transform_length(demand.peak / size, cv, sizes)
    if sample is None or not len(sample[0]):
        found, at_end = _transforms(demand, cv, fleet, length)
    else:
        found, at_end = (rfft(np.bincount(each) / len(each), length) for each in sample)
    ahead = np.asarray(sizes)[::-1].cumsum()[::-1] / size
    short = tails_of(found * rfft(ahead, length), length)
    stopped = np.zeros(length)
    if spared < 1:
        free = spared * (1 - (1 - spared) / size) ** np.arange(length - 1)
        chances = rfft(irfft(found, length), 2 * length)
        stopped = irfft(chances * rfft(np.append(0, 1 - free), 2 * length).conj())[:length]
    used = np.append(0, tails_of(at_end, length)[1:].cumsum())
    figures = np.column_stack([short - stopped, stopped, used]).clip(min=0)
    figures = figures[: np.flatnonzero(short > 100 * NEGLIGIBLE).max(initial=0) + 2].copy()
    figures[-1] = 0, 0, used[-1]
    return figures


def _transforms(
    demand: Demand, cv: float, fleet: int, length: int
) -> tuple[np.ndarray, np.ndarray]:
    """E[z^X] as the fleet's failures find it, and at the end of the period.

    X is compound Poisson, with G(m) = E[exp(rate x m x psi)] at the mean m. Failures see the rate
    weighted by its size, that is G'(m) / psi, whose mean over a range of m is a difference of G.
    """
    period = demand.times[-1]
    if demand.shapes.max() > 1 and Unrepaired.covers(demand):
        batch = size_transform(demand.sizes, length)
        tails = failure_tails(float(demand.failures(period)[0]), cv, int(demand.shapes[0]))
        found = np.polyval(tails[::-1], batch)
        return found / tails.sum(), 1 - (1 - batch) * found
    kept = _kept(demand)
    psi = (size_transform(demand.sizes, length, kept) - 1) / (demand.mean_size * kept)
    grid = demand.grid(period, PARTS if len(demand.repair_times) else 1)
    means = demand.units_out(grid)
    weights = np.diff(grid) * demand.rates[demand.steps_of(grid), fleet]
    found, stride = np.zeros_like(psi), max(MOST_NUMBERS // length, 1)
    for first in range(0, len(weights), stride):
        exponents = np.outer(means[first : first + stride + 1], psi)
        values = np.exp(log_transform(exponents, cv))
        slopes, moves = values / (1 - cv**2 * exponents), np.diff(exponents, axis=0)
        mean = (slopes[1:] + slopes[:-1]) / 2
        np.divide(np.diff(values, axis=0), moves, out=mean, where=np.abs(moves) > 1e-4)
        found += weights[first : first + stride] @ mean
    return found / weights.sum(), values[-1]


def _kept(demand: Demand) -> float:
    """The chance that a unit is still out, given that another of its batch is."""
    if len(demand.sizes) == 1:
        return 1.0
    period = demand.times[-1]
    out = np.diff(demand.time_in_repair(_AGES * period), axis=0) / np.diff(_AGES * period)[:, None]
    out = np.column_stack([out, np.ones(len(out))])
    failures = demand.failures(period)
    shares = failures @ np.column_stack([demand.repaired, demand.lost]) / failures.sum()
    pairs = (out @ shares) ** 2 if demand.by_unit else out**2 @ shares
    return min(round(float(np.diff(_AGES) @ pairs / (np.diff(_AGES) @ out @ shares)), 9), 1.0)
