"""The error of the steady-state models' availability, against simulation."""

from collections.abc import Callable
from typing import Any

import numpy as np

from evaluators.catalog import named_model
from evaluators.network.flows import flows_of
from evaluators.simulation import Simulator
from optim.additive import AdditiveGreedy
from optim.interface import Search
from problems import Allocation, Problem, build
from runs.benchmarks.harness import Row

FLEETS, FEW_FLEETS = 20, 8
EVENTS = 3e6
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


def planned(keys: Keys, model: str) -> tuple[Problem, Allocation]:
    """The model's own cheapest plan, which leans on its errors if it can."""
    problem = build(**keys)
    return problem, AdditiveGreedy().solve(problem, named_model(model), Search()).allocation


def errors(problem: Problem, plan: Allocation, model: str) -> np.ndarray:
    """Model less simulation, at each operating site."""
    simulated = Simulator(events=EVENTS).evaluate(problem, plan).measure("availability")
    return named_model(model).evaluate(problem, plan).measure("availability") - simulated


def _row(
    model: str, kind: str, fleet: Callable[[int], Keys], count: int, limit: float | None
) -> Row:
    found = np.concatenate([errors(*planned(fleet(seed), model), model) for seed in range(count)])
    worst = found[np.abs(found).argmax()]
    measured = f"worst {worst:+.4f}, mean absolute {np.abs(found).mean():.4f}"
    work = f"{model} availability, {count} fleets, {kind}"
    return Row(work, measured, f"{limit or 'none'}", limit is None or abs(worst) <= limit)


def measure() -> list[Row]:
    def under(rule: str) -> Callable[[int], Keys]:
        return lambda seed: random_fleet(seed) | {"failures": {"while_down": rule}}

    def flat(seed: int) -> Keys:
        return random_fleet(seed, indentures=False)

    return [
        _row("vari-metric", "multi-indenture", random_fleet, FLEETS, 0.01),
        _row("vari-metric", 'while_down = "all"', under("all"), FEW_FLEETS, None),
        _row("vari-metric", 'while_down = "none"', under("none"), FEW_FLEETS, None),
        _row("vari-metric", "a depot shop up to 85% busy", with_busy_depot, FEW_FLEETS, None),
        _row("exact", "one indenture", flat, FEW_FLEETS, None),
        _row("metric", "one indenture", flat, FEW_FLEETS, None),
    ]
