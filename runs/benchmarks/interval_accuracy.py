"""How far `interval` and `interval-beta` are from simulation, on seeded synthetic fleets."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from evaluators import evaluate, simulate
from evaluators.traffic import traffic_of
from optim import solve
from problems import Allocation, InputError, Problem, build
from problems.variants import on_the_mean
from runs.benchmarks.harness import Row
from tests.synthetic import synthetic_items, with_uncertainty

FLEETS, NETWORKS = 36, 15
UNCERTAIN_FLEETS, UNCERTAIN_NETWORKS = 20, 3
RATE_CVS, COMMON_CVS = (0, 0.3, 0.5, 0.8, 1, 1.5), (0.1, 0.2, 0.3, 0.5)
ITEMS, BASES = (2, 5, 10, 25, 50, 100, 200), (1, 2, 3, 6, 10)
SYSTEMS, LEVELS = (1, 1, 2, 1, 4, 8, 1, 24), (0.8, 0.85, 0.9, 0.95, 0.98, 0.99)
LAWS = ("fixed", "exponential", "uniform")
PERIODS, FAILURES = 200_000, 2e7  # simulated: so many periods, unless they hold more failures


def fleet(number: int) -> Problem:
    """Cycles through sizes, laws and levels; some have unlike bases, base repair or one site."""
    random = np.random.default_rng([1, number])
    count, bases, systems = (cycle[number % len(cycle)] for cycle in (ITEMS, BASES, SYSTEMS))
    items = synthetic_items(count, seed=100 + number)
    for item in items:
        item["mtbf"] *= min(count / 25, 1)  # so that a short list still needs stock
        if number % 4 == 2:
            item["quantity"] = int(random.choice([1, 1, 2, 4]))
        if number % 5 == 3:
            item |= {"base_repair": random.choice([0, 0.3, 0.6]), "base_repair_time": 72}
    base = {"parent": "depot", "systems": systems, "utilisation": 0.35, "ship_time": 120}
    sites: list[dict[str, Any]] = [{"name": "depot"}, {"name": "base", "count": bases, **base}]
    if number % 4 == 1:
        sites[1:] = [
            base
            | {
                "name": f"base-{index}",
                "systems": int(random.integers((systems + 1) // 2, systems + 1)),
                "utilisation": random.uniform(0.2, 0.5),
                "ship_time": random.choice([48, 120, 240]),
            }
            for index in range(bases)
        ]
    if number % 10 == 0:
        sites = [{"name": "site", "systems": systems, "utilisation": 0.35}]
    sla = _sla(LEVELS[(number + number // 6) % len(LEVELS)])
    return build(items=items, sites=sites, sla=sla, times={"ship": LAWS[number % 3]})


def network(number: int) -> Problem:
    """Three echelons with hub repair, shared sub-assemblies, redundancy and two system types."""
    random = np.random.default_rng([2, number])
    units = synthetic_items(int(random.integers(4, 16)), seed=200 + number)
    parts, links = [], []
    for index, unit in enumerate(units):
        unit |= {"mtbf": unit["mtbf"] / 4, "repair_time": unit["repair_time"] / 4}
        unit |= {"hub_repair": random.choice([0, 0.5]), "hub_repair_time": 240}
        if index % 4 == 3:
            unit |= {"quantity": 3, "redundant": 1}
        if index % 3 < 2:
            parts.append({"name": f"SRU-{index}", "price": unit["price"] / 4, "repair_time": 1500})
            links.append({"item": f"SRU-{index}", "parent": unit["name"], "share": 0.5})
        if index % 3 == 1:
            links.append({"item": f"SRU-{index - 1}", "parent": unit["name"], "share": 0.3})
    fitted = {unit["name"]: unit.get("quantity", 1) for unit in units}
    types = [
        {"name": "full", "items": fitted},
        {"name": "light", "items": dict([*fitted.items()][1:])},
    ]
    base = {"parent": "hub", "utilisation": 0.35, "ship_time": 48}
    sites = [
        {"name": "depot"},
        {"name": "hub", "parent": "depot", "count": 2, "ship_time": 240, "systems": number % 2},
        {"name": "large", "systems": int(random.choice([1, 2, 6])), "system_type": "full", **base},
        {"name": "small", "count": 2, "systems": 1, "system_type": "light", **base},
    ]
    sites[2]["count"] = 1
    return build(
        items=units + parts,
        subassemblies=links,
        system_types=types,
        sites=sites,
        sla=_sla(LEVELS[1 + number % 4]),
        times={"ship": LAWS[number % 3]},
    )


def uncertain(make: Callable[[int], Problem], common: bool, number: int) -> Problem:
    """Each item gets a cv at random. With a `common` factor, every seventh problem has no other."""
    problem = make(number)
    cvs = np.random.default_rng([3, number]).choice(RATE_CVS, len(problem.items))
    if not common:
        return with_uncertainty(problem, cvs)
    return with_uncertainty(problem, cvs * (number % 7 != 4), COMMON_CVS[number // 2 % 4])


def _sla(level: float) -> dict[str, Any]:
    return {"measure": "survival", "availability": level, "period": 8760, "probability": 0.9}


def plan(problem: Problem, optimised: bool) -> Allocation:
    """The solver's own plan, which seeks out the model's errors; or a leaner one, for the mean."""
    if not optimised:
        spare = 0.3 / np.sqrt(problem.systems.max())
        problem = on_the_mean(problem, 1 - (1 - problem.levels) * (1 - spare))
    return solve(problem, solver="greedy", verify=False).allocation


def errors(problem: Problem, allocation: Allocation) -> tuple[float, float, float]:
    """The worst site's error for `interval` and `interval-beta`, and simulation's half-width."""
    use = np.array([site.utilisation[0][1] for site in problem.sites]) * problem.systems
    failures = (problem.column("failure_rate") * problem.column("quantity") * use).sum() * 8760
    # Each draw of the rates has a warm-up of its own, so half the periods take the same time.
    share = 0.5 if traffic_of(problem).uncertain else 1
    periods = int(max(share * min(FAILURES / failures, PERIODS), 20_000))
    real = simulate(problem, allocation, periods=periods, seed=7, jobs=2)
    width = max(np.ptp(site.intervals["survival"]) for site in real.sites.values()) / 2

    def error(model: str) -> float:
        try:
            modelled = evaluate(problem, allocation, model, jobs=2).measure("survival")
        except InputError:
            return np.nan
        return float(max(modelled - real.measure("survival"), key=abs))

    return error("interval"), error("interval-beta"), width


def _rows(name: str, found: np.ndarray, tolerance: float) -> list[Row]:
    sizes = np.abs(found[:, 0])
    measured = f"mean {sizes.mean():.4f}, largest {sizes.max():.4f}"
    measured += f" (simulation: ±{found[:, 2].mean():.4f} on average)"
    rows = [
        Row(f"interval, {len(found)} {name}", measured, str(tolerance), sizes.max() <= tolerance)
    ]
    both = np.abs(found[~np.isnan(found[:, 1])])
    if len(both):
        measured = f"mean {both[:, 1].mean():.4f}, largest {both[:, 1].max():.4f}"
        measured += (
            f"; interval there: mean {both[:, 0].mean():.4f}, largest {both[:, 0].max():.4f}"
        )
        rows.append(Row(f"interval-beta, the {len(both)} that it covers", measured, "none", True))
    return rows


def measure() -> list[Row]:
    rows = []
    for name, make, count, tolerance in (
        ("fleets", fleet, FLEETS, 0.01),
        ("networks", network, NETWORKS, 0.015),
        ("fleets with mixed cvs", partial(uncertain, fleet, False), UNCERTAIN_FLEETS, 0.01),
        ("fleets with a common factor", partial(uncertain, fleet, True), UNCERTAIN_FLEETS, 0.01),
        ("networks with mixed cvs", partial(uncertain, network, False), UNCERTAIN_NETWORKS, 0.015),
        (
            "networks with a common factor",
            partial(uncertain, network, True),
            UNCERTAIN_NETWORKS,
            0.015,
        ),
    ):
        problems = [make(number) for number in range(count)]
        found = [errors(p, plan(p, optimised=n % 3 == n // 3 % 3)) for n, p in enumerate(problems)]
        rows += _rows(name, np.array(found), tolerance)
    return rows
