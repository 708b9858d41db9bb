"""Greedy for long-run means, on problems too large to enumerate, and at its limits."""

import numpy as np
import pytest
from scipy.stats import poisson

from evaluators.protocols import losses_of
from evaluators.steady.models import Metric, UnitDemand, VariMetric
from optim.interface import Search
from optim.solvers.greedy import Greedy
from problems import Allocation, build, examples, load
from tests.brute_force import options_of
from tests.optim.textbook import textbook_metric
from tests.synthetic import synthetic_items, two_echelons, unlike_bases

PUMP = {"name": "pump", "price": 10, "failure_rate": 0.02, "repair_time": 30}
BASES = [{"name": "depot"}, {"name": "base", "parent": "depot", "systems": 2, "ship_time": 5}]


def solved(problem, model=None, **search):
    model = model or VariMetric()
    solution = Greedy().solve(problem, model, Search(**search))
    return solution, model.evaluate(problem, solution.allocation)


@pytest.mark.parametrize(("pipeline", "target"), [(0.01, 0.9999999), (3, 0.999999), (5000, 0.99)])
def test_stock_goes_as_high_as_the_target_needs(pipeline, target):
    item = PUMP | {"failure_rate": pipeline / 30}
    sla = {"measure": "fill_rate", "target": target}
    problem = build(items=[item], sites=[{"name": "plant", "systems": 1}], sla=sla)
    assert solved(problem)[0].allocation.stock[0, 0] == poisson.ppf(target, pipeline) + 1


def test_a_cheap_item_is_stocked_deep_to_spare_a_dear_one():
    items = [PUMP | {"price": 1e-3}, PUMP | {"name": "engine", "price": 1e6}]
    sla = {"measure": "backorders", "target": 0.6 + 1e-7}
    problem = build(items=items, sites=[{"name": "plant", "systems": 1}], sla=sla)
    solution, evaluation = solved(problem)
    assert evaluation.feasible
    assert solution.allocation.stock[:, 0].tolist() == [8, 0]


@pytest.mark.parametrize(
    ("measure", "target"), [("fill_rate", 0.95), ("fill_rate", 0.6), ("availability", 0.99)]
)
def test_a_pipeline_of_thousands_in_two_echelons(measure, target):
    sites = [BASES[0], BASES[1] | {"systems": 2000, "count": 4}]
    problem = build(items=[PUMP], sites=sites, sla={"measure": measure, "target": target})
    losses, depot = losses_of(problem, VariMetric()), np.arange(4000, 5200, 20)
    short, enough = np.zeros_like(depot), np.full_like(depot, 1024)
    for _ in range(10):  # bisect for the bases' stock at each level of the depot
        middle = (short + enough) // 2
        stocks = np.column_stack([depot, *[middle] * 4])[:, None]
        met = losses.link.value(losses.of(options_of(problem, 0, stocks))[:, 0]) >= target
        short, enough = np.where(met, short, middle), np.where(met, middle, enough)
    evaluation = solved(problem)[1]
    assert evaluation.feasible
    assert evaluation.cost <= 1.01 * PUMP["price"] * (depot + 4 * enough).min()


def test_no_dearer_than_the_textbook_marginal_analysis():
    sla = {"measure": "backorders", "target": 0.3, "scope": "fleet"}
    problem = build(items=synthetic_items(25), sites=[BASES[0], *unlike_bases(3)], sla=sla)
    solution, evaluation = solved(problem, Metric())
    assert evaluation.feasible
    assert solution.bound <= evaluation.cost <= textbook_metric(problem)


def test_many_items_come_within_a_thousandth_of_the_bound_on_any_number_of_workers():
    problem = two_echelons(400, 6)
    solution, evaluation = solved(problem, UnitDemand())
    assert evaluation.feasible
    assert solution.bound <= evaluation.cost <= 1.001 * solution.bound
    assert solved(problem, UnitDemand(), jobs=2)[0] == solution


@pytest.mark.parametrize(
    ("item", "base", "best"),
    [
        ({"max_stock": 1}, {}, [[1, 1]]),
        ({"replace_time": 5}, {}, [[60, 60]]),
        ({}, {"holds_stock": False}, [[60, 0]]),
        ({"volume": 2}, {"limits": {"volume": 3}}, [[60, 1]]),
    ],
)
def test_an_sla_out_of_reach_gives_the_closest_plan(item, base, best):
    sla = {"measure": "availability", "target": 0.999}
    problem = build(items=[PUMP | item], sites=[BASES[0], BASES[1] | base], sla=sla)
    solution, evaluation = solved(problem)
    closest = VariMetric().evaluate(problem, Allocation.from_array(problem, best))
    assert (solution.stop_reason, solution.bound) == ("infeasible", None)
    assert not evaluation.breaches
    assert evaluation.value == pytest.approx(closest.value, abs=2e-5)
    assert solution.allocation.stock.sum() < 20


def test_a_budget_below_the_least_stock_is_infeasible():
    keys = {"sla": {"measure": "availability"}, "objective": {"budget": 15}}
    solution, evaluation = solved(build(items=[PUMP | {"min_stock": 1}], sites=BASES, **keys))
    assert solution.stop_reason == "infeasible"
    assert evaluation.cost == 20


@pytest.mark.parametrize("item", [{"failure_rate": 0}, {"owned": 9}])
def test_nothing_is_bought_that_is_not_needed(item):
    sla = {"measure": "availability", "target": 0.9}
    solution, evaluation = solved(build(items=[PUMP | item], sites=BASES, sla=sla))
    assert evaluation.feasible
    assert evaluation.cost == solution.bound == 0


def test_a_search_out_of_time_says_so_and_still_meets_the_sla():
    solution, evaluation = solved(two_echelons(30, 3), deadline=0.0)
    assert solution.stop_reason == "time_limit"
    assert evaluation.feasible


def test_the_radars_example_stocks_both_indentures():
    problem = load(examples.path("radars"))
    solution, evaluation = solved(problem)
    installed = problem.column("quantity")[:, -1] > 0
    assert evaluation.feasible
    assert solution.allocation.stock[installed].any()
    assert solution.allocation.stock[~installed].any()
