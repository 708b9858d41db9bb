"""Minimised columns, moves of owned stock, floors and waiting time, against enumeration."""

from dataclasses import replace
from itertools import cycle, product

import numpy as np
import pytest

from evaluators import evaluate
from evaluators.steady import VariMetric
from optim import compare, frontier, solve
from optim.interface import Search
from optim.search import enumeration, path_tables
from optim.solvers.greedy import Greedy
from optim.solvers.local_search import LocalSearch
from optim.solvers.milp import Milp
from optim.solvers.optuna import OptunaSearch
from problems import Allocation, build
from tests.brute_force import cheapest_by_enumeration
from tests.optim.objective_problems import crossed
from tests.optim.search.mean_problems import MEASURES, SHAPES, optimum, small_keys
from tests.synthetic import AVAILABILITY, synthetic_items, unlike_bases

NEW = [
    ("minimise",),
    ("weightless", "funds"),
    ("redistribute",),
    ("floors",),
    ("redistribute", "floors"),
    ("minimise", "funds", "redistribute", "floors"),
]
AIMS = list(product((*MEASURES, "waiting_time"), ("each", "fleet")))


def cases(*olds):
    """Each new set of features with each old one. Shapes, measures and budgets take turns."""
    shapes, aims, found = cycle(SHAPES), cycle(AIMS[::3] + AIMS[1::3] + AIMS[2::3] + AIMS[:1]), []
    for seed, (old, new) in enumerate(product(olds, NEW)):
        budget, (measure, scope) = seed % 5 == 3 and "funds" not in new, next(aims)
        budget &= "minimise" not in new
        alone = "floors" in new and seed % 4 == 1 and not budget
        found.append((seed, next(shapes), (*old, *new), None if alone else measure, scope, budget))
    return found


def assert_near(problem, solver, best, model=None, tolerance=0.01):
    model = model or VariMetric()
    solution = solver.solve(problem, model, Search())
    found = model.evaluate(problem, solution.allocation)
    assert found.feasible == (best is not None)
    if best is None:
        assert solution.stop_reason == "infeasible"
        return
    assert not solution.impossible
    sign, reached, scale = -1, found.cost, best
    if problem.objective.budget is not None:
        sign, reached, scale = problem.sla.sign, found.value, abs(problem.sla.perfect - best)
    assert -1e-9 <= sign * (best - reached) <= tolerance * scale + 1e-9
    assert solution.bound is None or sign * (solution.bound - best) >= -1e-6


def check(case, solver, items=None, **options):
    problem = crossed(*case, items=items)
    assert_near(problem, solver, optimum(problem, VariMetric()), **options)


@pytest.mark.parametrize("case", cases(()), ids=str)
def test_greedy(case):
    check(case, Greedy())


@pytest.mark.slow
@pytest.mark.parametrize("case", cases(("owned",), ("limits",), ("servers",), ("free",)), ids=str)
def test_greedy_with_the_older_features(case):
    check(case, Greedy())


