"""How many orders of each group wait at its parent, when orders slow down as they pile up.

Emergency supply and empty positions both cut a group's orders to the share births(n) while n of
them are outstanding. As in a closed queueing network (Gordon and Newell 1967), the joint
distribution is taken as that of Poisson demand times each group's w(n) = births(0) ... births(n-1).
A pass up the tree sums the children's weights for each backlog of their parent. A pass down gives
each group its distribution at full demand, with the weights of all other groups applied. Without
weights this is the binomial split of Simon (1971) and Shanker (1981).
"""

import math

import numpy as np

from evaluators.compiled import routine, step
from evaluators.network.counts import NO_ROOM, fit
from evaluators.overflow.records import (
    BACKLOG,
    BIRTHS,
    FIRST,
    LOCAL,
    NEGLIGIBLE,
    NOWHERE,
    OTHERS,
    PASSED,
    PMF,
    SECOND,
    TERMS,
    WHOLE,
    Work,
)
from problems.arrays import Floats


def longest_count(mean: float, spread: float) -> int:
    """A count that a pipeline all but never reaches; `spread` is its variance over its mean."""
    return int(mean + 6.5 * math.sqrt(mean * spread) + 20 * spread - 14)


reach = step(longest_count)


@routine
def multiply(left: Floats, length: int, right: Floats, other: int, limit: int) -> int:
    """Convolve in place, up to `limit` terms."""
    total = min(length + other - 1, limit)
    for i in range(total - 1, -1, -1):
        value = 0.0
        for j in range(max(i - length + 1, 0), min(i + 1, other)):
            value += right[j] * left[i - j]
        left[i] = value
    return total


@step
def trimmed(pmf: Floats, length: int) -> int:
    peak = 0.0
    for n in range(length):
        peak = max(peak, pmf[n])
    while length > 1 and pmf[length - 1] < NEGLIGIBLE * peak:
        length -= 1
    return length


@routine
def leave_one_out(work: Work, count: int, limit: int) -> int:
    """Convolve the members' `TERMS` into `WHOLE`, and for each all but its own into `OTHERS`."""
    whole, rest, length, left = work.vectors[WHOLE], work.vectors[SECOND], 1, 1
    whole[0] = rest[0] = 1.0
    for k in range(count):
        place = work.members[k]
        state = work.states[place]
        for copy in range(state.copies):
            if copy == state.copies - 1:
                state.others = length
                for n in range(length):
                    work.tables[OTHERS, place, n] = whole[n]
            length = multiply(whole, length, work.tables[TERMS, place], state.terms, limit)
    for k in range(count - 1, -1, -1):
        place = work.members[k]
        state = work.states[place]
        state.others = multiply(work.tables[OTHERS, place], state.others, rest, left, limit)
        for _ in range(state.copies if k else 0):
            left = multiply(rest, left, work.tables[TERMS, place], state.terms, limit)
    return length


@routine
def _fitted(mean: float, spread: float, pmf: Floats, limit: int) -> int:
    length = fit(mean, mean * spread, pmf)
    return trimmed(pmf, limit if length == NO_ROOM else min(length, limit))


@routine
def pipeline(places: np.ndarray, work: Work, leader: int, limit: int) -> int:
    """Fill `PMF` with a group's outstanding orders at full demand, and `LOCAL` with those that do
    not wait upstream. Set the leader's `upstream`, and return the length.
    """
    group, local, pmf = work.states[leader], work.vectors[LOCAL], work.vectors[PMF]
    mean = group.total * (group.lead_time - group.saving)
    length = _fitted(mean, places[leader].spread, local, limit)
    for n in range(limit):
        pmf[n] = local[n] = local[n] if n < length else 0.0
    place, waiting, exponential = leader, 1e-300, 0.0
    while place != NOWHERE:
        cell, link = places[place], work.states[place]
        if cell.link == place and cell.parent != NOWHERE:
            length = multiply(pmf, length, work.tables[BACKLOG, place], link.backlog, limit)
            waiting += link.ordered * link.wait
            exponential += link.ordered * link.wait * work.states[cell.parent].upstream
        place = cell.next
    group.upstream = exponential / waiting
    if places[leader].child != NOWHERE:  # its children wait for its own times too
        group.upstream = (exponential + mean * places[leader].exponential) / (waiting + mean)
    return trimmed(pmf, length)


