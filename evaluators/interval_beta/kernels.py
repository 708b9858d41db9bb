"""One item's chain at one base: building it, its steady state, and its course over a period."""

import numpy as np

from evaluators.compiled import compiled
from evaluators.interval_beta.supply import Flows
from problems.arrays import Floats, Ints

MOVES = 7  # ways to leave a state


@compiled
def build_chain(flows: Flows, failure_rates: Floats) -> tuple[Ints, Floats, Ints]:
    """Each state's targets and rates, [state, move], and its units outstanding.

    Al Hanbali and van der Heijden (2013), section 4, with a fourth count for repair at the base.
    A state is (in repair at the depot, owed to this base, in transit, in the base's shop). A unit
    that finds a stage at its largest count passes through it at once.
    """
    most = len(failure_rates) - 1
    spare = flows.most_owed_to_others
    width = min(flows.most_owed, spare) + 1  # of the values of `owed` that one `repair` allows
    shape = flows.most_in_repair + 1, width, flows.most_in_transit + 1, flows.most_in_shop + 1
    index = np.zeros(shape, np.int64)
    states = np.empty((index.size, 4), np.int64)
    count = 0
    for repair in range(shape[0]):
        backlog = max(repair - flows.depot_stock, 0)
        for owed in range(max(backlog - spare, 0), min(backlog, flows.most_owed) + 1):
            for transit in range(min(flows.most_in_transit, most - owed) + 1):
                for shop in range(min(flows.most_in_shop, most - owed - transit) + 1):
                    index[repair, owed % width, transit, shop] = count
                    states[count, 0], states[count, 1] = repair, owed
                    states[count, 2], states[count, 3] = transit, shop
                    count += 1

    targets, rates = np.zeros((count, MOVES), np.int64), np.zeros((count, MOVES))
    outstanding = np.empty(count, np.int64)
    for state in range(count):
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
    return targets, rates, outstanding


@compiled
def steady_state(targets: Ints, rates: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination within the band. It never subtracts, so the
    probabilities of rare states keep their digits."""
    count, reach = len(rates), 0
    for state in range(count):
        for move in range(MOVES):
            reach = max(reach, abs(targets[state, move] - state))
    band = np.zeros((count, 2 * reach + 1))  # the rate from i to j is band[i, j - i + reach]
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
    weights, total = np.zeros(count), 1.0
    weights[0] = 1.0
    for state in range(1, count):
        for source in range(max(state - reach, 0), state):
            weights[state] += weights[source] * band[source, state - source + reach]
        total += weights[state]
        if total > 1e100 or state == count - 1:
            for earlier in range(state + 1):
                weights[earlier] /= total
            total = 1.0
    return weights


@compiled
def over_time(
    targets: Ints, rates: Floats, shares: Floats, up: Floats, times: Floats
) -> tuple[Floats, float]:
    """The covariance of `up` over each lag, and the chance that it is 1 until the last of them.

    By uniformisation: one walk of the jump chain serves every lag.
    """
    count, fastest, mean = len(rates), 0.0, 0.0
    staying = np.zeros(count)
    for state in range(count):
        for move in range(MOVES):
            staying[state] -= rates[state, move]
        fastest = max(fastest, -staying[state])
        mean += shares[state] * up[state]
    fastest = max(1.02 * fastest, 1 / times[-1])
    expected = fastest * times[-1]
    jumps = int(expected + 7 * np.sqrt(expected)) + 12

    # Column 0 is the expected deviation from the mean, column 1 the chance of no down time.
    now, later = np.empty((count, 2)), np.empty((count, 2))
    for state in range(count):
        now[state, 0], now[state, 1] = up[state] - mean, up[state] == 1
    covariances, unbroken = np.empty(jumps), np.empty(jumps)
    pace, places = 1 / fastest, targets.view(np.uint64)  # unsigned indices need no wrapping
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
    lagged = np.empty(len(times))
    for node in range(len(times)):
        lagged[node] = _poisson_mean(covariances, fastest * times[node])
    return lagged, _poisson_mean(unbroken, expected)


@compiled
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
