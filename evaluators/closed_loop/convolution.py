"""The product form of Spanjers, van Ommeren and Zijm (2003, section 3.2), solved by convolution.

With k_l units of base l owed by the depot, K = sum k_l, and x_l in its shop or on the way,

    P(k, x) ~ F(K) prod_l cell_l(k_l + x_l) local_l(x_l) (1 - p_l)^k_l / k_l!

where cell(d) = prod_{i<d} lambda min(J, J + S - i), local is the convolution of the shop's
(p / mu)^m / prod min(i, R) with the transit's ((1 - p) / gamma)^t / t!, F(0) = 1 and
F(K) = q K! / prod_{i<=K} mu_0 min(R_0, S_0 + i). All weights are held as logarithms.
"""

import numpy as np

from evaluators.closed_loop.network import Loop, SteadyState
from evaluators.compiled import compiled, routine
from problems.arrays import Floats

NEGLIGIBLE = -37.0  # a term this far below the largest changes no digit of a sum
CONVOLVE, CORRELATE = -1, 1
FIRST_REACH = 32  # depot backorders that are tried first; more if their tail matters


def product_form(loop: Loop) -> SteadyState:
    sizes = loop.machines + loop.spares + 1
    cell, local, route, owed = np.empty((4, len(sizes), sizes.max()))
    requests = _bases_alone(loop, cell, local, route, owed)

    # Equation (23): q is the chance of an empty shelf at the depot, given no backorders.
    shelf = np.empty(loop.depot_spares + 1)
    _queue(requests * loop.repair_time, loop.depot_servers, shelf)
    _to_chances(shelf)
    empty = float(shelf[-1])

    reach, settled = FIRST_REACH, False
    while not settled:
        before = np.empty((len(sizes) + 1, reach))
        depot, waiting = np.empty((2, reach))
        settled = _depot_backorders(loop, empty, owed, before, depot, waiting)
        reach *= 2
    away = np.zeros(cell.shape)
    throughput = _units_away(loop, cell, local, route, owed, before, depot, away)
    filled = waiting[0] * (1 - empty) * requests / throughput if throughput > 0 else 1.0

    # While the depot owes nothing, the bases are independent of it and of each other.
    just_empty = np.zeros(len(sizes))
    for base in np.flatnonzero(loop.ship_time == 0):
        alone = cell[base, : sizes[base]] + local[base, : sizes[base]]
        _to_chances(alone)
        just_empty[base] = alone[loop.spares[base]]
    return SteadyState(
        away,
        depot_backorders=float(waiting @ np.arange(len(waiting))),
        depot_on_hand=waiting[0] * (shelf @ np.arange(loop.depot_spares, -1, -1)),
        depot_fill_rate=min(filled, 1.0),
        only_depot_stocked=waiting[0] * (1 - empty) * just_empty,
    )


@compiled
def _bases_alone(loop: Loop, cell: Floats, local: Floats, route: Floats, owed: Floats) -> float:
    """Fill each base's factors, and its weight of k units owed. Returns the sum of the TH_l."""
    requests = 0.0
    for base in range(len(cell)):
        machines, share = loop.machines[base], loop.base_repair[base]
        size = machines + loop.spares[base] + 1
        cell[base, 0] = 0.0
        for n in range(1, size):
            failures = loop.failure_rate[base] * min(machines, size - n)
            cell[base, n] = cell[base, n - 1] + np.log(failures)
        shop, transit = route[base, :size], owed[base, :size]  # not yet in use
        _queue(share * loop.base_repair_time[base], loop.servers[base], shop)
        _queue((1 - share) * loop.ship_time[base], np.inf, transit)
        _combine(shop, transit, CONVOLVE, local[base, :size])
        _combine(local[base, :size], cell[base, :size], CORRELATE, owed[base, :size])
        _queue(1 - share, np.inf, route[base, :size])
        _scale(owed[base, :size], route[base])
        requests += np.exp(owed[base, 1] - owed[base, 0])
    return requests


@compiled
def _depot_backorders(
    loop: Loop, empty: float, owed: Floats, before: Floats, depot: Floats, waiting: Floats
) -> bool:
    """Fill F, the convolutions of the first bases, and P(K). Returns whether K reached far enough.

    P(K) is log-concave from K = 1, so nothing follows a last term that is falling and negligible.
    """
    depot[0] = before[0, 0] = 0.0
    for n in range(1, len(depot)):
        speed = min(loop.depot_servers, loop.depot_spares + n)
        previous = depot[n - 1] if n > 1 else np.log(empty)
        depot[n] = previous + np.log(n * loop.repair_time / speed)
        before[0, n] = -np.inf
    for base in range(len(owed)):
        size = loop.machines[base] + loop.spares[base] + 1
        _combine(owed[base, :size], before[base], CONVOLVE, before[base + 1])
    for n in range(len(depot)):
        waiting[n] = before[-1, n] + depot[n]
    falling = waiting[-1] <= waiting[-2]
    _to_chances(waiting)
    return falling and waiting[-1] < np.exp(NEGLIGIBLE)


@compiled
def _units_away(
    loop: Loop,
    cell: Floats,
    local: Floats,
    route: Floats,
    owed: Floats,
    before: Floats,
    depot: Floats,
    away: Floats,
) -> float:
    """Fill each base's distribution of units away. Returns the rate of orders on the depot.

    Going backwards, `depot` takes in the later bases, which leaves each base out in turn.
    """
    throughput = 0.0
    for base in range(len(away) - 1, -1, -1):
        size = loop.machines[base] + loop.spares[base] + 1
        others = before[base + 1, : min(size, len(depot))]  # no longer in use
        _combine(before[base], depot, CORRELATE, others)
        _combine(owed[base, :size], depot, CORRELATE, depot)
        _scale(others, route[base])
        _combine(others, local[base, :size], CONVOLVE, away[base, :size])
        _scale(away[base, :size], cell[base])
        _to_chances(away[base, :size])
        rate = loop.failure_rate[base] * (1 - loop.base_repair[base])
        for n in range(size):
            throughput += away[base, n] * rate * min(loop.machines[base], size - 1 - n)
    return throughput


@routine
def _combine(first: Floats, second: Floats, stride: int, result: Floats) -> None:
    """result[n] = sum_i first[i] second[n + stride i]. A correlation may overwrite `second`."""
    terms = len(first)
    while terms > 1 and first[terms - 1] == -np.inf:
        terms -= 1
    for n in range(len(result)):
        count = min(terms, n + 1 if stride < 0 else len(second) - n)
        top, total = -np.inf, 0.0
        for i in range(count):
            top = max(top, first[i] + second[n + stride * i])
        for i in range(count):
            gap = first[i] + second[n + stride * i] - top
            if gap > NEGLIGIBLE:
                total += np.exp(gap)
        result[n] = top + np.log(total)


@compiled
def _queue(load: float, servers: float, weights: Floats) -> None:
    """weights[n] = load^n / prod_{i<=n} min(i, servers)."""
    weights[0] = 0.0
    for n in range(1, len(weights)):
        weights[n] = weights[n - 1] + np.log(load / min(n, servers))


@routine
def _scale(weights: Floats, factors: Floats) -> None:
    for n in range(len(weights)):
        weights[n] += factors[n]


@compiled
def _to_chances(weights: Floats) -> None:
    top, total = -np.inf, 0.0
    for n in range(len(weights)):
        top = max(top, weights[n])
    for n in range(len(weights)):
        weights[n] = np.exp(weights[n] - top)
        total += weights[n]
    for n in range(len(weights)):
        weights[n] /= total
