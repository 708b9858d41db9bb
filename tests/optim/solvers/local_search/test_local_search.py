from dataclasses import replace
from threading import Event

import numpy as np
import pytest

from evaluators import Evaluation, Service
from evaluators.catalog import named_model
from evaluators.closed_loop import ClosedLoop
from evaluators.simulation import Simulator
from evaluators.stopping import raise_if_cut_short
from optim import frontier, solve
from optim.interface import Search
from optim.solvers.local_search import LocalSearch
from optim.solvers.local_search.starts import ANALYTIC
from problems import Allocation, InputError, build, examples, load
from problems.variants import with_servers
from tests.brute_force import cheapest_by_enumeration
from tests.optim.solvers.local_search.small_problems import (
    OneShelf,
    Remembering,
    one_shelf,
    small_loop,
    small_mission,
)
from tests.synthetic import frigate_sites, synthetic_items

CASES = [
    pytest.param(make, kind, seed, id=f"{make.__name__}-{kind}-{seed}")
    for make, kind, seeds in [
        (one_shelf, "investment", 3),
        (one_shelf, "limit", 6),
        (one_shelf, "budget", 2),
        (one_shelf, "rate", 1),
        (one_shelf, "contract", 1),
        (small_loop, "investment", 6),
        (small_loop, "budget", 1),
        (small_loop, "rate", 1),
        (small_mission, "investment", 4),
        (small_mission, "limit", 4),
        (small_mission, "budget", 1),
    ]
    for seed in range(seeds)
]


def planned(problem, evaluator, **settings):
    solution = LocalSearch().solve(problem, evaluator, Search(**settings))
    return solution, evaluator.evaluate(problem, solution.allocation)


class Watched:
    """Keeps every plan that is asked for, and sets `interrupt` after so many."""

    def __init__(self, evaluator, interrupt_after=None):
        self.evaluator, self.interrupt_after = evaluator, interrupt_after
        self.plans, self.interrupt = [], Event()

    def evaluate(self, problem, allocation):
        self.plans.append(allocation)
        if len(self.plans) == self.interrupt_after:
            self.interrupt.set()
        return self.evaluator.evaluate(problem, allocation)


@pytest.mark.parametrize(("make", "kind", "seed"), CASES)
@pytest.mark.mostly_slow
def test_within_one_percent_of_enumeration(make, kind, seed):
    problem, evaluator = make(seed, kind)
    evaluator = Remembering(evaluator)
    solution, found = planned(problem, evaluator)
    best = cheapest_by_enumeration(problem, evaluator)
    assert solution.bound is None
    assert not found.breaches
    assert solution.stop_reason == ("converged" if best else "infeasible")
    assert found.feasible == (best is not None)
    if best is not None:
        aim = "value" if kind == "budget" else "cost"
        assert getattr(found, aim) == pytest.approx(getattr(best, aim), rel=0.01)


@pytest.mark.slow
def test_within_one_percent_of_milp_with_too_many_decisions_to_branch_on():
    sla = {"measure": "availability", "target": 0.9}
    problem = build(items=synthetic_items(12, seed=2), sites=frigate_sites(3), sla=sla)
    best = solve(problem, "metric", "milp", verify=False, jobs=1)
    _, found = planned(problem, named_model("metric"))
    assert found.feasible
    assert found.cost <= 1.01 * best.solver.bound


def test_the_simulator_as_the_model():
    problem, _ = small_mission(0)
    simulator = Remembering(Simulator(periods=300))
    _, found = planned(problem, simulator)
    assert found.feasible
    assert found.cost <= 1.01 * cheapest_by_enumeration(problem, simulator).cost


def test_one_and_two_workers_give_the_same_plan(monkeypatch):
    monkeypatch.setattr("optim.solvers.local_search.scoring.PARALLEL_SECONDS", (0, 0))
    problem, model = small_mission(1)
    assert planned(problem, model, jobs=2)[0] == planned(problem, model, jobs=1)[0]


def test_no_plan_is_evaluated_twice():
    problem, evaluator = small_loop(1)
    LocalSearch().solve(problem, watched := Watched(evaluator), Search())
    assert len(set(watched.plans)) == len(watched.plans)


