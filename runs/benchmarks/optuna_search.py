"""How often `optuna` and `greedy` reach the optimum that enumeration finds."""

import numpy as np

from runs.benchmarks.harness import Row
from tests.optim.solvers.optuna.excesses import FAMILIES, SAME, excesses

PROBLEMS = 50


def measure() -> list[Row]:
    rows = []
    for family, (make, enumerate_plans) in FAMILIES.items():
        optuna, greedy = excesses(make, enumerate_plans, ("optuna", "greedy"), PROBLEMS).T
        for solver, excess, target in (("optuna", optuna, True), ("greedy", greedy, False)):
            reached, worst = int((abs(excess) < SAME).sum()), abs(excess).max()
            rows.append(
                Row(
                    f"`{solver}`, {family}, {PROBLEMS} small problems",
                    f"optimum in {reached}; the worst is {worst:.2%} off",
                    "optimum in 95%, the rest within 1%" if target else "feasible plans",
                    reached >= 0.95 * PROBLEMS and worst <= 0.01 if target else worst < np.inf,
                )
            )
    return rows
