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
