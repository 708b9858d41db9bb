"""Seeded synthetic fleets with several echelons and indentures."""

from typing import Any

import numpy as np

from evaluators.network.flows import flows_of
from problems import build

Keys = dict[str, Any]


def random_sites(random: np.random.Generator, mixed: bool) -> list[Keys]:
    """Three or four echelons; some hubs operate systems too."""

    def site(name: str, parent: str, systems: Any) -> Keys:
        ship_time = float(random.uniform(2, 12))
        return {"name": name, "parent": parent, "systems": systems, "ship_time": ship_time}

    sites, top = [{"name": "depot"}], "depot"
    if random.random() < 0.3:
        sites, top = [*sites, site("theatre", "depot", 0)], "theatre"
    for hub in range(random.integers(1, 3)):
        sites.append(site(f"hub-{hub}", top, int(random.choice([0, 0, 2]))))
        for base in range(random.integers(1, 4)):
            count = int(random.choice([1, 2, 4, 12]))
            systems = {"heavy": count, "light": 2} if mixed and base == 0 else count
            sites.append(site(f"base-{hub}-{base}", f"hub-{hub}", systems))
    return sites


def random_item(random: np.random.Generator, name: str, price: float) -> Keys:
    return {
        "name": name,
        "price": round(price * random.uniform(0.3, 3)),
        "repair_time": float(random.uniform(20, 60)),
        "base_repair": float(random.choice([0, 0.2, 0.6])),
        "base_repair_time": float(random.uniform(2, 8)),
        "hub_repair": float(random.choice([0, 0.5])),
        "hub_repair_time": float(random.uniform(5, 20)),
        "condemn": float(random.choice([0, 0.1])),
        "lead_time": 90,
    }


def random_fleet(seed: int, indentures: bool = True) -> Keys:
    """A synthetic fleet with redundancy, replace times and, if asked, up to three indentures."""
    random = np.random.default_rng(seed)
    items, links, types = [], [], []
    for index in range(random.integers(2, 9)):
        quantity = int(random.choice([1, 1, 2, 3, 4]))
        fitted = {
            "quantity": quantity,
            "redundant": int(
                random.integers(quantity == 3, max(quantity - 1, 1) + (quantity == 2))
            ),
            "mtbf": float(random.uniform(100, 1000)),
            "replace_time": float(random.choice([0, 0, 0.5])),
        }
        items.append(random_item(random, f"lru-{index}", 1000) | fitted)
    if mixed := seed % 3 == 0:
        heavy = {item["name"]: item["quantity"] for item in items}
        types = [
            {"name": "heavy", "items": heavy},
            {"name": "light", "items": dict([*heavy.items()][::2])},
        ]
    parents = [item["name"] for item in items]
    for index in range(random.integers(2, 6) if indentures else 0):
        items.append(random_item(random, f"sru-{index}", 200) | {"quantity": 0})
        for parent in random.choice(parents, random.integers(1, 3), replace=False).tolist():
            taken = sum(link["share"] for link in links if link["parent"] == parent)
            links.append({"item": f"sru-{index}", "parent": parent, "share": 0.6 * (1 - taken)})
        parents += [f"sru-{index}"] * (index == 0)
    return {
        "time_unit": "days",
        "items": items,
        "sites": random_sites(random, mixed),
        "subassemblies": links,
        "system_types": types,
        "times": {"ship": ("fixed", "exponential", "uniform")[seed % 3]},
        "sla": {"measure": "availability", "target": float(random.choice([0.8, 0.9, 0.95, 0.98]))},
    }


def with_busy_depot(seed: int) -> Keys:
    """One shop at the top, with the fewest servers that keep it under 85% busy."""
    keys = random_fleet(seed)
    load = flows_of(build(**keys)).work[:, 0].sum()
    keys["sites"][0]["repair_servers"] = int(load / 0.85) + 1
    return keys


def with_item_rules(keys: Keys, seed: int) -> Keys:
    """Most installed items get sound removals, harmless failures and a ship time of their own."""
    random = np.random.default_rng([seed, 1])
    for item in keys["items"]:
        if item["quantity"] and random.random() < 0.7:
            item["no_fault_found"] = float(random.uniform(0.05, 0.5))
            item["test_time"] = float(random.uniform(1, 15))
        if item["quantity"] and random.random() < 0.7:
            item["essentiality"] = float(random.uniform(0.05, 1))
        if random.random() < 0.5:
            item["ship_time"] = float(random.uniform(1, 15))
    return keys
