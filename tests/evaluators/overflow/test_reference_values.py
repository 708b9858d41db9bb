"""The overflow model against closed forms and Markov chains."""

import numpy as np
import pytest

from evaluators import evaluate
from evaluators.overflow import supply
from problems import Allocation, build
from tests.evaluators.overflow.pools import SHARES, SLA, by_chain, pool, random_pool


@pytest.mark.parametrize(
    ("rate", "stock", "share"), [(15, 6, 0.028234), (5, 2, 0.159236), (1, 1, 0.142857)]
)
def test_the_emergency_share_is_erlangs_loss_probability(rate, stock, share):
    evaluation = evaluate(*pool([rate], [1 / 6], [stock], emergency=True))
    assert evaluation.model == "overflow"
    assert evaluation.measure("emergency_share") == pytest.approx(share, abs=5e-7)
    assert evaluation.items["emergency_rate"][0, 1] == pytest.approx(rate * share, rel=2e-5)


@pytest.mark.parametrize(
    ("rate", "stock", "shares"),
    [
        (5, 1, (0.8108, 0.1351, 0.0541)),
        (50, 1, (0.2308, 0.1538, 0.6154)),
        (10, 2, (0.9406, 0.0518, 0.0077)),
        (50, 2, (0.4887, 0.2006, 0.3107)),
    ],
)
def test_two_like_sites_with_a_supplier(rate, stock, shares):
    evaluation = evaluate(*pool([rate] * 2, [0.04] * 2, [stock] * 2, emergency=True))
    assert [evaluation.measure(name)[0] for name in SHARES] == pytest.approx(shares, abs=5e-5)


@pytest.mark.parametrize("seed", range(24))
def test_a_small_pool_is_its_chain(seed):
    case = random_pool(seed)
    evaluation = evaluate(*pool(*case))
    for name, exact in by_chain(*case).items():
        assert evaluation.measure(name) == pytest.approx(exact, abs=0.005), name


@pytest.mark.parametrize("seed", range(0, 16, 2))
def test_the_approximation_alone_is_near_the_chain(seed, monkeypatch):
    monkeypatch.setattr(supply, "MOST_STATES", 0)
    case = random_pool(seed)
    evaluation = evaluate(*pool(*case))
    for name, exact in by_chain(*case).items():
        assert evaluation.measure(name) == pytest.approx(exact, abs=0.01), name


def network(item=(), rule="all", **keys):
    return build(
        items=[{"name": "pump", "price": 1, "mtbf": 400, "repair_time": 300} | dict(item)],
        sites=[
            {"name": "depot"},
            {"name": "hub", "parent": "depot", "ship_time": 40},
            {"name": "base", "parent": "hub", "count": 3, "systems": 2, "ship_time": 60} | keys,
        ],
        failures={"while_down": rule},
        sla=SLA,
    )


def scored(problem, stock, model="overflow"):
    return evaluate(problem, Allocation.from_array(problem, stock), model)


@pytest.mark.parametrize("item", [{}, {"base_repair": 0.4, "base_repair_time": 30, "quantity": 2}])
def test_express_as_slow_as_shipping_gives_the_exact_model(item):
    stock = [3, 1, 0, 1, 2]
    found, exact = (
        scored(network(item, express_time=60), stock),
        scored(network(item), stock, "exact"),
    )
    for name in ("availability", "backorders", "fill_rate", "waiting_time", "full_strength"):
        assert found.measure(name) == pytest.approx(exact.measure(name), abs=1e-5), name
    assert found.items["on_hand"] == pytest.approx(exact.items["on_hand"], abs=1e-5)


def test_without_stock_at_the_bases_every_unit_goes_express():
    found = scored(network(express_time=10), [3, 1, 0, 0, 0])
    quick = scored(network(ship_time=10), [3, 1, 0, 0, 0], "exact")
    assert found.measure("backorders") == pytest.approx(quick.measure("backorders"), abs=1e-5)
    assert found.measure("express_share") == pytest.approx(1)


def test_a_position_without_spares_alternates_with_the_supplier():
    found = scored(network(rule="others", emergency_time=100), [0] * 5)
    assert found.measure("availability") == pytest.approx(400 / 500)
    assert found.items["emergency_rate"][0, 2:] == pytest.approx(2 / 500)
    assert found.measure("waiting_time") == pytest.approx(100)


@pytest.mark.parametrize("bases", [(1, 1, 1), (2, 0, 0), (3, 1, 2)])
def test_backorders_lie_between_one_merged_site_and_no_pool(bases):
    pooled = scored(network(pool="all", lateral_time=0), [3, 1, *bases])
    apart = scored(network(), [3, 1, *bases], "exact")
    merged = scored(network(count=1, systems=6), [3, 1, sum(bases)], "exact")
    totals = [np.sum(each.measure("backorders")) for each in (merged, pooled, apart)]
    assert totals[0] < totals[1] < totals[2]


def test_the_systems_of_a_supplier_are_a_loss_system_too():
    idle = {"name": "base", "parent": "depot", "systems": 1, "utilisation": 0, "ship_time": 1}
    problem = build(
        items=[{"name": "pump", "price": 1, "mtbf": 0.2, "repair_time": 1 / 6}],
        sites=[{"name": "depot", "systems": 1, "emergency_time": 0}, idle],
        sla=SLA,
    )
    found = scored(problem, [2, 0]).sites["depot"]
    assert (1 - found.fill_rate, found.emergency_share) == pytest.approx([0.159236] * 2, abs=1e-6)
