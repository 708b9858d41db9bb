"""Seeded synthetic consumables at one site, each with its own best (s, S) policy."""

import numpy as np

from optim import Result, solve
from problems import build

# Synthetic, in days and in the order of stockpyl's arguments.
RANGES = {
    "holding_cost": (0.5, 5),
    "backorder_cost": (20, 200),
    "order_cost": (100, 1000),
    "failure_rate": (0.02, 0.5),
    "lead_time": (10, 90),
}


def draw(count: int, seed: int) -> list[list[float]]:
    low, high = np.array(list(RANGES.values())).T
    return np.random.default_rng(seed).uniform(low, high, (count, len(RANGES))).tolist()


def best_policies(table: list[list[float]]) -> Result:
    """From the bare numbers to the scored plan."""
    items = [
        {"name": f"part-{index}", "price": 1, "condemn": 1, **dict(zip(RANGES, row, strict=True))}
        for index, row in enumerate(table)
    ]
    problem = build(
        time_unit="days",
        items=items,
        sites=[{"name": "store", "systems": 1}],
        failures={"while_down": "all"},
        objective={"cost": "rate"},
    )
    return solve(problem, jobs=1, verify=False)
