"""The replay against hand calculations, a count unit by unit, and the simulator."""

from dataclasses import replace

import numpy as np
import pytest

from evaluators import simulate
from optim.backtesting.replay import replay, served
from optim.backtesting.traces import Lots, trace_of, whole_units
from problems import Allocation, build
from problems.holdout import Holdout


def one_store(**item):
    items = [{"name": "seal", "price": 1, "failure_rate": 1} | item]
    sla = {"measure": "availability", "target": 0.9}
    return build(time_unit="months", items=items, sites=[{"name": "s", "systems": 1}], sla=sla)


def replayed(problem, counts, holdout, stock, points=None, period=1.0):
    shares = np.broadcast_to(problem.systems / problem.systems.sum(), problem.shape)
    trace = trace_of(Holdout(problem, np.array(counts, float), period, holdout, shares), 0)
    return replay(problem, Allocation.from_array(problem, stock, points), trace)


def test_an_order_above_the_stock_waits_a_lead_time_for_the_rest():
    outcome = replayed(one_store(lead_time=2), [[0, 0, 5, 0, 0, 0, 2, 0, 0, 0]], 8, [3])
    store = outcome.evaluation.sites["s"]
    assert store.fill_rate == pytest.approx(5 / 7)
    assert store.backorders == pytest.approx(2 * 2 / 8)
    assert store.waiting_time == pytest.approx(2 * 2 / 7)
    assert store.availability == pytest.approx(1 - 2 / 8)
    assert outcome.evaluation.items["on_hand"][0, 0] == pytest.approx((24 - 3 * 2 - 2 * 2) / 8)
    assert outcome.late[0].tolist() == [0, 0, 2, 0, 0, 0, 0, 0, 0, 0]


def test_the_fitted_periods_fill_the_pipeline_but_are_not_counted():
    outcome = replayed(one_store(lead_time=3), [[0, 0, 9, 1, 0, 0, 0, 0, 1]], 6, [4])
    assert outcome.evaluation.sites["s"].fill_rate == 0.5


def test_fractions_are_carried_forward_and_no_record_is_no_demand():
    assert whole_units(np.array([[0.4, np.nan, 0.4, 2.4]])).tolist() == [[0, 0, 1, 2]]


@pytest.mark.parametrize("seed", range(5))
def test_matching_lots_equals_matching_unit_by_unit(seed):
    rng = np.random.default_rng(seed)
    orders, supply = (
        Lots(rng.integers(6, size=15), rng.random(15), rng.integers(least, 6, size=15))
        for least in (1, 0)
    )
    _, issued = served(orders.at(orders.ranks()), supply, 7)

    def times(lots, stream):
        return sorted(np.repeat(lots.time, lots.units * (lots.stream == stream)))

    for stream in range(7):
        pairs = zip(times(orders, stream), times(supply, stream) + [np.inf] * 99, strict=False)
        assert times(issued, stream) == [max(pair) for pair in pairs]


@pytest.mark.parametrize(
    ("assumptions", "batch"),
    [
        ({}, 1),
        ({"times": {"repair": "fixed"}, "ordering": {"policy": "snQ"}}, 2),
        ({"failures": {"while_down": "all", "inspection": "unit"}}, 2),
    ],
)
def test_demand_that_follows_the_model_gets_the_service_of_the_simulator(assumptions, batch):
    pump = {"name": "pump", "price": 1, "failure_rate": 0.1, "repair_time": 3, "replace_time": 0.2}
    pump |= {"base_repair": 0.3, "base_repair_time": 1, "hub_repair": 0.4, "hub_repair_time": 2}
    pump |= {"condemn": 0.5, "lead_time": 6, "batch_sizes": [0] * (batch - 1) + [1]}
    sites = [
        {"name": "depot"},
        {"name": "hub", "parent": "depot", "ship_time": 1, "systems": 2},
        {"name": "base", "parent": "hub", "ship_time": 0.5, "systems": 6},
    ]
    sla = {"measure": "availability", "target": 0.9, "period": 100}
    keys = {"failures": {"while_down": "all"}, "sla": sla}
    problem = build(items=[pump], sites=sites, **keys | assumptions)
    period, periods = 0.05, 800_000  # so short that a period seldom has two failures
    counts = batch * np.random.default_rng(1).poisson(0.8 * period / batch, (1, periods))
    real = replayed(problem, counts, periods - 1000, [3, 1, 1], [0], period).evaluation
    model = simulate(problem, real.allocation, periods=2000)
    assert real.measure("fill_rate") == pytest.approx(model.measure("fill_rate"), abs=0.015)
    assert real.measure("backorders") == pytest.approx(model.measure("backorders"), rel=0.06)
    assert real.measure("availability") == pytest.approx(model.measure("availability"), abs=0.006)
    assert real.measure("full_strength") == pytest.approx(model.measure("full_strength"), abs=0.015)
    for name in ("on_hand", "order_rate"):
        assert real.items[name] == pytest.approx(model.items[name], rel=0.04), name


def test_each_item_travels_in_its_own_time():
    seal = {"name": "seal", "price": 1, "failure_rate": 1, "lead_time": 1}
    problem = build(
        items=[seal, seal | {"name": "hull", "ship_time": 30}],
        sites=[{"name": "depot"}, {"name": "s", "parent": "depot", "systems": 1, "ship_time": 10}],
    )
    counts = [[0, 2, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0]]
    real = replayed(problem, counts, 5, [[9, 1], [9, 0]], period=10).evaluation
    assert real.sites["s"].waiting_time == pytest.approx((0 + 10 + 30) / 3)
    assert real.items["fill_rate"][:, 1].tolist() == [0.5, 0]


def test_sites_share_all_of_the_demand():
    problem = one_store(lead_time=1)
    store = problem.sites[0]
    bases = [replace(store, name=f"b{n}", parent="s", systems=n) for n in (1, 3)]
    problem = replace(problem, sites=(replace(store, systems=0), *bases))
    demand = replayed(problem, [[7] * 50], 40, [0, 0, 0]).demand
    assert demand.sum() == pytest.approx(280)
    assert demand == pytest.approx([70, 210], rel=0.05)
