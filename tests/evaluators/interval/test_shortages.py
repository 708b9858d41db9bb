"""Lateral, express and emergency supply, tests and essentiality in the model `interval`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import poisson

from evaluators import evaluate, simulate
from evaluators.interval import Interval
from evaluators.interval.cache import Cache
from evaluators.interval.sample_sizes import SampleSize
from evaluators.interval.sampler import Sampler
from evaluators.interval.scale import Scale
from evaluators.protocols import Options
from evaluators.stopping import stopping_when
from problems import build
from problems.contract import SLA, Objective
from tests.evaluators.interval.test_parts import by_trace_and_by_events, down_time
from tests.evaluators.simulation.fleets import (
    depot_and_bases,
    excess,
    item,
    one_site,
    plan,
    survival,
)
from tests.shortage_fleets import shortage_fleet, under_survival

MEAN = {"measure": "availability", "target": 0.9, "period": 1}


def scored(problem, stock, effort=0.3, seed=0):
    return evaluate(problem, plan(problem, stock), Interval(seed, effort=effort))


@pytest.mark.parametrize(
    ("demand", "stock", "lost"), [(15, 6, 0.028234), (5, 2, 0.159236), (1, 1, 0.142857)]
)
def test_the_emergency_share_is_erlangs_loss(demand, stock, lost):
    part = item(failure_rate=demand, repair_time=1 / 6)
    found = scored(one_site(part, site={"emergency_time": 0.01}, while_down="all", sla=MEAN), stock)
    plant = found.sites["plant"]
    assert (plant.emergency_share, plant.fill_rate) == pytest.approx((lost, 1 - lost), abs=0.004)
    assert plant.waiting_time == pytest.approx(0.01 * plant.emergency_share)
    assert found.items["emergency_rate"][0, 0] == pytest.approx(demand * lost, rel=0.05)
    assert plant.lateral_share == plant.express_share == 0


@pytest.mark.parametrize(
    ("demand", "stock", "shares"),
    [
        (5, 1, (0.8108, 0.1351, 0.0541)),
        (50, 1, (0.2308, 0.1538, 0.6154)),
        (10, 2, (0.9406, 0.0518, 0.0077)),
        (50, 2, (0.4887, 0.2006, 0.3107)),
    ],
)
def test_a_pool_of_two_has_the_shares_of_its_markov_chain(demand, stock, shares):
    part = item(failure_rate=demand, base_repair=1, base_repair_time=0.04)
    base = {"count": 2, "pool": "both", "emergency_time": 0}
    found = scored(depot_and_bases(part, base=base, sla=MEAN), [0, stock, stock], 0.1).sites[
        "base-1"
    ]
    ours = found.fill_rate, found.lateral_share, found.emergency_share
    assert ours == pytest.approx(shares, abs=0.004)
    assert found.availability == 1


def test_express_takes_the_place_of_the_shipping_time():
    """With an ample depot and no stock of its own, a system is down for one express time."""
    base = {"ship_time": 0.5, "express_time": 0.1}
    found = scored(depot_and_bases(item(), base=base, sla=MEAN), [20, 0]).sites["base"]
    assert found.availability == pytest.approx(1 / 1.1, abs=0.001)
    assert (found.express_share, found.waiting_time) == pytest.approx((1, 0.1), abs=1e-4)


@pytest.mark.parametrize(
    ("demand", "allowed"), [(1, 2), (1, 1.99), pytest.param(14, 18.25, marks=pytest.mark.slow)]
)
def test_survival_counts_whole_lateral_times(demand, allowed):
    """A store lends every unit, so each failure costs one lateral time and never a shipment."""
    parts = [item(f"part {i}", failure_rate=demand / 10, repair_time=0.01) for i in range(10)]
    member = {"parent": "depot", "pool": "both", "ship_time": 0.014}
    ship = member | {"name": "ship", "systems": 1, "lateral_time": 0.0027}
    sites = [{"name": "depot"}, member | {"name": "store"}, ship]
    problem = build(items=parts, sites=sites, sla=survival(1 - allowed * 0.0027, 1))
    found = scored(problem, [9, 9, 0]).sites["ship"]
    assert found.lateral_share == pytest.approx(1)
    if demand == 1:
        assert found.survival == pytest.approx(poisson.cdf(allowed, 1), abs=0.005)
    else:  # so many outages often overlap, and then count as less
        random = np.random.default_rng(0)
        gaps = np.diff(random.exponential(1 / demand, (40_000, 45)).cumsum(axis=1).clip(max=1))
        down = np.minimum(gaps, 0.0027).sum(axis=1)
        assert found.survival == pytest.approx(np.mean(down <= allowed * 0.0027), abs=0.01)


def test_tested_units_and_an_items_shipping_time_join_the_pipeline():
    part = item(no_fault_found=0.4, test_time=0.3, ship_time=0.6, min_fill_rate=0.1)
    keys = {"base": {"ship_time": 9}, "while_down": "all", "times": {"ship": "uniform"}}
    found = scored(depot_and_bases(part, sla=MEAN, **keys), [20, 1])
    pipeline = poisson.pmf(np.arange(30), (0.4 * 0.3 + 0.6 * 0.6) / 0.6)
    assert found.items["fill_rate"][0] == pytest.approx([1, pipeline[0]], abs=0.005)
    assert found.sites["base"].backorders == pytest.approx(excess(pipeline, 1), rel=0.03)


def test_only_essential_holes_stop_a_system():
    """One position is empty for half of the time, whatever emptied it."""
    found = scored(one_site(item(essentiality=0.3), sla=MEAN), 0).sites["plant"]
    assert (found.availability, found.backorders) == pytest.approx((0.85, 0.5), abs=0.005)


def random_pool(seed):
    random = np.random.default_rng(seed)

    def pick(*values):
        return values[random.integers(len(values))]

    def offers(*kinds):
        return {f"{kind}_time": pick(0, 0.02, 0.1) for kind in kinds if pick(True, False)}

    quantity, pools = pick(1, 1, 3), pick("", "aaa", "aaa", "aabb", "aa-")
    part = item(quantity=quantity, redundant=pick(0, quantity - 1), repair_time=pick(0, 0.3, 1))
    part |= {"condemn": pick(0, 0.3), "lead_time": 0.5, "essentiality": pick(1, 0.6)}
    part |= {"no_fault_found": pick(0, 0.3), "test_time": pick(0, 0.1), "min_fill_rate": 0.1}
    bases = [
        {"name": f"base {index}", "parent": "top", "systems": pick(1, 3), "ship_time": pick(0, 0.2)}
        | offers("express", "emergency")
        | ({} if pool == "-" else {"pool": pool} | offers("lateral"))
        for index, pool in enumerate(pools)
    ]
    top = {"name": "top"} | ({} if bases else {"systems": 3} | offers("emergency"))
    repairs = {"item": "pump", "base_repair": 0.5, "base_repair_time": 0.2}
    problem = build(
        items=[part],
        sites=[top, *bases],
        overrides=[repairs | {"site": site["name"]} for site in bases or [top] if pick(0, 1)],
        sla=survival(0.9, 1),
        times={"ship": pick("fixed", "exponential"), "repair": pick("fixed", "exponential")},
        failures={"while_down": pick("others", "all", "none"), "inspection": pick("batch", "unit")},
    )
    return problem, random.integers(0, 3, problem.shape)


@pytest.mark.parametrize("seed", range(30))
def test_an_event_trace_gives_the_general_kernels_sample(seed):
    problem, stock = random_pool(seed)
    trace, events = by_trace_and_by_events(problem, stock, 0.8 if seed % 5 == 0 else 1.0)
    sites = len(problem.sites)
    for ours, theirs in zip(down_time(trace, sites), down_time(events, sites), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-9)
    assert trace.tallies.any()
    assert trace.tallies == pytest.approx(events.tallies, abs=1e-9)


def pooled(*items, count=4, **keys):
    base = {"count": count, "pool": "all", "ship_time": 0.05, "lateral_time": 0.01}
    base |= {"express_time": 0.02, "lateral_cost": 3, "express_cost": 5}
    return depot_and_bases(*items, base=base, **{"sla": survival(0.95, 1)} | keys)


def test_the_control_variate_takes_the_noise_out_of_rare_outages():
    """With all stock at a depot at no distance, the pool is one site."""
    part, base = item(failure_rate=0.25), {"count": 4, "pool": "all"}
    problem = depot_and_bases(part, base=base, while_down="all", sla=MEAN)
    exact = excess(poisson.pmf(np.arange(30), 1), 4)
    found = [
        scored(problem, [4, 0, 0, 0, 0], 0.01, seed).measure("backorders") for seed in range(5)
    ]
    assert np.sum(found, axis=1) == pytest.approx(exact, rel=0.02)
    option = (0,), np.array([[4, 0, 0, 0, 0]]), np.ones(1, int), np.ones(5), SampleSize(2000)
    plain = [Sampler(problem, Scale(problem), {}, seed, Cache()).run(*option) for seed in range(5)]
    assert np.std([sample.missing.sum() for sample in plain]) > 0.1 * exact


@pytest.mark.parametrize("hosts", [False, True])
def test_all_orders_of_a_stock_over_like_members_share_one_sample(hosts, monkeypatch):
    problem, orders = pooled(item(), count=3), ([1, 2, 0, 1], [1, 0, 1, 2])
    if hosts:
        types = [{"name": name, "items": {"pump": 1}} for name in "ab"]
        base = {"count": 3, "pool": "all", "systems": {"a": 1, "b": 2}, "ship_time": 0.1}
        problem = depot_and_bases(item(), base=base, system_types=types, sla=MEAN)
    stocks = np.zeros((2, len(problem.sites)), int)
    stocks[:, [0, *problem.pools[0]]] = orders
    model = Interval(effort=0.02)
    first = model.evaluate(problem, plan(problem, stocks[0]))
    monkeypatch.setattr(Sampler, "run", None)
    second = model.evaluate(problem, plan(problem, stocks[1]))
    for name in ("availability", "fill_rate", "lateral_share", "always_up"):
        by_member = first.measure(name).reshape(3, -1)
        assert second.measure(name) == pytest.approx(by_member[[1, 2, 0]].ravel())
    assert np.argsort(first.measure("fill_rate")[:: 1 + hosts]).tolist() == [1, 2, 0]


@pytest.mark.parametrize("cost", ["rate", "contract"])
@pytest.mark.parametrize("on_mean", [False, True])
def test_the_terms_give_the_evaluations_service_costs_and_fill_rates(cost, on_mean):
    costs = {"holding_cost": 2, "backorder_cost": 7, "order_cost": 1, "min_fill_rate": 0.5}
    problem = pooled(item(condemn=0.2, lead_time=1, **costs), item("fan", rate_cv=0.5, **costs))
    problem = replace(problem, sla=SLA(**MEAN)) if on_mean else problem
    problem = replace(problem, objective=Objective(cost, annual_rate=0.1))
    model, allocation = Interval(effort=0.02), plan(problem, [[3, 0, 2, 1, 0], [6, 1, 1, 1, 1]])
    terms, options, rows = (
        model.terms(problem, allocation),
        Options.of(problem, allocation),
        np.arange(4),
    )
    found = model.evaluate(problem, allocation)
    losses = terms.losses(terms.of(options, rows).sum(axis=0), rows)
    assert terms.link.value(losses[:, 0]) == pytest.approx(found.achieved, abs=1e-6)
    assert terms.fill_rates(options) == pytest.approx(found.items["fill_rate"][:, 1:])
    running = found.cost if cost == "rate" else (found.cost - 0.1 * 16) / problem.year
    assert terms.running_costs(options).sum() == pytest.approx(running)
    assert running > 0


def test_stock_on_hand_and_purchases_are_those_of_the_loss_system():
    part = item(condemn=1, lead_time=2, holding_cost=1)
    keys = {"site": {"emergency_time": 0}, "objective": {"cost": "rate"}, "sla": MEAN}
    found, lost = scored(one_site(part, **keys), 2), 0.4  # B(2, 2)
    assert found.items["on_hand"][0, 0] == pytest.approx(2 - 2 * (1 - lost), abs=0.01)
    assert found.items["order_rate"][0, 0] == pytest.approx(1 - lost, abs=0.01)


def test_a_floor_is_read_without_noise_where_the_steady_state_model_is_exact():
    problem = one_site(item(min_fill_rate=0.9), while_down="all", sla=survival(0.9, 1))
    assert scored(problem, 3, 0.01).items["fill_rate"][0, 0] == pytest.approx(poisson.cdf(2, 1))
    # A system that waits for its unit makes no demand, which the sample knows: 1 / (1 + 1).
    problem = replace(problem, while_down="others")
    assert scored(problem, 1).items["fill_rate"][0, 0] == pytest.approx(0.5, abs=0.01)


def test_without_time_to_sample_a_pool_is_still_estimated():
    problem = pooled(item(min_fill_rate=0.5))
    with stopping_when(lambda: "time_limit", must_answer=True):
        found = scored(problem, [4, 0, 1, 0, 1])
    assert "before it could sample" in found.notes[-1]
    assert 0 < found.items["fill_rate"][0, 2] < 1
    assert set(found.yearly_shipments) == {"lateral", "express"}


@pytest.mark.slow
@pytest.mark.parametrize("number", range(8))
def test_seeded_fleets_agree_with_the_simulator(number):
    problem, allocation = shortage_fleet(number, extra="", uncertain=number == 3)
    problem = under_survival(problem, allocation)
    ours, real = evaluate(problem, allocation, Interval()), simulate(problem, allocation)
    names = ["availability", "fill_rate"] + [f"{kind}_share" for kind in problem.shipments]
    for name in names:
        assert ours.measure(name) == pytest.approx(real.measure(name), abs=0.01), name
    assert ours.measure("survival") == pytest.approx(real.measure("survival"), abs=0.015)
    assert ours.measure("waiting_time") == pytest.approx(real.measure("waiting_time"), rel=0.1)
    for kind, (count, _) in real.yearly_shipments.items():
        assert ours.yearly_shipments[kind][0] == pytest.approx(count, rel=0.03), kind
