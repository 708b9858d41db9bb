"""What the benchmarks share: timing, result rows and synthetic fleets."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

REPAIR_TIMES = (1080, 2160, 3240, 4320, 6480, 8760)


@dataclass(frozen=True)
class Row:
    """One measured figure beside its target."""

    work: str
    measured: str
    target: str
    met: bool


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest of `repeats` runs in seconds, and what the last returned."""
    best = float("inf")
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        best = min(best, time.perf_counter() - began)
    return best, answer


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
