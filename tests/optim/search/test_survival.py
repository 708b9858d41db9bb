"""The survival solvers beside enumeration."""

from functools import cache

import numpy as np
import pytest

from evaluators import evaluate
from evaluators.interval import Interval
from evaluators.interval_beta import IntervalBeta
from optim import Search, frontier, solve
from optim.milp import Milp
from optim.solvers.greedy import Greedy
from problems import Allocation, build, to_dict
from tests.optim.search.survival_problems import by_evaluation, enumerated, model, small_problem
from tests.optim.small_fleet import ITEMS, SITES, SURVIVAL, fleet

SEEDS = range(60)


@cache
def case(seed):
    problem, evaluator = small_problem(seed), model()
    return problem, evaluator, enumerated(problem, evaluator)


def reached(evaluation):
    return evaluation.cost if evaluation.problem.objective.budget is None else evaluation.value


def solved(problem, evaluator=None, solver="greedy"):
    return solve(problem, evaluator or model(), solver, jobs=1, verify=False)


@pytest.mark.parametrize("seed", [0, 2])
def test_adding_terms_finds_what_evaluating_every_plan_finds(seed):
    problem, evaluator, best = case(seed)
    assert by_evaluation(problem, evaluator) == pytest.approx(best)


@pytest.mark.slow
def test_the_problems_are_mostly_feasible_and_need_stock():
    assert sum(bool(case(seed)[2]) for seed in SEEDS) >= 50


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.mostly_slow
def test_greedy_is_within_one_per_cent_of_enumeration_and_milp_proves_it(seed):
    problem, evaluator, best = case(seed)
    greedy = Greedy().solve(problem, evaluator, Search())
    milp = Milp().solve(problem, evaluator, Search(start=greedy.allocation))
    quick, proven = (evaluator.evaluate(problem, each.allocation) for each in (greedy, milp))
    assert quick.feasible == proven.feasible == (best is not None)
    assert milp.stop_reason == ("infeasible" if best is None else "optimal")
    if best is not None:
        assert reached(quick) == pytest.approx(best, rel=0.01)
        assert reached(proven) == pytest.approx(best, rel=1e-6)
        assert milp.bound == pytest.approx(best, rel=1e-6)


def test_a_problem_too_large_to_enumerate_gets_no_bound():
    items = [item | {"name": f"{item['name']} {k}"} for item in ITEMS for k in range(2)]
    result = solved(fleet(sla=SURVIVAL, items=items), solver="milp")
    assert (result.feasible, result.solver.bound) == (True, None)
    assert "proves no bound" in result.notes[0]


def test_no_cap_cuts_off_a_large_stock():
    problem = build(
        items=[{"name": "filter", "price": 10, "mtbf": 50, "repair_time": 1000}],
        sites=[{"name": "plant", "systems": 20}],
        sla=SURVIVAL | {"availability": 0.99, "period": 500, "probability": 0.9},
    )
    evaluator = Interval(effort=0.02)
    result = solved(problem, evaluator)
    level = result.allocation.stock[0, 0]
    assert result.feasible
    assert level > 400
    assert not evaluate(problem, Allocation.from_array(problem, [[level - 1]]), evaluator).feasible


@pytest.mark.parametrize(
    "changes",
    [
        {"failures": {"while_down": "none"}},
        {"items": [item | {"batch_mean": 2} for item in ITEMS]},
        {"items": [item | {"condemn": 0.5, "lead_time": 1500} for item in ITEMS]},
        {"items": [item | {"quantity": 3, "redundant": 1} for item in ITEMS]},
        {"items": [ITEMS[0] | {"price": 0}, ITEMS[1] | {"mtbf": "inf"}, ITEMS[2]]},
        {"sites": [SITES[0] | {"repair_servers": 3}, SITES[1]]},
    ],
    ids=["passivation", "batches", "condemnation", "redundancy", "oddities", "shop"],
)
@pytest.mark.mostly_slow
def test_simulation_confirms_the_plan_and_no_unit_is_spare(changes):
    problem, evaluator = fleet(sla=SURVIVAL, **changes), Interval(effort=0.1)
    result = solve(problem, evaluator, "greedy", jobs=1)
    assert result.simulation.verdict == "confirmed"
    assert result.allocation.stock.max() < 50
    for item in np.flatnonzero(result.allocation.stock[:, 0] * problem.column("price")[:, 0]):
        less = result.allocation.stock.copy()
        less[item, 0] -= 1
        if not result.notes:
            assert not evaluate(problem, Allocation.from_array(problem, less), evaluator).feasible


def test_greedy_chooses_the_servers_too():
    def with_shop(servers):
        shop = SITES[0] | {"repair_servers": servers, "server_cost": 9000}
        return fleet(sla=SURVIVAL, sites=[shop, SITES[1]])

    each = [solved(with_shop(servers)).cost for servers in (2, 3, 4, 5)]
    assert solved(with_shop({"min": 1, "max": 5})).cost == min(each)


def test_the_published_method_can_be_optimised_too():
    keys = to_dict(small_problem(0)) | {"times": {"ship": "exponential"}}
    problem = build(**keys)
    best = enumerated(problem, IntervalBeta())
    assert solved(problem, "interval-beta").cost == pytest.approx(best, rel=0.01)
    assert solved(problem, "interval-beta", "milp").cost == best


def test_the_frontier_passes_through_the_solvers_plan():
    problem, evaluator = fleet(sla=SURVIVAL), model()
    traced = frontier(problem, evaluator, jobs=1)
    values = [point.value for point in traced.points]
    assert values == sorted(values)
    assert values[-1] > 0.98
    for point in traced.points:
        assert traced.path.steps[point.rank].value == pytest.approx(point.value, abs=1e-6)
    assert traced.chosen.allocation == solved(problem, evaluator).allocation


def test_with_bands_the_frontier_shows_both_sides_of_the_cheapest_plan():
    bands = {"annual_rate": 0.2, "bands": [{"below": 0.9, "penalty": 50_000}]}
    problem = fleet(sla={"measure": "survival", "period": 4000}, objective=bands)
    traced = frontier(problem, model(), jobs=1)
    assert traced.points[0].cost > traced.chosen.cost < traced.points[-1].cost
    assert traced.chosen.cost == pytest.approx(solved(problem).cost)
