"""Seeded synthetic pools and fleets, and a pool's Markov chain written from the rules."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from evaluators.steady import VariMetric
from optim.interface import Search
from optim.solvers.greedy import Greedy
from problems import Allocation, Problem, build
from problems.variants import without_shipments

Keys = dict[str, Any]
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


def random_fleet(seed: int, hubs: bool | None = None) -> Keys:
    """Unlike bases with some of the three shipments, and a mix of the other rules."""
    random = np.random.default_rng(seed)
    kinds = [(1, 0, 0), (1, 1, 0), (0, 0, 1), (1, 0, 1), (0, 1, 0), (1, 1, 1), (0, 1, 1)][seed % 7]
    hubs = random.random() < 0.3 if hubs is None else hubs
    sites: list[Keys] = [{"name": "depot"}]
    parents = ["east", "west"] if hubs else ["depot"]
    sites += [{"name": n, "parent": "depot", "ship_time": 8} for n in parents if hubs]
    ships, together = random.random() < 0.4, random.random() < 0.5
    for k in range(random.integers(4 if hubs else 2, 7)):
        parent, time = parents[k % len(parents)], float(random.uniform(4, 14))
        site = {"name": f"base-{k}", "parent": parent, "ship_time": time}
        site["systems"] = 1 if ships else int(random.choice([2, 4, 12]))
        if kinds[0]:
            site |= {"pool": "all" if together else parent, "lateral_time": random.uniform(0.2, 2)}
        if kinds[1]:
            site["express_time"] = time * random.uniform(0.1, 0.5)
        if kinds[2]:
            site["emergency_time"] = random.uniform(3, 15)
        sites.append(site)
    items = []
    for k in range(random.integers(2, 9)):
        quantity = int(random.choice([1, 1, 2, 3]))
        item = {
            "name": f"item-{k}",
            "price": round(1000 * 10 ** random.uniform(-1, 1)),
            "mtbf": random.uniform(100, 1000) / (2 if ships else 1),
            "quantity": quantity,
            "redundant": int(quantity == 3 and k % 2),
            "repair_time": random.uniform(20, 90),
            "base_repair": random.choice([0, 0, 0.4]),
            "base_repair_time": random.uniform(2, 10),
            "condemn": random.choice([0, 0.1]),
            "lead_time": 120,
            "replace_time": random.choice([0, 0, 0.3]),
            "no_fault_found": random.choice([0, 0, 0.2]),
            "test_time": 3,
            "essentiality": random.choice([1, 1, 0.6]),
            "rate_cv": random.uniform(0, 0.8) * (seed % 4 == 3),
        }
        items.append(item)
    return {
        "time_unit": "days",
        "items": items,
        "sites": sites,
        "times": {"ship": ("fixed", "exponential", "uniform")[seed % 3]},
        "failures": {"while_down": "all" if seed % 5 == 4 else "others"},
        "sla": SLA | {"target": float(random.choice([0.85, 0.9, 0.95, 0.98]))},
    }


def varied(keys: Keys, rule: str) -> Keys:
    """The fleet with one more rule."""
    sites, names = keys["sites"], [item["name"] for item in keys["items"]]
    if rule == "systems at the depot":
        exchange = {"emergency_time": 5} if "emergency_time" in sites[-1] else {}
        return keys | {"sites": [sites[0] | {"systems": 3} | exchange, *sites[1:]]}
    if rule == "two system types":
        fitted = {item["name"]: item["quantity"] for item in keys["items"]}
        light = {name: fitted[name] for name in names[::2]}
        types = [{"name": "heavy", "items": fitted}, {"name": "light", "items": light}]
        mixed = sites[-1] | {"systems": {"heavy": 2, "light": 3}}
        return keys | {"sites": [*sites[:-1], mixed], "system_types": types}
    table, values = {
        "fixed repair times": ("times", {"repair": "fixed"}),
        "a common factor": ("failures", {"common_cv": 0.2}),
        'while_down = "none"': ("failures", {"while_down": "none"}),
    }[rule]
    return keys | {table: keys[table] | values}


def lean_plan(keys: Keys) -> tuple[Problem, Allocation]:
    """The cheapest plan without shipments for twice the down time, so that many are needed."""
    problem, target = build(**keys), 1 - 2 * (1 - keys["sla"]["target"])
    plain = without_shipments(build(**keys | {"sla": SLA | {"target": target}}))
    return problem, Greedy().solve(plain, VariMetric(), Search()).allocation.fitted_to(problem)
