"""The surrogate must give an estimate for any problem."""

from dataclasses import replace

import numpy as np
import pytest

from evaluators.protocols import Options, StockRanges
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


@pytest.mark.parametrize(
    "item",
    [
        {"batch_mean": 3},
        {"arrival_shape": 3, "rate_cv": 0.5},
        {"condemn": 0.5, "lead_time": 900},
        {"mtbf": 5},  # a pipeline too long for the overflow model
    ],
)
def test_a_pool_gains_from_stock_anywhere(item):
    problem = fleet([PUMP | item], pool="all", lateral_time=10)
    stocks = [0, 0, 0, 0], [0, 1, 0, 0], [1, 1, 0, 0], [1, 1, 1, 0], [1, 2, 1, 1], [4, 4, 4, 4]
    assert (np.diff([losses(problem, stock).sum() for stock in stocks]) < 0).all()


def test_a_site_gains_from_its_neighbours_stock_and_from_sub_assemblies():
    seal = {"name": "seal", "price": 5, "repair_time": 900, "parent": "pump", "share": 0.8}
    problem = fleet([PUMP, seal], pool="all", lateral_time=10)
    none, borrowed, both = (
        losses(problem, [[0, 0, held, 0], [seals, 0, 0, 0]])[0, 0]
        for held, seals in ((0, 0), (4, 0), (4, 5))
    )
    assert none > 2 * borrowed > 2 * both


def test_larger_orders_lose_more_at_the_same_stock():
    problem = fleet([PUMP | {"condemn": 1, "lead_time": 500}], emergency_time=50)
    options = Options.of(problem, Allocation.from_array(problem, [6, 1, 1, 1]))
    surrogate = Surrogate(problem, {}).losses()
    found = [surrogate.of(replace(options, order_sizes=np.array([q]))).sum() for q in (1, 3, 7, 9)]
    assert (np.diff(found) > 0).all()


def test_the_tables_hold_the_losses_of_equal_stock():
    problem = fleet(pool="all", lateral_time=10)
    low, first = np.zeros((1, 2), np.int64), np.arange(2)
    ranges = StockRanges(first, first - 1, first, first[:1], low, low + 2, low + 1, np.zeros(1))
    table = Surrogate(problem, {}).losses().tabulate(ranges)
    levels = [(depot, base) for depot in (2, 1, 0) for base in (2, 1, 0)]
    expected = [losses(problem, [depot, base, base, base])[0, 0] for depot, base in levels]
    assert table.losses[3:] == pytest.approx(expected)
