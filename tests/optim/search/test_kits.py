"""The solvers under a sufficiency SLA."""

import numpy as np
import pytest

from evaluators.family_simulation import FamilySimulation
from evaluators.sufficiency import Sufficiency
from optim import frontier, solve
from tests.brute_force import cheapest_by_enumeration
from tests.evaluators.sufficiency.kits import PERIOD, SHIP, kit, last_time_buy

DEPOT = {"name": "depot"}
BASE = {"name": "base", "parent": "depot", "systems": 2, "ship_time": 10}
BOUGHT = {"condemn": 1, "lead_time": 10}


def solved(problem, model="auto", **keys):
    return solve(problem, model, **{"verify": False, "what_if": False, "jobs": 1} | keys)


def small_kit(seed):
    """One site, or a tree whose sites hold at most a few units each."""
    random, shape = np.random.default_rng(seed), seed % 5
    extras = [
        {},
        {"rate_cv": 0.7},
        {"quantity": 2, "redundant": 1},
        {"base_repair": 0.6, "base_repair_time": 200},
        {"batch_mean": 1.3},
        {"essentiality": 0.5},
        {"owned": 1},
    ]
    count, most = (3, 4) if shape < 3 else (2, 2)
    items = [
        {"mtbf": PERIOD / random.uniform(0.05, 0.8), "price": int(random.integers(1, 30))}
        | {"max_stock": most}
        | ({"volume": int(random.integers(1, 4))} if shape == 4 and seed % 2 else {})
        | BOUGHT
        | extras[random.integers(len(extras))]
        for _ in range(count)
    ]
    limit = {"limits": {"volume": 4}} if seed % 2 else {}
    sites = [[SHIP], [SHIP | {"systems": 2}], [SHIP], [DEPOT, BASE], [DEPOT | limit, BASE]][shape]
    objective = {"budget": int(random.integers(30, 120))} if seed % 7 == 3 else {}
    failures = {"common_cv": 0.4 * (shape == 2)}
    target = random.uniform(0.6, 0.9 if shape != 3 else 0.7)
    scope = "fleet" if shape == 4 else "each"
    return kit(items, sites, target, scope, objective=objective, failures=failures)


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(k, marks=pytest.mark.slow) for k in range(5, 50))]
)
def test_kits_equal_enumeration(seed):
    problem = small_kit(seed)
    best, result = cheapest_by_enumeration(problem, Sufficiency()), solved(problem)
    assert result.feasible == (best is not None)
    if best is not None and problem.objective.budget is None:
        assert result.evaluation.cost == best.cost
    elif best is not None:
        assert result.evaluation.value == pytest.approx(best.value)


def test_no_stock_goes_where_no_system_can_reach_it():
    result = solved(kit([{"mtbf": 500, "price": 0} | BOUGHT], [DEPOT, BASE | {"count": 2}]))
    assert result.feasible
    assert result.allocation.stock[0, 0] == 0


@pytest.mark.parametrize(
    ("item", "depot", "stock"),
    [
        ({}, {}, [11, 2, 0]),
        ({}, {"holds_stock": False}, [0, 13, 0]),
        ({"max_stock": 6}, {}, [6, 6, 1]),
    ],
)
def test_a_last_time_buy_goes_to_the_first_site_with_room(item, depot, stock):
    """A mean demand of 8 needs 13 units, and two are owned at a base."""
    sites = [DEPOT | depot, BASE, BASE | {"name": "other"}]
    owned = [{"item": "item-0", "site": "base", "owned": 2}]
    result = solved(kit([{"mtbf": 500} | BOUGHT | item], sites, scope="fleet", overrides=owned))
    assert result.allocation.stock.tolist() == [stock]
    assert (result.evaluation.cost, result.solver.stop_reason) == (11, "optimal")


