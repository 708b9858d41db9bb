"""The models under cannibalisation against the simulator, on synthetic fleets."""

import time
from dataclasses import replace
from itertools import product, starmap

import numpy as np

from evaluators import evaluate
from evaluators.family_simulation import FamilySimulation
from evaluators.interval import Interval
from evaluators.simulation import Simulator
from optim import Result, solve
from problems import Allocation, Problem
from problems.variants import without_shipments
from runs.benchmarks.harness import Row
from tests.evaluators.cannibalised_fleets import KINDS, cannibalised_fleet
from tests.evaluators.time_varying.missions import errors, random_mission, with_redundancy

FLEETS = 5  # of each kind, for availability
MISSIONS, RUNS = 18, 1_500
EVENTS, SURVIVAL_EVENTS, OTHER_SEED = 5e5, 2e6, 99
VERIFIED = [(0, "all", 15), (0, "passivation", 6), (0, "some", 12, [8]), (0, "k out of n", 12, [8])]


def solved(problem: Problem, verify: bool = False) -> Result:
    return solve(problem, solver="greedy", verify=verify, what_if=False, jobs=1)


def compared(work: str, found: list[float], target: float) -> Row:
    worst = max(found, key=abs)
    measured = f"{np.abs(found).mean():.4f} ({worst:+.4f})"
    return Row(f"{work}: mean size (largest)", measured, str(target), bool(abs(worst) <= target))


def availability(kind: str) -> list[Row]:
    """Of the default model's own cheapest plans, at every base."""
    found: dict[str, list[float]] = {}
    for seed in range(FLEETS):
        problem = cannibalised_fleet(seed, kind)
        result = solved(problem)
        true = Simulator(OTHER_SEED, events=EVENTS).evaluate(problem, result.allocation).achieved
        scored = [result.evaluation]
        if seed < 2:  # it is slow
            scored.append(evaluate(problem, result.allocation, "family-simulation"))
        for each in scored:
            found.setdefault(each.model, []).extend(each.achieved - true)
    return [compared(f"availability, {kind}, {name}, error", found[name], 0.01) for name in found]


def shipments() -> list[Row]:
    """Of the cheapest plans for the same fleets without their shipments, less a third."""
    found: dict[str, list[float]] = {}
    for seed in range(3):
        problem = cannibalised_fleet(seed, "shipments")
        stock = solved(without_shipments(problem)).allocation.stock
        plan = Allocation.from_array(problem, stock * 2 // 3)
        true = Simulator(OTHER_SEED, events=EVENTS).evaluate(problem, plan).achieved
        for model in (Interval(effort=0.3), FamilySimulation()):
            found.setdefault(model.name, []).extend(model.evaluate(problem, plan).achieved - true)
    return [
        compared(f"availability, shipments, {name}, error", found[name], 0.01) for name in found
    ]


def curves() -> Row:
    """The error of `interval` at each base, at the level that 90% of simulated periods reach."""
    found = []
    for kind, seed in product(KINDS[:3], range(6)):
        stock = solved(cannibalised_fleet(seed, kind)).allocation.stock
        problem = cannibalised_fleet(seed, kind, "survival")
        plan = Allocation.from_array(problem, stock)
        model = Interval(effort=0.3).evaluate(problem, plan)
        for name, true in Simulator(1, events=4e5).evaluate(problem, plan).sites.items():
            levels, chances = np.asarray(true.curve).T
            level = np.interp(-0.9, -chances, levels)
            found.append(np.interp(level, *np.asarray(model.sites[name].curve).T) - 0.9)
    return compared("survival, 18 fleets, interval, error", found, 0.015)


def survival(seed: int, kind: str, items: int, systems: list[int] | None = None) -> Row:
    """The model's error on the verified plan, and that plan's distance from its goal."""
    problem = cannibalised_fleet(seed, kind, "survival", items, systems)
    result = solved(problem, verify=True)
    true = Simulator(OTHER_SEED, events=SURVIVAL_EVENTS).evaluate(problem, result.allocation)
    error = max(result.evaluation.achieved - true.achieved, key=abs)
    work = (
        f"survival, {kind}, {result.evaluation.model}: largest error; verified plan less its goal"
    )
    return Row(work, f"{error:+.4f}; {true.margin:+.4f}", "either 0.015", abs(true.margin) <= 0.015)


def missions() -> list[Row]:
    found: dict[str, list[float]] = {"without": [], "with": []}
    for seed in range(MISSIONS):
        problem, plan = random_mission(seed, multiple=seed % 4 == 3)
        problem = with_redundancy(problem, seed) if seed >= 12 else problem
        items = enumerate(problem.items)
        moved = tuple(replace(item, cannibalise=seed % 2 == 0 or n % 3 < 2) for n, item in items)
        problem = replace(problem, items=moved)
        found["with"].append(errors(problem, plan, RUNS).lowest)
        found["without"].append(errors(replace(problem, damage=()), plan, RUNS).lowest)
    work = "time-varying, {} combat damage, error of the lowest point"
    return [compared(work.format(case), each, 0.01) for case, each in found.items()]


def long_list() -> Row:
    problem = cannibalised_fleet(0, "some", items=1000, systems=[24, 24, 12, 12, 8, 8])
    solved(cannibalised_fleet(0, "some"))  # compiles
    began = time.process_time()
    feasible, seconds = solved(problem).feasible, time.process_time() - began
    work = "availability, 1,000 items at six unlike bases: CPU time of greedy"
    return Row(work, f"{seconds:.1f} s", "seconds", feasible and seconds < 30)


def measure() -> list[Row]:
    rows = [row for kind in KINDS[:-1] for row in availability(kind)]
    return [*rows, *shipments(), curves(), *starmap(survival, VERIFIED), *missions(), long_list()]
