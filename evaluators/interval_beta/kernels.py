"""One item's chain at one base: building it, its steady state, and its course over a period."""

from typing import Any

import numpy as np

from evaluators.compiled import compiled, routine
from evaluators.interval_beta.supply import Flows
from problems.arrays import Floats, Ints

MOVES = 7  # ways to leave a state


def build_chain(flows: Flows, failure_rates: Floats) -> tuple[Ints, Floats, Ints]:
    """Each state's targets and rates, [state, move], and its units outstanding.

    Al Hanbali and van der Heijden (2013), section 4, with a fourth count for repair at the base.
    A state is (in repair at the depot, owed to this base, in transit, in the base's shop). A unit
    that finds a stage at its largest count passes through it at once.
    """
    # Of the values of `owed` that one `repair` allows.
    width = min(flows.most_owed, flows.most_owed_to_others) + 1
    shape = flows.most_in_repair + 1, width, flows.most_in_transit + 1, flows.most_in_shop + 1
    index = np.zeros(shape, np.int64)
    states = np.empty((index.size, 4), np.int64)
    count = _list_states(flows, len(failure_rates) - 1, index, states)
    targets, rates = np.zeros((count, MOVES), np.int64), np.zeros((count, MOVES))
    outstanding = np.empty(count, np.int64)
    _fill_moves(flows, failure_rates, index, states, targets, rates, outstanding)
    return targets, rates, outstanding


@compiled
def _list_states(flows: Flows, most: int, index: Ints, states: Ints) -> int:
    spare, width, count = flows.most_owed_to_others, index.shape[1], 0
    for repair in range(len(index)):
        backlog = max(repair - flows.depot_stock, 0)
        for owed in range(max(backlog - spare, 0), min(backlog, flows.most_owed) + 1):
            for transit in range(min(flows.most_in_transit, most - owed) + 1):
                for shop in range(min(flows.most_in_shop, most - owed - transit) + 1):
                    index[repair, owed % width, transit, shop] = count
                    states[count, 0], states[count, 1] = repair, owed
                    states[count, 2], states[count, 3] = transit, shop
                    count += 1
    return count


@compiled
def _fill_moves(
    flows: Flows, failure_rates: Floats, index: Ints, states: Ints,
    targets: Ints, rates: Floats, outstanding: Ints,
) -> None:  # fmt: skip
    most, spare, width = len(failure_rates) - 1, flows.most_owed_to_others, index.shape[1]
    for state in range(len(outstanding)):
        repair, owed = states[state, 0], states[state, 1]
        transit, shop = states[state, 2], states[state, 3]
        outstanding[state] = owed + transit + shop
        backlog = max(repair - flows.depot_stock, 0)
        slot, shipped = owed % width, min(transit + 1, flows.most_in_transit)
        has_room = repair < flows.most_in_repair
        to, rate = targets[state], rates[state]
        if outstanding[state] < most:
            failures = failure_rates[outstanding[state]]
            rate[0], rate[1] = failures * (1 - flows.base_repair), failures * flows.base_repair
            if repair < flows.depot_stock:
                to[0] = index[repair + 1, slot, shipped, shop]
            elif has_room and owed < flows.most_owed:
                to[0] = index[repair + 1, (owed + 1) % width, transit, shop]
            else:
                to[0] = index[repair, slot, shipped, shop]
            to[1] = index[repair, slot, transit, min(shop + 1, flows.most_in_shop)]
        if has_room and (repair < flows.depot_stock or backlog - owed < spare):
            to[2], rate[2] = index[repair + 1, slot, transit, shop], flows.other_demand
        if owed:  # a finished repair goes to a backorder drawn at random
            to[3] = index[repair - 1, (owed - 1) % width, shipped, shop]
            rate[3] = repair * flows.depot_rate * owed / backlog
        if repair and (owed == 0 or owed < backlog):
            to[4], rate[4] = index[repair - 1, slot, transit, shop], repair * flows.depot_rate
            rate[4] -= rate[3]
        if transit:
            to[5], rate[5] = index[repair, slot, transit - 1, shop], transit * flows.transit_rate
        if shop:
            to[6], rate[6] = index[repair, slot, transit, shop - 1], shop * flows.shop_rate
        for move in range(MOVES):
            if to[move] == state or rate[move] == 0:
                to[move], rate[move] = state, 0.0


