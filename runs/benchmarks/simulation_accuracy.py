"""How often the simulator's 95% intervals hold a known answer, and how often verdicts are right."""

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy.stats import poisson

from evaluators.simulation import Simulator, verify
from problems import Problem, build, build_stock
from runs.benchmarks.harness import Row

SEEDS = 400
VERDICT_SEEDS = 200


def fleet(rate: float, sla: dict[str, Any], while_down: str, **base: Any) -> Problem:
    """One item, repaired at a depot in one unit of time on average."""
    return build(
        items=[{"name": "pump", "price": 1, "failure_rate": rate, "repair_time": 1}],
        sites=[{"name": "depot"}, {"name": "base", "parent": "depot", "systems": 1, **base}],
        failures={"while_down": while_down},
        sla=sla,
    )


def coverage(work: str, problem: Problem, stock: int, periods: int, truth: float) -> Row:
    allocation, hits = build_stock(problem, {("pump", "depot"): stock}), 0
    assert problem.sla is not None
    for seed in range(SEEDS):
        service = Simulator(seed, periods=periods).evaluate(problem, allocation).fleet
        assert service is not None
        low, high = service.intervals[problem.sla.measure]
        hits += bool(low <= truth <= high)
    return Row(f"Coverage, {work}", f"{hits / SEEDS:.1%}", "95%", hits / SEEDS >= 0.93)


def verdicts(surplus: float, expected: str) -> Row:
    """For a two-state chain whose chance of a period without failure is the goal plus `surplus`."""
    rate = 0.05
    goal = math.exp(-rate) / (1 + rate) - surplus
    sla = {"measure": "survival", "availability": 1, "period": 1, "probability": goal}
    problem = fleet(rate, sla, "others")
    allocation = build_stock(problem)
    found = Counter(verify(problem, allocation, seed).verdict for seed in range(VERDICT_SEEDS))
    measured = ", ".join(f"{count} {verdict}" for verdict, count in found.most_common())
    right = sum(count for verdict, count in found.items() if verdict == expected)
    work = f"Verdicts, true survival {surplus:+.3f} from the goal"
    return Row(work, measured, expected, right >= 0.95 * VERDICT_SEEDS)


def measure() -> list[Row]:
    counts = np.arange(60)
    owed = float(np.maximum(counts - 4, 0) @ poisson.pmf(counts, 4))
    short = {"measure": "backorders", "target": 1, "period": 0.1}
    twins = fleet(1, short, "all", count=4)
    queue = build(
        items=[{"name": "pump", "price": 1, "failure_rate": 0.9, "repair_time": 1}],
        sites=[{"name": "depot", "systems": 1, "repair_servers": 1}],
        failures={"while_down": "all"},
        sla={**short, "period": 10},
    )
    rare = fleet(0.1, {"measure": "availability", "target": 0.9, "period": 1}, "others")
    loss = poisson.pmf(3, 0.1) / poisson.cdf(3, 0.1)
    mission = fleet(0.2, {"measure": "mission", "target": 0.5, "period": 20}, "others")
    return [
        coverage("four bases on one depot, repair ten periods long", twins, 4, 5_000, owed),
        coverage("one server at 90% load", queue, 0, 5_000, 9.0),
        coverage("about two outages in the whole run", rare, 2, 5_000, 1 - loss),
        coverage("lowest point of a timeline that levels off", mission, 0, 2_000, 1 / 1.2),
        verdicts(0.0, "confirmed"),
        verdicts(-0.003, "missed"),
    ]