def test_a_host_stocks_for_all_its_system_types():
    types = [
        {"name": "a", "items": {"item-0": 1, "item-1": 2}},
        {"name": "b", "items": {"item-0": 1}},
    ]
    items = [{"mtbf": 3000, "max_stock": 5, "price": price} | BOUGHT for price in (7, 3)]
    problem = kit(items, [SHIP | {"systems": {"a": 2, "b": 3}}], 0.9, system_types=types)
    assert solved(problem).evaluation.cost == cheapest_by_enumeration(problem, Sufficiency()).cost


@pytest.mark.parametrize("scope", ["each", "fleet"])
def test_floors_stand_beside_the_sla(scope):
    item = {"mtbf": 2500, "max_stock": 3} | BOUGHT
    items = [item | {"price": 50, "min_fill_rate": 0.97}, item]
    problem = kit(items, [DEPOT, BASE], 0.6, scope)
    result, free = (
        solved(problem),
        solved(kit([item | {"price": 50}, item], [DEPOT, BASE], 0.6, scope)),
    )
    assert result.evaluation.cost == cheapest_by_enumeration(problem, Sufficiency()).cost
    assert result.evaluation.cost > free.evaluation.cost


@pytest.mark.slow
def test_the_frontier_of_a_last_time_buy_passes_through_the_plan():
    problem = last_time_buy(2)
    traced = frontier(problem, jobs=1)
    assert traced.chosen.cost == pytest.approx(solved(problem).evaluation.cost, rel=0.01)
    assert traced.points[-1].value > 0.95


@pytest.mark.slow
def test_family_simulation_is_steered_to_the_same_plan():
    problem = kit(
        [{"mtbf": 40 * k, "price": k} | BOUGHT for k in (1, 3, 9)], [DEPOT, BASE], 0.9, "fleet"
    )
    sampled = solved(problem, FamilySimulation())
    assert sampled.evaluation.cost == pytest.approx(solved(problem).evaluation.cost, rel=0.02)
    assert not sampled.allocation.stock[:, 1:].any()


def test_the_what_if_takes_the_same_model():
    what_if = solved(kit([{"mtbf": 100}]), what_if=True).what_if
    assert (what_if.model, what_if.skipped) == ("sufficiency", None)
    assert what_if.value < 0.9


@pytest.mark.slow
@pytest.mark.parametrize("scope", ["each", "fleet"])
def test_a_shop_and_a_sub_assembly_are_left_to_family_simulation(scope):
    repaired = {"repair_time": 100, "base_repair": 0.6, "base_repair_time": 60}
    problem = kit(
        [{"mtbf": 300, "price": 20} | repaired, {"name": "card", "price": 2} | BOUGHT],
        [DEPOT, BASE | {"repair_servers": 1}],
        0.9,
        scope,
        subassemblies=[{"item": "card", "parent": "item-0", "share": 0.8}],
    )
    result = solved(problem, verify=True)
    assert (result.evaluation.model, result.feasible) == ("family-simulation", True)
    assert result.allocation.stock[1].sum() > 2
    assert scope == "fleet" or not result.allocation.stock[:, 0].any()


@pytest.mark.slow
def test_the_local_search_starts_from_the_models_plan():
    class Own:
        evaluate = Sufficiency().evaluate

    problem = kit([{"mtbf": 20 * k, "price": k} | BOUGHT for k in (1, 4)], [DEPOT, BASE])
    result = solved(problem, Own(), solver="greedy")
    assert result.evaluation.cost == solved(problem).evaluation.cost


@pytest.mark.slow
def test_a_shop_may_fall_behind_for_one_period():
    """Its work would keep three servers busy, but one will do for so short a time."""
    shop = {"repair_servers": {"min": 1, "max": 4}, "server_cost": 1000}
    item = {"mtbf": PERIOD / 3, "repair_time": PERIOD, "price": 1}
    result = solved(kit([item], [SHIP | shop], 0.9), FamilySimulation(effort=0.1))
    assert result.feasible
    assert list(result.allocation.repair_servers.values()) == [1]
