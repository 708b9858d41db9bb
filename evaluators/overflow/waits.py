"""What happens to a demand that finds every shelf of its group empty."""

import math
from typing import Any

import numpy as np

from evaluators.compiled import routine, step
from evaluators.overflow.records import (
    BIRTHS,
    NOWHERE,
    OTHERS,
    PASSAGE,
    STAYS,
    TERMS,
    WHOLE,
    Work,
)
from evaluators.overflow.tree import leave_one_out
from problems.arrays import Floats


@step
def _overtaken(time: float, quick: float, part: float, exponential: bool) -> float:
    """The wait for an express order, or for a normal one that is already on its way.

    The chance that no normal order comes within t is (1 - t / time)^S for fixed times, and the
    rates add for exponential ones.
    """
    if exponential or quick >= time:
        return time * quick * part / (quick * (1 - part) + time * part + 1e-300)
    return float(part * time * (1 - (1 - quick / time) ** (1 / part)))


@routine
def blocked_demand(
    cell: Any, state: Any, owed: int, delay: float, empty: float, exponential: bool
) -> tuple[float, float, float, float]:
    """The chance that it leads to an order, its mean wait, its express shipments and `surplus`.

    A place with stock S and m backorders has S + m + 1 orders out, and the demand waits for m + 1
    of them. That takes the part (m + 1) / (S + m + 1) of a lead time. A birth-death process whose
    backorders clear sooner takes the same part off the time of all those orders, where express
    takes it off one. `surplus` is the time of orders that such a process therefore has too much.
    """
    part, time, waits = (owed + 1) / (state.stock + owed + 1), state.time, state.exposure * delay
    if cell.express == math.inf:
        return 1.0 if cell.emergency == math.inf else 0.0, part * (time + waits), 0.0, 0.0
    if cell.emergency < math.inf:
        wait = _overtaken(time, cell.express, part, exponential)
        return cell.up * (1 - empty), wait, 1.0, wait / part - cell.express
    saved = cell.up * (cell.ship - cell.express)
    gain = part * time - _overtaken(time, max(time - saved, 0.0), part, exponential)
    # If the parent has none, the order that will serve the demand may not have left it yet.
    there = waits / (waits + cell.up * empty * cell.ship + 1e-300)
    unsent = there ** (state.stock / (owed + 1)) if state.stock else 1.0
    overtakes = 1 - empty + empty * (1 - unsent) * (1 - there) ** 2
    gain, sent = overtakes * gain + empty * unsent * saved, overtakes + empty * unsent
    wait = max(part * (time + waits) - gain, 0.0)
    return 1.0, wait, cell.up * sent, sent * saved - gain / part


@step
def _passages(work: Work, leader: int, most: int) -> None:
    """`PASSAGE` [k, n]: the mean time until k orders have come, from n outstanding.

    An order that is placed meanwhile brings a broken unit, whose repair may serve an earlier one.
    """
    group, times = work.states[leader], work.grids[PASSAGE]
    for n in range(most + 1):
        times[0, n] = 0.0
    for n in range(most, 0, -1):
        up = group.total * work.tables[BIRTHS, leader, n] if n < most else 0.0
        down = n / (group.lead_time - group.saving + work.levels[n].delay)
        times[most + 1, n], times[most + 2, n] = up, down
    for k in range(1, most + 1):
        later = 0.0
        for n in range(most, k - 1, -1):
            up, down = times[most + 1, n], times[most + 2, n]
            times[k, n] = later = (1 + up * later + down * times[k - 1, n - 1]) / (up + down)


@step
def _queueing(times: Floats, part: float, own: int, outstanding: int) -> float:
    """The mean `PASSAGE` to the order that serves a demand, if a place's `own` lie anywhere.

    That order's position is negative hypergeometric; two points with its variance stand for it.
    """
    last = outstanding + 1
    deviation = math.sqrt(part * (1 - part) * (outstanding - own) * last / (own + 2))
    total = 0.0
    for side in range(2):
        position = min(max(part * last + (2 * side - 1) * deviation, 0.0), last - 1e-9)
        k = int(position)
        total += times[k, last] + (position - k) * (times[k + 1, last] - times[k, last])
    return total / 2


@step
def _depth(
    places: np.ndarray, work: Work, leader: int, count: int, stock: int, length: int, cut: float
) -> tuple[int, int]:
    """The most backorders that matter and the likeliest number, were all stock on one shelf."""
    group, rate, positions = work.states[leader], 0.0, 0.0
    for k in range(count):
        cell, state = places[work.members[k]], work.states[work.members[k]]
        if cell.emergency == math.inf or cell.express < math.inf:
            rate += state.copies * state.rate * state.activity
            positions += state.copies * cell.positions
    deepest, likeliest, chance, peak = 0, 0, 1.0, 1.0
    while stock + deepest + 1 < length and deepest < positions and chance > cut * peak:
        time = group.lead_time + max(-group.saving, 0.0) + work.levels[stock + deepest + 1].delay
        chance *= rate * (1 - deepest / positions) * time / (stock + deepest + 1)
        deepest += 1
        if chance > peak:
            peak, likeliest = chance, deepest
    return deepest, likeliest


