"""A survival SLA on six ships, with 50 to 10,000 synthetic items."""

import resource
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context

from evaluators import evaluate
from evaluators.guide import Guide
from evaluators.interval import Interval
from optim import Search, solve
from optim.survival.greedy import descent_from
from optim.survival.start import mean_plan
from problems import Problem, build
from runs.benchmarks.frigates import contract
from runs.benchmarks.harness import Row, frigate_sites, synthetic_items, timed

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
    problem, search = fleet(1000), Search()
    guide = Guide(problem, {})
    descent = descent_from(mean_plan(problem, guide, search), problem, Interval(), guide, search)
    pool, plan, each = descent.pool, descent.best, []
    for family in range(0, 1000, 50):
        option = pool.add(family, pool.levels[plan.picks[family]][None] + 1)[0]
        seconds, plan = timed(lambda plan=plan, option=option: pool.swapped(plan, option))
        reading, services = timed(lambda plan=plan: descent.judge.services(plan.totals))
        each.append(seconds + reading)
    full, evaluation = timed(lambda: evaluate(problem, pool.allocation(plan), Interval()))
    assert abs(evaluation.value - services[0]) < 1e-6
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
