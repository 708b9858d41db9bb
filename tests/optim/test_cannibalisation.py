"""The solvers under cannibalisation, against enumeration."""

from dataclasses import replace

import pytest

from evaluators.catalog import choose_model
from optim import solve
from tests.brute_force import cheapest_by_enumeration
from tests.evaluators.cannibalised_fleets import cannibalised_fleet
from tests.evaluators.simulation.fleets import plan

CASES = [("all", "availability", 0), ("k out of n", "mission", 0)] + [
    (kind, "availability", seed)
    for kind in ("all", "some", "replace time", "uncertain")
    for seed in (2, 3, 4)
]
SLOW = [pytest.param(*case, marks=pytest.mark.slow) for case in CASES]


@pytest.mark.parametrize(("kind", "measure", "seed"), [("some", "availability", 0), *SLOW])
def test_the_solvers_are_within_one_percent_of_enumeration(kind, measure, seed):
    problem = cannibalised_fleet(seed, kind, measure, items=3, systems=[4])
    items = tuple(replace(item, max_stock=2) for item in problem.items)
    problem = replace(problem, items=items)
    model = choose_model(problem, to_optimise=True)
    # A goal that binds, whatever the seed.
    goal = model.evaluate(problem, plan(problem, 1)).value - 1e-6
    problem = replace(problem, sla=replace(problem.sla, target=goal))
    best = cheapest_by_enumeration(problem, model).cost
    for solver in ("greedy", "milp"):
        result = solve(problem, model, solver, verify=False, what_if=False)
        assert result.feasible
        assert best <= result.evaluation.cost <= 1.01 * best
        assert result.solver.bound is None or result.solver.bound <= best * (1 + 1e-9)
