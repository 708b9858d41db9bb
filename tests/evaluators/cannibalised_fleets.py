"""Seeded synthetic fleets in which items are cannibalised."""

import numpy as np

from problems import build

PERIOD = 180
KINDS = ("all", "some", "k out of n", "replace time", "uncertain", "passivation", "batches")
KINDS += ("sub-assemblies", "shipments")


def cannibalised_fleet(seed, kind, measure="availability", items=None, systems=None):
    """3 to 40 items at a depot and up to three unlike bases, of 2 to 24 systems or at times 200.

    Unless the kind is "all", about a third of the items stay where they fail.
    """
    random = np.random.default_rng([seed, KINDS.index(kind)])
    count = items or int(random.choice([3, 6, 15, 40]))
    parts = [_item(random, number, count, kind) for number in range(count)]
    sizes = systems or ([200] if seed % 6 == 5 else random.choice([2, 4, 8, 12, 24], 1 + seed % 3))
    use = [[0, 0.3], [40, 1], [120, 0.5]] if measure == "mission" else 1
    sites = [{"name": "depot"}] + [
        {"name": f"base-{n}", "parent": "depot", "systems": int(size), "utilisation": use}
        | {"ship_time": random.uniform(3, 10)}
        for n, size in enumerate(sizes)
    ]
    failures = {"while_down": "none" if kind == "passivation" else ("others", "all")[seed % 2]}
    if kind == "uncertain" and seed % 2:
        failures["common_cv"] = 0.3
    if kind == "sub-assemblies":
        card = {"price": 80, "share": 0.6, "repair_time": 20}
        parts += [card | {"name": f"card-{n}", "parent": f"item-{n}"} for n in range(2)]
    if kind == "shipments":
        for site in sites[1:]:
            site["express_time"] = 1.5
            site |= {"pool": "region", "lateral_time": 1} if len(sizes) > 1 else {}
        parts[1]["emergency_time"] = 6
    level = float(random.choice([0.8, 0.9, 0.95]))
    sla = {"measure": measure, "target": level}
    if measure == "survival":
        sla = {"measure": measure, "availability": level, "probability": 0.9}
    sla |= {} if measure == "availability" else {"period": PERIOD}
    times = {"ship": ("fixed", "exponential")[seed // 2 % 2]}
    return build(
        time_unit="days", items=parts, sites=sites, sla=sla, failures=failures, times=times
    )


def _item(random, number, count, kind):
    quantity = int(random.choice([1, 1, 2, 4]))
    item = {
        "name": f"item-{number}",
        "price": round(np.exp(random.uniform(5, 9))),
        "mtbf": count**0.7 * quantity * np.exp(random.uniform(np.log(40), np.log(400))),
        "quantity": quantity,
        "repair_time": random.uniform(15, 60),
        "base_repair": random.choice([0, 0.4]).item(),
        "base_repair_time": 5,
        "cannibalise": bool(kind == "all" or number == 0 or random.random() < 2 / 3),
    }
    if kind == "k out of n":
        redundant = int(quantity > 1 and random.random() < 0.7)
        item["mtbf"] /= 1 + 2 * redundant
        item |= {"redundant": redundant, "essentiality": random.choice([1, 0.6]).item()}
    if kind == "replace time":
        item["replace_time"] = random.choice([0, 0.3, 1]).item()
    if kind == "uncertain":
        item["rate_cv"] = random.choice([0, 0.5, 1]).item()
    if kind == "batches" and random.random() < 0.6:
        item |= {"batch_sizes": [0.6, 0.3, 0.1], "mtbf": item["mtbf"] / 1.5}
    return item
