"""The best (s, S) policy of 200 items with unit Poisson demand, beside stockpyl."""

import numpy as np

from optim import Result, solve
from problems import build
from runs.benchmarks.harness import Row, timed

ITEMS = 200
WORK = f"Best (s, S), unit Poisson demand, {ITEMS} items, beside stockpyl's `r_q_poisson_exact`"
TARGET = 20
# Synthetic, in days and in the order of stockpyl's arguments.
RANGES = {
    "holding_cost": (0.5, 5),
    "backorder_cost": (20, 200),
    "order_cost": (100, 1000),
    "failure_rate": (0.02, 0.5),
    "lead_time": (10, 90),
}


def draw(count: int, seed: int) -> list[list[float]]:
    low, high = np.array(list(RANGES.values())).T
    return np.random.default_rng(seed).uniform(low, high, (count, len(RANGES))).tolist()


def best_policies(table: list[list[float]]) -> Result:
    """From the bare numbers to the scored plan."""
    items = [
        {"name": f"part-{index}", "price": 1, "condemn": 1, **dict(zip(RANGES, row, strict=True))}
        for index, row in enumerate(table)
    ]
    problem = build(
        time_unit="days",
        items=items,
        sites=[{"name": "store", "systems": 1}],
        failures={"while_down": "all"},
        objective={"cost": "rate"},
    )
    return solve(problem, jobs=1, verify=False)


def measure() -> list[Row]:
    try:
        from stockpyl.rq import r_q_poisson_exact
    except ImportError:
        return [Row(WORK, "not run: pip install --no-deps stockpyl", f"{TARGET}x", False)]
    # Compile on other items, and time one run: the model would remember these for a second.
    best_policies(draw(3, seed=1))
    table = draw(ITEMS, seed=0)
    ours, result = timed(lambda: best_policies(table))
    theirs, answers = timed(lambda: [r_q_poisson_exact(*row) for row in table])
    points, sizes, costs = np.array(answers).T
    same = (result.allocation.reorder_points == points) & (result.allocation.order_sizes == sizes)
    same &= np.isclose(result.evaluation.running_costs, costs, rtol=1e-7)
    measured = f"{theirs / ours:.0f}x ({ours:.2f} s, {theirs:.1f} s); {same.sum()} answers equal"
    return [Row(WORK, measured, f"{TARGET}x", bool(same.all()) and theirs >= TARGET * ours)]
