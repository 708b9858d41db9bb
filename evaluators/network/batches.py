"""Compiled operations on counts of units that come in batches.

A distribution of batch sizes n is given by `others` = E[n (n - 1)] / E[n], the mean number of other
units in a unit's batch, and by `sizes`: rows of a size and its chance. Without rows the sizes are
geometric with the mean 1 + others / 2, and each sum over them is a recursion of constant cost.
"""

import math

from evaluators.compiled import compiled, step
from evaluators.network.counts import (
    AT_LEAST,
    EXCESS,
    EXCESS_SQUARED,
    NEGLIGIBLE,
    NO_ROOM,
    fit,
    fit_binomial,
)
from problems.arrays import Floats

_HUGE = 1e150  # Panjer's recursion starts from 1, and is scaled down when it gets here
_GEOMETRIC_REACH = 36  # mean sizes; a longer batch has a chance under 1e-15
_HALVINGS = 10  # find the units to a failure to about 1%; a mixture then gives the mean exactly


@step
def mean_size(others: float, sizes: Floats) -> float:
    mean = 0.0 if len(sizes) else 1 + others / 2
    for row in range(len(sizes)):
        mean += sizes[row, 0] * sizes[row, 1]
    return mean


@step
def longest_size(others: float, sizes: Floats) -> int:
    return int(sizes[-1, 0]) if len(sizes) else int(_GEOMETRIC_REACH * (1 + others / 2))


@compiled
def fit_batches(
    mean: float, variance: float, others: float, sizes: Floats, pmf: Floats, sums: Floats
) -> int:
    """A sum of batches with these moments, by Panjer's recursion (1981). `sums` is for scratch.

        x P(x) = sum over k of [g (x - k) f(k) + w k f(k) + d P(n >= k)] P(x - k)

    Here f is the pmf of the batch size n. Poisson batches give w, the mean number that stay whole
    for a fixed time, and d, the mean load of those whose units leave one by one after exponential
    times. Their variance-to-mean ratios are 1 + others and 1 + others / 2, so a ratio in between
    tells the mix, and the fit is then exact. A larger ratio makes the number of batches negative
    binomial, through g. A smaller one gets a distribution of single units.
    """
    excess = variance / mean - 1 if mean > 0 else 0.0
    if excess < -1e-9:
        return fit_binomial(mean, variance, pmf)
    if others == 0 or excess < others / 2 * (1 - 1e-9):
        return fit(mean, variance, pmf)
    size, longest = mean_size(others, sizes), longest_size(others, sizes) if len(sizes) else 1
    growth = 1 - 1 / (1 + max(excess - others, 0.0) / size)
    load = mean / size * (1 - growth)
    dwindling = load * min(max(2 * (1 - excess / others), 0.0), 1.0)
    whole, last = load - dwindling, 1 / size
    plain = by_size = by_rest = 0.0  # sums of q^(k - 1) P(x - k), times 1, k and x - k
    pmf[0], sums[0], total, count, first, quiet = 1.0, 0.0, 1.0, 1, 0, 0
    while count <= mean or quiet < longest:
        if count >= len(pmf):
            return NO_ROOM
        if len(sizes):
            sums[count], chance = total, 0.0
            for row in range(len(sizes)):
                rest = count - int(sizes[row, 0])
                term = dwindling * (total - sums[max(rest, 0)])
                if rest >= 0:
                    term += (growth * rest + whole * sizes[row, 0]) * pmf[rest]
                chance += sizes[row, 1] * term
        else:
            chance = pmf[count - 1]
            by_size = chance + (1 - last) * (by_size + plain)
            by_rest = (count - 1) * chance + (1 - last) * by_rest
            plain = chance + (1 - last) * plain
            chance = last * growth * by_rest + last * whole * by_size + dwindling * plain
        pmf[count] = chance = chance * (1 / count)
        total += chance
        quiet = quiet + 1 if chance < NEGLIGIBLE * total else 0
        count += 1
        if total > _HUGE:
            for x in range(first, count):
                pmf[x], sums[x] = pmf[x] / _HUGE, sums[x] / _HUGE if len(sizes) else 0.0
            while pmf[first] == 0 and sums[first] == 0:
                first += 1
            total, plain = total / _HUGE, plain / _HUGE
            by_size, by_rest = by_size / _HUGE, by_rest / _HUGE
    for x in range(first, count):
        pmf[x] *= 1 / total
    return count


@compiled
def position_drops(others: float, sizes: Floats, whole_lots: bool, lot: int, pmf: Floats) -> float:
    """Fill P(the inventory position is S, S - 1, ..., S - lot + 1), for these scrapped batches.

    Under (s, S) it is their renewal sequence, and under (s, nQ) uniform on the drops that can be
    reached (Shanker 1977, theorems 3.2, 3.5 and 3.6). Returns the orders per scrapped unit.
    """
    size, spacing = mean_size(others, sizes), lot if len(sizes) else 1
    for row in range(len(sizes)):
        spacing = math.gcd(spacing, int(sizes[row, 0]))
    pmf[0] = total = 1.0
    for drop in range(1, lot):
        if whole_lots:
            visits = 0.0 if drop % spacing else 1.0
        else:
            visits = 0.0 if len(sizes) else 1 / size
            for row in range(len(sizes)):
                if sizes[row, 0] <= drop:
                    visits += sizes[row, 1] * pmf[drop - int(sizes[row, 0])]
        pmf[drop] = visits
        total += visits
    for drop in range(lot):
        pmf[drop] /= total
    if not whole_lots:  # one order in each cycle, which takes `total` batches
        return 1 / (total * size)
    ordering = 0.0 if len(sizes) else size * (1 - (1 - 1 / size) ** float(lot)) / lot
    for row in range(len(sizes)):
        ordering += sizes[row, 1] * min(sizes[row, 0] / lot, 1.0)
    return ordering / size


