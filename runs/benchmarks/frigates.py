"""The main job: cost, verdict, time and memory on the frigates and on other lists like theirs."""

import resource
import time
from typing import Any

import numpy as np

from evaluators import evaluate, simulate
from evaluators.interval import Interval
from optim import Result, solve
from problems import Problem, build, examples, load
from problems.variants import on_the_mean
from runs.benchmarks.harness import Row, timed
from tests.synthetic import frigate_sites, synthetic_items, with_uncertainty

# Shipping, availability, probability, and the cost of the best plan known from a prototype.
CASES = (
    ("exponential", 0.85, 0.95, 5_209_800),
    ("exponential", 0.90, 0.90, 5_365_100),
    ("exponential", 0.95, 0.90, 7_277_100),
    ("exponential", 0.98, 0.90, 8_972_400),
    ("fixed", 0.90, 0.90, 4_962_900),
    ("fixed", 0.95, 0.90, 6_596_000),
    ("fixed", 0.99, 0.90, 9_983_300),
)
# The cv of every rate, and the cost of the best plan known for the example itself.
UNCERTAIN = (0.5, 7_589_700), (1.0, 9_869_400)


def contract(ship: str, level: float, probability: float) -> dict[str, Any]:
    sla = {"measure": "survival", "availability": level, "period": 8760, "probability": probability}
    return {"sla": sla, "times": {"ship": ship}}


def raised_mean_plan(problem: Problem) -> float:
    """The cost of the cheapest plan for a mean availability that is raised until the SLA is met."""
    model, cost = Interval(jobs=2), np.inf
    passing, failing = np.log(1e-4), np.log(1 - problem.levels[0])
    for _ in range(9):
        middle = (passing + failing) / 2
        mean = on_the_mean(problem, np.array([1 - np.exp(middle)]))
        plan = solve(mean, solver="greedy", verify=False).allocation
        scored = evaluate(problem, plan, model)
        if scored.feasible:
            passing, cost = middle, min(cost, scored.cost)
        else:
            failing = middle
    return cost


def _speed() -> list[Row]:
    problem = load(examples.path("frigates"))
    solve(problem, seed=1)  # compiles
    seconds, _ = timed(lambda: solve(problem))
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    measured = f"{seconds:.1f} s, {megabytes:.0f} MB"
    return [Row("Frigates, verified", measured, "10 s, 1 GB", seconds <= 10 and megabytes < 1000)]


def _uncertain_rates() -> list[Row]:
    def cpu_time(problem: Problem) -> tuple[float, Result]:
        start = time.process_time()
        result = solve(problem)
        return time.process_time() - start, result

    problem, rows = load(examples.path("frigates")), []
    usual, known = cpu_time(problem)
    for cv, best in UNCERTAIN:
        uncertain = with_uncertainty(problem, cv)
        real = simulate(uncertain, known.allocation).value  # this also compiles
        modelled = evaluate(uncertain, known.allocation, "interval").value
        work, measured = f"cv {cv}: the plan for known rates", f"{modelled:.4f}"
        met = abs(modelled - real) <= 0.01
        rows.append(Row(work, f"{measured}, simulated {real:.4f}", "within 0.01", met))
        seconds, result = cpu_time(uncertain)
        rows.append(_beside_the_best(f"cv {cv}", result, best, 0.01))
        measured = f"{seconds:.1f} s, {seconds / usual:.1f} times that for known rates"
        rows.append(Row(f"cv {cv}: CPU time, verified", measured, "3 times", seconds <= 3 * usual))
    return rows


def _beside_the_best(work: str, result: Result, best: int, most: float) -> Row:
    assert result.simulation is not None
    verdict, check = result.simulation.verdict, result.simulation.sites["frigate-1"]
    excess = result.cost / best - 1
    measured = f"{result.cost:,.0f} ({excess:+.2%}), simulated {check.estimate:.4f}, {verdict}"
    return Row(work, measured, f"{best:,} + {most:.1%}", excess <= most and verdict == "confirmed")


def measure() -> list[Row]:
    rows = _speed() + _uncertain_rates()
    for ship, level, probability, best in CASES:
        result = solve(load(examples.path("frigates"), **contract(ship, level, probability)))
        rows.append(_beside_the_best(f"{ship}, y = {level}, {probability}", result, best, 0.005))
    for seed, (ship, level, probability, _) in enumerate(CASES, start=1):
        terms = contract(ship, level, probability)
        problem = build(items=synthetic_items(50, seed), sites=frigate_sites(), **terms)
        result = solve(problem, solver="greedy")
        assert result.simulation is not None
        verdict, saving = result.simulation.verdict, 1 - result.cost / raised_mean_plan(problem)
        work = f"List {seed}: {ship}, y = {level}, {probability}"
        met = saving >= 0 and verdict == "confirmed"
        rows.append(Row(work, f"{saving:.1%} cheaper, {verdict}", "the raised mean plan", met))
    return rows
