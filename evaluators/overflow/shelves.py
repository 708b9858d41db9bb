"""How the stock of a pool lies on its shelves, given the number n of units that they all lack.

Each member is a Markov chain in (n, x), where x is what its own shelf lacks. The rates of the other
members follow from their distributions at the same n, so overflow comes in bursts, as it does in
the pool. With two members that is the pool's whole chain. It is solved by Gauss-Seidel sweeps over
n, with an aggregation step over x (Takahashi 1975).
"""

from typing import Any

from evaluators.compiled import routine, step
from evaluators.overflow.records import (
    BORROWERS,
    DOWNS,
    FIRST,
    INFLOW,
    LENDING,
    LOWERED,
    RAISED,
    SECOND,
    SHELF,
    TILT,
    UPS,
    Work,
)

MOST_SWEEPS = 30


@step
def _span(state: Any, stock: int, n: int) -> tuple[int, int]:
    """The first x that a member can have, and the one after the last."""
    return max(n - stock + state.stock, 0), min(state.stock, n) + 1


@routine
def _count_borrowers(work: Work, count: int, stock: int, top: int) -> None:
    """For each member and the units e that the others lack, about the demand at empty shelves.

    It takes any e of their units to be gone, and only weighs one lender against another.
    """
    for k in range(count):
        place = work.members[k]
        rest, demand = stock - work.states[place].stock, work.tables[BORROWERS, place]
        for gone in range(top + 1):
            demand[gone] = 1e-200
        for other in range(count):
            state = work.states[work.members[other]]
            rate = (state.copies - (other == k)) * state.rate
            for unit in range(state.stock if rate > 0 and state.stock <= top else 0):
                rate *= (unit + 1) / (rest - unit)
            for gone in range(state.stock, min(top, rest) + 1):
                demand[gone] += rate
                rate *= (gone + 1) / (gone + 1 - state.stock)


@routine
def _settle_level(work: Work, count: int, stock: int, top: int, n: int, known: int) -> None:
    """Balance level n with the flows from both sides, and pass its deliveries on to n - 1."""
    level, tables, shelves = work.levels[n], work.tables, work.shelves
    below = work.levels[max(n - 1, 0)]
    down = below.chance * below.demand / level.chance if n else 1.0
    up = level.demand if n + 1 < min(known, top + 1) else 0.0
    delivered = speed = 1e-300
    for k in range(count):
        place = work.members[k]
        state, shelf = work.states[place], shelves[SHELF, place, n]
        first, end = _span(state, stock, n)
        lowered = 1e-300
        for x in range(first, end if up else first):
            lowered += shelves[LOWERED, place, n, x] * tables[TILT, place, x]
        for x in range(first, end):
            inflow = down * tables[RAISED, place, x]
            if up:
                inflow += up * (shelves[LOWERED, place, n, x] * tables[TILT, place, x] / lowered)
            tables[INFLOW, place, x] = inflow
            if n >= known:
                shelf[x] = tables[RAISED, place, x]
        # A member that has backorders puts nothing on its shelf.
        state.pace, state.open = 1 / (state.time + state.exposure * level.delay), 1.0
        if end > state.stock and state.backordered > 0:
            share = state.backordered * level.held / work.levels[top].held
            share /= shelf[state.stock] + 1e-300
            state.open = max(1 - min(share, max(state.backordered, 0.8)), 1e-9)
        state.mean = state.delivered = 0.0
        for x in range(first, end):
            state.mean += shelf[x] * x
            state.delivered += shelf[x] * x * (state.open if x == state.stock else 1.0)
        state.delivered *= state.pace
        delivered += state.copies * state.delivered
        speed += state.copies * state.mean * state.pace
    level.speed = speed / max(n, 1)
    for k in range(count):
        place = work.members[k]
        state, shelf = work.states[place], shelves[SHELF, place, n]
        first, end = _span(state, stock, n)
        own = down * state.pace / delivered if n else 0.0
        others = down * max(1 - state.delivered / delivered, 0.0) / max(n - state.mean, 1e-12)
        total = 1e-300
        for x in range(first, end):
            leaving = own * x * (state.open if x == state.stock else 1.0) + others * (n - x)
            shelf[x] = tables[INFLOW, place, x] / (up + leaving + 1e-9 * down)
            total += shelf[x]
        lowered = shelves[LOWERED, place, max(n - 1, 0)]
        for x in range(max(first - 1, 0), end if n else 0):
            lowered[x] = 0.0
        for x in range(first, end):
            shelf[x] /= total
            state.on_hand += level.chance * shelf[x] * (state.stock - x)
            if n:
                lowered[x] += shelf[x] * others * (n - x)
            if x:
                flow = shelf[x] * own * x * (state.open if x == state.stock else 1.0)
                lowered[x - 1] += flow
                tables[DOWNS, place, x] += level.chance * flow
        if end > state.stock and n < stock:
            state.empty += level.chance * shelf[state.stock]


