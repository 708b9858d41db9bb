"""The error of the steady-state models' availability, against simulation."""

from collections.abc import Callable

import numpy as np

from evaluators.catalog import named_model
from evaluators.simulation import Simulator
from optim.interface import Search
from optim.solvers.greedy import Greedy
from problems import Allocation, Problem, build
from runs.benchmarks.harness import Row
from tests.evaluators.steady.fleets import (
    Keys,
    random_fleet,
    with_busy_depot,
)

FLEETS, FEW_FLEETS = 20, 8
EVENTS = 3e6


def planned(keys: Keys, model: str) -> tuple[Problem, Allocation]:
    """The model's own cheapest plan, which leans on its errors if it can."""
    problem = build(**keys)
    return problem, Greedy().solve(problem, named_model(model), Search()).allocation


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
