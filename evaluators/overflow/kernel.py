"""The figures of any number of stocks, each a fixed point of the tree and its groups."""

import math

import numpy as np

from evaluators.compiled import compiled, routine, step
from evaluators.overflow.groups import begin, complete_births, solve_group
from evaluators.overflow.records import (
    DEMAND,
    EMERGENCY,
    EXPRESS,
    INSTANT,
    LATERAL,
    LONGEST_PIPELINE,
    NOWHERE,
    OWED,
    Rows,
    Structure,
    Work,
)
from evaluators.overflow.small_pools import blend_chain, chain_weight, solve_chain
from evaluators.overflow.tree import gather, offer, reach, split
from evaluators.steady.positions import ONE_DOWN, SOME_DOWN, WEIGHT, weigh
from evaluators.steady.records import (
    BACKORDERS,
    MISSING,
    ON_HAND,
    ORDER_RATE,
    SOME_SYSTEM_DOWN,
    STOCKOUT,
    SYSTEM_DOWN,
)
from problems.arrays import Floats

MOST_PASSES = 30
LOOSEST = 0.05  # tolerance, at a node of the rate that hardly counts


@compiled
def score(network: Structure, rows: Rows, work: Work, figures: Floats) -> None:
    """Add up `figures` [row, site, figure] over the nodes of each rate.

    `STOCKOUT` is left as the rate of unmet demand, and `ORDER_RATE` as that of all replacements.
    """
    for row in range(len(rows.items)):
        item, horizon, load, spread = rows.items[row], rows.horizons[row], 1e-300, 1.0
        places = network.places[item]
        for place in range(len(places)):
            load, spread = load + places[place].rate * horizon, max(spread, places[place].spread)
        for node in range(network.node_starts[item], network.node_starts[item + 1]):
            factor = min(network.factors[node], LONGEST_PIPELINE / load)
            limit = min(reach(factor * load, spread), len(work.levels) - 4)
            for place in range(len(places)):
                cell, state = places[place], work.states[place]
                state.rate, state.time, state.stock = cell.rate * factor, INSTANT * horizon, 0
                if not cell.within:
                    state.time += cell.time + rows.delays[row, cell.site]
                    state.stock = min(rows.stock[row, cell.site], limit)
                state.activity = 1 / (1 + state.rate * cell.replace / cell.positions)
                state.wait = state.empty = state.saving = state.in_transit = 0.0
                state.share, state.lead_time = 1.0, state.time
            tolerance = min(network.tolerance / math.sqrt(network.weights[node]), LOOSEST)
            _settle(places, work, limit, horizon, network.exponential_ship, tolerance)
            _add_places(places, work, rows.stock[row], network.weights[node], figures[row])
            _add_fleets(network, work, item, factor, network.weights[node], figures[row])


@step
def _settle(
    places: np.ndarray, work: Work, limit: int, horizon: float, exponential: bool, tolerance: float
) -> None:
    instant = INSTANT * horizon
    for done in range(MOST_PASSES):
        for turn in range(2):  # a pool may lie before one of its parents, so suppliers come last
            for place in range(len(places) - 1, -1, -1):
                cell = places[place]
                if cell.leader != place or (cell.child != NOWHERE) != (turn == 1):
                    continue
                if turn:
                    gather(places, work, place, limit)
                else:
                    if not done:
                        begin(places, work, place)
                    complete_births(places, work, place, limit)
                if cell.parent != NOWHERE:
                    offer(places, work, place, limit, horizon)
        for place in range(len(places)):
            if places[place].child != NOWHERE:
                split(places, work, place, limit)
        change = 0.0
        for place in range(len(places)):
            if places[place].leader == place and places[place].child == NOWHERE:
                moved = solve_group(places, work, place, limit, exponential, instant, tolerance)
                change = max(change, moved)
        if change < tolerance:
            break
    for place in range(len(places)):
        if places[place].leader == place and places[place].next != NOWHERE:
            weight, count, states = chain_weight(places, work, place)
            if weight > 0:
                solve_chain(places, work, count, states, tolerance)
                blend_chain(places, work, count, states, weight)


@routine
def _add_places(
    places: np.ndarray, work: Work, stock: np.ndarray, weight: float, figures: Floats
) -> None:
    for place in range(len(places)):
        cell, supplies = places[place], places[place].child != NOWHERE
        state, row = work.states[place if supplies else work.states[place].like], figures[cell.site]
        row[BACKORDERS] += weight * state.in_transit
        if not cell.within:
            row[BACKORDERS] += weight * state.backorders
            row[ON_HAND] += weight * (state.on_hand + (stock[cell.site] - state.stock))
            row[ORDER_RATE] += weight * state.orders
        if not (supplies and places[cell.child].within):  # whose fill rate is its own systems'
            row[STOCKOUT] += weight * state.unmet
            row[DEMAND] += weight * state.demand
        if not supplies:
            row[MISSING] += weight * (state.backorders + state.in_transit)
            row[LATERAL] += weight * state.lateral
            row[EXPRESS] += weight * state.express
            row[EMERGENCY] += weight * state.emergency


@routine
def _add_fleets(
    network: Structure, work: Work, item: int, factor: float, weight: float, figures: Floats
) -> None:
    """The chances of a system down. A position that awaits a delivery is like one being fitted."""
    for index in range(network.fleets.shape[1]):
        fleet = network.fleets[item, index]
        if fleet.share == 0:
            continue
        like = work.states[fleet.place].like
        state, weights = work.states[like], work.weights
        work.cell[0] = network.cells[item, fleet.site]
        load = fleet.rate * factor * (state.in_transit / state.demand + fleet.replace)
        if fleet.stopped:
            load = math.log1p(fleet.stopped * load) / fleet.stopped
        work.cell[0].replacing = -math.expm1(-load)
        length = weigh(work.cell[0], fleet.share, network.rule, state.owed, weights)
        one = some = 0.0
        for owed in range(state.owed):
            if owed < length and weights[WEIGHT, owed] > 0:
                one = weights[ONE_DOWN, owed] / weights[WEIGHT, owed]
                some = weights[SOME_DOWN, owed] / weights[WEIGHT, owed]
            figures[fleet.site, SYSTEM_DOWN] += weight * work.tables[OWED, like, owed] * one
            figures[fleet.site, SOME_SYSTEM_DOWN] += weight * work.tables[OWED, like, owed] * some
