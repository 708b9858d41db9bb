"""Small problems for the exact model. All but Shanker's are synthetic."""

import numpy as np

from problems import Allocation, build

ITEM = {
    "name": "pump",
    "price": 1,
    "failure_rate": 0.05,
    "repair_time": 12,
    "base_repair": 0.3,
    "base_repair_time": 9,
    "condemn": 0.4,
    "lead_time": 20,
    "batch_sizes": [0.5, 0.3, 0.2],
}
LONE = [{"name": "depot", "systems": 3}]
NETWORK = [
    {"name": "depot"},
    {"name": "north", "parent": "depot", "systems": 2, "ship_time": 4},
    {"name": "south", "parent": "depot", "systems": 1, "ship_time": 3},
]


def fleet(sites, repair="fixed", policy="sS", failures=None, overrides=(), **item):
    return build(
        time_unit="days",
        items=[ITEM | item],
        sites=sites,
        overrides=list(overrides),
        times={"repair": repair},
        failures={"while_down": "all"} | (failures or {}),
        ordering={"policy": policy},
    )


def unlike_bases(**keys):
    south = {"item": "pump", "site": "south", "batch_sizes": [0.1, 0, 0, 0.9], "base_repair": 0.1}
    return fleet(NETWORK, overrides=[south], **keys)


def plan(problem, stock, order_size=1):
    return Allocation.from_array(problem, stock, [stock[0] - order_size])


def shanker(base_repair):
    """The example of chapter VI."""
    rates = (0.07098, 0.14766, 0.01497, 0.04591, 0.11019)
    names = [f"base-{number}" for number in range(1, 6)]
    bases = [{"name": name, "parent": "depot", "systems": 1, "ship_time": 12} for name in names]
    return fleet(
        [{"name": "depot"}, *bases],
        overrides=[
            {"item": "pump", "site": name, "failure_rate": rate}
            for name, rate in zip(names, rates, strict=True)
        ],
        repair_time=56,
        base_repair=base_repair,
        base_repair_time=6,
        condemn=0,
        lead_time=0,
        batch_sizes=[1],
    )


def assert_within(found, low, high):
    """Twice the 95% interval, since hundreds of figures are compared."""
    middle, width = (np.asarray(low) + high) / 2, np.asarray(high) - low
    assert (np.abs(found - middle) <= width + 1e-9).all(), (found, low, high)
