"""Lateral, express and emergency shipments, against closed forms and Markov chains."""

import numpy as np
import pytest
from scipy.stats import poisson

from evaluators.simulation import simulate
from problems import InputError, build
from tests.evaluators.simulation.fleets import (
    assert_cell,
    assert_service,
    assert_within,
    depot_and_bases,
    excess,
    item,
    one_site,
    plan,
    simulated,
)

EVENTS = 2e5
SHARES = "lateral_share", "express_share", "emergency_share"


def erlang_loss(stock, load):
    return poisson.pmf(stock, load) / poisson.cdf(stock, load)


def network(parts, *sites, while_down="all", **keys):
    sites = [{"name": "depot"}, *({"parent": "depot"} | site for site in sites)]
    return build(items=parts, sites=sites, failures={"while_down": while_down}, **keys)


@pytest.mark.parametrize("law", ["fixed", "exponential"])
@pytest.mark.parametrize(
    ("rate", "stock", "share"), [(15, 6, 0.028234), (5, 2, 0.159236), (1, 1, 0.142857)]
)
def test_the_emergency_share_is_erlangs_loss(rate, stock, share, law):
    problem = one_site(
        item(failure_rate=rate, repair_time=1 / 6),
        while_down="all",
        site={"emergency_time": 0.01, "emergency_cost": 7},
        times={"repair": law},
    )
    found = simulated(problem, stock, events=EVENTS)
    plant = found.sites["plant"]
    assert_service(plant, emergency_share=share, fill_rate=1 - share, waiting_time=0.01 * share)
    assert_cell(found, (0, 0), 0.03, emergency_rate=rate * share)
    assert plant.lateral_share == plant.express_share == 0
    assert_within(
        found.running_costs.sum(), *found.fleet.intervals["cost_rate"], 7 * rate * share, 1
    )


@pytest.mark.parametrize(
    ("rate", "stock", "shares"),
    [
        (5, 1, (0.8108, 0.1351, 0.0541)),
        (50, 1, (0.2308, 0.1538, 0.6154)),
        (10, 2, (0.9406, 0.0518, 0.0077)),
        (50, 2, (0.4887, 0.2006, 0.3107)),
    ],
)
def test_two_like_sites_in_a_pool_follow_their_chain(rate, stock, shares):
    bases = {"name": "base", "count": 2, "systems": 1, "pool": "sea", "emergency_time": 0}
    part = item(failure_rate=rate, base_repair=1, base_repair_time=0.04)
    found = simulated(network([part], bases), [0, stock, stock], events=EVENTS).sites["base-1"]
    assert_service(found, **dict(zip(("fill_rate", *SHARES[::2]), shares, strict=True)))
    assert found.fill_rate + found.lateral_share + found.emergency_share == pytest.approx(1)


def test_the_lender_repairs_the_unit_and_the_position_waits_for_the_shipment():
    ship = {"name": "ship", "systems": 1, "pool": "sea", "lateral_time": 0.2, "emergency_time": 0.7}
    tender = {"name": "tender", "pool": "sea"}
    part = item(hub_repair=1, hub_repair_time=1.5, repair_time=50)
    found, lost = simulated(network([part], ship, tender), [0, 0, 2]), erlang_loss(2, 1.5)
    assert_service(found.sites["ship"], lateral_share=1 - lost, backorders=0.2 + 0.5 * lost)
    assert_cell(found, (0, 1), lateral_rate=1 - lost, backorders=0.2 + 0.5 * lost)
    assert found.sites["ship"].fill_rate == 0
    assert found.items["lateral_rate"][0, 2] == found.items["backorders"][0, 0] == 0


@pytest.mark.parametrize(("stocks", "used"), [((40, 40), (1, 1)), ((80, 40), (2, 0))])
def test_the_member_with_most_lends_and_ties_are_fair(stocks, used):
    ship = {"name": "ship", "systems": 1, "pool": "sea"}
    stores = [
        {"name": name, "pool": "sea", "limits": {"price": 999 + len(name)}} for name in ("a", "bb")
    ]
    problem = network([item(hub_repair=1, hub_repair_time=2)], ship, *stores)
    found = simulated(problem, [0, 0, *stocks], events=EVENTS)
    assert stocks - found.items["on_hand"][0, 2:] == pytest.approx(used, abs=0.03)


@pytest.mark.parametrize("law", ["fixed", "uniform", "exponential"])
def test_every_unit_goes_by_express_to_a_site_without_stock(law):
    """The depot owes its backorders, and the rest of the wait is the express time."""
    base = {"ship_time": 5, "express_time": 0.3}
    problem = depot_and_bases(item(), while_down="all", base=base, times={"ship": law})
    found, owed = simulated(problem, [1, 0], events=EVENTS), excess(poisson.pmf(range(30), 1), 1)
    assert_service(found.sites["base"], backorders=owed + 0.3)
    assert found.sites["base"].express_share == pytest.approx(1, abs=1e-3)


def test_express_goes_only_for_a_waiting_system():
    """An express unit of no travel time fills its hole at once, which leaves a loss system."""
    base = {"ship_time": 1.5, "express_time": 0}
    found = simulated(depot_and_bases(item(), while_down="all", base=base), [40, 2], events=EVENTS)
    assert_service(found.sites["base"], express_share=erlang_loss(2, 1.5), backorders=0)