def test_an_interrupt_returns_the_best_plan_so_far():
    problem, evaluator = one_shelf(1)
    watched = Watched(evaluator, interrupt_after=12)
    solution = LocalSearch().solve(problem, watched, Search(interrupt=watched.interrupt))
    seen = [evaluator.evaluate(problem, plan) for plan in watched.plans]
    assert (solution.stop_reason, len(seen)) == ("interrupted", 12)
    cheapest = min((each for each in seen if each.feasible), key=lambda each: each.cost)
    assert solution.allocation == cheapest.allocation


def test_a_time_limit_that_has_passed_returns_the_least_stock():
    problem, evaluator = one_shelf(1)
    solution, _ = planned(problem, evaluator, deadline=0)
    assert (solution.stop_reason, solution.allocation.stock.sum()) == ("time_limit", 0)


@pytest.mark.parametrize("evaluations", [1, 30])
def test_a_model_that_is_cut_short_still_gives_a_plan_and_a_path(evaluations):
    class Stoppable(Watched):
        def evaluate(self, problem, allocation):
            evaluation = super().evaluate(problem, allocation)
            raise_if_cut_short()
            return evaluation

    def interrupted(method):
        model = Stoppable(evaluator, evaluations)
        with (search := Search(interrupt=model.interrupt)).stoppable():
            found = method(problem, model, search)
        assert model.interrupt.is_set()
        return found

    problem, evaluator = one_shelf(1)
    assert interrupted(LocalSearch().solve).stop_reason == "interrupted"
    steps, whole = interrupted(LocalSearch().path).steps, frontier(problem, evaluator).path.steps
    assert 0 < len(steps) < len(whole)
    assert steps == whole[: len(steps)]


def test_it_starts_from_an_analytic_plan_shows_progress_and_says_that_it_is_slow():
    problem, model = small_mission(0)
    watched, shown = Watched(model), []
    solution, _ = planned(problem, watched, progress=lambda *_: shown.append(len(watched.plans)))
    assert watched.plans[0] == solve(problem, model, "greedy", verify=False).allocation
    assert set(shown) == set(range(len(watched.plans)))
    assert "one move at a time" in solution.notes[0]


def test_the_surrogate_gives_the_start_where_no_analytic_model_covers_the_problem():
    problem, evaluator = one_shelf(0)
    problem = replace(problem, sites=(replace(problem.sites[0], utilisation=((0, 1), (5, 0.9))),))
    planned(problem, watched := Watched(evaluator))
    assert all(named_model(name).obstacles(problem) for name in ANALYTIC)
    assert watched.plans[0].stock.all()


def test_a_start_that_misleads_is_given_up_for_no_stock():
    problem, _ = one_shelf(1)
    calm = replace(problem, items=tuple(replace(item, repair_time=0.01) for item in problem.items))

    class Faster:
        def evaluate(self, problem, allocation):
            return replace(OneShelf().evaluate(calm, allocation), problem=problem)

    _, found = planned(problem, watched := Watched(Faster()))
    analytic, _ample, first = watched.plans[:3]
    assert (analytic.stock.all(), first.stock.any()) == (True, False)
    assert found.cost == cheapest_by_enumeration(problem, Faster()).cost


def test_a_start_is_improved_on():
    problem, evaluator = one_shelf(1)
    start = Allocation.from_array(problem, problem.column("max_stock"))
    assert planned(problem, evaluator, start=start)[1].cost == planned(problem, evaluator)[1].cost


def test_stock_is_not_piled_up_without_end_behind_an_overloaded_shop():
    problem = with_servers(load(examples.path("workshops")), {"central-shop": 1})
    watched = Watched(ClosedLoop())
    assert LocalSearch().solve(problem, watched, Search()).stop_reason == "infeasible"
    assert max(plan.stock.max() for plan in watched.plans) < 200


