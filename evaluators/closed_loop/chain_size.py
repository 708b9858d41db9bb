"""How many states a closed loop's Markov chain has, without building it."""

import math

import numpy as np

from evaluators.closed_loop.network import Loop
from problems.arrays import Bools

MOST_STATES = 150_000


def stations(loop: Loop) -> Bools:
    """[station, base]: whether its units ever spend time at the depot, its shop or on the way."""
    fails = loop.failure_rate > 0
    orders = fails & (loop.base_repair < 1)
    repairs = fails & (loop.base_repair > 0) & (loop.base_repair_time > 0)
    return np.array([orders & (loop.repair_time > 0), repairs, orders & (loop.ship_time > 0)])


def count_states(loop: Loop, in_order: bool) -> float:
    """The number of states, with or without the order of the depot's queue; inf if too many."""
    present = stations(loop)
    by_queue = [1]  # states with each length of the queue
    sizes = (loop.machines + loop.spares).tolist()
    for units, (orders, *local) in zip(sizes, present.T.tolist(), strict=True):
        places = sum(local)
        if sum(by_queue) * math.comb(units + places + orders, units) > MOST_STATES:
            return math.inf
        own = [math.comb(units - owed + places, places) for owed in range(units * orders + 1)]
        merged = [0] * (len(by_queue) + len(own) - 1)
        for length, states in enumerate(by_queue):
            for owed, ways in enumerate(own):
                merged[length + owed] += states * ways * math.comb(length * in_order + owed, owed)
        by_queue = merged
    total = sum(by_queue) + by_queue[0] * loop.depot_spares * int(present[0].any())
    return total if total <= MOST_STATES else math.inf
