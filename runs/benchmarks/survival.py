"""A survival SLA on six ships, with 50 to 10,000 synthetic items."""

import resource
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

import numpy as np

from evaluators import evaluate
from evaluators.interval import Interval
from evaluators.protocols import Options
from optim import solve
from problems import Allocation, Problem, build
from problems.variants import on_the_mean
from runs.benchmarks.frigates import contract
from runs.benchmarks.harness import Row, timed
from tests.brute_force import options_of
from tests.synthetic import frigate_sites, synthetic_items

TARGETS = {50: 3, 1000: 30, 10_000: 300}  # seconds, by the number of items
ABOUT = 1.2


@dataclass(frozen=True)
class Solved:
    seconds: float
    megabytes: float
    error: float  # the model's survival less simulation's
    verdict: str


def fleet(items: int) -> Problem:
    terms = contract("fixed", 0.95, 0.9)
    return build(items=synthetic_items(items), sites=frigate_sites(), **terms)


def _solve(items: int) -> Solved:
    solve(fleet(3), Interval(effort=0.01), "greedy")  # loads the compiled code
    problem = fleet(items)
    seconds, result = timed(lambda: solve(problem, solver="greedy"))
    assert result.simulation is not None
    error = result.evaluation.achieved[0] - result.simulation.sites["frigate-1"].estimate
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Solved(seconds, megabytes, error, result.simulation.verdict)


def solved(items: int) -> Solved:
    """In a process of its own, which has its own peak memory."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_solve, items).result()


def _rescoring() -> Row:
    """Both sides sample what they need: one item's new stock, or every item's."""
    problem, model, rows = fleet(1000), Interval(), np.zeros(1, np.int64)
    mean = solve(on_the_mean(problem, problem.levels), solver="greedy", verify=False).allocation
    terms, held, each = model.terms(problem, mean), Options.of(problem, mean), []
    own, stock = terms.of(held, rows), mean.stock.copy()
    totals = own.sum(axis=0)
    for family in range(0, 1000, 50):
        stock[family] += 1
        option = options_of(problem, family, stock[None, [family]])
        seconds, new = timed(lambda option=option: terms.of(option, rows)[0])
        totals = totals + new - own[family]
        reading, losses = timed(lambda totals=totals: terms.losses(totals, rows))
        each.append(seconds + reading)
    plan = Allocation.from_array(problem, stock)
    full, evaluation = timed(lambda: evaluate(problem, plan, Interval()))
    assert abs(evaluation.value - np.exp(-losses[0, 0])) < 1e-6
    ratio = full * len(each) / sum(each)
    measured = f"{ratio:,.0f}x ({1000 * sum(each) / len(each):.1f} ms against {full:.1f} s)"
    return Row("Re-scoring after one of 1,000 items changes", measured, "100x", ratio >= 100)


def measure() -> list[Row]:
    runs, rows = {items: solved(items) for items in TARGETS}, [_rescoring()]
    for items, run in runs.items():
        measured = f"{run.seconds:.1f} s, {run.megabytes:,.0f} MB, error {run.error:+.4f}"
        met = run.seconds <= ABOUT * TARGETS[items] and run.megabytes < 2000
        target = f"about {TARGETS[items]} s, 2 GB, 0.01"
        work = f"Survival, {items:,} items, verified"
        rows.append(Row(work, f"{measured}, {run.verdict}", target, met and abs(run.error) <= 0.01))
    time, memory = (
        getattr(runs[10_000], f) / getattr(runs[1000], f) for f in ("seconds", "megabytes")
    )
    measured = f"{time:.1f}x the time, {memory:.1f}x the memory"
    return [*rows, Row("Ten times the items", measured, "12x", max(time, memory) <= 12)]
