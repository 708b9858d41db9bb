"""The surrogate must give an estimate for any problem."""

import numpy as np

from evaluators.protocols import Options
from evaluators.surrogate import Surrogate
from problems import Allocation, build

PUMP = {"name": "pump", "price": 100, "mtbf": 2000, "repair_time": 500}
BASES = {"name": "base", "parent": "depot", "count": 3, "systems": 2, "ship_time": 100}
SLA = {"measure": "availability", "target": 0.9}


def fleet(items=(PUMP,), **keys):
    return build(items=list(items), sites=[{"name": "depot"}, BASES | keys], sla=SLA)


def losses(problem, stock):
    options = Options.of(problem, Allocation.from_array(problem, stock))
    return Surrogate(problem, {}).losses().of(options)


def test_only_families_whose_rules_are_left_out_are_rough():
    problem = fleet([PUMP, PUMP | {"name": "fan", "cannibalise": True}])
    assert Surrogate(problem, {}).rough.tolist() == [False, True]


def test_more_stock_loses_less_with_every_kind_of_shipment():
    problem = fleet(pool="all", lateral_time=10, express_time=30, emergency_time=200)
    found = [losses(problem, [level] * 4) for level in range(3)]
    assert (np.diff(found, axis=0) < 0).all()