@compiled
def sum_unfilled(tails: Floats, length: int, others: float, sizes: Floats, late: Floats) -> None:
    """Fill the share of units that wait, at each stock S up to `length`.

    A unit has E units of its batch ahead of it, with P(E = e) = P(n > e) / E[n]. If the batch
    finds the pipeline X, the unit waits when X + E >= S: column 0. If the batch is itself replaced
    in no time, it waits when X - E > S: column 1.
    """
    last = 1 / mean_size(others, sizes)
    if not len(sizes):
        rising, falling = 1.0, 0.0
        for level in range(length + 1):
            rising = last * tails[level, AT_LEAST] + (1 - last) * rising
            falling = last * tails[length + 1 - level, AT_LEAST] + (1 - last) * falling
            late[level, 0], late[length - level, 1] = rising, falling
        return
    for level in range(length + 1):
        late[level, 0] = late[level, 1] = 0.0
        for row in range(len(sizes)):
            size, weight = int(sizes[row, 0]), sizes[row, 1] * last
            below = tails[max(level - size, 0), EXCESS] + max(size - level, 0)
            above = tails[min(level + size, length), EXCESS]
            late[level, 0] += weight * (below - tails[level, EXCESS])
            late[level, 1] += weight * (tails[level, EXCESS] - above)


@compiled
def failures_waiting(
    tails: Floats, length: int, level: int, load: float, held: float, others: float, sizes: Floats,
    pmf: Floats,
) -> int:  # fmt: skip
    """Approximate the distribution of the number K of batches that still lack a unit.

    `load` is the mean of the pipeline, and `held` the mean inventory position, in units. P(K > 0)
    is the chance of backorders B. For geometric batches and a fixed lead time, E[K] = E[B] / E[n].
    Where a batch dwindles that is too low, so given K > 0 the mean is at least its limit for a
    light load, 1 + load / (2 E[n] + held). The shape is that of ceil(B / u), with u chosen to give
    the mean.
    """
    size, short, owed = mean_size(others, sizes), tails[level + 1, AT_LEAST], tails[level, EXCESS]
    further, narrow = owed / size - short, 1.0  # E[(K - 1)+], and the least u
    if len(sizes) and short > 0:
        further, narrow = _further_listed(tails, length, level, load, held, others, sizes), size
    further = max(further, short * load / (2 * size + held))
    wide = _GEOMETRIC_REACH * max(size, owed / short if short else 0.0)
    for _ in range(_HALVINGS):
        width = math.sqrt(narrow * wide)
        if _sampled(tails, length, level, width, further) > further:
            narrow = width
        else:
            wide = width
    most = _sampled(tails, length, level, narrow, math.inf)
    least = _sampled(tails, length, level, wide, math.inf)
    mix = min(max((further - least) / (most - least), 0.0), 1.0) if most > least else 0.0
    pmf[0], beyond, count = max(1 - short, 0.0), short, 1
    while beyond > 0:
        more = mix * _more_than(tails, length, level + count * narrow)
        more += (1 - mix) * _more_than(tails, length, level + count * wide)
        pmf[count], beyond, count = max(beyond - more, 0.0), more, count + 1
    pmf[count] = 0.0
    return count


@step
def _further_listed(
    tails: Floats, length: int, level: int, load: float, held: float, others: float, sizes: Floats
) -> float:
    """E[(K - 1)+] for listed sizes: the lesser of two estimates.

    Under a heavy load, renewal theory gives E[K] = E[ceil(B / E[n])] less half the sizes' squared
    coefficient of variation, which is exact for batches of one size. That fails where one rare,
    large batch makes the shortage. But E[(K - 1)+] is also the integral of P(B > 0) over the load,
    from none to its value; the second estimate takes that chance as a power of the load.
    """
    size, short = mean_size(others, sizes), tails[level + 1, AT_LEAST]
    variation = (1 + others) / size - 1
    heavy = _sampled(tails, length, level, size, math.inf) - short * variation / 2
    one_more = 0.0  # P(B > 0) after one more batch
    for row in range(len(sizes)):
        one_more += sizes[row, 1] * tails[max(level + 1 - int(sizes[row, 0]), 0), AT_LEAST]
    power = min(load / size * (one_more - short) / short, 1 + held / size)
    # Waits upstream make the number of batches vary more than Poisson, and a shortage see more.
    mean = tails[0, EXCESS]
    crowding = max(tails[0, EXCESS_SQUARED] / mean - mean - 1 - others, 0.0)
    by_power = short * (mean + crowding) / (size * (1 + power))
    return float(min(heavy, by_power))


@step
def _sampled(tails: Floats, length: int, level: int, width: float, enough: float) -> float:
    """The sum over k >= 1 of P(X > level + k x width), or a part of it that exceeds `enough`."""
    total, at = 0.0, level + width
    while at < length - 1 and total <= enough:
        total += _more_than(tails, length, at)
        at += width
    return total


@step
def _more_than(tails: Floats, length: int, count: float) -> float:
    """P(X > count), interpolated between whole numbers."""
    if count >= length - 1:
        return 0.0
    whole = int(count)
    part = count - whole
    return float((1 - part) * tails[whole + 1, AT_LEAST] + part * tails[whole + 2, AT_LEAST])
