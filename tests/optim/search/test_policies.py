"""The policy search against enumeration and closed forms. All data is synthetic."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scipy.stats import poisson

from evaluators import evaluate
from evaluators.exact import Exact
from evaluators.interval import Interval
from evaluators.steady import Metric
from optim import Search, frontier, solve
from optim.solvers.greedy import Greedy
from problems import Allocation, build, examples, load
from tests.optim.policy_problems import cheapest_policy, policy_problem
from tests.optim.single_site_policies import best_policies, draw

PUMP = {
    "name": "pump",
    "price": 1,
    "failure_rate": 0.03,
    "repair_time": 10,
    "condemn": 0.6,
    "lead_time": 20,
    "holding_cost": 1,
    "backorder_cost": 12,
    "order_cost": 90,
}
STORE = [{"name": "store", "systems": 3}]


def priced(items=(PUMP,), sites=STORE, while_down="all", **keys):
    keys = {"objective": {"cost": "rate"}, "failures": {"while_down": while_down}} | keys
    return build(time_unit="days", items=list(items), sites=sites, **keys)


def solved(problem, model="exact"):
    return solve(problem, model, "greedy", jobs=1, verify=False)


def test_single_locations_match_the_formula_of_hadley_and_whitin():
    table = draw(8, seed=3)
    result = best_policies(table)
    assert (result.solver.stop_reason, result.solver.gap) == ("optimal", 0)
    positions, demands = np.arange(-20, 200), np.arange(300)
    net = positions[:, None] - demands
    for item, (holding, backorder, order, rate, lead_time) in enumerate(table):
        costs = np.maximum(holding * net, -backorder * net) @ poisson.pmf(demands, rate * lead_time)
        sums = np.cumsum(costs)
        cost, point, size = min(
            ((order * rate + sums[low + size] - sums[low]) / size, positions[low], size)
            for low, size in product(range(120), range(1, 100))
        )
        assert result.evaluation.running_costs[item] == pytest.approx(cost)
        assert result.allocation.reorder_points[item] == point
        assert result.allocation.order_sizes[item] == size


@pytest.mark.parametrize("seed", range(100, 110))
def test_reaches_the_enumerated_optimum(seed):
    problem = policy_problem(seed)
    result = solved(problem)
    assert result.feasible
    assert result.cost == pytest.approx(cheapest_policy(problem, Exact()).cost)
    proven = result.solver.bound == pytest.approx(result.cost)
    assert proven or (problem.sla and result.solver.bound is None)


@pytest.mark.parametrize(("seed", "size"), [(0, 1), (1, 5), (4, 2), (5, 7)])
def test_keeps_a_given_order_size(seed, size):
    problem = policy_problem(seed)
    plan = Greedy(np.array([size])).solve(problem, Exact(), Search()).allocation
    assert plan.order_sizes[0] == size
    best = cheapest_policy(problem, Exact(), [size])
    assert evaluate(problem, plan, "exact").cost == pytest.approx(best.cost)


def test_items_share_an_sla_at_the_least_cost():
    items = [PUMP, PUMP | {"name": "valve", "holding_cost": 4, "failure_rate": 0.05}]
    problem = priced(items, sla={"measure": "backorders", "target": 0.03})
    policies = [
        evaluate(problem, Allocation.from_array(problem, [level] * 2, [level - size] * 2), "exact")
        for level, size in product(range(13), range(1, 9))
    ]
    costs = np.array([each.running_costs for each in policies]).T
    short = np.array([each.items["missing"][:, 0] for each in policies]).T
    least = np.add.outer(*costs)[np.add.outer(*short) <= 0.03].min()
    assert least > costs.min(axis=1).sum()  # the SLA binds
    assert solved(problem).cost == pytest.approx(least)


def test_a_deep_tree_is_searched_without_tables():
    sites = [
        {"name": "depot"},
        {"name": "hub", "parent": "depot", "ship_time": 6},
        {"name": "base", "parent": "hub", "systems": 3, "ship_time": 3},
    ]
    problem = priced([PUMP | {"max_stock": 5}], sites)
    result = solved(problem)
    assert result.cost == pytest.approx(cheapest_policy(problem, Exact()).cost)
    assert (result.solver.stop_reason, result.solver.bound) == ("converged", None)


@pytest.mark.parametrize("seed", [2, 4, 5])
def test_a_model_without_tables_reaches_its_own_optimum(seed):
    problem = policy_problem(seed)
    problem = replace(problem, items=(replace(problem.items[0], batch_sizes=(1.0,)),))
    assert solved(problem, "metric").cost == pytest.approx(cheapest_policy(problem, Metric()).cost)


def test_orders_before_a_small_fleet_has_run_out_of_systems():
    cheap_to_wait = PUMP | {"backorder_cost": 0.2, "order_cost": 400}
    assert solved(priced([cheap_to_wait])).allocation.reorder_points[0] < -3
    finite = solved(priced([cheap_to_wait], while_down="others"))
    assert (finite.allocation.reorder_points[0], finite.solver.bound) == (-1, None)


def test_free_backorders_do_not_put_orders_off_for_ever():
    assert solved(priced([PUMP | {"backorder_cost": 0}])).allocation.reorder_points[0] == -1


def test_plans_that_are_listed_whole_keep_to_the_least_reorder_point():
    free = PUMP | {"failure_rate": 0.01, "holding_cost": 0, "backorder_cost": 0, "max_stock": 2}
    sla = {"measure": "availability", "target": 0.5}
    problem = priced([free, free | {"name": "valve"}], while_down="none", sla=sla)
    assert solved(problem, "metric").allocation.reorder_points.tolist() == [-1, -1]


def test_says_when_nothing_limits_the_order_size():
    result = solved(priced([PUMP | {"holding_cost": 0}]))
    assert result.allocation.order_sizes[0] <= round(0.09 * 0.6 * 365)
    assert "give them a holding_cost" in " ".join(result.notes)


def test_respects_bounds_and_items_that_are_never_bought():
    items = [
        PUMP | {"min_stock": 20},
        PUMP | {"name": "capped", "max_stock": 2},
        PUMP | {"name": "idle", "failure_rate": 0},
        PUMP | {"name": "repaired", "condemn": 0, "lead_time": 0},
    ]
    plan = solved(priced(items)).allocation
    assert plan.stock[:3, 0].tolist() == [20, 2, 0]
    assert plan.order_sizes[2:].tolist() == [1, 1]


def test_an_sla_out_of_reach_gives_the_closest_plan():
    result = solved(priced([PUMP | {"max_stock": 2}], sla={"measure": "fill_rate", "target": 0.99}))
    assert (result.feasible, result.solver.stop_reason) == (False, "infeasible")
    assert (result.allocation.stock[0, 0], result.allocation.order_sizes[0]) == (2, 1)


def test_an_interrupted_search_claims_nothing():
    search = Search()
    search.interrupt.set()
    solution = Greedy().solve(priced(), Exact(), search)
    assert (solution.stop_reason, solution.bound) == ("interrupted", None)


def test_a_site_limit_holds():
    problem = priced(sites=[STORE[0] | {"limits": {"price": 3}}])
    assert solved(problem).allocation.stock.sum() == 3


def test_the_frontier_keeps_the_best_order_sizes():
    problem = priced(sla={"measure": "fill_rate", "target": 0.9})
    points, best = frontier(problem, jobs=1).points, solved(problem)
    assert len(points) > 2
    assert {p.allocation.order_sizes[0] for p in points} == {best.allocation.order_sizes[0]}
    assert min(p.cost for p in points if p.value >= 0.9) == pytest.approx(best.cost)


def test_the_example_orders_in_lots():
    problem = load(examples.path("condemnation"))
    result = solved(problem, "auto")
    one_for_one = Allocation.from_array(problem, result.allocation.stock)
    assert result.evaluation.model == "exact"
    assert result.cost < 0.5 * evaluate(problem, one_for_one).cost


def clark_scarf(rate, times, holding, backorder):
    """The least cost of a serial chain with Poisson demand, listed from the top (Chen and Zheng,
    1994), less the holding cost of the units in transit, which the problem does not charge."""
    levels = np.arange(-2000, 2000)
    echelon = np.diff([0, *holding])
    best = (backorder + holding[-1]) * np.maximum(-levels, 0)
    for time, extra in zip(times[::-1], echelon[::-1], strict=True):
        demand = poisson.pmf(np.arange(1000), rate * time)
        padded = np.r_[np.zeros(999), extra * levels + best]
        cost = np.convolve(padded, demand, "valid")
        level = 1500 + cost[1500:].argmin()
        best = cost[np.minimum(np.arange(len(levels)), level)]
    return best[-1] - rate * np.dot(times[1:], holding[:-1])


@pytest.mark.parametrize("seed", range(9))
@pytest.mark.mostly_slow
def test_a_chain_of_any_depth_reaches_the_optimum_of_clark_and_scarf(seed):
    random, depth = np.random.default_rng(seed), 3 + seed % 3
    rate, times = float(random.choice([2, 15, 60])), random.uniform(0.5, 3, depth).tolist()
    holding = random.uniform(0.5, 3, depth).cumsum().tolist()
    sites = [{"name": "s0"}]
    sites += [
        {"name": f"s{k}", "parent": f"s{k - 1}", "ship_time": times[k]} for k in range(1, depth)
    ]
    sites[-1]["systems"] = 1
    item = {"name": "seal", "price": 1, "failure_rate": rate, "condemn": 1, "lead_time": times[0]}
    overrides = [
        {"item": "seal", "site": f"s{k}", "holding_cost": h} for k, h in enumerate(holding)
    ]
    problem = priced([item | {"backorder_cost": 60}], sites, overrides=overrides)
    assert solved(problem).cost == pytest.approx(clark_scarf(rate, times, holding, 60), rel=1e-6)


def test_a_survival_sla_is_met_with_orders_in_lots():
    sla = {"measure": "survival", "availability": 0.97, "period": 365, "probability": 0.9}
    items = [PUMP | {"backorder_cost": 0, "max_stock": 12}]
    problem, model = priced(items, while_down="others", sla=sla), Interval(effort=0.02)
    scored = [
        model.evaluate(problem, Allocation.from_array(problem, [level], [level - size]))
        for level, size in product(range(3, 13), range(1, 9))
        if size <= level
    ]
    best = min((each for each in scored if each.feasible), key=lambda each: each.cost)
    assert best.allocation.order_sizes[0] > 1
    assert solved(problem, model).cost == pytest.approx(best.cost)
