"""Optuna's search against enumeration. The benchmark `optuna_search` takes many more seeds."""

import time
from dataclasses import replace
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from evaluators.catalog import choose_model
from evaluators.exact import Exact
from evaluators.interval import Interval
from evaluators.steady import VariMetric
from optim import Search, solve
from optim.solvers.optuna import OptunaSearch
from optim.solvers.optuna.space import OPEN, Space
from problems import build, examples, load, to_dict
from problems.variants import with_servers
from tests.brute_force import cheapest_by_enumeration
from tests.optim.policy_problems import capacity_problem, cheapest_policy, policy_problem
from tests.optim.solvers.optuna.cases import Watched, shared_shop, stoppable
from tests.optim.solvers.optuna.excesses import FAMILIES, SAME, excesses

pytestmark = pytest.mark.slow

BOUGHT = {"condemn": 0.5, "lead_time": 20, "order_cost": 80, "holding_cost": 1, "backorder_cost": 9}


def solved(problem, model="auto", solver="optuna", jobs=1, **settings):
    return solve(problem, model, solver, jobs=jobs, verify=False, **settings)


@pytest.mark.parametrize("family", FAMILIES)
def test_reaches_the_enumerated_optimum(family):
    assert (abs(excesses(*FAMILIES[family], ("optuna",), problems=4)) < SAME).all()


@pytest.mark.parametrize("seed", [0, 1, 7, 9])
def test_finds_the_best_order_size_when_no_trial_may_choose_its_own(seed, monkeypatch):
    problem, settle = policy_problem(seed), Space.settle

    def one_for_one(space, point, *rest):
        return settle(space, (1,) if point == (OPEN,) else point, *rest)

    monkeypatch.setattr(Space, "settle", one_for_one)
    assert solved(problem).cost == pytest.approx(cheapest_policy(problem, Exact()).cost)


@pytest.mark.parametrize("seed", [0, 1])
def test_finds_the_best_policy_for_a_users_own_evaluator(seed):
    problem = policy_problem(seed)
    own = SimpleNamespace(evaluate=cache(Exact().evaluate))
    assert solved(problem, own).cost == pytest.approx(cheapest_policy(problem, Exact()).cost)


def test_spends_a_budget_best():
    problem = shared_shop(
        6, {"measure": "availability"}, {"max_stock": 2}, objective={"budget": 700}
    )
    best = cheapest_by_enumeration(problem, VariMetric())
    assert solved(problem).evaluation.value == pytest.approx(best.value)


def test_chooses_servers_and_order_sizes_together():
    problem = shared_shop(3, None, BOUGHT, server_cost=0.3, objective={"cost": "rate"})
    each = [solved(with_servers(problem, {"depot": n}), solver="greedy") for n in (2, 3)]
    result = solved(problem)
    assert result.allocation == min(each, key=lambda one: one.cost).allocation
    assert (result.allocation.order_sizes > 1).all()


def test_items_share_a_shop_under_a_survival_sla():
    sla = {"measure": "survival", "availability": 0.9, "period": 120, "probability": 0.9}
    problem = shared_shop(4, sla, server_cost=900)
    few, many = (
        solved(with_servers(problem, {"depot": servers}), Interval(effort=0.05), "greedy")
        for servers in (3, 4)
    )
    result = solved(problem, Interval(effort=0.05), jobs=2)
    assert few.allocation.stock.sum() > many.allocation.stock.sum()
    assert result.feasible
    assert result.allocation == min(few, many, key=lambda each: each.cost).allocation


def test_the_trials_do_not_depend_on_the_number_of_workers():
    models = [Watched(), Watched()]
    plans = [
        solved(shared_shop(server_cost=2), model, jobs=jobs, seed=7).allocation
        for model, jobs in zip(models, (1, 3), strict=True)
    ]
    assert plans[0] == plans[1]
    assert len(models[0].staffings) > 5
    assert set(models[0].staffings) == set(models[1].staffings)


