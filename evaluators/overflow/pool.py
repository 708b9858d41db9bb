"""A group as one Markov chain: n units are lacking on its shelves, and it has b backorders.

A demand raises n until every shelf is empty, and only then raises b. A delivery goes to the
member that ordered it, so backorders may last while other members have stock again. The n + b
orders arrive at the rate that gives their number the distribution found in `tree` (a
flow-equivalent server: Chandy, Herzog and Woo 1975). For a single place the chain is a birth-death
process, and with an emergency supplier it is Erlang's loss system.
"""

import math

import numpy as np

from evaluators.compiled import routine, step
from evaluators.overflow.records import (
    BACKLOG,
    CHAIN,
    FIRST,
    LOCAL,
    NOWHERE,
    PACES,
    PMF,
    SECOND,
    THIRD,
    Work,
)

MOST_TRIALS = 4  # of the bias in one pass
LEAST_BIAS, MOST_BIAS = -3.0, 2.0  # logarithms of odds; beyond these the chain hardly changes


@routine
def describe_levels(places: np.ndarray, work: Work, leader: int, stock: int, length: int) -> float:
    """Set each level's `delay`, `empty` and `hidden`, and each member's `exposure`.

    With n orders out they arrive at the rate d(n) = demand x p(n - 1) / p(n), so one takes
    n / d(n). Returns the share of the blocked demand with an order that may wait for the parent.
    """
    group, pmf, local = work.states[leader], work.vectors[PMF], work.vectors[LOCAL]
    stocked = clear = 1.0
    links = mean = squares = patient = impatient = 0.0
    place = leader
    while place != NOWHERE:
        cell, state = places[place], work.states[place]
        if cell.link == place and cell.parent != NOWHERE:
            stocked, clear = stocked * state.stocked, clear * work.tables[BACKLOG, place, 0]
            links += 1
        state.exposure = cell.up * work.states[cell.link].wait + 1e-9 * group.lead_time
        mean += state.share * state.exposure
        squares += state.stock**2
        patient += state.rate * (cell.emergency == math.inf)
        impatient += state.rate * (cell.emergency < math.inf and cell.express < math.inf)
        place = cell.next
    place = leader
    while place != NOWHERE:
        work.states[place].exposure /= mean
        place = places[place].next
    kept = patient / (patient + impatient) if impatient else 1.0
    delay, empty = 0.0, 1.0
    for n in range(length + 2):
        if 0 < n < length and pmf[n - 1] > 0:
            time = n * pmf[n] / (group.total * pmf[n - 1])
            delay = max(time - group.lead_time + group.saving, 0.0)
        if n < length and pmf[n] > 0:
            none = min(clear * local[n] / pmf[n], 1.0) * stocked
            empty = 1 - (none ** (1 / links) if links > 1 else none)
        level, share = work.levels[n], kept if n > stock else 1.0
        level.delay, level.empty = share * delay, share * empty + (1 - share) * (1 - stocked)
    unseen = 1.0
    for n in range(stock if stock < length else -1, -1, -1):
        work.levels[n].hidden = max(stock * (1 - unseen), stock - n)
        unseen *= 1 - squares / max(stock**2, 1)
    return kept


@step
def _held(work: Work, stock: int, n: int, b: int) -> float:
    """The stock of the members that have backorders. None of those has any on its shelf."""
    if b == 0:
        return 0.0
    most = max(stock - work.levels[n].hidden, min(n, work.blocked[0, 1].held))
    return float(min(work.blocked[0, b].held, most))


@routine
def _solve(
    work: Work, leader: int, stock: int, top: int, deepest: int, kept: float, odds: float
) -> float:
    """Fill `CHAIN` [b, n] up to a factor, and return its sum.

    Only the state with all shelves empty leads to more backorders. So the flow down from b + 1
    gives that state's chance at b, and the rest of the row is one tridiagonal system.
    """
    group, levels, chain = work.states[leader], work.levels, work.grids[CHAIN]
    inflow, ratios, clearing = work.vectors[FIRST], work.vectors[SECOND], work.vectors[THIRD]
    lead_time, total = group.lead_time - group.saving, 0.0
    for n in range(top + 1):
        inflow[n] = 0.0
    chain[deepest, top] = 1.0
    for b in range(deepest, -1, -1):
        row, leak, outflow, carried = work.blocked[0, b], 0.0, 1.0, 0.0
        for n in range(top + 1):
            held, delay = _held(work, stock, n, b), levels[n + b].delay
            shelved = (n - held) * work.tables[PACES, leader, n] / (group.lead_time + delay)
            cleared = 0.0
            if b:
                slower = kept * (lead_time + levels[top + b].delay) / (lead_time + delay) + 1 - kept
                cleared = row.clearing * (b + held) / (b + row.held) * slower
                scale = (cleared + shelved) / (odds * cleared + shelved)
                cleared, shelved = cleared * odds * scale, shelved * scale
            if n:
                ratios[n - 1] = shelved / outflow
            leak = cleared + shelved * leak / outflow
            outflow, clearing[n] = row.demand + leak, cleared
            inflow[n] = carried = (inflow[n] + row.demand * carried) / outflow
        down = 0.0
        for n in range(top, -1, -1):
            if n < top:
                chain[b, n] = ratios[n] * chain[b, n + 1] + inflow[n]
            inflow[n] = chain[b, n] * clearing[n]
            down += inflow[n]
            total += chain[b, n]
        if b:
            chain[b - 1, top] = down / work.blocked[0, b - 1].accepted
    return total


@step
def balance(
    work: Work, leader: int, stock: int, top: int, deepest: int, kept: float, tolerance: float
) -> None:
    """Solve the chain, and set the chances of `levels` and `blocked`.

    The chain delivers orders in random order, but a parent serves the oldest first, and an order
    for a backorder is young. So the odds that a delivery fills a backorder get a `bias`, found by
    the secant method, at which the chain has the backorders that Little's law gives for the waits.
    """
    group, chain, last_bias, last_gap, total = work.states[leader], work.grids[CHAIN], 0.0, 0.0, 1.0
    for trial in range(MOST_TRIALS):
        total = _solve(work, leader, stock, top, deepest, kept, math.exp(group.bias))
        if deepest == 0 or stock == 0 or group.slope == 0:
            break
        counted = waited = 0.0
        for b in range(deepest + 1):
            waited += chain[b, top] * work.blocked[0, b].queued if b < deepest else 0.0
            for n in range(top + 1):
                counted += chain[b, n] * b
        gap = math.log(waited / counted)
        if trial:
            group.slope = max((gap - last_gap) / (group.bias - last_bias), 0.02)
        bias = group.bias - min(max(gap / group.slope, -1.5), 1.5)
        bias = min(max(bias, LEAST_BIAS), MOST_BIAS)
        if abs(bias - group.bias) < 10 * tolerance or trial == MOST_TRIALS - 1:
            break
        last_bias, last_gap, group.bias = group.bias, gap, bias
    for n in range(top + 1):
        chance = demand = held = 1e-300
        for b in range(deepest + 1):
            chain[b, n] /= total
            chance += chain[b, n]
            demand += chain[b, n] * work.blocked[0, b].demand
            held += chain[b, n] * _held(work, stock, n, b)
        level = work.levels[n]
        level.chance, level.demand, level.held = chance, demand / chance, held / chance
    for b in range(deepest + 1):
        work.blocked[0, b].chance = chain[b, top] if top == stock else 0.0
