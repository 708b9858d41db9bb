"""Where no stock is enough."""

import pytest

from evaluators.shortages import can_run_short, floors_of
from problems import build

INSTANT_REPAIR = {"repair_time": 0}


def fleet(item=(), base=(), **keys):
    pump = {"name": "pump", "price": 1, "failure_rate": 0.01, "repair_time": 20} | dict(item)
    bases = {"name": "base", "parent": "depot", "systems": 2, "ship_time": 5, "count": 2}
    return build(items=[pump], sites=[{"name": "depot"}, bases | dict(base)], **keys)


@pytest.mark.parametrize(
    ("item", "base", "waits", "unfilled"),
    [
        ({}, {}, True, True),
        (INSTANT_REPAIR, {}, True, True),
        (INSTANT_REPAIR | {"ship_time": 0}, {}, False, False),
        (INSTANT_REPAIR | {"ship_time": 3}, {"ship_time": 0}, True, True),
        (INSTANT_REPAIR, {"express_time": 0}, False, True),
        ({}, {"express_time": 0}, True, True),
        ({}, {"emergency_time": 0}, False, True),
        ({}, {"emergency_time": 1}, True, True),
        ({}, {"pool": "coast", "lateral_time": 0}, True, True),
        ({"base_repair": 1, "base_repair_time": 0}, {}, False, False),
    ],
)
def test_a_shortage_needs_a_unit_that_takes_time_to_come(item, base, waits, unfilled):
    problem = fleet(item, base)
    assert can_run_short(problem, "backorders").tolist() == [[False, waits, waits]]
    assert can_run_short(problem, "fill_rate").tolist() == [[False, unfilled, unfilled]]


@pytest.mark.parametrize(("scope", "short"), [("each", True), ("fleet", False)])
def test_under_sufficiency_only_repair_within_the_scope_brings_a_unit_back(scope, short):
    sla = {"measure": "sufficiency", "target": 0.9, "period": 100, "scope": scope}
    assert can_run_short(fleet(INSTANT_REPAIR, sla=sla), "sufficiency").any() == short


def test_a_floor_binds_only_where_systems_demand_the_item():
    idle = [{"item": "pump", "site": "base-2", "failure_rate": 0}]
    assert floors_of(fleet({"min_fill_rate": 0.9}, overrides=idle)).tolist() == [[0, 0.9, 0]]