@routine
def offer(places: np.ndarray, work: Work, leader: int, limit: int, horizon: float) -> None:
    """For each link of a group, its rate of orders and in `PASSED` the share left of that rate.

    With m orders waiting at the parent that is W(m + 1) / W(m), where W(m) = E[w(m + T)] and T
    counts the group's other orders.
    """
    group, weights, rest = work.states[leader], work.vectors[FIRST], work.vectors[LOCAL]
    weights[0], waiting, place = 1.0, 0.0, leader
    for n in range(limit):
        weights[n + 1] = weights[n] * work.tables[BIRTHS, leader, n]
    while place != NOWHERE:
        cell, state = places[place], work.states[place]
        link = work.states[cell.link]
        if cell.link == place:
            link.ordered, link.ordered_from_stock = 1e-30 * group.total, 0.0
        link.ordered += group.total * state.share * cell.up
        waiting += group.total * state.share * cell.up * link.wait
        if cell.express < math.inf and cell.emergency < math.inf:
            link.ordered_from_stock += state.rate * state.activity * cell.up
        place = cell.next
    place = leader
    while place != NOWHERE:
        cell, link = places[place], work.states[place]
        if cell.link == place and cell.parent != NOWHERE:
            mean = group.total * (group.lead_time - group.saving)
            mean += max(waiting - link.ordered * link.wait, 0.0)
            length, last = _fitted(mean, places[leader].spread, rest, limit), 0.0
            link.terms = max(limit - work.states[cell.parent].stock, 2)
            link.terms = min(link.terms, reach(link.ordered * horizon, places[0].spread))
            for m in range(link.terms):
                value = 0.0
                for t in range(length):
                    value += rest[t] * weights[min(m + t, limit)]
                if m:
                    work.tables[PASSED, place, m - 1] = value / last if last > 1e-280 else 0.0
                last = value
            left = work.tables[PASSED, place, 0]
            link.ordered_from_stock = link.ordered * left + link.ordered_from_stock * (1 - left)
        place = cell.next


@step
def _links(places: np.ndarray, work: Work, supplier: int) -> int:
    count, place = 0, places[supplier].child
    while place != NOWHERE:
        if places[place].link == place:
            work.members[count] = place
            count += 1
        place = places[place].sibling
    return count


@routine
def gather(places: np.ndarray, work: Work, supplier: int, limit: int) -> None:
    """A supplier's demand while it has stock, and its `BIRTHS` from those of its links."""
    state, count = work.states[supplier], _links(places, work, supplier)
    longest, ordered, from_stock = max(limit - state.stock, 2), 0.0, 0.0
    for k in range(count):
        ordered += work.states[work.members[k]].ordered
        from_stock += work.states[work.members[k]].ordered_from_stock
    state.total = max(from_stock, 1e-9 * ordered)
    state.scale = longest / math.e / ordered  # keeps all terms x^m / m! within range
    for k in range(count):
        place = work.members[k]
        link, terms = work.states[place], work.tables[TERMS, place]
        terms[0], link.copies = 1.0, 1
        for m in range(1, link.terms):
            left = work.tables[PASSED, place, m - 1]
            if left <= 0:
                link.terms = m
                break
            terms[m] = terms[m - 1] * link.ordered * state.scale / m * left
    length, whole = leave_one_out(work, count, longest), work.vectors[WHOLE]
    for n in range(limit):
        owed, share = n - state.stock, 1.0 if n < state.stock else 0.0
        if 0 <= owed < length - 1 and whole[owed] > 1e-280:
            share = (owed + 1) * whole[owed + 1] / (whole[owed] * state.scale * state.total)
        work.tables[BIRTHS, supplier, n] = share


@routine
def split(places: np.ndarray, work: Work, supplier: int, limit: int) -> None:
    """A supplier's results, and for each of its links the `BACKLOG` that it would owe it."""
    state, length = work.states[supplier], pipeline(places, work, supplier, limit)
    pmf, by_backlog = work.vectors[PMF], work.vectors[FIRST]
    stocked = on_hand = 0.0
    for n in range(min(state.stock, length)):
        stocked += pmf[n]
        on_hand += pmf[n] * (state.stock - n)
    longest, total, weight, factor = max(length - state.stock, 0), stocked, 1.0, 1.0
    backorders = unmet = 0.0
    for owed in range(longest):
        chance, births = pmf[state.stock + owed], work.tables[BIRTHS, supplier, state.stock + owed]
        by_backlog[owed] = chance * factor
        factor *= (owed + 1) / (state.total * state.scale)
        total += chance * weight
        backorders += chance * weight * owed
        weight *= births
        unmet += chance * weight
    state.on_hand, state.backorders = on_hand / total, backorders / total
    state.orders = state.demand = state.total * (stocked + unmet) / total
    state.unmet = state.total * unmet / total * (1 - places[supplier].instant)

    for k in range(_links(places, work, supplier)):
        place = work.members[k]
        link, backlog = work.states[place], work.tables[BACKLOG, place]
        backlog[0], factor, total, mean = 0.0, 1.0, stocked, 0.0
        for m in range(longest):
            value = 0.0
            for other in range(min(link.others, longest - m)):
                value += work.tables[OTHERS, place, other] * by_backlog[m + other]
            backlog[m] = value * factor
            factor *= link.ordered * state.scale / (m + 1)
            total += backlog[m]
            mean += backlog[m] * m
        backlog[0] += stocked
        link.stocked, link.wait = stocked / backlog[0], mean / total / link.ordered
        link.backlog = trimmed(backlog, max(longest, 1))
        for m in range(link.backlog):
            backlog[m] /= total
