"""Seeded synthetic fleets that mix the rules for an empty shelf, for tests and benchmarks."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np

from evaluators.interval import Interval
from evaluators.network.flows import flows_of
from problems import Allocation, Problem, build
from problems.contract import SLA
from problems.fleet import SHIPMENTS

Keys = dict[str, Any]
RULES = (*SHIPMENTS, "ship_time", "no_fault_found", "essentiality")
LAYOUTS = ("single", "ships", "like", "unlike", "large", "hubs", "hosts", "operating depot")
EXTRAS = ("shop", "lots", "batches", "sub-assembly")


def shortage_fleet(
    seed: int,
    *,
    layout: str | None = None,
    rules: Collection[str] | None = None,
    extra: str | None = None,
    while_down: str | None = None,
    uncertain: bool | None = None,
) -> tuple[Problem, Allocation]:
    """A fleet and a plan with unequal stock, from lean to rich. The seed draws what is not given.

    A third of the fleets have a single rule, a third uncertain rates and a quarter one of `EXTRAS`.
    """
    random = np.random.default_rng([13, seed])
    drawn = random.choice(RULES, _pick(random, 1, 1, 2, 3, 4, 6), replace=False).tolist()
    rules, layout = rules or drawn, layout or LAYOUTS[seed % len(LAYOUTS)]
    if layout == "single":  # it has neither a parent nor a pool
        rules = set(rules) & {"emergency", "no_fault_found", "essentiality"} or {"emergency"}
    drawn = _pick(random, *EXTRAS, *[""] * 12), _pick(random, "all", "none", *["others"] * 4)
    extra, while_down = drawn[0] if extra is None else extra, while_down or drawn[1]
    drawn = random.random() < 1 / 3
    uncertain = drawn if uncertain is None else uncertain

    items = _items(random, rules, extra, layout == "ships", uncertain)
    # In every fifth fleet, express and emergency supply are for some items only.
    by_item = [kind for kind in ("express", "emergency") if kind in rules and seed % 5 == 0]
    by_item = by_item if layout not in ("hubs", "hosts") and extra != "sub-assembly" else []
    for item in items[::2]:
        item |= {f"{kind}_time": random.uniform(1, 4) for kind in by_item}
    keys = _sites(random, layout, set(rules) - set(by_item), items)
    keys |= {
        "time_unit": "days",
        "items": items,
        "times": {
            "ship": _pick(random, "fixed", "fixed", "exponential", "uniform"),
            "repair": _pick(random, "exponential", "exponential", "fixed"),
        },
        "failures": {"while_down": while_down, "common_cv": _pick(random, 0, 0, 0.2) * uncertain},
        "sla": {"measure": "availability", "target": 0.9},
    }
    problem = build(**keys)
    if extra == "shop":
        load = flows_of(problem).work[:, 0].sum() * (1 + uncertain)
        keys["sites"][0]["repair_servers"] = int(load / random.uniform(0.5, 0.8)) + 1
        problem = build(**keys)
    return problem, _plan(random, problem, extra == "lots")


def under_survival(problem: Problem, plan: Allocation, scope: str = "each") -> Problem:
    """It promises what the worst site reaches in 80% of years: survival is easy near 0 and 1."""
    sla = SLA("survival", availability=0.9, probability=0.9, period=problem.year, scope=scope)
    rough = Interval(effort=0.02).evaluate(replace(problem, sla=sla), plan)
    curves = [each.curve for each in ([rough.fleet] if rough.fleet else rough.sites.values())]
    level = min(np.interp(-0.8, -curve[:, 1], curve[:, 0]) for curve in curves)
    return replace(problem, sla=replace(sla, availability=min(round(level, 4), 0.9999)))


def _pick(random: np.random.Generator, *values: Any) -> Any:
    return values[random.integers(len(values))]


def _items(
    random: np.random.Generator, rules: Collection[str], extra: str, single: bool, uncertain: bool
) -> list[Keys]:
    count, items = _pick(random, 1, 2, 3, 5, 8, 15), []
    life = _pick(random, 120, 300, 800) * count**0.5
    for k in range(count):
        quantity = 1 if single else _pick(random, 1, 1, 2, 3)
        item = {
            "name": f"item-{k}",
            "price": round(1000 * 10 ** random.uniform(-1, 1)),
            "mtbf": life * quantity**0.5 * 10 ** random.uniform(-0.4, 0.4),
            "quantity": quantity,
            "redundant": int(quantity == 3 and k % 2),
            "repair_time": random.uniform(20, 90),
            "base_repair": _pick(random, 0, 0, 0.4),
            "base_repair_time": random.uniform(2, 10),
            "condemn": 0.6 if extra == "lots" else _pick(random, 0, 0, 0.1),
            "lead_time": 100,
            "replace_time": _pick(random, 0, 0, 0, 0.5),
            "rate_cv": _pick(random, 0.3, 0.5, 0.8) * uncertain,
        }
        options = {
            "ship_time": {"ship_time": random.uniform(4, 25)},
            "no_fault_found": {
                "no_fault_found": random.uniform(0.1, 0.5),
                "test_time": random.uniform(1, 10),
            },
            "essentiality": {"essentiality": random.uniform(0.2, 0.9)},
        }
        for rule, keys in options.items():
            item |= keys if rule in rules and k % 3 < 2 else {}
        items.append(item | ({"batch_mean": 1.5} if extra == "batches" and k % 2 == 0 else {}))
    if extra == "sub-assembly":
        card = {"name": "card", "price": 100, "repair_time": 30, "share": 0.6}
        items.append(card | {"parent": items[0]["name"]})
    return items


def _sites(
    random: np.random.Generator, layout: str, rules: Collection[str], items: list[Keys]
) -> Keys:
    def base(name: str, **keys: Any) -> Keys:
        time = random.uniform(4, 20)
        offers = {
            "lateral": {"pool": "all", "lateral_time": _pick(random, 0, 0.5, 1, 2)},
            "express": {"express_time": random.uniform(0.5, 4)},
            "emergency": {"emergency_time": random.uniform(2, 15)},
        }
        site = {"name": name, "parent": "depot", "ship_time": time}
        site |= {"systems": _pick(random, 1, 2, 4, 8), "utilisation": random.uniform(0.4, 1)}
        for kind in SHIPMENTS:
            site |= offers[kind] if kind in rules else {}
        return site | keys

    depot: Keys = {"name": "depot"}
    if layout in ("single", "operating depot"):
        depot["systems"] = _pick(random, 1, 3, 10)
        depot |= {"emergency_time": random.uniform(2, 15)} if "emergency" in rules else {}
    count = int(random.integers(2, 7))
    if layout == "single":
        return {"sites": [depot]}
    if layout in ("ships", "like"):
        systems = {"systems": 1} if layout == "ships" else {}
        return {"sites": [depot, base("base", count=count, **systems)]}
    if layout == "large":
        bases = [base(name, systems=int(random.integers(15, 50))) for name in "abc"]
        return {"sites": [depot, *bases]}
    if layout == "hubs":
        hubs = [{"name": name, "parent": "depot", "ship_time": 8} for name in ("east", "west")]
        bases = [base(f"base-{k}", parent=hubs[k % 2]["name"]) for k in range(max(count, 3))]
        return {"sites": [depot, *hubs, *bases]}
    if layout == "hosts":
        fitted = [(item["name"], item["quantity"]) for item in items if "mtbf" in item]
        types = {"full": dict(fitted), "light": dict(fitted[::2])}
        return {
            "sites": [
                depot,
                base("host", systems={"full": 2, "light": 3}),
                base("base", systems={"full": 2}),
            ],
            "system_types": [{"name": name, "items": each} for name, each in types.items()],
        }
    return {"sites": [depot, *(base(f"base-{k}") for k in range(count))]}


def _plan(random: np.random.Generator, problem: Problem, lots: bool) -> Allocation:
    """Each stock is its pipeline plus a number of standard deviations, which scatters."""
    flows, column = flows_of(problem), problem.column
    pipelines = flows.work + flows.under_test + flows.condemned * column("lead_time")
    pipelines = pipelines + flows.passed_up * (column("ship_time") + 5)
    margins = _pick(random, 0, 0.5, 1, 2) + random.normal(0, 0.6, problem.shape)
    margins[:, 0] -= _pick(random, 0, 0.5, 1) * (len(problem.sites) > 1)
    stock = np.floor(pipelines + margins * np.sqrt(pipelines) + random.random(problem.shape))
    stock = stock.clip(0, column("max_stock")).astype(int)
    sizes = random.integers(2, 5, len(stock)) if lots else np.ones(len(stock), int)
    stock[:, 0] += sizes - 1
    return Allocation.from_array(problem, stock, stock[:, 0] - sizes)
