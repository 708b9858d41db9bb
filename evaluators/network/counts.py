"""Compiled operations on distributions of counts. Each fills an array and returns a length."""

import math

from evaluators.compiled import compiled
from problems.arrays import Floats

NEGLIGIBLE = 1e-18  # the upper tail ends here
NO_ROOM = -1


@compiled
def fit(mean: float, variance: float, pmf: Floats) -> int:
    """The negative binomial with these moments, or the Poisson if the variance is no larger."""
    spread = variance / mean - 1 if variance > mean > 0 else 0.0
    log_chance = -mean * (math.log1p(spread) / spread if spread > 0 else 1.0)
    first, growth = mean / (1 + spread), spread / (1 + spread)
    count = 0
    while log_chance < -200 and count < len(pmf):  # a long pipeline's first terms underflow
        pmf[count] = 0.0
        log_chance += math.log((first + growth * count) / (count + 1))
        count += 1
    chance, total = math.exp(log_chance), 0.0
    while count <= mean or chance > NEGLIGIBLE:
        if count >= len(pmf):
            return NO_ROOM
        pmf[count] = chance
        total += chance
        chance *= (first + growth * count) / (count + 1)
        count += 1
    if pmf[0] == 0:
        for k in range(count):
            pmf[k] /= total
    return count


@compiled
def poisson(mean: float, count: int) -> float:
    """One term, unlike the other functions here."""
    if mean == 0:
        return 1.0 if count == 0 else 0.0
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))


@compiled
def convolve(left: Floats, left_length: int, right: Floats, right_length: int, pmf: Floats) -> int:
    length = left_length + right_length - 1
    if length > len(pmf):
        return NO_ROOM
    for k in range(length):
        pmf[k] = 0.0
    for i in range(left_length):
        chance = left[i]
        if chance > 1e-100:
            for j in range(right_length):
                pmf[i + j] += chance * right[j]
    while length > 1 and pmf[length - 1] < NEGLIGIBLE:
        length -= 1
    return length


@compiled
def share_oldest(
    source: Floats, first: int, held: int, share: float, rest: Floats, length: int, pmf: Floats
) -> int:
    """Complete `rest` from `thin` by the oldest backorder, and the `held` terms without any."""
    pmf[0] = 0.0
    for x in range(first, first + held):
        pmf[0] += source[x]
    for k in range(length):
        pmf[k] += (1 - share) * rest[k]
        pmf[k + 1] = share * rest[k]
    return length + 1


@compiled
def thin(source: Floats, first: int, last: int, share: float, pmf: Floats, length: int) -> int:
    """Horner's rule for a binomial share of the excess over a stock level.

    `pmf` comes in as the sum over x >= last of source[x] Binomial(x - last, share), and leaves
    as the same for `first`. So one pass down the levels serves them all.
    """
    for level in range(last - 1, first - 1, -1):
        carried = source[level]
        for k in range(length):
            carried, pmf[k] = share * pmf[k], carried + (1 - share) * pmf[k]
        if carried > NEGLIGIBLE / 100:
            pmf[length] = carried
            length += 1
    return length
