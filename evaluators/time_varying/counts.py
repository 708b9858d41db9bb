"""Distributions of counts, fitted to their moments."""

import math

from evaluators.compiled import step
from problems.arrays import Floats

TINY = 1e-12
SPREAD = 8.0  # standard deviations that a distribution is followed to either side
TILTS = 30
SETTLED = 0.02  # of a standard deviation; the last tilt is taken to first order
LEAST_RATE = 0.05


@step
def fit_count(
    weights: Floats,
    mean: float,
    excess: float,
    certain: float,
    threshold: float,
    slowdown: float,
    most: float,
) -> tuple[int, int]:
    """Fill `weights` with the chances of first, first + 1, ...; return first and how many.

    The count is negative binomial, Poisson or binomial. If `certain` of its mean comes from trials
    rather than a Poisson stream, it is shifted to match the third moment too (Pekoz and others,
    2009). Each unit beyond `threshold` slows further arrivals by `slowdown`, there are never more
    than `most`, and an exponential tilt restores the mean.
    """
    mean = min(max(mean, 0.0), most)
    whole = math.floor(mean + TINY)
    fraction = max(mean - whole, 0.0)
    variance = max(mean + excess, fraction * (1 - fraction))
    if variance < 1e-9 or mean < TINY or most - mean < 1e-6:
        weights[0], weights[1] = 1 - fraction, fraction
        return int(whole), 2

    shift, start, slope, extra = _shape(mean, variance, certain)
    reach = SPREAD * math.sqrt(variance)
    first = max(shift, math.floor(mean - reach - 1))
    end = min(mean + reach + 12 * max(variance / mean, 1.0), most)
    size = int(min(end - first, len(weights) - 1)) + 1

    tilt = 1 / max(1 - slowdown * max(mean - threshold - 0.5, 0.0), LEAST_RATE)
    weights[0] = total = 1 - extra
    plain = slowed = 1.0
    for n in range(1, size):
        count = first + n - 1
        last, plain = (
            plain,
            plain * max((start + slope * (count - shift)) / (count - shift + 1), TINY),
        )
        slowed *= max(1 - slowdown * max(count - threshold, 0.0), LEAST_RATE) * tilt
        weights[n] = ((1 - extra) * plain + extra * last) * slowed
        total += weights[n]
        if weights[n] < TINY * total and count > mean:
            size = n + 1
            break
    _tilt_to(weights, size, mean - first)
    return int(first), size


@step
def _shape(mean: float, variance: float, certain: float) -> tuple[float, float, float, float]:
    """The count as shift + n + one more with the chance `extra`.

    Returns shift, start, slope and extra, where P(n + 1) / P(n) = (start + slope n) / (n + 1).
    """
    squares = mean - variance
    if squares <= 1e-6 * mean:
        return 0.0, mean * mean / variance, -squares / variance, 0.0
    chance = squares * (1 - squares / min(max(certain, squares), mean)) / variance
    shift = max(math.floor(mean - variance / max(1 - chance, TINY) + 1e-6), 0.0)
    mean -= shift
    squares = max(mean - variance, 1e-6 * mean)
    # Whole trials with one chance, and the extra one, match both moments (Adan and others, 1995).
    trials = max(math.floor(mean * mean / squares), 1.0)
    root = math.sqrt(max(trials * ((trials + 1) * squares - mean * mean), 0.0))
    chance = min((mean * trials + root) / (trials * (trials + 1)), 1 - 1e-9)
    odds = chance / (1 - chance)
    return shift, trials * odds, -odds, min(max(mean - trials * chance, 0.0), 1 - 1e-9)


@step
def fit_trials(weights: Floats, mean: float, excess: float) -> tuple[int, int]:
    """`fit_count` for a sum of independent trials."""
    return fit_count(weights, mean, excess, mean, 0.0, 0.0, math.inf)


@step
def _tilt_to(weights: Floats, size: int, mean: float) -> None:
    """Multiply by a power of the count and normalise, to get this mean, by Newton's method."""
    for _ in range(TILTS):
        total = first = second = 0.0
        for n in range(size):
            total += weights[n]
            first += weights[n] * (n - mean)
            second += weights[n] * (n - mean) ** 2
        gap = first / total
        variance = max(second / total - gap * gap, TINY)
        slope = -gap / variance
        if abs(slope) * max(math.sqrt(variance), 1.0) < SETTLED:
            scale = 1 / total
            for n in range(size):
                weights[n] *= max(1 + slope * (n - mean - gap), 0.0) * scale
            return
        limit = min(2 / math.sqrt(variance), 2.0, 200 / size)
        factor, power = math.exp(min(max(slope, -limit), limit)), 1 / total
        for n in range(size):
            weights[n] *= power
            power *= factor
    total = 0.0
    for n in range(size):
        total += weights[n]
    for n in range(size):
        weights[n] /= total


@step
def shortage(weights: Floats, first: int, size: int, level: float) -> tuple[float, float, float]:
    """The mean and the excess of (count - level)+, and P(count >= level)."""
    mean = squares = reached = 0.0
    for n in range(max(math.ceil(level) - first, 0), size):
        over = first + n - level
        reached += weights[n]
        mean += weights[n] * over
        squares += weights[n] * over * over
    return mean, squares - mean * mean - mean, reached


@step
def level_for(weights: Floats, first: int, size: int, mean: float) -> float:
    """The level at which (count - level)+ has this mean."""
    reached = over = 0.0
    for n in range(size - 1, -1, -1):
        reached += weights[n]
        if over + reached >= mean or n == 0:
            break
        over += reached
    return first + n - (mean - over) / reached
