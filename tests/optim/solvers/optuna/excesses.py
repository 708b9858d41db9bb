"""How far the solvers' costs lie above the optimum that enumeration finds."""

from collections.abc import Callable
from itertools import count, islice

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.catalog import choose_model
from optim import solve
from problems import Problem
from tests.brute_force import cheapest_by_enumeration
from tests.optim.policy_problems import capacity_problem, cheapest_policy, policy_problem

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