@routine
def _raise_level(work: Work, count: int, stock: int, n: int, members: int, highest: int) -> None:
    """Pass the demands of level n on to n + 1. The overflow goes to the fullest shelves."""
    level, tables = work.levels[n], work.tables
    none_fuller, ties = work.vectors[FIRST], work.vectors[SECOND]
    for units in range(highest + 1):
        none_fuller[units], ties[units] = 1.0, 0.0
    for k in range(count):
        state, shelf = work.states[work.members[k]], work.shelves[SHELF, work.members[k], n]
        first, end = _span(state, stock, n)
        at_most = 1e-9
        for units in range(state.stock - first + 1):
            chance = shelf[state.stock - units] if state.stock - units < end else 0.0
            at_most += chance
            none_fuller[units] *= at_most**state.copies
            ties[units] += state.copies * chance / at_most
    overflow, weights = level.demand, 1e-300
    for k in range(count):
        place = work.members[k]
        state, shelf = work.states[place], work.shelves[SHELF, place, n]
        first, end = _span(state, stock, n)
        at_most = 1e-9 + (shelf[state.stock] if end > state.stock else 0.0)
        for x in range(min(end, state.stock) - 1, first - 1, -1):
            units, weight = state.stock - x, 0.0
            elsewhere = stock - n - units
            at_most += shelf[x]
            if 0 < elsewhere <= units * (members - 2):  # some other shelf is empty
                weight = tables[BORROWERS, place, n - x]
                if elsewhere >= units:
                    tied = max(ties[units] - shelf[x] / at_most, 0.0)
                    weight *= none_fuller[units] / at_most / (1 + tied)
            tables[LENDING, place, x] = weight
            weights += state.copies * shelf[x] * weight
            taken = state.rate * state.activity if elsewhere else level.demand
            overflow -= state.copies * shelf[x] * taken
    for k in range(count):
        place = work.members[k]
        state, shelf = work.states[place], work.shelves[SHELF, place, n]
        first, end = _span(state, stock, n)
        raised = 0.0
        for x in range(first, end):
            share = 0.0 if x == state.stock else 1.0
            if x < state.stock and stock - n > state.stock - x:
                lent = max(overflow, 0.0) * (tables[LENDING, place, x] / weights)
                share = min((state.rate * state.activity + lent) / level.demand, 1.0)
            tables[RAISED, place, x], raised = raised + shelf[x] * (1 - share), shelf[x] * share
            tables[UPS, place, x] += level.chance * level.demand * raised
        tables[RAISED, place, end] = raised


@step
def settle_shelves(
    work: Work, leader: int, count: int, stock: int, top: int, tolerance: float
) -> None:
    """Set each member's `empty`, `on_hand` and the `orders` for its shelf; each level's `speed`."""
    group, tables, members, highest = work.states[leader], work.tables, 0, 0
    _count_borrowers(work, count, stock, top)
    for k in range(count):
        state = work.states[work.members[k]]
        members, highest = members + state.copies, max(highest, state.stock)
        for x in range(state.stock + 1):
            tables[TILT, work.members[k], x] = 1.0
    for _ in range(MOST_SWEEPS):
        for k in range(count):
            place = work.members[k]
            state, tables[RAISED, place, 0] = work.states[place], 1.0
            state.unmet, state.empty, state.on_hand = state.empty, 0.0, 0.0
            for x in range(state.stock + 1):
                tables[UPS, place, x] = tables[DOWNS, place, x] = 0.0
        for n in range(top + 1):
            _settle_level(work, count, stock, top, n, group.levels)
            if n < top:
                _raise_level(work, count, stock, n, members, highest)
        group.levels, change, empty = top + 1, 0.0, 1e-12 * group.total
        for k in range(count):
            place = work.members[k]
            state = work.states[place]
            state.orders = 0.0
            for x in range(min(state.stock, top)):
                up, down = tables[UPS, place, x], tables[DOWNS, place, x + 1]
                ratio = min(max((up + 1e-280) / (down + 1e-280), 0.5), 2.0)
                tables[TILT, place, x + 1] = tables[TILT, place, x] * ratio
                state.orders += up
            if state.stock:
                change += state.copies * state.rate * abs(state.empty - state.unmet)
                empty += state.copies * state.rate * state.empty
        if change <= 2 * tolerance * empty:
            break
