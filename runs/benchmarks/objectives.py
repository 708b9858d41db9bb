"""Floors, moves of owned stock and a minimised column on long lists, with greedy's proven gap."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from evaluators.steady import VariMetric
from optim.interface import Search
from optim.solvers.greedy import Greedy
from problems import Problem, build
from runs.benchmarks.harness import Row, timed
from tests.synthetic import AVAILABILITY, frigate_sites, synthetic_items, unlike_bases

ITEMS = 5000
MOST_SECONDS, MOST_GAP = 30, 0.01


def problems(count: int) -> Iterator[tuple[str, Problem]]:
    random, items = np.random.default_rng(0), synthetic_items(count)
    floored = [item | {"min_fill_rate": 0.99} for item in items]
    owned = [item | {"owned": int(random.integers(0, 25))} for item in items]
    heavy = [item | {"mass": float(random.lognormal(1, 1))} for item in items]
    unlike: list[dict[str, Any]] = [{"name": "depot"}, *unlike_bases(6)]
    for bases, sites in (("6 identical bases", frigate_sites()), ("6 unlike bases", unlike)):
        under_sla = partial(build, sites=sites, sla=AVAILABILITY)
        yield f"floors alone, {bases}", build(items=floored, sites=sites)
        yield f"floors beside an SLA, {bases}", under_sla(items=floored)
        moving = {"redistribute": True, "move_cost": 500}
        yield f"`redistribute`, {bases}", under_sla(items=owned, objective=moving)
        cheapest = Greedy().solve(plain := under_sla(items=items), VariMetric(), Search())
        lightest = {"minimise": "mass", "budget": 1.02 * cheapest.allocation.investment(plain)}
        yield f"`minimise` within a budget, {bases}", under_sla(items=heavy, objective=lightest)


def measure() -> list[Row]:
    model, rows = VariMetric(), []
    for _, problem in problems(3):  # compile
        Greedy().solve(problem, model, Search())
    for name, problem in problems(ITEMS):
        seconds, solution = timed(partial(Greedy().solve, problem, model, Search()))
        plan = model.evaluate(problem, solution.allocation)
        gap = 1 - (solution.bound or 0) / plan.cost
        rows.append(
            Row(
                f"`greedy`, {ITEMS:,} items, {name}",
                f"gap {gap:.3%} in {seconds:.1f} s",
                f"{MOST_GAP:.0%} in {MOST_SECONDS} s",
                plan.feasible and gap <= MOST_GAP and seconds <= MOST_SECONDS,
            )
        )
    return rows