@routine
def tabulate_blocked(
    places: np.ndarray, work: Work, leader: int, count: int, stock: int, length: int,
    exponential: bool, instant: float, tolerance: float,
) -> int:  # fmt: skip
    """Fill `blocked` and `STAYS` for each number b of backorders, and return the last b.

    The backorders divide among the members as if each were a birth-death process of its own. The
    flow of a member from m to m + 1 backorders, times the wait over m + 1, is its time at m + 1.
    """
    group, levels, cut = work.states[leader], work.levels, tolerance / 100
    pooled = places[leader].next != NOWHERE
    deepest, likeliest = _depth(places, work, leader, count, stock, length, cut)
    for k in range(count if pooled else 0):
        place = work.members[k]
        cell, state, terms = places[place], work.states[place], work.tables[TERMS, place]
        terms[0], state.terms = 1.0, 1
        delay, empty = levels[stock + likeliest + 1].delay, levels[stock + likeliest].empty
        for m in range(deepest):
            accepted, wait, _, _ = blocked_demand(cell, state, m, delay, empty, exponential)
            rate = state.rate * state.activity * (1 - m / cell.positions) * accepted
            if rate <= 0:
                break
            terms[m + 1], state.terms = terms[m] * rate * (wait + instant) / (m + 1), m + 2
    whole = work.vectors[WHOLE]
    if pooled:
        deepest = min(deepest, leave_one_out(work, count, deepest + 1) - 1)
    queues = pooled and stock > 0 and group.upstream > 0 and levels[stock + 1].delay > 0
    if queues:
        _passages(work, leader, stock + deepest + 1)

    chance = peak = 1.0
    for b in range(deepest + 1):
        outstanding, total = stock + b, work.blocked[0, b]
        delay, empty = levels[outstanding + 1].delay, levels[outstanding].empty
        time = group.lead_time - group.saving + delay
        total.demand = total.accepted = total.patient = total.waiting = total.queued = 0.0
        total.held = total.surplus = 0.0
        for k in range(count):
            place = work.members[k]
            cell, state, own = places[place], work.states[place], work.blocked[1 + k, b]
            own.demand = own.accepted = own.waiting = own.queued = own.express = 0.0
            own.instant = own.owed = own.held = own.surplus = 0.0
            for m in range(b + 1):
                share, work.grids[STAYS + k, b, m] = 1.0 if m == b else 0.0, 0.0
                if pooled:
                    share = 0.0
                    if m < state.terms and b - m < state.others:
                        share = work.tables[TERMS, place, m] * work.tables[OTHERS, place, b - m]
                        share /= whole[b]
                if share < cut:
                    continue
                accepted, wait, express, surplus = blocked_demand(
                    cell, state, m, delay, empty, exponential
                )
                rate = share * state.rate * state.activity * max(1 - m / cell.positions, 0.0)
                own.demand += rate
                rate, wait = rate * accepted, wait + instant
                own.accepted += rate
                own.waiting += rate * wait
                own.express += rate * express
                own.surplus += rate * surplus
                own.owed += share * m
                own.held += share if m else 0.0
                work.grids[STAYS + k, b, m] = rate * wait / (m + 1)
                if m == 0:
                    own.instant = rate * _at_once(places, cell, empty)
                if queues and cell.emergency == math.inf:
                    part = (m + 1) / (state.stock + m + 1)
                    longer = _queueing(work.grids[PASSAGE], part, state.stock + m, outstanding)
                    longer = (longer / time - part) * delay * state.exposure * group.upstream
                    wait = max(wait + longer, instant)
                own.queued += rate * wait
            total.demand += state.copies * own.demand
            total.accepted += state.copies * own.accepted
            total.patient += state.copies * own.accepted * (cell.emergency == math.inf)
            total.waiting += state.copies * own.waiting
            total.queued += state.copies * own.queued
            total.surplus += state.copies * own.surplus
            total.held += state.copies * own.held * state.stock
        chance *= total.waiting / (b + 1)
        peak = max(peak, chance)
        if chance < cut * cut * peak or (pooled and b < deepest and whole[b + 1] < 1e-250):
            return b
        work.blocked[0, b + 1].clearing = (b + 1) * total.accepted / total.waiting
    return deepest


@step
def _at_once(places: np.ndarray, cell: Any, empty: float) -> float:
    """The chance that the replacement of a demand's own unit takes no time."""
    if cell.emergency < math.inf:
        return 1.0 if cell.express == 0 else 0.0
    if cell.parent != NOWHERE and min(cell.ship, cell.express) == 0:
        return float(cell.instant + cell.up * (1 - empty * (1 - places[cell.parent].instant)))
    return float(cell.instant)
