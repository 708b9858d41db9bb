"""Seeded synthetic missions, and the model's error on them against simulation."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from evaluators import Service
from evaluators.simulation import simulate
from evaluators.time_varying import TimeVarying
from problems import Allocation, Problem, build

HORIZON = 1_000.0
RUNS = 10_000


def random_mission(seed: int, multiple: bool = False) -> tuple[Problem, Allocation]:
    """A surge with up to three attacks a base; 1 to 3 echelons, 2 to 40 systems, 2 to 20 items."""
    random = np.random.default_rng(seed)
    echelons, count = 1 + (seed % 5 > 0) + (seed % 5 > 2), int(random.choice([2, 4, 7, 12, 20]))
    items = [_item(random, f"item-{number}", count, echelons) for number in range(count)]
    surge = np.sort(random.uniform(0, HORIZON, 2)).round().tolist()
    sites: list[dict[str, Any]] = [{"name": "depot"}][: echelons - 1]
    if echelons == 3:
        sites.append({"name": "hub", "parent": "depot", "ship_time": random.uniform(20, 100)})
    supplier = {"parent": sites[-1]["name"]} if sites else {}
    damage = []
    for number in range(random.integers(1, 4) if sites else 1):
        name, systems = f"base-{number}", int(random.choice([2, 4, 8, 12, 24, 40]))
        schedule = [[0, 0.2], [surge[0] + 1, random.uniform(0.5, 1)], [surge[1] + 2, 0.1]]
        shipping = {"ship_time": random.uniform(5, 70)} if supplier else {}
        sites.append(
            {"name": name, "systems": systems, "utilisation": schedule} | supplier | shipping
        )
        for time in random.uniform(0, HORIZON, random.integers(1, 4)).round().tolist():
            lost = int(random.binomial(systems - 1, 0.04))
            systems -= lost
            hit = max(int(random.binomial(systems, 0.15)), 1)
            kind = random.choice(["blast", "fire"]).item()
            damage.append({"time": time, "site": name, "hit": hit, "lost": lost, "type": kind})
    kinds = [_damage_type(random, name, count, multiple) for name in ("blast", "fire")]
    problem = build(
        items=items,
        sites=sites,
        damage_types=kinds,
        damage=damage,
        times={
            "ship": random.choice(["fixed", "fixed", "exponential"]).item(),
            "repair": random.choice(["exponential", "exponential", "fixed"]).item(),
        },
        failures={"while_down": ["none", "others", "none", "others", "all", "none"][seed % 6]},
        sla={"measure": "mission", "period": HORIZON, "target": 0.8},
    )
    # From no stock to a generous one, in proportion to the systems that each site serves.
    served = np.where(problem.systems > 0, problem.systems, problem.systems.sum() / 2)
    depth = random.choice([0, 0.2, 0.5, 1]) * (served / count + 0.5)
    return problem, Allocation.from_array(problem, random.poisson(depth, problem.shape))


def with_redundancy(problem: Problem, seed: int) -> Problem:
    """Make every other item k-out-of-n, with two to four units, each of which fails as before."""
    random, items = np.random.default_rng(seed), list(problem.items)
    for number in range(0, len(items), 2):
        quantity = int(random.integers(2, 5))
        redundant = int(random.integers(1, min(quantity, 3)))
        items[number] = replace(items[number], quantity=quantity, redundant=redundant)
    return replace(problem, items=tuple(items))


def uncertain_mission(seed: int) -> tuple[Problem, Allocation]:
    """Heavy wear, and stock that about covers the stated rates, so that their errors tell.

    The cvs are mixed. One mission in four has a common factor, and one in three keeps its attacks.
    """
    problem = random_mission(seed)[0]
    cvs = np.random.default_rng(seed).choice([0, 0.5, 1, 1], len(problem.items)).tolist()
    items = tuple(
        replace(item, failure_rate=5 * item.failure_rate, replace_time=0.0, rate_cv=cv)
        for item, cv in zip(problem.items, cvs, strict=True)
    )
    damage = problem.damage if seed // 2 % 3 == 0 else ()
    problem = replace(problem, items=items, damage=damage, common_cv=0.3 * (seed % 4 == 3))
    rates = problem.column("failure_rate") * problem.column("quantity") * problem.systems
    pipelines = rates * problem.column("repair_time") / 3
    stock = np.ceil(pipelines + np.sqrt(pipelines))
    return problem, Allocation.from_array(problem, stock)


def _item(random: np.random.Generator, name: str, count: int, echelons: int) -> dict[str, Any]:
    quantity = int(random.choice([1, 1, 1, 2, 4]))
    return {
        "name": name,
        "price": round(np.exp(random.uniform(7, 11))),
        "mtbf": count * quantity * np.exp(random.uniform(np.log(200), np.log(2_000))),
        "quantity": quantity,
        "repair_time": random.uniform(50, 500),
        "base_repair": random.choice([0, 0.3, 0.7]).item(),
        "base_repair_time": random.uniform(10, 80),
        "hub_repair": random.choice([0, 0.4]).item() * (echelons == 3),
        "hub_repair_time": random.uniform(30, 150),
        "condemn": random.choice([0, 0, 0.2]).item(),
        "lead_time": random.uniform(200, 900),
        "replace_time": random.choice([0, 2, 12]).item(),
    }


def _damage_type(
    random: np.random.Generator, name: str, count: int, multiple: bool
) -> dict[str, Any]:
    struck = random.choice(count, random.integers(2 if multiple else 1, count + 1), replace=False)
    chances = random.dirichlet(np.ones(len(struck)))
    if multiple:
        chances = random.uniform(0.1, 0.8, len(struck))
    breaks = {f"item-{item}": chance for item, chance in zip(struck, chances.tolist(), strict=True)}
    return {"name": name, "breaks": breaks, "multiple": multiple}


class Errors(NamedTuple):
    """Absolute errors of availability, each at the base where it is largest."""

    lowest: float  # of the timeline's lowest point, which the SLA binds
    mean: float  # of the timeline, on average
    worst: float  # of the timeline, at any time
    relative: float  # `mean`, as a share of the mean availability


def _base_errors(model: Service, simulated: Service) -> Errors:
    times, truth = np.transpose(simulated.timeline)
    # The point just before an attack falls within the model's own instant for it.
    times = np.where(np.diff(times, append=np.inf) < 1e-5, times - 1e-5, times)
    gaps = np.abs(np.interp(times, *np.transpose(model.timeline)) - truth)
    lowest = abs(model.mission - simulated.mission)
    return Errors(lowest, gaps.mean(), gaps.max(), gaps.mean() / truth.mean())


def errors(problem: Problem, allocation: Allocation, runs: int = RUNS) -> Errors:
    model = TimeVarying().evaluate(problem, allocation).sites
    simulated = simulate(problem, allocation, periods=runs).sites
    return Errors(*np.max([_base_errors(model[name], simulated[name]) for name in model], axis=0))
