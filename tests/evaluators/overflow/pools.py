"""Seeded synthetic pools, and a pool's Markov chain written from the rules."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from problems import Allocation, Problem, build

SLA = {"measure": "availability", "target": 0.9}
SHARES = ("fill_rate", "lateral_share", "emergency_share")


def pool(rates, times, stock, emergency: bool, systems: int = 0) -> tuple[Problem, Allocation]:
    """Bases with exponential lead times and instant transfers. No `systems` is Poisson demand."""
    keys = {"parent": "depot", "systems": systems or 1}
    keys |= {"pool": "all", "lateral_time": 0} if len(rates) > 1 else {}
    keys |= {"emergency_time": 0} if emergency else {}
    bases = [
        keys | {"name": f"base-{k}", "ship_time": time, "utilisation": rate / max(rates)}
        for k, (rate, time) in enumerate(zip(rates, times, strict=True))
    ]
    problem = build(
        items=[
            {"name": "pump", "price": 1, "mtbf": keys["systems"] / max(rates), "repair_time": 0}
        ],
        sites=[{"name": "depot"}, *bases],
        times={"ship": "exponential"},
        failures={"while_down": "others" if systems else "all"},
        sla=SLA,
    )
    return problem, Allocation.from_array(problem, [0, *stock])


def random_pool(seed: int) -> tuple:
    """The arguments of `pool`: two to four unlike bases, which wait or have a supplier."""
    random, emergency = np.random.default_rng(seed), seed % 2 == 0
    count = int(random.integers(2, 5 if emergency else 4))
    stock, times = random.integers(0, 4, count), random.uniform(1, 3, count)
    rates = random.uniform(0.2, 1, count)
    rates *= random.uniform(0.2, 0.9) * max(stock.sum(), 1) / (rates @ times)
    systems = int(random.choice([0, 1, 4]))
    return rates.tolist(), times.tolist(), stock.tolist(), emergency, systems


def by_chain(rates, times, stock, emergency: bool, systems: int = 0) -> dict[str, np.ndarray]:
    """Each base's shares of demand and its backorders, from the chain of outstanding orders."""
    rates, stock = np.array(rates), np.array(stock)
    load = rates @ times
    deepest = 0 if emergency else systems or int(3 * load**0.5 + 5)
    shape = stock + deepest + 1
    states = np.indices(shape).reshape(len(stock), -1).T
    shelves, owed = (stock - states).clip(min=0), (states - stock).clip(min=0)
    demand = rates * (1 - owed / systems if systems else np.ones(states.shape))
    fullest = (shelves == shelves.max(axis=1, keepdims=True)) & (shelves > 0)
    lends = fullest.any(axis=1, keepdims=True)
    overflow = (demand * (shelves == 0)).sum(axis=1, keepdims=True)
    orders = demand * ((shelves > 0) | ~lends) * (states < shape - 1)
    orders += overflow * fullest / fullest.sum(axis=1, keepdims=True).clip(min=1)
    strides = [int(np.prod(shape[k + 1 :])) for k in range(len(stock))]
    moves = sum(
        sparse.diags_array(
            [orders[:-step, k], states[step:, k] / times[k]], offsets=[step, -step], dtype=float
        )
        for k, step in enumerate(strides)
        if shape[k] > 1
    )
    chances = np.ones(1)
    if len(states) > 1:
        balance = (moves - sparse.diags_array(moves.sum(axis=1))).T.tocsc()
        chances = np.append(1, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
    chances /= chances.sum()
    cases = shelves > 0, (shelves == 0) & lends, ~lends & emergency
    shares = (chances @ (demand * case) / (chances @ demand) for case in cases)
    return dict(zip(SHARES, shares, strict=True)) | {"backorders": chances @ owed}
