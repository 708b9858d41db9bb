"""Shipping times by item, no-fault-found removals, essentiality, and the waiting time."""

from dataclasses import replace

import numpy as np
import pytest

from evaluators.protocols import Options
from evaluators.simulation import simulate
from evaluators.time_varying import TimeVarying
from optim import solve
from problems import Allocation, build
from problems.contract import SLA
from tests.brute_force import cheapest_by_enumeration
from tests.evaluators.time_varying.missions import HORIZON, errors, random_mission, with_redundancy


def with_item_rules(seed):
    """Every third mission has redundancy, and every other one keeps its attacks."""
    problem, plan = random_mission(seed)
    problem, random = (
        with_redundancy(problem, seed) if seed % 3 == 1 else problem,
        np.random.default_rng(seed),
    )
    items = tuple(
        replace(
            item,
            ship_time=[None, 10.0, 120.0][random.integers(3)],
            no_fault_found=random.choice([0, 0.4]).item(),
            test_time=random.uniform(5, 100),
            essentiality=random.choice([1, 0.7, 0.2]).item(),
        )
        for item in problem.items
    )
    return replace(problem, items=items, damage=problem.damage if seed // 2 % 2 else ()), plan


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(k, marks=pytest.mark.slow) for k in range(4, 24))]
)
def test_missions_with_these_rules_are_within_002_of_simulation(seed):
    found = errors(*with_item_rules(seed), runs=4_000)
    assert found.lowest < 0.02
    assert found.mean < 0.01


def test_a_hosted_fleets_sound_units_return_to_the_hosts_shelf():
    item = {"name": "pump", "price": 1, "mtbf": 300, "repair_time": 60, "base_repair": 0.5}
    port = {"name": "port", "parent": "depot", "systems": {"a": 4, "b": 8}, "ship_time": 30}
    problem = build(
        items=[item | {"base_repair_time": 20, "no_fault_found": 0.5, "test_time": 40}],
        system_types=[{"name": name, "items": {"pump": 1}} for name in "ab"],
        sites=[{"name": "depot"}, port],
        sla={"measure": "mission", "period": 300, "target": 0.5},
    )
    for stock in ([1, 3, 0, 0], [3, 0, 0, 0]):
        assert errors(problem, Allocation.from_array(problem, stock)).mean < 0.005


@pytest.mark.parametrize("seed", [1, 3])
def test_the_waiting_time_agrees_with_simulation_and_with_its_terms(seed):
    problem, plan = with_item_rules(seed)
    problem = replace(problem, sla=SLA("waiting_time", 10, period=HORIZON))
    model, rows = TimeVarying(), np.arange(len(problem.operating))
    waits = model.evaluate(problem, plan).achieved
    assert waits == pytest.approx(simulate(problem, plan, periods=4_000).achieved, rel=0.05)
    terms = model.terms(problem, plan)
    totals = terms.of(Options.of(problem, plan), rows).sum(axis=0)
    assert terms.losses(totals, rows)[:, 0] == pytest.approx(waits)


def test_the_cheapest_plan_for_a_waiting_time_in_a_surge():
    item = {"repair_time": 80, "max_stock": 6}
    problem = build(
        items=[
            item | {"name": "pump", "price": 9, "mtbf": 200},
            item | {"name": "fan", "price": 2, "mtbf": 350},
        ],
        sites=[{"name": "base", "systems": 4, "utilisation": [[0, 0.3], [100, 1]]}],
        sla={"measure": "waiting_time", "period": 400, "target": 4},
    )
    found = solve(problem, verify=False, what_if=False, jobs=1).evaluation
    assert found.model == "time-varying"
    assert found.cost == cheapest_by_enumeration(problem, TimeVarying()).cost