def test_a_wide_range_of_servers_takes_few_trials():
    model = Watched()
    assert solved(shared_shop(2000), model).cost == solved(shared_shop(8)).cost
    assert len(model.staffings) < 40
    assert min(servers["depot"] for servers in model.staffings) == 3  # two are overloaded


def test_an_interrupt_returns_the_best_plan_so_far():
    search = Search()
    model = Watched(lambda staffings: len(staffings) == 3 and search.interrupt.set())
    solution = OptunaSearch().solve(problem := shared_shop(), model, search)
    assert (solution.stop_reason, len(model.staffings)) == ("interrupted", 3)
    assert model.evaluate(problem, solution.allocation).feasible


def test_a_time_limit_that_has_passed_still_gives_a_plan():
    model = Watched()
    solution = OptunaSearch().solve(shared_shop(), model, Search(deadline=time.monotonic()))
    assert (solution.stop_reason, len(model.staffings)) == ("time_limit", 1)


@pytest.mark.parametrize(("trials", "jobs"), [(1, 1), (3, 1), (3, 2)])
def test_a_model_may_be_cut_short_in_any_trial(trials, jobs):
    problem, search = shared_shop(), Search(jobs=jobs)
    model = Watched(lambda staffings: len(staffings) >= trials and search.interrupt.set())
    model.evaluate = stoppable(model.evaluate)
    with search.stoppable():
        solution = OptunaSearch().solve(problem, model, search)
    assert solution.stop_reason == "interrupted"
    assert trials == 1 or model.evaluate(problem, solution.allocation).feasible


def test_an_sla_that_the_most_servers_miss_is_out_of_reach():
    result = solved(shared_shop(item={"max_stock": 0}))
    assert (result.feasible, result.solver.stop_reason) == (False, "infeasible")


def test_a_small_fleet_is_never_left_waiting_for_an_order():
    """Its systems would all be down before the position fell any lower."""
    item = BOUGHT | {"backorder_cost": 0.1, "order_cost": 500}
    problem = shared_shop(3, None, item, objective={"cost": "rate"})
    own = SimpleNamespace(evaluate=VariMetric().evaluate)
    plan = Space(problem, own).settle((3, 12, 12), own, Search()).allocation
    assert plan.order_sizes.tolist() == [12, 12]
    assert plan.reorder_points.tolist() == [-1, -1]


def test_many_order_sizes_are_left_to_marginal_analysis():
    problem = policy_problem(0)
    items = tuple(replace(problem.items[0], name=f"pump-{number}") for number in range(30))
    many = replace(problem, items=items)
    assert Space(problem, Exact()).dimensions
    assert not Space(many, Exact()).dimensions
    assert solved(many).cost == pytest.approx(30 * solved(problem).cost)


def test_auto_runs_it_only_where_greedy_would_staff_several_shops_one_by_one():
    keys = to_dict(shared_shop(5, item={"base_repair": 0.5, "base_repair_time": 6}))
    keys["sites"][1] |= {"repair_servers": {"min": 1, "max": 3}, "server_cost": 50}
    two_shops = build(**keys)
    assert "optuna" in {each.name for each in solved(two_shops, solver="auto").contenders}
    assert not OptunaSearch().suits(two_shops, choose_model(two_shops, "simulation"))
    for problem in (shared_shop(), capacity_problem(0), policy_problem(0)):
        assert not OptunaSearch().suits(problem, choose_model(problem))


def test_the_example_needs_neither_the_fewest_servers_nor_the_most(capfd):
    problem = load(examples.path("repair-shop"))
    staffings = range(4, 11)
    costs = [
        solved(with_servers(problem, {"workshop": n}), solver="greedy").cost for n in staffings
    ]
    result = solved(problem)
    assert result.cost == min(costs)
    assert 4 < result.allocation.repair_servers["workshop"] == staffings[np.argmin(costs)] < 10
    assert capfd.readouterr() == ("", "")
