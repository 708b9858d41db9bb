"""The error of `family-simulation` against the whole fleet's simulator, on synthetic fleets."""

import time

import numpy as np

from evaluators.family_simulation import FamilySimulation
from evaluators.simulation import Simulator
from runs.benchmarks.harness import Row
from tests.evaluators.family_simulation.fleets import KINDS, random_plan

FLEETS = 12  # of each kind
EVENTS = 3e6
MEASURES = ("availability", "fill_rate", "full_strength", "survival", "mission")


def measure() -> list[Row]:
    rows, seconds, options = [], 0.0, 0
    FamilySimulation().evaluate(*random_plan(0, "independent"))  # compiles
    for kind in KINDS:
        errors: dict[str, list[float]] = {name: [] for name in MEASURES}
        for seed in range(FLEETS):
            problem, plan = random_plan(seed, kind)
            began = time.process_time()
            model = FamilySimulation(seed).evaluate(problem, plan)
            seconds += time.process_time() - began
            options += len(problem.families)
            simulated = Simulator(seed, events=EVENTS).evaluate(problem, plan)
            for name in {*MEASURES[:3], problem.sla.measure}:
                errors[name].extend(model.measure(name) - simulated.measure(name))
        measured = "; ".join(
            f"{name} {np.abs(found).mean():.4f} ({max(found, key=abs):+.3f})"
            for name, found in errors.items()
            if found
        )
        work = f"family-simulation, {FLEETS} fleets, {kind}: mean size of error (largest)"
        rows.append(Row(work, measured, "none", True))
    each = f"{1e3 * seconds / options:.1f} ms"
    return [*rows, Row("family-simulation, CPU time for one option", each, "none", True)]
