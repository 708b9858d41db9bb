"""Compiled operations on distributions of counts. Each fills an array and returns a length."""

import math

from evaluators.compiled import step
from problems.arrays import Floats

NEGLIGIBLE = 1e-18  # the upper tail ends here
NO_ROOM = -1
AT_LEAST, EXCESS, EXCESS_SQUARED = range(3)  # the columns of `sum_tails`


@step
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


@step
def fit_binomial(mean: float, variance: float, pmf: Floats) -> int:
    """For a variance below the mean: a mixture of two binomials with that mean.

    Their numbers of trials lie on either side of mean^2 / (mean - variance). Where the smaller
    cannot reach the mean, the larger is taken alone.
    """
    trials = max(mean * mean / (mean - variance), mean)
    fewer, length = math.floor(trials), 0
    weight = fewer * ((fewer + 1) / trials - 1) if fewer >= mean else 0.0
    for tries, share in ((fewer + 1.0, 1 - weight), (float(fewer), weight)):
        chance = min(mean / max(tries, 1.0), 1 - 1e-15)
        log_term, log_odds = tries * math.log1p(-chance), math.log(chance / (1 - chance))
        count = 0
        while share > 0 and count <= tries and (count <= mean or math.exp(log_term) > NEGLIGIBLE):
            if count >= len(pmf):
                return NO_ROOM
            pmf[count] = share * math.exp(log_term) + (pmf[count] if count < length else 0.0)
            log_term += log_odds + math.log(max(tries - count, 1.0) / (count + 1))
            count += 1
        length = max(length, count)
    return length


@step
def poisson(mean: float, count: int) -> float:
    """One term, unlike the other functions here."""
    if mean == 0:
        return 1.0 if count == 0 else 0.0
    return math.exp(count * math.log(mean) - mean - math.lgamma(count + 1))


@step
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


@step
def add_drop(source: Floats, length: int, drops: Floats, lot: int, pmf: Floats) -> int:
    """`convolve` for `drops` that settle at a constant, in linear time. It overwrites `source`."""
    total = length + lot - 1
    if total > len(pmf):
        return NO_ROOM
    settled = min(drops[lot - 1], drops[lot - 2])
    for x in range(total):
        pmf[x] = 0.0
    for drop in range(lot):
        if abs(drops[drop] - settled) > 1e-14 * settled:
            for x in range(length):
                pmf[x + drop] += (drops[drop] - settled) * source[x]
    # Each window is a difference of sums from the nearer end, which keeps both tails precise.
    below, middle = 0.0, 0
    while middle < length and below + source[middle] < 0.5:
        below += source[middle]
        source[middle], middle = below, middle + 1
    for x in range(length - 2, middle - 1, -1):
        source[x] += source[x + 1]
    for x in range(total):
        before, window = x - lot, 0.0
        if before + 1 < middle:
            window = source[min(x, middle - 1)] if middle else 0.0
            window -= source[before] if before >= 0 else 0.0
        if x >= middle:
            window += source[max(before + 1, middle)] - (source[x + 1] if x + 1 < length else 0.0)
        pmf[x] = max(pmf[x] + settled * window, 0.0)
    return total


@step
def sum_tails(pmf: Floats, length: int, tails: Floats) -> None:
    """P(X >= s), E[(X - s)+] and E[(X - s)+ ^ 2], summed from the top for precision."""
    beyond = excess = squared = tails[length + 1, AT_LEAST] = 0.0
    for level in range(length, -1, -1):
        squared += 2 * excess + beyond
        excess += beyond
        beyond += pmf[level]
        tails[level, AT_LEAST], tails[level, EXCESS] = beyond, excess
        tails[level, EXCESS_SQUARED] = squared


@step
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


@step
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
