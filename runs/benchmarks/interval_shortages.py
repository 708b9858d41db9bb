"""How far `interval` is from simulation, on synthetic fleets with rules for an empty shelf."""

import numpy as np

from evaluators import evaluate, simulate
from evaluators.interval import Interval
from optim import solve
from problems import Allocation, Problem
from runs.benchmarks.harness import Row
from tests.shortage_fleets import scattered_plan, shortage_fleet

FLEETS = 32
PERIODS, FAILURES = (30_000, 120_000), 6e6  # simulated: so many failures, within these periods
TOLERANCES = {"survival": 0.015, "availability": 0.01, "fill_rate": 0.01, "shares": 0.01}


def case(number: int) -> tuple[Problem, Allocation]:
    """Every fourth plan is the solver's own, which seeks out the model's errors.

    The others scatter their stock. Their SLA promises what the worst site reaches in 80% of the
    periods, since survival is easy to get right near 0 and 1.
    """
    if number % 4 == number // 4 % 4:
        problem = shortage_fleet(number, (0.95, 0.98)[number % 2])
        return problem, solve(problem, model="interval", solver="greedy", verify=False).allocation
    problem = shortage_fleet(number, 0.8)
    plan = scattered_plan(problem, number)
    curves = [site.curve for site in evaluate(problem, plan, Interval(effort=0.02)).sites.values()]
    level = min(np.interp(-0.8, -curve[:, 1], curve[:, 0]) for curve in curves)
    return shortage_fleet(number, min(round(level, 3), 0.999)), plan


def errors(problem: Problem, plan: Allocation) -> dict[str, float]:
    """The size of each figure's error at its worst site, and simulation's half-width."""
    use = problem.systems * problem.utilisations
    failures = (problem.column("failure_rate") * problem.column("quantity") * use).sum() * 8760
    periods = int(np.clip(FAILURES / failures, *PERIODS))
    real = simulate(problem, plan, periods=periods, seed=7, jobs=2)
    ours = evaluate(problem, plan, "interval", jobs=2)

    def error(name: str) -> float:
        return float(np.abs(ours.measure(name) - real.measure(name)).max())

    found = {name: error(name) for name in ("survival", "availability", "fill_rate")}
    found["shares"] = max((error(f"{kind}_share") for kind in problem.shipments), default=0.0)
    found["width"] = max(np.ptp(site.intervals["survival"]) for site in real.sites.values()) / 2
    return found


def measure() -> list[Row]:
    found, rows = [errors(*case(number)) for number in range(FLEETS)], []
    for name, tolerance in TOLERANCES.items():
        sizes = np.array([each[name] for each in found])
        measured = f"mean {sizes.mean():.4f}, largest {sizes.max():.4f}"
        if name == "survival":
            measured += f" (simulation: ±{np.mean([e['width'] for e in found]):.4f} on average)"
        work = f"interval's {name.replace('_', ' ')}, {FLEETS} fleets"
        rows.append(Row(work, measured, str(tolerance), sizes.max() <= tolerance))
    return rows
