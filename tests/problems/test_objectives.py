"""Sufficiency, floors, `minimise`, redistribution and contracts without bands, as they load."""

import pandas as pd
import pytest

from problems import build, to_dict
from problems.contract import Objective
from problems.variants import on_the_mean
from tests.problems.small import DEPOT, PUMP, SHIPS, SURVIVAL, refusal, saved, small

LASTS = {"measure": "sufficiency", "target": 0.95, "period": "90 days"}
FAN = {"name": "fan", "mtbf": 500, "mass": 2}
KIT = {"items": [FAN], "sla": LASTS, "objective": {"minimise": "mass"}}
VESSEL = {"name": "vessel", "systems": 2}
EXPRESS = SHIPS | {"ship_time": 48, "express_time": 6, "express_cost": 300}
CONTRACT = {"cost": "contract", "annual_rate": 0.2}


def test_a_kit_needs_no_price_and_no_times():
    problem = saved(**KIT)
    assert (problem.items[0].condemn, problem.items[0].price) == (1, 0)
    assert problem.column("mass").tolist() == [[2, 2, 2]]
    assert problem.warnings == build(**to_dict(problem)).warnings == ()


def test_the_minimised_column_may_come_from_anywhere():
    frame = pd.DataFrame({"Part": ["fan", "cpu"], "MTBF": [5, 9], "Mass (kg)": [2, None]})
    overrides = [{"item": "fan", "site": "ship-2", "mass": 3}]
    problem = saved(**KIT | {"items": frame}, defaults={"mass": 7}, overrides=overrides)
    assert problem.column("mass").tolist() == [[2, 2, 3], [7, 7, 7]]


def test_a_budget_beside_minimise_is_a_limit():
    keys = KIT | {"items": [FAN | {"price": 5}], "objective": {"minimise": "mass", "budget": 90}}
    assert saved(**keys).objective == Objective(minimise="mass", most_investment=90)


def test_the_least_price_is_the_ordinary_objective():
    objective = {"minimise": "price", "budget": 90}
    assert small(sla=SURVIVAL, objective=objective).objective == Objective(budget=90)


def test_own_columns_are_kept_although_nothing_names_them():
    problem = saved(**KIT | {"items": [FAN | {"volume": 4}]}, own_columns=["volume"])
    assert problem.items[0].extra == {"mass": 2, "volume": 4}


def test_floors_are_a_goal():
    floored = [PUMP | {"min_fill_rate": "90%", "mass": 1}]
    assert saved(items=floored, objective={"minimise": "mass"}).has_floors


@pytest.mark.parametrize("sla", [None, SURVIVAL, {"measure": "waiting_time", "target": "2 days"}])
def test_shipments_make_a_contract_without_bands(sla):
    problem = saved(sites=[DEPOT, EXPRESS], objective=CONTRACT, sla=sla)
    assert (problem.objective.bands, problem.warnings) == ((), ())


def test_owned_units_that_may_move_may_lie_anywhere():
    keys = {"items": [PUMP | {"owned": 5, "max_stock": 2}], "objective": {"redistribute": True}}
    assert not saved(**keys).lowest_stock.any()
    assert saved(**keys, sites=[DEPOT | {"holds_stock": False}, SHIPS]).warnings == ()


def test_the_problem_on_the_mean_keeps_what_is_minimised_and_what_may_move():
    objective = {"minimise": "mass", "budget": 9, "redistribute": True, "move_cost": 2}
    problem = small(items=[PUMP | {"mass": 1}], sla=SURVIVAL, objective=objective)
    assert on_the_mean(problem, problem.levels).objective == problem.objective


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sla": {"measure": "sufficiency", "target": 0.9}}, "[sla]: period is missing"),
        (KIT | {"items": [FAN, PUMP]}, "[[items]] 2 (pump): mass is missing"),
        (KIT | {"items": pd.DataFrame([PUMP])}, "the column mass is missing"),
        (KIT | {"items": [FAN | {"mass": -1}]}, "mass: -1 is negative"),
        (KIT | {"items": [FAN | {"mass": 0}]}, "mass is 0 for every item"),
        (KIT | {"objective": {"minimise": "mtbf"}}, "mtbf cannot be added up"),
        (KIT | {"objective": {"minimise": "mass", "cost": "rate"}}, "both the mass and cost"),
        (KIT | {"objective": {"minimise": "mass", "budget": 5}}, "price is missing"),
        (KIT | {"sla": LASTS | {"target": None}}, "minimised for a goal"),
        (KIT | {"items": [PUMP | {"mass": 1}], "sla": None}, "there is no goal"),
        (KIT | {"items": [FAN | {"condemn": 0.5}], "sites": [VESSEL]}, "repair_time is missing"),
        (KIT | {"items": [FAN | {"mtbf": 1e-4}]}, "would be in the pipeline"),
        ({"objective": {"move_cost": 5}}, "Add redistribute = true"),
        ({"objective": CONTRACT, "sla": SURVIVAL}, "bands is missing"),
        ({"objective": {"budget": "5 k"}, "sla": SURVIVAL}, "Write a number"),
        ({"items": [PUMP | {"min_fill_rate": 1.5}]}, "1.5 is above 1"),
        ({"own_columns": ["mtbf"]}, "mtbf has a meaning already"),
    ],
)
def test_refusals(keys, message):
    assert message in refusal(small, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (KIT | {"sites": [DEPOT, EXPRESS]}, "sufficiency SLA: ship_time, express shipments."),
        (KIT | {"items": [FAN | {"lead_time": 9}]}, "sufficiency SLA: lead_time."),
        (KIT | {"items": [FAN | {"repair_time": 9}]}, "sufficiency SLA: repair_time."),
        (KIT | {"items": [FAN | {"owned": 2}]}, "does not count under a sufficiency SLA at: depot"),
        ({"sla": LASTS, "sites": [VESSEL]}, "repair at 'vessel' goes on during the period"),
        (KIT | {"sla": LASTS | {"period": 1}}, "read as hours"),
        (KIT | {"items": [FAN, FAN | {"name": "foil", "mass": 0}]}, "the mass is 0 for: foil"),
        (KIT | {"items": [FAN, FAN | {"name": "cpu", "price": 1}]}, "price is not given: fan"),
        ({"objective": {"redistribute": True}}, "no unit is owned"),
    ],
)
def test_warnings(keys, message):
    [warning] = saved(**keys).warnings
    assert message in warning


def test_a_last_time_buy_counts_depot_stock_and_repair():
    assert saved(items=[PUMP | {"owned": 3}], sla=LASTS | {"scope": "fleet"}).warnings == ()
