"""The best (s, S) policy of 200 items with unit Poisson demand, beside stockpyl."""

import numpy as np

from runs.benchmarks.harness import Row, timed
from tests.optim.single_site_policies import best_policies, draw

ITEMS = 200
WORK = f"Best (s, S), unit Poisson demand, {ITEMS} items, beside stockpyl's `r_q_poisson_exact`"
TARGET = 20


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
