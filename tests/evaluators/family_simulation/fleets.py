"""Seeded synthetic fleets that mix features, with plans of middling service."""

import numpy as np

from evaluators.traffic import traffic_of
from problems import Allocation, build

PERIOD = 120
KINDS = ("independent", "schedule", "shop", "passivation", "single damage", "multiple damage")
KINDS += ("shipments",)


def random_item(random, name, count):
    quantity = int(random.choice([1, 1, 2, 3]))
    item = {
        "name": name,
        "price": round(random.uniform(100, 2000)),
        "mtbf": count * quantity * random.uniform(30, 150),
        "quantity": quantity,
        "redundant": int(quantity == 3),
        "repair_time": random.uniform(10, 40),
        "base_repair": random.choice([0, 0.4]).item(),
        "base_repair_time": 5,
        "condemn": random.choice([0, 0.3]).item(),
        "lead_time": 30,
    }
    return item | [{}, {"batch_sizes": [0.6, 0.3, 0.1]}, {"arrival_shape": 3}][random.integers(3)]


def random_plan(seed, kind):
    """3 to 20 families at a depot and unlike bases; a mission for odd seeds, else survival.

    Every third plan is lean, for an availability near 0.8.
    """
    lean = seed % 3 == 2
    random = np.random.default_rng(seed)
    count = int(random.choice([3, 6, 12, 20]))
    items = [random_item(random, f"item-{number}", count) for number in range(count)]
    items.append({"name": "card", "price": 50, "parent": "item-0", "share": 0.6, "repair_time": 15})
    use = [[0, 0.4], [30, 1], [80, 0.5]] if kind == "schedule" else 0.8
    sites = [{"name": "depot"}] + [
        {
            "name": f"base-{number}",
            "parent": "depot",
            "systems": int(random.choice([2, 6, 12])),
            "utilisation": use,
            "ship_time": random.uniform(2, 6),
        }
        for number in range(random.integers(1, 4))
    ]
    survival = {"measure": "survival", "availability": 0.75 if lean else 0.9, "probability": 0.9}
    sla = {"measure": "mission", "target": 0.9} if seed % 2 else survival
    keys = {"time_unit": "days", "items": items, "sites": sites, "sla": sla | {"period": PERIOD}}
    if kind == "passivation":
        keys["failures"] = {"while_down": "none"}
    if kind == "shipments":  # with tests and essentiality
        for site in sites:
            site["pool"] = "region"
        for site in sites[1:]:
            site |= {"lateral_time": 1, "express_time": 1.5, "lateral_cost": 5, "express_cost": 9}
        items[1] |= {"emergency_time": 4, "emergency_cost": 50, "essentiality": 0.7}
        items[2] |= {"no_fault_found": 0.3, "test_time": 3, "ship_time": 8}
    if "damage" in kind:
        multiple = kind == "multiple damage"
        chances = random.uniform(0.2, 0.7, 3) if multiple else random.dirichlet(np.ones(3))
        breaks = {f"item-{number}": chance for number, chance in enumerate(chances.tolist())}
        keys["damage_types"] = [{"name": "blast", "breaks": breaks, "multiple": multiple}]
        systems = sites[1]["systems"]
        blow = {"hit": 1 + systems // 6, "lost": systems // 12}
        keys["damage"] = [{"time": 50, "site": "base-0", **blow}]
    traffic = traffic_of(build(**keys))
    if kind == "shop":
        sites[0]["repair_servers"] = int(traffic.load[0] / 0.85) + 1
    problem = build(**keys)
    stock = random.poisson(2 * traffic.demand * 5 + 0.3) * (traffic.demand > 0)
    stock[:, 0] = np.ceil(traffic.pipeline + random.uniform(0, 1.5) * np.sqrt(traffic.pipeline))
    stock = stock * 2 // 3 if lean else stock
    lots = np.where(traffic.scrapped > 0, random.integers(1, 3, len(items)), 1)
    return problem, Allocation.from_array(problem, stock, stock[:, 0] - lots)
