"""Seeded synthetic kits and last-time buys."""

from typing import Any

import numpy as np

from evaluators.protocols import Options
from evaluators.simulation import simulate
from evaluators.sufficiency import Sufficiency
from problems import Allocation, Problem, build

PERIOD = 1000.0
SHIP = {"name": "ship", "systems": 1}


def kit(items, sites=(SHIP,), target=0.95, scope="each", period=PERIOD, **keys) -> Problem:
    items = [{"name": f"item-{k}", "price": 1} | item for k, item in enumerate(items)]
    sla = {"measure": "sufficiency", "target": target, "period": period, "scope": scope}
    return build(items=items, sites=list(sites), sla=sla, **keys)


def long_kit(count: int, **keys: Any) -> Problem:
    """Mean demands from 0.02 to 20, and prices over three orders of magnitude."""
    random = np.random.default_rng(count)
    means, prices = np.exp(random.uniform([-4, 3], [3, 10], (count, 2))).T.tolist()
    pairs = zip(means, prices, strict=True)
    return kit([{"mtbf": PERIOD / mean, "price": round(p)} | keys for mean, p in pairs])


def last_time_buy(count: int = 1, **keys: Any) -> Problem:
    """Two fleets run down over 15 years, and wear out some hundreds of units of each item."""
    item = {"repair_time": 0.3, "condemn": 0.3, "lead_time": 1, "quantity": 2} | keys
    items = [item | {"mtbf": 3 + k / 4, "price": 100 + 37 * k} for k in range(count)]
    base = {"parent": "depot", "ship_time": 0.02}
    sites = [
        {"name": "depot"},
        base | {"name": "east", "systems": 150, "utilisation": [[0, 1], [6, 0.6], [11, 0.2]]},
        base | {"name": "west", "systems": 80, "utilisation": [[0, 0.8], [9, 0.5], [13, 0]]},
    ]
    return kit(items, sites, 0.9, "fleet", 15, time_unit="years")


def random_kit(seed: int) -> Problem:
    """Each feature is in about one problem in three."""
    random = np.random.default_rng(seed)

    def sometimes(**keys):
        return keys if random.random() < 0.3 else {}

    def pick(*values):
        return values[random.integers(len(values))]

    def use():
        return sometimes(utilisation=[[0, 0.5], [pick(200, 500), 1], [800, pick(0, 0.3)]])

    systems, items = pick(1, 3, 12), []
    for _ in range(2):
        quantity = pick(1, 2, 4)
        item = {"quantity": quantity, "mtbf": PERIOD * systems * quantity / pick(1, 4, 15)}
        item |= {"repair_time": pick(60, 300), "condemn": pick(0, 0.3, 1), "lead_time": 100}
        item |= sometimes(base_repair=pick(0.4, 0.9), base_repair_time=pick(30, 150, 600))
        item |= sometimes(no_fault_found=0.3, test_time=pick(10, 80))
        item |= sometimes(redundant=quantity // 2, cannibalise=pick(False, True))
        item |= sometimes(essentiality=pick(0.3, 0.8)) | sometimes(rate_cv=pick(0.3, 1))
        item |= sometimes(replace_time=2)
        item |= pick(
            {}, {}, {}, {}, {"batch_mean": 2}, {"batch_sizes": [0.6, 0, 0.4]}, {"arrival_shape": 3}
        )
        items.append(item)
    base = {"parent": "depot", "ship_time": 20, "systems": systems}
    keys: dict[str, Any] = {}
    sites = [
        {"name": "depot"},
        base | {"name": "a"} | use(),
        base | {"name": "b", "systems": 2} | use(),
    ]
    if seed % 4 == 0:
        sites = [{"name": "site", "systems": systems} | use()]
    elif seed % 8 == 1:
        sites[1]["systems"] = {"large": systems, "small": 2}
        fitted = {f"item-{k}": item["quantity"] for k, item in enumerate(items)}
        keys["system_types"] = [
            {"name": "large", "items": fitted},
            {"name": "small", "items": {"item-0": fitted["item-0"]}},
        ]
    failures = {"while_down": pick("others", "none", "all"), "common_cv": pick(0, 0, 0, 0.3)}
    times = {"repair": pick("exponential", "exponential", "fixed")}
    return kit(items, sites, scope=pick("each", "fleet"), failures=failures, times=times, **keys)


def plan_for(problem: Problem, chance: float = 0.93) -> Allocation:
    """Each shelf's least stock of each item that lasts with this chance."""
    losses, stock = Sufficiency().family_losses(problem), np.zeros(problem.shape, np.int64)
    stores = problem.stores[problem.operating] * (not problem.sla.pools_stock)
    while True:
        plan = Allocation.from_array(problem, stock)
        items, places = np.nonzero(losses.of(Options.of(problem, plan)) > -np.log(chance))
        if not len(items):
            return plan
        stock[items, stores[places]] += 1


def errors(problem: Problem, plan: Allocation, runs: int) -> tuple[float, float, float]:
    """Against simulation, at the worst site: of sufficiency, of `run_out`, and of the fill rate."""
    model, real = Sufficiency().evaluate(problem, plan), simulate(problem, plan, periods=runs)
    found = []
    for name, ours in model.sites.items():
        theirs = real.sites[name]
        dated = np.interp(ours.run_out[:, 0], *theirs.run_out.T) - ours.run_out[:, 1]
        gaps = ours.sufficiency - theirs.sufficiency, ours.fill_rate - theirs.fill_rate
        found.append([abs(gaps[0]), np.abs(dated).max(), abs(gaps[1])])
    return tuple(np.max(found, axis=0).tolist())