def steady_state(targets: Ints, rates: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination within the band. It never subtracts, so the
    probabilities of rare states keep their digits."""
    reach = np.abs(targets - np.arange(len(rates))[:, None]).max()
    weights = np.zeros(len(rates))
    _eliminate(targets, rates, np.zeros((len(rates), 2 * reach + 1)), weights)
    return weights


@compiled
def _eliminate(targets: Ints, rates: Floats, band: Floats, weights: Floats) -> None:
    """The rate from i to j is band[i, j - i + reach]."""
    count, reach = len(rates), band.shape[1] // 2
    for state in range(count):
        for move in range(MOVES):
            band[state, targets[state, move] - state + reach] += rates[state, move]
    for last in range(count - 1, 0, -1):
        first = max(last - reach, 0)
        leaving = band[last, first - last + reach : reach]
        total = 0.0
        for target in range(len(leaving)):
            total += leaving[target]
        for source in range(first, last):
            share = band[source, last - source + reach] / total
            band[source, last - source + reach] = share
            if share:
                onward = band[source, first - source + reach :]
                for target in range(len(leaving)):
                    onward[target] += share * leaving[target]
    weights[0] = total = 1.0
    for state in range(1, count):
        for source in range(max(state - reach, 0), state):
            weights[state] += weights[source] * band[source, state - source + reach]
        total += weights[state]
        if total > 1e100 or state == count - 1:
            for earlier in range(state + 1):
                weights[earlier] /= total
            total = 1.0


def over_time(
    targets: Ints, rates: Floats, shares: Floats, up: Floats, times: Floats
) -> tuple[Floats, float]:
    """The covariance of `up` over each lag, and the chance that it is 1 until the last of them.

    By uniformisation: one walk of the jump chain serves every lag.
    """
    staying, mean = -rates.sum(axis=1), float(shares @ up)
    fastest = max(-1.02 * staying.min(), 1 / times[-1])
    expected = fastest * times[-1]
    jumps = int(expected + 7 * np.sqrt(expected)) + 12
    # Column 0 is the expected deviation from the mean, column 1 the chance of no down time.
    now, lagged = np.column_stack([up - mean, up == 1]), np.empty(len(times))
    scratch = np.empty_like(now), *np.empty((2, jumps))
    chain = targets.view(np.uint64), rates, staying  # unsigned indices need no wrapping
    return lagged, _walk(chain, shares, up, mean, fastest, times, now, scratch, lagged)


@compiled
def _walk(
    chain: Any, shares: Floats, up: Floats, mean: float, fastest: float, times: Floats,
    now: Floats, scratch: Any, lagged: Floats,
) -> float:  # fmt: skip
    (places, rates, staying), (later, covariances, unbroken) = chain, scratch
    count, jumps, pace = len(rates), len(covariances), 1 / fastest
    for jump in range(jumps):
        covariance = whole = 0.0
        for state in range(count):
            deviation, clean = now[state, 0], now[state, 1]
            covariance += shares[state] * (up[state] - mean) * deviation
            whole += shares[state] * clean
            drift, loss = staying[state] * deviation, staying[state] * clean
            for move in range(MOVES):
                drift += rates[state, move] * now[places[state, move], 0]
                loss += rates[state, move] * now[places[state, move], 1]
            later[state, 0] = deviation + pace * drift
            clean += pace * loss
            later[state, 1] = clean if up[state] == 1 and clean > 1e-200 else 0.0
        covariances[jump], unbroken[jump] = covariance, whole
        now, later = later, now
    for node in range(len(times)):
        lagged[node] = _poisson_mean(covariances, fastest * times[node])
    return _poisson_mean(unbroken, fastest * times[-1])


@routine
def _poisson_mean(values: Floats, mean: float) -> float:
    """E[values[N]] for a Poisson N, summed outwards from its mode so that nothing underflows."""
    mode = int(mean)
    total, mass, weight = values[mode], 1.0, 1.0
    for count in range(mode + 1, len(values)):
        weight *= mean / count
        total, mass = total + weight * values[count], mass + weight
        if weight < 1e-13:
            break
    weight = 1.0
    for count in range(mode - 1, -1, -1):
        weight *= (count + 1) / mean
        total, mass = total + weight * values[count], mass + weight
        if weight < 1e-13:
            break
    return total / mass
