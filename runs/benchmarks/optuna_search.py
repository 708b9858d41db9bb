"""How often `optuna` and `greedy` reach the optimum that enumeration finds."""

from collections.abc import Callable
from itertools import count, islice

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.catalog import choose_model
from optim import solve
from problems import Problem
from runs.benchmarks.harness import Row
from runs.benchmarks.small_problems import capacity_problem, cheapest_policy, policy_problem
from tests.brute_force import cheapest_by_enumeration

PROBLEMS = 50
SAME = 1e-7  # relative difference in cost
FAMILIES = {
    "(s, S) and (s, nQ)": (policy_problem, cheapest_policy),
    "repair capacity": (capacity_problem, cheapest_by_enumeration),
}


def excesses(
    make: Callable[[int], Problem],
    enumerate_plans: Callable[[Problem, Evaluator], Evaluation | None],
    solvers: tuple[str, ...],
    problems: int,
) -> np.ndarray:
    """[problem, solver]: the cost over the optimum, on the first seeds that have a solution."""
    optima = (enumerate_plans(each, choose_model(each)) for each in map(make, count()))
    found = []
    for best in islice(filter(None, optima), problems):
        results = [solve(best.problem, solver=name, jobs=1, verify=False) for name in solvers]
        found.append([r.cost / best.cost - 1 if r.feasible else np.inf for r in results])
    return np.array(found)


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
