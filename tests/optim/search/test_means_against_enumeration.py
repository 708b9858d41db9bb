"""Greedy for long-run means against enumeration."""

from itertools import cycle, product

import pytest

from evaluators.steady.models import Metric, UnitDemand, VariMetric
from optim.interface import Search
from optim.search import path_tables
from optim.solvers.greedy import Greedy
from problems import build
from tests.brute_force import cheapest_by_enumeration
from tests.optim.search.mean_problems import (
    MEASURES,
    SHAPES,
    TWISTS,
    optimum,
    small_keys,
    small_problem,
)

AIMS = list(product(MEASURES, ("each", "fleet"), (False, True)))
# Every aim meets every twist, and the shapes and models take turns.
CASES = [
    (seed, shape, *aim, twist)
    for seed, ((aim, twist), shape) in enumerate(
        zip(product(AIMS, (None, *TWISTS)), cycle([*SHAPES, "family"]), strict=False)
    )
]


def assert_near(problem, model, best):
    """Within 1% in cost or, under a budget, in the shortfall from perfect service."""
    solution = Greedy().solve(problem, model, Search())
    found = model.evaluate(problem, solution.allocation)
    assert found.feasible == (best is not None)
    if best is None:
        assert solution.stop_reason == "infeasible"
    elif problem.objective.budget is None:
        assert best - 1e-9 <= found.cost <= 1.01 * best
        assert solution.bound is None or solution.bound <= best + 1e-6
    else:
        sign = problem.sla.sign
        shortfall = best if sign < 0 else 1 - best
        assert -1e-9 <= sign * (best - found.value) <= 0.01 * shortfall
        assert solution.bound is None or sign * (solution.bound - best) >= -1e-9


@pytest.mark.parametrize(("seed", "shape", "measure", "scope", "budget", "twist"), CASES)
@pytest.mark.mostly_slow
def test_small_problems(seed, shape, measure, scope, budget, twist):
    plain = shape != "family" and twist != "servers"
    model = (Metric, UnitDemand)[seed % 2]() if plain else VariMetric()
    problem = small_problem(seed, shape, measure, scope, model, budget, twist)
    assert_near(problem, model, optimum(problem, model))


def test_the_enumeration_on_arrays_is_that_of_the_model():
    keys = small_keys(0, "single")
    keys["items"] = keys["items"][:4]
    problem = build(**keys, sla={"measure": "availability", "target": 0.9})
    assert optimum(problem, Metric()) == cheapest_by_enumeration(problem, Metric()).cost


@pytest.mark.parametrize("seed", range(6))
def test_moving_windows(seed, monkeypatch):
    monkeypatch.setattr(path_tables, "TABLE_WORK", 0)
    monkeypatch.setattr(path_tables, "TABLE_WORK_PER_FAMILY", 0)
    shape, model = ("family", "deep")[seed % 2], VariMetric()
    problem = small_problem(seed, shape, MEASURES[seed % 3], "each", model)
    assert_near(problem, model, optimum(problem, model))


@pytest.mark.parametrize(("seed", "target"), [(0, 0.8), (1, 0.95), (2, 0.9)])
def test_items_that_interact_through_passivation(seed, target):
    keys = small_keys(seed, "single")
    keys["items"] = keys["items"][:3]
    sla = {"measure": "availability", "target": target}
    problem = build(**keys, sla=sla, failures={"while_down": "none"})
    assert_near(problem, Metric(), cheapest_by_enumeration(problem, Metric()).cost)


def test_sites_with_their_own_targets():
    keys = small_keys(3, "unlike")
    keys["items"] = keys["items"][:2]
    keys["sites"][1]["sla"] = {"target": 0.99}
    problem = build(**keys, sla={"measure": "availability", "target": 0.8})
    assert_near(problem, Metric(), cheapest_by_enumeration(problem, Metric()).cost)