@pytest.mark.slow
@pytest.mark.parametrize("case", cases((), ("limits",)), ids=str)
def test_milp_on_its_tables(case, monkeypatch):
    monkeypatch.setattr(enumeration, "MOST_OPTIONS", (0, 0))
    check(case, Milp(), tolerance=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("solver", [LocalSearch, OptunaSearch, Milp])
@pytest.mark.parametrize("case", cases(("servers",)), ids=str)
def test_the_other_solvers(case, solver):
    seed, shape, features, *aim = case
    shape = "unlike" if shape == "family" else shape
    check((seed, shape, features[solver is Milp :], *aim), solver(), items=2)


@pytest.mark.slow
@pytest.mark.parametrize("case", cases(())[2:5], ids=str)
def test_moving_windows(case, monkeypatch):
    monkeypatch.setattr(path_tables, "TABLE_WORK", 0)
    monkeypatch.setattr(path_tables, "TABLE_WORK_PER_FAMILY", 0)
    check(case, Greedy())


def test_the_enumeration_on_arrays_is_that_of_the_model():
    problem = crossed(1, "single", NEW[-1], "waiting_time", items=3)
    assert optimum(problem, VariMetric()) == cheapest_by_enumeration(problem, VariMetric()).cost


def one_item(objective=None, sla=None, depot=None, base=None, overrides=(), **item):
    pump = {"name": "pump", "price": 100, "failure_rate": 0.02, "repair_time": 20} | item
    sites = [
        {"name": "depot"} | (depot or {}),
        {"name": "base", "parent": "depot", "systems": 3, "ship_time": 5} | (base or {}),
    ]
    keys = {"sla": sla} if sla else {}
    keys |= {"objective": objective or {}, "overrides": list(overrides), "time_unit": "days"}
    return build(items=[pump], sites=sites, **keys)


MOVING = {"redistribute": True, "move_cost": 10}


def test_owned_units_move_before_any_is_bought_and_the_rest_are_surplus():
    result = solve(one_item(MOVING, AVAILABILITY, owned=12), verify=False)
    (at_depot, at_base), document = result.allocation.stock[0].tolist(), result.to_dict()
    assert result.cost == document["investment"] == 10 * at_base > 0
    assert result.moves == [{"item": "pump", "from": "depot", "to": "base", "units": at_base}]
    assert result.surplus == [{"item": "pump", "site": "depot", "units": 12 - at_depot - at_base}]
    assert (document["moves"], document["surplus"]) == (result.moves, result.surplus)
    fewer = Allocation.from_array(result.problem, [[at_depot - 1, at_base]])
    assert not evaluate(result.problem, fewer).feasible
    assert compare(result.problem, result.allocation, periods=20).to_dict()["moves"] == result.moves


def test_under_a_budget_all_owned_units_may_serve():
    problem = one_item(MOVING | {"budget": 20}, {"measure": "availability"}, owned=6)
    assert solve(problem, verify=False).allocation.stock.tolist() == [[4, 2]]


@pytest.mark.parametrize("seed", range(2))
def test_moves_go_where_a_unit_is_dearest(seed):
    keys = small_keys(seed, "unlike")
    keys["items"] = [keys["items"][0] | {"owned": 2, "price": 50, "max_stock": 4}]
    keys["overrides"] = [{"item": "item-0", "site": "south", "price": 200}]
    problem = build(**keys, objective=MOVING, sla={"measure": "fill_rate", "target": 0.9})
    assert_near(problem, Greedy(), cheapest_by_enumeration(problem, VariMetric()).cost)


@pytest.mark.slow
@pytest.mark.parametrize("move_cost", [0, 3_000, 1e6])
def test_a_long_list_is_never_dearer_for_moving_and_is_near_its_bound(move_cost):
    random, sites = np.random.default_rng(0), [{"name": "depot"}, *unlike_bases(3)]
    items = [item | {"owned": int(random.integers(0, 6))} for item in synthetic_items(150)]
    fixed = build(items=items, sites=sites, sla=AVAILABILITY)
    moving = replace(fixed.objective, redistribute=True, move_cost=move_cost)
    result = solve(replace(fixed, objective=moving), solver="greedy", verify=False, what_if=False)
    assert result.cost <= solve(fixed, solver="greedy", verify=False, what_if=False).cost
    assert result.solver.gap < 0.01


@pytest.mark.slow
def test_a_tight_budget_beside_a_minimised_column_gets_its_multiplier():
    random, sites = np.random.default_rng(0), [{"name": "depot"}, *unlike_bases(3)]
    items, model = synthetic_items(400), VariMetric()
    plain = build(items=items, sites=sites, sla=AVAILABILITY)
    funds = 1.02 * Greedy().solve(plain, model, Search()).allocation.investment(plain)
    items = [item | {"mass": float(random.lognormal(1, 1))} for item in items]
    objective = {"minimise": "mass", "budget": funds}
    problem = build(items=items, sites=sites, sla=AVAILABILITY, objective=objective)
    result = solve(problem, model, "greedy", verify=False, what_if=False)
    assert result.feasible
    assert result.solver.gap < 0.005


@pytest.mark.parametrize("floor", [0, 0.9])
def test_a_cost_rate_with_moves_and_floors(floor):
    costs = {"holding_cost": "1 per day", "backorder_cost": "3 per day", "max_stock": 6, "owned": 5}
    problem = one_item({"cost": "rate", "redistribute": True}, min_fill_rate=floor, **costs)
    assert_near(problem, Greedy(), cheapest_by_enumeration(problem, VariMetric()).cost)


def test_a_budget_beside_a_minimised_column_is_a_breach():
    problem = one_item({"minimise": "mass", "budget": 250}, AVAILABILITY, mass=2)
    over = evaluate(problem, Allocation.from_array(problem, [[1, 3]]))
    assert (over.cost, over.breaches) == (8, ("the investment 400 is over the budget 250",))
    result = solve(replace(problem, sla=replace(problem.sla, target=0.999)), verify=False)
    assert not result.feasible
    assert "the budget of 250" in result.obstacle


@pytest.mark.parametrize(
    ("problem", "words"),
    [
        (one_item(min_fill_rate=0.99, max_stock=1), "max_stock of pump"),
        (one_item(min_fill_rate=1), "no finite stock"),
        (one_item(base={"limits": {"volume": 1}}, min_fill_rate=0.99, volume=1), "volume at base"),
        (one_item({"budget": 150}, {"measure": "availability"}, min_fill_rate=0.99), "the budget"),
    ],
)
def test_a_floor_out_of_reach_is_proven_so_and_names_its_item(problem, words):
    result = solve(problem, "vari-metric")
    assert not result.feasible
    assert result.obstacle.startswith("The floors cannot be met.")
    assert "pump" in result.obstacle
    assert words in result.obstacle


def test_without_a_proof_a_floor_is_only_said_to_be_missed():
    problem = one_item(min_fill_rate=0.99, max_stock=1)
    result = solve(problem, solver=LocalSearch())
    assert result.obstacle.startswith("No plan was found that meets the floors.")


def test_a_floor_of_one_is_met_where_resupply_takes_no_time():
    problem = one_item(base_repair=1, base_repair_time=0, min_fill_rate=1)
    result = solve(problem, verify=False)
    assert (result.feasible, result.cost) == (True, 0)


@pytest.mark.parametrize("solver", [Greedy, LocalSearch])
def test_every_plan_on_a_frontier_meets_the_floors(solver):
    problem = one_item(sla=AVAILABILITY | {"target": 0.995}, min_fill_rate=0.8)
    model = VariMetric() if solver is Greedy else WholePlans()
    points = frontier(problem, model).points
    assert len(points) > 1
    assert not any(point.evaluation.breaches for point in points)
    assert points[0].cost == solve(one_item(min_fill_rate=0.8), model, verify=False).cost


def test_a_frontier_starts_from_the_best_use_of_what_is_owned():
    problem = one_item({"redistribute": True}, AVAILABILITY | {"target": 0.999}, owned=3)
    free = replace(problem, objective=replace(problem.objective, budget=0.0))
    first = frontier(problem).points[0]
    assert first.cost == 0
    assert first.value == pytest.approx(solve(free, verify=False).evaluation.value)


def test_a_frontier_of_waiting_times_falls():
    traced = frontier(one_item(sla={"measure": "waiting_time", "target": "12 hours"}))
    assert (np.diff([point.value for point in traced.points]) < 0).all()
    assert traced.chosen.value <= 0.5
    assert traced.chosen.cost == solve(traced.problem, verify=False).cost


class WholePlans:
    model = VariMetric()

    def evaluate(self, problem, allocation):
        return self.model.evaluate(problem, allocation)