def test_a_goal_that_ample_stock_misses_is_met_by_sharing_an_overloaded_shop():
    item = {"name": "machine", "price": 1, "failure_rate": 1, "repair_time": 0.11}
    sites = [
        {"name": "depot", "repair_servers": 1},
        {"name": "large", "parent": "depot", "systems": 8},
        {"name": "small", "parent": "depot", "systems": 2},
    ]
    problem = build(items=[item], sites=sites, sla={"measure": "availability", "target": 0.895})
    ample = Allocation.from_array(problem, [50, 50, 50])
    assert not ClosedLoop().evaluate(problem, ample).feasible
    assert planned(problem, ClosedLoop())[1].feasible


def plant(target=0.9, systems=1, **item):
    item = {"name": "pump", "price": 10, "failure_rate": 1, "repair_time": 1} | item
    sites = [{"name": "plant", "systems": systems}]
    return build(items=[item], sites=sites, sla={"measure": "availability", "target": target})


def test_a_pipeline_of_5000_is_stocked_to_the_unit_in_few_evaluations():
    problem, watched = plant(systems=5000), Watched(OneShelf())
    _, found = planned(problem, watched)
    one_less = Allocation.from_array(problem, found.allocation.stock - 1)
    assert found.feasible
    assert not OneShelf().evaluate(problem, one_less).feasible
    assert len(watched.plans) < 200


def test_a_need_far_beyond_the_pipeline_is_found_by_the_backorders():
    class Hungry:
        def evaluate(self, problem, allocation):
            short = max(150 - allocation.stock.sum(), 0)
            service = Service(availability=float(short == 0), backorders=short)
            return Evaluation(problem, allocation, "own", {"plant": service})

    assert planned(plant(), Hungry())[0].allocation.stock.sum() == 150


def test_owned_stock_and_bounds_are_kept():
    _, found = planned(plant(0.5, owned=4), OneShelf())
    assert (found.allocation.stock.sum(), found.cost) == (4, 0)
    solution, found = planned(plant(0.999, max_stock=2), OneShelf())
    assert (solution.stop_reason, found.allocation.stock.sum()) == ("infeasible", 2)


def test_a_budget_below_the_least_stock_is_infeasible():
    problem = plant(min_stock=3)
    problem = replace(problem, objective=replace(problem.objective, budget=25))
    assert planned(problem, OneShelf())[0].stop_reason == "infeasible"


@pytest.mark.parametrize("make", [one_shelf, small_loop, small_mission])
def test_each_step_of_the_path_is_scored_truly(make):
    problem, evaluator = make(1)
    path = LocalSearch().path(problem, evaluator, Search())
    stock, servers = path.start.stock.copy(), path.start.repair_servers
    for step in path.steps:
        for item, site, units in step.changes:
            stock[item, site] += units
        found = evaluator.evaluate(problem, Allocation.from_array(problem, stock, None, servers))
        assert (step.cost, step.value) == pytest.approx((found.cost, found.value))
    assert found.feasible


@pytest.mark.parametrize("solver", ["auto", "greedy", "optuna"])
def test_a_users_own_evaluator_works_with_the_solvers(solver):
    problem, evaluator = one_shelf(1)
    result = solve(problem, evaluator, solver, verify=False)
    assert result.cost == cheapest_by_enumeration(problem, evaluator).cost


def test_a_users_own_evaluator_has_a_frontier_and_milp_refuses_it():
    problem, evaluator = one_shelf(1)
    steps = frontier(problem, evaluator).path.steps
    assert (np.diff([step.value for step in steps]) > 0).all()
    with pytest.raises(InputError, match="greedy"):
        solve(problem, evaluator, "milp")


@pytest.mark.parametrize("call", [solve, frontier])
def test_too_many_stock_levels_are_refused(call, monkeypatch):
    monkeypatch.setattr("optim.solvers.local_search.solver.MOST_LEVELS", 3)
    with pytest.raises(InputError, match="more than 3 stock levels"):
        call(*one_shelf(1))


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ({"plant": Service(backorders=1)}, "does not compute availability"),
        ({"plant": Service(availability=float("nan"))}, "not a number"),
    ],
)
def test_an_evaluator_that_leaves_the_sla_unscored_gets_a_clear_error(sites, message):
    class Faulty:
        def evaluate(self, problem, allocation):
            return Evaluation(problem, allocation, "own", sites)

    with pytest.raises(InputError, match=message):
        solve(plant(), Faulty(), verify=False)
