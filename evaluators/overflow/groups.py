"""One pass over a group: from its distribution of orders to the service of each member."""

import math

import numpy as np

from evaluators.compiled import routine, step
from evaluators.overflow.pool import balance, describe_levels
from evaluators.overflow.records import (
    BIRTHS,
    CHAIN,
    NOWHERE,
    OWED,
    PACES,
    STAYS,
    Work,
)
from evaluators.overflow.shelves import settle_shelves
from evaluators.overflow.tree import pipeline
from evaluators.overflow.waits import tabulate_blocked

FIRST_SLOPE = 0.3  # see `pool.balance`; about what light traffic gives


@routine
def begin(places: np.ndarray, work: Work, leader: int) -> None:
    """Guess that the demand of members without stock goes to the others, by their stock."""
    group, stock, total, stockless, place = work.states[leader], 0, 0.0, 0.0, leader
    while place != NOWHERE:
        state = work.states[place]
        stock, total = stock + state.stock, total + state.rate
        stockless += 0.0 if state.stock else state.rate
        place = places[place].next
    group.births = group.paces = group.levels = 0
    group.lead_time = group.saving = group.bias = 0.0
    group.slope, place = FIRST_SLOPE if places[leader].next != NOWHERE else 0.0, leader
    while place != NOWHERE:
        cell, state = places[place], work.states[place]
        state.share = state.rate / total
        if stock:
            state.share = state.share * (state.stock > 0) + stockless / total * state.stock / stock
        elif cell.express < math.inf:
            group.saving += state.share * cell.up * (cell.ship - cell.express)
        group.lead_time += state.share * state.time
        place = cell.next
    group.saving = min(group.saving, (1 - 1e-9) * group.lead_time)


@routine
def complete_births(places: np.ndarray, work: Work, leader: int, limit: int) -> None:
    """Set the demand, and the `BIRTHS` that no chain has given, as if the shelves were one."""
    group, stock, patient, positions, place = work.states[leader], 0, 0.0, 1e-300, leader
    group.total = 0.0
    while place != NOWHERE:
        cell, state = places[place], work.states[place]
        stock += state.stock
        group.total += state.rate * state.activity
        if cell.emergency == math.inf:
            patient, positions = patient + state.rate * state.activity, positions + cell.positions
        place = cell.next
    for n in range(group.births, limit):
        left = patient / group.total * max(1 - (n - stock) / positions, 0.0)
        work.tables[BIRTHS, leader, n] = 1.0 if n < stock else left


@routine
def _distinct_members(places: np.ndarray, work: Work, leader: int) -> tuple[int, int]:
    """List one of each set of twins that hold the same; return their number and the whole stock."""
    count, stock, place = 0, 0, leader
    while place != NOWHERE:
        state = work.states[place]
        state.like, state.copies = place, 0
        for k in range(count):
            other = work.states[work.members[k]]
            twins = places[work.members[k]].twin == places[place].twin
            if twins and other.stock == state.stock and other.time == state.time:
                state.like = work.members[k]
        if state.like == place:
            work.members[count] = place
            count += 1
        work.states[state.like].copies += 1
        stock, place = stock + state.stock, places[place].next
    return count, stock


@routine
def _serve(places: np.ndarray, work: Work, k: int, deepest: int, full: float) -> float:
    """A member's results, and in `OWED` the distribution of its backorders; its change of activity.

    `full` is the chance that all shelves are empty.
    """
    place = work.members[k]
    cell, state, owed = places[place], work.states[place], work.tables[OWED, place]
    blocked = accepted = express = instant = held = some = backorders = 0.0
    for m in range(deepest + 2):
        owed[m] = 0.0
    for b in range(deepest + 1 if full else 0):
        chance, own = work.blocked[0, b].chance, work.blocked[1 + k, b]
        blocked, accepted = blocked + chance * own.demand, accepted + chance * own.accepted
        express, instant = express + chance * own.express, instant + chance * own.instant
        held += chance * own.owed
        for m in range(b + 1 if own.waiting > 0 else 0):
            stay = chance * work.grids[STAYS + k, b, m] * (own.queued / own.waiting)
            owed[m + 1] += stay
            some, backorders = some + stay, backorders + stay * (m + 1)
    state.owed, state.backorders, owed[0] = 1, backorders / max(some, 1.0), max(1 - some, 0.0)
    for m in range(1, deepest + 2):
        owed[m] /= max(some, 1.0)
        state.owed = m + 1 if owed[m] > 0 else state.owed

    rate, idle = state.rate * state.activity, max(state.backorders - held, 0.0) / cell.positions
    state.lateral, state.express = rate * max(state.empty - idle, 0.0), express * (1 - cell.within)
    state.emergency = max(blocked - accepted, 0.0) if cell.emergency < math.inf else 0.0
    state.unmet = state.lateral + blocked - instant
    state.demand = rate * max(1 - state.empty - full, 0.0) + state.lateral + blocked + 1e-300
    state.orders += accepted
    state.in_transit = state.lateral * cell.lateral if state.lateral else 0.0
    state.in_transit += state.emergency * cell.emergency if state.emergency else 0.0
    before, stopped = state.activity, state.in_transit / state.demand + cell.replace
    state.activity = 1 / (1 + state.rate * stopped / cell.positions)
    return float(abs(state.activity - before))


