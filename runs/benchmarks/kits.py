"""Kits and last-time buys: the time to a proof, and the model's error against simulation."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from evaluators.sufficiency import Sufficiency
from optim import solve
from optim.interface import Search
from optim.milp import Milp
from problems import Problem
from runs.benchmarks.harness import Row
from tests.evaluators.sufficiency.kits import errors, last_time_buy, long_kit, plan_for, random_kit

MIXES, RUNS = 40, 40_000


def measure() -> list[Row]:
    for small in (long_kit(30), last_time_buy()):  # compile
        Milp().solve(small, Sufficiency(), Search())
    return [*speed(), accuracy()]


def speed() -> list[Row]:
    repaired = long_kit(1000, repair_time=200, condemn=0.2, lead_time=1000)
    seconds, result = _cpu_timed(
        partial(solve, last_time_buy(20), verify=False, what_if=False, jobs=1)
    )
    work = f"Last-time buy with repair, 20 items, {result.allocation.stock.sum():,} units"
    return [
        _proof("`milp`, a kit of 5,000 items", long_kit(5000)),
        _proof("`milp`, a kit of 1,000 items that are repaired on board", repaired),
        Row(work, f"{seconds:.1f} s", "a feasible plan", result.feasible),
    ]


def _proof(work: str, problem: Problem) -> Row:
    model = Sufficiency()
    seconds, solution = _cpu_timed(partial(Milp().solve, problem, model, Search()))
    plan = model.evaluate(problem, solution.allocation)
    gap = 1 - solution.bound / plan.cost
    met = plan.feasible and gap <= 1e-4 and seconds <= 10
    return Row(work, f"gap {gap:.4%} in {seconds:.1f} s", "0.01% in about 10 s", met)


def accuracy() -> Row:
    problems = map(random_kit, range(MIXES))
    found = np.array([errors(problem, plan_for(problem), RUNS) for problem in problems])
    worst, usual = found.max(axis=0), np.median(found, axis=0)
    names = "sufficiency", "run_out", "fill rate"
    text = "; ".join(f"{n} {m:.4f}, {w:.4f}" for n, m, w in zip(names, usual, worst, strict=True))
    work = f"Median and worst error on {MIXES} mixes of all features, against {RUNS:,} runs"
    return Row(work, text, "sufficiency within 0.01", worst[0] <= 0.01)


def _cpu_timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.process_time()
    answer = work()
    return time.process_time() - began, answer
