"""Batch demand and Erlang arrivals: the speed of the tables, and the error of the fits."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from evaluators.catalog import named_model
from evaluators.protocols import Losses, StockRanges, losses_of
from evaluators.simulation import Simulator
from problems import Allocation, Problem, build
from runs.benchmarks.harness import Row

FLEETS = 8
EVENTS = 6e5
Keys = dict[str, Any]


def lumpy_items(random: np.random.Generator, count: int) -> list[Keys]:
    """Synthetic items with geometric batches of 1.5 to 30 units, or listed ones of up to 6."""
    items = []
    for index in range(count):
        size = round(float(np.exp(random.uniform(0.4, 3.4))), 1)
        sizes: Keys = {"batch_mean": size}
        if index % 3 == 2:
            chances = random.dirichlet(np.ones(random.integers(2, 7)))
            size, sizes = chances @ np.arange(1, len(chances) + 1), {"batch_sizes": list(chances)}
        supply = {
            "repair_time": random.uniform(20, 60),
            "base_repair": random.choice([0, 0.3]),
            "base_repair_time": random.uniform(2, 8),
            "condemn": random.choice([0, 0.2, 1]),
            "lead_time": random.uniform(30, 90),
        }
        rate = size / random.uniform(150, 900)
        items.append({"name": f"part-{index}", "price": 1, "failure_rate": rate} | sizes | supply)
    return items


def fleet(kind: str, seed: int, count: int = 4) -> Problem:
    """A synthetic fleet with a depot, two unlike bases and the feature that `kind` names."""
    random = np.random.default_rng(seed)
    items, links = lumpy_items(random, count), []
    sites: list[Keys] = [{"name": "depot"}]
    if kind == "three echelons":
        sites.append({"name": "hub", "parent": "depot", "ship_time": 8, "systems": seed % 2})
    parent = sites[-1]["name"]
    for name in ("north", "south"):
        systems, ship_time = int(random.choice([1, 3, 8])), random.uniform(2, 12)
        sites.append({"name": name, "parent": parent, "systems": systems, "ship_time": ship_time})
    for index, item in enumerate(list(items)):
        if kind == "redundancy and replace times":
            item |= {"quantity": 2, "redundant": index % 2, "replace_time": 1}
        elif kind == "Erlang arrivals":
            item["arrival_shape"] = int(random.integers(2, 6))
            if index % 2:
                item.pop("batch_sizes", None)
                item |= {"batch_mean": 1, "failure_rate": 1 / random.uniform(150, 900)}
        elif kind == "sub-assemblies":
            items.append({"name": f"card-{index}", "price": 1, "repair_time": 30})
            links.append({"item": f"card-{index}", "parent": item["name"], "share": 0.6})
    if kind == "a busy depot shop":
        systems = sum(site.get("systems", 0) for site in sites)
        shares = [(1 - item["base_repair"]) * (1 - item["condemn"]) for item in items]
        work = np.dot(shares, [item["failure_rate"] * item["repair_time"] for item in items])
        sites[0]["repair_servers"] = int(work * systems / 0.7) + 1
    return build(
        time_unit="days",
        items=items,
        sites=sites,
        subassemblies=links,
        times={"repair": ("fixed", "exponential")[seed % 2]},
        failures={
            "inspection": "unit" if seed % 4 == 3 else "batch",
            "while_down": "others" if kind == "a finite fleet" else "all",
        },
    )


def _losses(problem: Problem, model: str) -> Losses:
    losses = losses_of(problem, named_model(model), "fill_rate")
    assert losses is not None
    return losses


def plausible_plan(problem: Problem, model: str) -> Allocation:
    """Suppliers hold about their pipeline, and bases 1.5 deviations and a batch or two more."""
    losses, stock = _losses(problem, model), np.zeros(problem.shape, np.int64)
    spreads = losses.spreads()
    for site in range(len(problem.sites)):
        mean = losses.pipelines(stock)[:, site]
        safety = 1.5 * np.sqrt(mean * spreads) + spreads if problem.systems[site] else 0
        stock[:, site] = np.round(mean + safety)
    return Allocation.from_array(problem, stock)


def errors(problem: Problem, model: str) -> np.ndarray:
    """Model less simulation: [fill rate and availability, operating site]."""
    plan = plausible_plan(problem, model)
    found = named_model(model).evaluate(problem, plan)
    simulated = Simulator(events=EVENTS).evaluate(problem, plan)
    return np.array(
        [found.measure(m) - simulated.measure(m) for m in ("fill_rate", "availability")]
    )


def _accuracy(model: str, kind: str) -> Row:
    found = np.hstack([errors(fleet(kind, seed), model) for seed in range(FLEETS)])
    summaries = (
        f"{name} worst {row[np.abs(row).argmax()]:+.4f}, mean absolute {np.abs(row).mean():.4f}"
        for name, row in zip(("fill rate", "availability"), found, strict=True)
    )
    return Row(f"{model}, {FLEETS} lumpy fleets, {kind}", "; ".join(summaries), "none", True)


def _speed(work: str, make: Callable[[], Problem], most: float) -> Row:
    """Every level at the last sites, and every hundredth of the useful range at a depot."""
    problem = make()
    began = time.process_time()
    losses = _losses(problem, "exact")
    means, spreads = losses.pipelines(problem.lowest_stock), losses.spreads()[:, None]
    high = np.ceil(means + 9 * np.sqrt(means * spreads) + 30 * spreads).astype(np.int64)
    count = len(problem.items)
    strides = np.where(problem.systems > 0, 1, high // 100 + 1)
    tree = np.arange(len(problem.sites)), problem.parents.copy()
    members = np.arange(count + 1), np.arange(count), 0 * high, high, strides
    options = len(losses.tabulate(StockRanges(*tree, *members, np.full(count, 1e-7))).levels)
    seconds = time.process_time() - began
    return Row(work, f"{seconds:.2f} s of CPU, {options:,} options", f"{most} s", seconds <= most)


def measure() -> list[Row]:
    kinds = ["two echelons", "a finite fleet", "three echelons", "redundancy and replace times"]
    rows = [_accuracy("exact", kind) for kind in [*kinds, "Erlang arrivals"]]
    kinds = ["two echelons", "sub-assemblies", "a busy depot shop"]
    rows += [_accuracy("vari-metric", kind) for kind in kinds]
    items, store = lumpy_items(np.random.default_rng(0), 5000), [{"name": "store", "systems": 5}]
    return [
        *rows,
        _speed("5,000 lumpy items at one site", lambda: build(items=items, sites=store), 3),
        _speed("300 at a depot and two bases, fixed", lambda: fleet("two echelons", 0, 300), 10),
        _speed("the same, exponential repair", lambda: fleet("two echelons", 1, 300), 10),
    ]
