"""Seeded synthetic parts lists and networks, which the benchmarks use too."""

from dataclasses import replace
from typing import Any

import numpy as np

from problems import Problem, build

REPAIR_TIMES = (1080, 2160, 3240, 4320, 6480, 8760)
AVAILABILITY = {"measure": "availability", "target": 0.95}


def synthetic_items(count: int, seed: int = 0) -> list[dict[str, Any]]:
    """Items in the ranges that Al Hanbali and van der Heijden (2013) describe; times in hours."""
    random = np.random.default_rng(seed)
    mtbf = np.exp(random.uniform(np.log(3_000), np.log(400_000), count)).round(-2)
    price = np.exp(random.uniform(np.log(1_000), np.log(200_000), count)).round(-2)
    repair = random.choice(REPAIR_TIMES, count)
    return [
        {"name": f"LRU-{i + 1}", "price": p, "mtbf": m, "repair_time": r}
        for i, (p, m, r) in enumerate(np.column_stack([price, mtbf, repair]).tolist())
    ]


def frigate_sites(bases: int = 6) -> list[dict[str, Any]]:
    """A depot and identical ships that each operate 3,000 hours a year."""
    ship = {"name": "frigate", "parent": "depot", "count": bases, "systems": 1}
    return [{"name": "depot"}, {**ship, "utilisation": 0.342466, "ship_time": 120}]


def unlike_bases(count: int, parents: tuple[str, ...] = ("depot",)) -> list[dict[str, Any]]:
    random = np.random.default_rng(count)
    return [
        {
            "name": f"base-{index + 1}",
            "parent": parents[index % len(parents)],
            "systems": int(random.integers(1, 4)),
            "utilisation": float(random.uniform(0.1, 0.4)),
            "ship_time": float(random.uniform(48, 240)),
        }
        for index in range(count)
    ]


def two_echelons(items: int, bases: int) -> Problem:
    sites = [{"name": "depot"}, *unlike_bases(bases)]
    return build(items=synthetic_items(items), sites=sites, sla=AVAILABILITY)


def with_uncertainty(problem, rate_cv=0.0, common_cv=0.0):
    """With one cv for all items or one for each, but none for a sub-assembly."""
    parts = {link.item for link in problem.subassemblies}
    cvs = np.broadcast_to(rate_cv, len(problem.items)).tolist()
    items = tuple(
        item if item.name in parts else replace(item, rate_cv=float(cv))
        for item, cv in zip(problem.items, cvs, strict=True)
    )
    return replace(problem, items=items, common_cv=common_cv)


def synthetic_history(count, months, seed=0, orders=0.2):
    """A parts list as CSV text, with monthly demand from January 2021.

    An item's rate of orders is lognormal with the median `orders` a month, and drifts as a random
    walk. Half of the items are ordered several at a time, in lognormal sizes.
    """
    rng = np.random.default_rng(seed)
    drift = rng.normal(0, 0.07, (count, months)).cumsum(axis=1)
    placed = rng.poisson(orders * rng.lognormal(0, 1.1, (count, 1)) * np.exp(drift))
    usual = np.where(rng.random(count) < 0.5, 0, rng.lognormal(0.3, 0.7, count))
    prices = np.ceil(rng.lognormal(5, 1.1, count) / (1 + usual))
    lead_times = rng.integers(2, 7, count)
    periods = [f"{2021 + month // 12}-{month % 12 + 1:02}" for month in range(months)]
    lines = [",".join(["name", "price", "lead_time", *periods])]
    for item in range(count):
        sizes = 1 + np.floor(usual[item] * rng.lognormal(0, 0.6, placed[item].sum()))
        demand = np.bincount(np.repeat(np.arange(months), placed[item]), sizes, months)
        numbers = (f"{number:.0f}" for number in (prices[item], lead_times[item], *demand))
        lines.append(",".join([f"P-{item + 1:04}", *numbers]))
    return "\n".join(lines) + "\n"