@pytest.mark.parametrize("inspection", ["batch", "unit"])
def test_the_supplier_takes_what_cannot_leave_by_express(inspection):
    part = item(failure_rate=2, batch_sizes=[0, 1], base_repair=0.25, base_repair_time=1)
    base = {"name": "base", "systems": 1, "ship_time": 3, "express_time": 0.1, "emergency_time": 1}
    keys = {"items": [part], "sites": [{"name": "depot"}, base | {"parent": "depot"}]}
    problem = build(**keys, failures={"while_down": "all", "inspection": inspection})
    found = simulated(problem, [60, 0], events=EVENTS)
    assert_service(found.sites["base"], express_share=0.75, emergency_share=0.25)
    express, emergency = (0.75, 0.25) if inspection == "batch" else (1 - 0.25**2, 1 - 0.75**2)
    assert_cell(found, (0, 1), express_rate=express, emergency_rate=emergency)
    assert simulated(problem, [0, 0], events=1e4).sites["base"].emergency_share == 1


def test_an_empty_parent_leaves_the_demand_to_the_supplier():
    base = {"ship_time": 3, "express_time": 0.1, "emergency_time": 1}
    found = simulated(depot_and_bases(item(), while_down="all", base=base), [2, 0], events=EVENTS)
    lost = erlang_loss(2, 1)
    assert_service(found.sites["base"], express_share=1 - lost, emergency_share=lost)


def test_a_batch_is_one_shipment_from_each_source_and_waits_for_the_last():
    ship = {"name": "ship", "systems": 1, "pool": "sea", "lateral_time": 3, "emergency_time": 2}
    part = item(failure_rate=7, batch_sizes=[0] * 6 + [1], repair_time=0, replace_time=1)
    problem = network(
        [part], ship, {"name": "tender", "count": 2, "pool": "sea"}, while_down="none"
    )
    found = simulated(problem, [0, 1, 2, 2], events=EVENTS)  # a cycle is 1 up, 3 waiting, 1 fitting
    assert_service(found.sites["ship"], availability=0.2, backorders=(4 * 3 + 2 * 2) / 5)
    assert_cell(found, (0, 1), lateral_rate=2 / 5, emergency_rate=1 / 5)
    assert found.sites["ship"].lateral_share == pytest.approx(4 / 7)


def test_each_item_has_its_own_ship_time():
    parts = item("bolt", ship_time=0.5), item("engine", ship_time=40), item("fuse")
    problem = depot_and_bases(*parts, while_down="all", base={"ship_time": 2})
    found = simulated(problem, [40, 0], events=EVENTS)
    for index, time in enumerate((0.5, 40, 2)):
        assert_cell(found, (index, 1), missing=time)


def test_the_fleets_in_a_host_share_its_shipments():
    kinds = [{"name": name, "items": {"pump": count}} for name, count in (("a", 1), ("b", 3))]
    host = {"name": "port", "systems": {"a": 1, "b": 1}, "ship_time": 0.5}
    for kind in ("express", "emergency"):
        problem = network([item()], host | {f"{kind}_time": 0}, system_types=kinds)
        found, lost = simulated(problem, [40, 3, 0, 0], events=EVENTS), erlang_loss(3, 2)
        assert_cell(found, (0, 1), 0.04, **{f"{kind}_rate": 4 * lost})
        for fleet in found.sites.values():
            assert_service(fleet, **{f"{kind}_share": lost})


def test_a_supplier_keeps_an_overloaded_shop_stable():
    site = {"repair_servers": 1, "emergency_time": 0}
    found = simulated(one_site(item(failure_rate=2), while_down="all", site=site), 2, events=EVENTS)
    assert_service(found.sites["plant"], emergency_share=4 / 7)  # M/M/1/2


def test_a_wreck_is_replaced_by_a_lender_and_a_lost_system_waits_no_more():
    ship = {"name": "ship", "systems": 1, "pool": "sea", "lateral_time": 4}
    problem = network(
        [item(failure_rate=1e-12)],
        ship,
        {"name": "tender", "pool": "sea", "ship_time": 6},
        sla={"measure": "mission", "period": 10, "target": 0.5},
        damage_types=[{"name": "shell", "breaks": {"pump": 1}}],
        damage=[{"time": 1, "site": "ship", "hit": 1}, {"time": 3, "site": "ship", "lost": 1}],
    )
    items = simulate(problem, plan(problem, [1, 0, 1]), periods=10).items
    assert items["missing"][0] == pytest.approx([0, 0.2, 0])
    assert items["on_hand"][0] == pytest.approx([0.1, 0.5, 0.4])


def test_a_shipment_that_is_never_needed_changes_no_figure():
    def found(**keys):
        problem = depot_and_bases(item(), base={"count": 2, "ship_time": 0.5, **keys})
        return simulate(problem, plan(problem, [1, 30, 30]), periods=50)

    plain, pooled = found(), found(pool="sea", express_time=0.1, emergency_time=0.2)
    assert np.array_equal(plain.items["on_hand"], pooled.items["on_hand"])
    assert plain.fleet.lateral_share is None
    assert [getattr(pooled.fleet, name) for name in SHARES] == [0, 0, 0]


def test_a_pool_relieves_an_overloaded_shop_only_if_it_has_servers_to_spare():
    def found(rate):
        sites = [{"name": name, "pool": "sea", "repair_servers": 1} for name in ("ship", "tender")]
        sites[0]["systems"] = 1
        repairs = {"base_repair": 1, "base_repair_time": 1, "hub_repair": 1, "hub_repair_time": 1}
        return simulated(
            network([item(failure_rate=rate, **repairs)], *sites), [0, 3, 3], events=1e4
        )

    assert found(1.1).sites["ship"].lateral_share > 0.1 / 1.1
    with pytest.raises(InputError, match="grows without end"):
        found(2.1)