@routine
def _reweigh_orders(places: np.ndarray, work: Work, leader: int, count: int, delay: float) -> float:
    """Set the members' shares of the orders and their mean time, and return the change."""
    group, orders = work.states[leader], 0.0
    for k in range(count):
        state = work.states[work.members[k]]
        state.orders += 1e-15 * state.rate
        orders += state.copies * state.orders
    lead_time = saving = upwards = moved = 0.0
    place = leader
    while place != NOWHERE:
        cell, state = places[place], work.states[place]
        like = work.states[state.like]
        change, state.share = like.orders / orders - state.share, like.orders / orders
        state.activity = like.activity
        lead_time += state.share * state.time
        if like.express:
            usual = cell.ship if cell.emergency == math.inf else state.time
            saving += like.express / orders * (usual - cell.express)
        upwards += change * cell.up
        moved += change * cell.up * (cell.link != leader)
        place = cell.next
    saving = min(saving, (1 - 1e-9) * lead_time)
    change = (abs(lead_time - group.lead_time) + abs(saving - group.saving)) / (lead_time + delay)
    group.lead_time, group.saving = lead_time, saving
    return float(change + abs(upwards) + abs(moved))


@routine
def _revise_births(work: Work, leader: int, stock: int, deepest: int) -> float:
    """Take the `BIRTHS` from the chain, and return their mean change."""
    group, chain, change = work.states[leader], work.grids[CHAIN], 0.0
    group.births = stock + (deepest + 1) // 2  # the chain's end distorts those beyond
    for outstanding in range(group.births):
        chance = rate = 0.0
        for b in range(max(outstanding - stock, 0), min(outstanding, deepest) + 1):
            row, state = work.blocked[0, b], chain[b, outstanding - b]
            chance += state
            rate += state * (row.patient if outstanding - b == stock else row.demand)
        if chance > 0:
            share = rate / (chance * group.total)
            change += chance * abs(share - work.tables[BIRTHS, leader, outstanding])
            work.tables[BIRTHS, leader, outstanding] = share
    return change


@routine
def _revise_paces(work: Work, leader: int, top: int, deepest: int, quick: float) -> float:
    """Set how much sooner than on average the orders of each level come; the largest change.

    Slow members hold more than their share of the orders at some levels. And the `surplus` is
    taken off the levels that an express order, which takes the time `quick`, is likely to see.
    """
    group, surplus, orders, change = work.states[leader], 0.0, 1e-300, 0.0
    for b in range(deepest + 1):
        row = work.blocked[0, b]
        surplus += row.chance * row.surplus if row.chance else 0.0
    for turn in range(2):
        weight = 1.0
        for n in range(top, 0, -1):
            level = work.levels[n]
            time = group.lead_time + level.delay
            if turn:
                pace = level.speed * time * min(max(1 + surplus * weight / orders, 0.5), 2.0)
                change = max(change, abs(pace - work.tables[PACES, leader, n]) * level.chance**0.25)
                work.tables[PACES, leader, n] = pace
            else:
                orders += weight * max(n - level.held, 0.0) * level.chance
            weight *= (n - 1) * quick / ((n - 1) * quick + time)
    return change


@step
def solve_group(
    places: np.ndarray, work: Work, leader: int, limit: int, exponential: bool, instant: float,
    tolerance: float,
) -> float:  # fmt: skip
    """Return how much has changed of what this pass took as given."""
    group, pooled = work.states[leader], places[leader].next != NOWHERE
    count, stock = _distinct_members(places, work, leader)
    length = pipeline(places, work, leader, limit)
    kept, top = describe_levels(places, work, leader, stock, length), min(stock, length - 1)
    deepest, work.blocked[0, 0].demand = 0, group.total
    if top == stock:
        deepest = tabulate_blocked(
            places, work, leader, count, stock, length, exponential, instant, tolerance
        )
    for n in range(group.paces, top + 1):
        work.tables[PACES, leader, n] = 1.0
    group.paces = top + 1
    balance(work, leader, stock, top, deepest, kept, tolerance)
    full, quick, delay = work.levels[top].chance if top == stock else 0.0, 0.0, 0.0
    for k in range(count):
        cell, state = places[work.members[k]], work.states[work.members[k]]
        quick, state.backordered = max(quick, cell.express if cell.express < math.inf else 0.0), 0.0
        for b in range(deepest + 1 if full else 0):
            state.backordered += work.blocked[0, b].chance * work.blocked[1 + k, b].held / full
    if pooled:
        settle_shelves(work, leader, count, stock, top, tolerance)
    else:
        group.on_hand, group.orders = 0.0, group.total * max(1 - full, 0.0)
    for n in range(top + 1):
        level = work.levels[n]
        delay += level.chance * work.levels[n + 1].delay
        if not pooled:
            level.speed = 1 / (group.time + level.delay)
            group.on_hand += level.chance * (stock - n)

    group.delay, change = delay, 0.0
    for k in range(count):
        change = max(change, _serve(places, work, k, deepest, full))
    change = max(change, _reweigh_orders(places, work, leader, count, delay))
    change = max(change, _revise_paces(work, leader, top, deepest, quick))
    if pooled and full and delay > instant:
        change = max(change, _revise_births(work, leader, stock, deepest) / 2)
    return change
