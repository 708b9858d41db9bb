"""The gap that `milp` proves at its default effort, greedy's starting plan included in the time."""

from functools import partial
from typing import Any

from evaluators.steady import VariMetric
from optim.interface import Search
from optim.milp import Milp
from problems import build
from runs.benchmarks.harness import Row, timed
from tests.synthetic import frigate_sites, synthetic_items

SLA = {"measure": "availability", "target": 0.95}
UNLIKE = [{"name": "depot"}] + [
    {
        "name": f"base-{index + 1}",
        "parent": "depot",
        "systems": 1 + index % 3,
        "utilisation": 0.2 + 0.03 * index,
        "ship_time": 60 + 30 * index,
    }
    for index in range(6)
]
# Name, items, sites, scope, and the gap to prove within a minute, if there is a target.
CASES: list[tuple[str, int, list[dict[str, Any]], str, float | None]] = [
    ("6 identical bases", 1000, frigate_sites(), "each", 0.001),
    ("6 unlike bases", 1000, UNLIKE, "each", 0.001),
    ("6 identical bases", 50, frigate_sites(), "each", None),
    ("6 unlike bases", 50, UNLIKE, "each", None),
    ("6 identical bases, fleet scope", 1000, frigate_sites(), "fleet", None),
    ("6 identical bases, fleet scope", 50, frigate_sites(), "fleet", None),
    ("6 unlike bases, fleet scope", 1000, UNLIKE, "fleet", None),
    ("6 unlike bases, fleet scope", 50, UNLIKE, "fleet", None),
]


def measure() -> list[Row]:
    model, rows = VariMetric(), []
    Milp().solve(build(items=synthetic_items(5), sites=UNLIKE, sla=SLA), model, Search())  # compile
    for name, count, sites, scope, target in CASES:
        problem = build(items=synthetic_items(count), sites=sites, sla=SLA | {"scope": scope})
        seconds, solution = timed(partial(Milp().solve, problem, model, Search()))
        plan = model.evaluate(problem, solution.allocation)
        gap = 1 - solution.bound / plan.cost
        rows.append(
            Row(
                f"`milp`, mean availability, {count:,} items, {name}",
                f"gap {gap:.3%} in {seconds:.1f} s",
                f"{target:.1%} in about 60 s" if target else "a feasible plan and a bound",
                plan.feasible and (target is None or (gap <= target and seconds <= 60)),
            )
        )
    return rows
