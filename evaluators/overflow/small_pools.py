"""The whole Markov chain of a small pool, whose state is the orders that each member has out.

It is exact for exponential lead times that do not wait for the parent, and fixed ones change it
little. Its results replace those of `pool` and `shelves` gradually, so that service makes no jump
from one stock to the next.
"""

import math

import numpy as np

from evaluators.compiled import routine, step
from evaluators.overflow.records import NOWHERE, OWED, Work

MOST_SWEEPS = 400
# The chain's weight falls from 1 to 0 between these. The first is the share of a lead time spent
# waiting upstream. Below the second, a share of demand, it differs by under 0.002.
UPSTREAM, STOCKOUTS = (0.05, 0.25), (0.04, 0.02)
RATE_UP, ORDERS = range(2)  # rows of `moves`
CHANCE, LEAVING, ON_SHELVES = range(3)  # rows of `chain`


@step
def _ramp(value: float, full: float, none: float) -> float:
    return min(max((value - none) / (full - none), 0.0), 1.0)


@routine
def chain_weight(places: np.ndarray, work: Work, leader: int) -> tuple[float, int, int]:
    """How much the chain is to count, its members and its states; set each member's digit."""
    group, count, states, stockouts, place = work.states[leader], 0, 1, 0.0, leader
    most = work.chain.shape[1]
    while place != NOWHERE:
        cell, state = places[place], work.states[place]
        like, owed = work.states[state.like], work.states[state.like].owed
        while owed > 1 and work.tables[OWED, state.like, owed - 1] < 1e-5:
            owed -= 1
        state.stride, state.span = states, state.stock + owed
        work.members[count], count, states = place, count + 1, states * state.span
        at_once = cell.instant > 0 or (cell.ship == 0 and cell.up > 0)
        at_once = at_once and cell.emergency == math.inf and cell.lateral < math.inf
        if states > most or cell.express < math.inf or at_once:
            return 0.0, count, states
        stockouts = max(stockouts, like.unmet / like.demand if state.stock else 0.0)
        state.pace = 1 / (state.time + state.exposure * group.delay)
        place = cell.next
    weight = _ramp(group.delay / (group.delay + group.lead_time), UPSTREAM[0], UPSTREAM[1])
    weight *= _ramp(stockouts, STOCKOUTS[0], STOCKOUTS[1]) * _ramp(states, most / 2, most)
    return weight, count, states


@routine
def solve_chain(places: np.ndarray, work: Work, count: int, states: int, tolerance: float) -> None:
    """Gauss-Seidel sweeps up and down, from the distribution that independent members have."""
    chain, moves = work.chain, work.moves
    for index in range(states):
        fullest, ties, overflow, chance, leaving = 0, 0, 0.0, 1.0, 1e-300
        for k in range(count):
            cell, state = places[work.members[k]], work.states[work.members[k]]
            orders = index // state.stride % state.span
            rate, units = state.rate * state.activity, state.stock - orders
            if orders:
                chance = chain[CHANCE, index - state.stride] * rate / (orders * state.pace)
            rate *= max(1 + min(units, 0) / cell.positions, 0.0)
            moves[ORDERS, index, k], moves[RATE_UP, index, k] = orders, rate
            overflow += rate if units <= 0 else 0.0
            ties = 1 if units > fullest else ties + (units == fullest)
            fullest = max(fullest, units)
        for k in range(count):
            state, orders = work.states[work.members[k]], int(moves[ORDERS, index, k])
            if orders == state.span - 1 or (fullest and orders >= state.stock):
                moves[RATE_UP, index, k] = 0.0
            elif fullest and state.stock - orders == fullest:
                moves[RATE_UP, index, k] += overflow / ties
            leaving += moves[RATE_UP, index, k] + orders * state.pace
        chain[CHANCE, index], chain[LEAVING, index] = chance, leaving
        chain[ON_SHELVES, index] = fullest
    for sweep in range(MOST_SWEEPS):
        total = change = 0.0
        for turn in range(states):
            index, inflow = turn if sweep % 2 else states - 1 - turn, 0.0
            for k in range(count):
                state, out = work.states[work.members[k]], moves[ORDERS, index, k]
                if out > 0:
                    below = index - state.stride
                    inflow += chain[CHANCE, below] * moves[RATE_UP, below, k]
                if out < state.span - 1:
                    inflow += chain[CHANCE, index + state.stride] * (out + 1) * state.pace
            chance = inflow / chain[LEAVING, index]
            total, change = total + chance, change + abs(chance - chain[CHANCE, index])
            chain[CHANCE, index] = chance
        for index in range(states):
            chain[CHANCE, index] /= total
        if change < tolerance / 20 * total:
            return


@routine
def blend_chain(places: np.ndarray, work: Work, count: int, states: int, weight: float) -> None:
    """Move the members' results that far towards the chain's."""
    for k in range(count):
        place = work.members[k]
        cell, state, owed = places[place], work.states[place], work.tables[OWED, place]
        if state.like != place:
            continue
        for m in range(state.owed):
            owed[m] *= 1 - weight
        demand = lateral = blocked = on_hand = backorders = 0.0
        for index in range(states):
            chance = weight * work.chain[CHANCE, index]
            units = state.stock - int(work.moves[ORDERS, index, k])
            rate = state.rate * state.activity * max(1 + min(units, 0) / cell.positions, 0.0)
            owed[max(-units, 0)] += chance
            on_hand += chance * max(units, 0)
            backorders += chance * max(-units, 0)
            demand += chance * rate
            if work.chain[ON_SHELVES, index] == 0:
                blocked += chance * rate
            elif units <= 0:
                lateral += chance * rate
        kept = 1 - weight
        state.demand, state.lateral = kept * state.demand + demand, kept * state.lateral + lateral
        state.unmet = kept * state.unmet + lateral + blocked
        state.on_hand = kept * state.on_hand + on_hand
        state.backorders = kept * state.backorders + backorders
        state.in_transit = state.lateral * cell.lateral if cell.lateral < math.inf else 0.0
        if cell.emergency < math.inf:
            state.emergency = kept * state.emergency + blocked
            state.in_transit += state.emergency * cell.emergency
