"""Seeded synthetic fleets that mix the rules for an empty shelf, for tests and benchmarks."""

from typing import Any

import numpy as np

from problems import Allocation, Problem, build
from tests.synthetic import synthetic_items, with_uncertainty

LAWS = ("fixed", "exponential", "uniform")
# Each set of one or more shipments in turn, then none.
OFFERS = [
    [kind for bit, kind in enumerate(("lateral", "express", "emergency")) if number >> bit & 1]
    for number in (1, 3, 2, 5, 7, 4, 6, 1, 3, 0)
]
TIMES = {"lateral": (0, 12, 24, 48), "express": (24, 48), "emergency": (72, 240)}
LAYOUTS = ("like", "unlike", "like", "hubs", "unlike", "hosts", "like")


def shortage_fleet(number: int, level: float = 0.95) -> Problem:
    """A survival SLA with this level. Every third fleet has uncertain rates."""
    random = np.random.default_rng([4, number])

    def pick(*values: Any) -> Any:
        return values[random.integers(len(values))]

    offers, layout = OFFERS[number % len(OFFERS)], LAYOUTS[number % len(LAYOUTS)]
    items = synthetic_items(pick(3, 6, 12, 25), seed=400 + number)
    for item in items:
        item["mtbf"] *= len(items) / 40  # so that a short list still needs stock
        item["repair_time"] /= 3
        if number % 4 == 1 or not offers:
            item |= {"no_fault_found": pick(0, 0.2, 0.4), "test_time": pick(24, 200)}
        if number % 4 == 2 or not offers:
            item |= {"essentiality": pick(1, 0.7, 0.3), "ship_time": pick(72, 120, 300)}
        if number % 5 == 1:
            item |= {"base_repair": pick(0, 0.5), "base_repair_time": 150}
        if number % 5 == 2:
            item |= {"quantity": 3, "redundant": pick(0, 1), "mtbf": 2 * item["mtbf"]}
        if number % 6 == 3:
            item |= {"condemn": 0.3, "lead_time": 1500, "batch_mean": pick(1, 1.5)}
        if number % 8 == 4:
            item["replace_time"] = pick(0, 8)
    if number % 9 == 7:
        card = {"name": "card", "price": 500, "repair_time": 900}
        items.append(card | {"parent": items[0]["name"], "share": 0.6})

    def base(name: str, **keys: Any) -> dict[str, Any]:
        site = {"name": name, "parent": "depot", "systems": pick(1, 1, 2, 4), "ship_time": 120}
        site |= {f"{kind}_time": pick(*TIMES[kind]) for kind in offers}
        return (
            site | {"utilisation": 0.35} | ({"pool": "fleet"} if "lateral" in offers else {}) | keys
        )

    sites, more = [{"name": "depot"}], {}
    if layout == "like":
        sites.append(base("base", count=pick(2, 4, 6)))
    elif layout == "unlike":
        for name in "abcd":
            sites.append(base(name, utilisation=random.uniform(0.2, 0.6), ship_time=pick(72, 240)))
    elif layout == "hubs":
        sites.append({"name": "hub", "parent": "depot", "count": 2, "ship_time": 200})
        sites.append(base("base", parent="hub", count=2))
    else:
        fitted = [(item["name"], item.get("quantity", 1)) for item in items if "mtbf" in item]
        types = {"full": dict(fitted), "light": dict(fitted[1:])}
        more["system_types"] = [{"name": name, "items": each} for name, each in types.items()]
        sites.append(base("base", count=2, systems={"full": 1, "light": 2}))
    sla = {"measure": "survival", "availability": level, "period": 8760, "probability": 0.9}
    problem = build(items=items, sites=sites, sla=sla, times={"ship": pick(*LAWS, "fixed")}, **more)
    if number % 3 < 2:
        return problem
    return with_uncertainty(problem, random.choice([0, 0.5, 1], len(items)), pick(0, 0, 0.2))


def scattered_plan(problem: Problem, seed: int) -> Allocation:
    """About the pipeline at the top site, and a few units scattered unequally over the others."""
    random, column = np.random.default_rng([5, seed]), problem.column
    demand = column("failure_rate") * column("quantity") * problem.systems * problem.utilisations
    pipelines = demand.sum(axis=1) * column("repair_time")[:, 0]
    stock = random.poisson(0.3 + pipelines[:, None] / len(problem.sites), problem.shape)
    stock[:, 0] = np.round(pipelines * random.uniform(0.6, 1.3, len(pipelines)))
    return Allocation.from_array(problem, np.minimum(stock, column("max_stock")).astype(int))
