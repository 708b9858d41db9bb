"""The time-varying model's error against simulation, on synthetic missions."""

from dataclasses import replace

import numpy as np

from problems.arrays import Floats
from runs.benchmarks.harness import Row
from tests.evaluators.time_varying.missions import (
    errors,
    random_mission,
    uncertain_mission,
    with_redundancy,
)

MISSIONS = 100
UNCERTAIN_MISSIONS = 20
TOLERANCE = 0.02
PAPERS_ERROR = 0.15  # that Lau and Song report under multiple damage


def _tolerance_row(work: str, found: Floats) -> Row:
    within = int((found <= TOLERANCE).sum())
    measured = (
        f"worst {found.max():.4f}, median {np.median(found):.4f}; "
        f"{within} of {len(found)} missions within {TOLERANCE}"
    )
    return Row(work, measured, f"{TOLERANCE}", within == len(found))


def measure() -> list[Row]:
    rows = []
    for kind, multiple in (("single", False), ("multiple", True)):
        missions = (random_mission(seed, multiple) for seed in range(MISSIONS))
        lowest, mean, worst, relative = np.transpose([errors(*mission) for mission in missions])
        work = f"time-varying, {kind} damage"
        found = [
            _tolerance_row(f"{work}: error of the lowest availability", lowest),
            _tolerance_row(f"{work}: mean error of the timeline", mean),
            _tolerance_row(f"{work}: largest error of the timeline", worst),
        ]
        rows += [replace(row, target="none", met=True) for row in found] if multiple else found
        measured = f"worst {relative.max():.1%}, median {np.median(relative):.1%}"
        met = relative.max() < PAPERS_ERROR
        rows.append(Row(f"{work}: mean relative error", measured, f"{PAPERS_ERROR:.0%}", met))
    return [*rows, _redundancy_row(), _uncertain_rates_row()]


def _uncertain_rates_row() -> Row:
    lowest = [errors(*uncertain_mission(seed)).lowest for seed in range(UNCERTAIN_MISSIONS)]
    work = "time-varying, uncertain rates: error of the lowest availability"
    return replace(_tolerance_row(work, np.array(lowest)), target="none", met=True)


def _redundancy_row() -> Row:
    lowest = []
    for seed in range(MISSIONS):
        problem, allocation = random_mission(seed, multiple=seed % 4 > 1)
        lowest.append(errors(with_redundancy(problem, seed), allocation).lowest)
    work = "time-varying, redundancy: error of the lowest availability"
    return replace(_tolerance_row(work, np.array(lowest)), target="none", met=True)
