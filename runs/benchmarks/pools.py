"""The time of verified solves with lateral supply, by default settings."""

import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from optim import solve
from problems import Problem, build, examples, load
from runs.benchmarks.harness import Row
from tests.synthetic import (
    AVAILABILITY,
    frigate_sites,
    synthetic_items,
    unlike_bases,
    with_uncertainty,
)

POOL: dict[str, Any] = {"pool": "all", "lateral_time": 24.0}
EXPRESS: dict[str, Any] = {"express_time": 48.0}
BUSY_CORES = 5 / 3  # of two, over a whole solve


def pooled_frigates() -> Problem:
    problem = load(examples.path("frigates"))
    depot, *ships = problem.sites
    return replace(problem, sites=(depot, *(replace(ship, **POOL, **EXPRESS) for ship in ships)))


def pooled_bases(items: int, alike: bool, rate_cv: float = 0.0) -> Problem:
    bases = frigate_sites()[1:] if alike else unlike_bases(6)
    sites = [{"name": "depot"}, *(base | POOL for base in bases)]
    problem = build(items=synthetic_items(items), sites=sites, sla=AVAILABILITY)
    return with_uncertainty(problem, rate_cv)


def solved(work: str, problem: Problem, seconds: int) -> Row:
    """Judged by CPU time, which other work on the machine changes little."""
    wall, cpu = time.perf_counter(), time.process_time()
    result = solve(problem)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    verdict = result.simulation.verdict if result.simulation else "not simulated"
    measured = f"{wall:.0f} s, {cpu:.0f} s of CPU, {result.cost:,.0f}, {verdict}"
    met = cpu <= BUSY_CORES * seconds and verdict == "confirmed"
    return Row(work, measured, f"about {seconds} s, or {BUSY_CORES * seconds:.0f} s of CPU", met)


def measure() -> Iterator[Row]:
    solve(pooled_bases(2, True))  # compiles
    yield solved("Frigates with a pool and express shipping", pooled_frigates(), 30)
    yield solved("1,000 items, 6 like bases", pooled_bases(1000, True), 60)
    yield solved("1,000 items, 6 unlike bases", pooled_bases(1000, False), 60)
    yield solved("1,000 items, 6 like bases, cv 0.5", pooled_bases(1000, True, 0.5), 60)
    yield solved("1,000 items, 6 unlike bases, cv 0.5", pooled_bases(1000, False, 0.5), 60)
