"""The model `interval` beside published figures, closed forms and the simulator."""

import pickle

import numpy as np
import pytest
from scipy.stats import poisson

from evaluators import evaluate, simulate
from evaluators.interval import Interval
from problems import Allocation, InputError, build
from tests.evaluators.markov import van_willigen


def survival(level, **more):
    return {"measure": "survival", "availability": level, "period": 8760, "probability": 0.9} | more


def scored(problem, stock, effort=0.1, seed=0, jobs=1):
    return evaluate(problem, Allocation.from_array(problem, stock), Interval(seed, jobs, effort))


@pytest.mark.parametrize(
    ("depot", "first_base", "figures"),
    [
        (10, 1, {"base-1": (0.9525, 0.969), "base-2": (0.888, 0.833)}),
        (11, 0, {"base-3": (0.895, 0.866)}),
    ],
)
def test_al_hanbali_and_van_der_heijden_section_5_3(depot, first_base, figures):
    problem = build(
        items=[
            {"name": f"item {mtbf}", "price": 1, "mtbf": mtbf, "repair_time": 2160}
            for mtbf in (3640, 1905)
        ],
        sites=[
            {"name": "depot"},
            {"name": "base", "parent": "depot", "count": 6, "systems": 1, "ship_time": 120},
        ],
        times={"ship": "exponential"},
        sla=survival(0.83),
    )
    evaluation = scored(problem, [[6, *[0] * 6], [depot, first_base, *[0] * 5]], effort=0.5)
    for site, (mean, chance) in figures.items():
        assert evaluation.sites[site].availability == pytest.approx(mean, abs=0.002)
        assert evaluation.sites[site].survival == pytest.approx(chance, abs=0.01)


def test_van_willigen_section_6_2():
    problem = build(
        items=[
            {"name": f"item {mtbf}", "price": 1, "mtbf": mtbf, "repair_time": mtbf / 2}
            for mtbf in van_willigen.MTBFS
        ],
        sites=[{"name": "plant", "systems": 1}],
        sla=survival(van_willigen.LEVEL),
    )
    model = Interval()
    for spares, (mean, _, always_up, _, chance) in van_willigen.TABLE.items():
        service = evaluate(problem, Allocation.from_array(problem, spares), model).sites["plant"]
        assert service.availability == pytest.approx(mean, abs=1e-4)
        assert service.always_up == pytest.approx(always_up, abs=0.005)
        assert service.survival == pytest.approx(chance, abs=0.01)


@pytest.mark.parametrize(("count", "outages_allowed"), [(1, 0), (5, 2), (400, 0), (400, 2)])
def test_rare_fixed_outages_are_poisson(count, outages_allowed):
    """With an ample depot, each failure costs one shipment; rounding must not add up."""
    problem = build(
        items=[
            {"name": f"part {i}", "price": 1, "mtbf": 8760 * count, "repair_time": 100}
            for i in range(count)
        ],
        sites=[
            {"name": "depot"},
            {"name": "ship", "parent": "depot", "systems": 1, "ship_time": 2},
        ],
        sla=survival(1 - (outages_allowed + 0.5) * 2 / 8760),
    )
    ship = scored(problem, [[20, 0]] * count, effort=1 if count < 10 else 0.05).sites["ship"]
    assert ship.survival == pytest.approx(poisson.cdf(outages_allowed, 1), abs=0.004)
    assert ship.always_up == pytest.approx(np.exp(-1), abs=0.004)


ITEMS = [
    {"name": "pump", "price": 4, "mtbf": 3000, "repair_time": 700},
    {"name": "radar", "price": 25, "mtbf": 9000, "repair_time": 1400},
    {"name": "valve", "price": 1, "mtbf": 5000, "repair_time": 400},
]
DEPOT = {"name": "depot"}
SHIPS = {"name": "ship", "parent": "depot", "count": 3, "systems": 1, "ship_time": 96}
CARD = {"name": "card", "price": 2, "repair_time": 900, "parent": "radar", "share": 0.6}
HUB = {"name": "hub", "parent": "depot", "ship_time": 150}


def each(**columns):
    return {"items": [item | columns for item in ITEMS]}


FEATURES = {
    "fixed shipping": {},
    "exponential shipping": {"times": {"ship": "exponential"}},
    "uniform shipping, fixed repair": {"times": {"ship": "uniform", "repair": "fixed"}},
    "several systems": {"sites": [DEPOT, SHIPS | {"systems": 4, "utilisation": 0.8}]},
    "quantity": each(quantity=2, mtbf=9000),
    "redundancy": each(quantity=3, redundant=1, mtbf=3000),
    "base repair": each(base_repair=0.5, base_repair_time=150),
    "condemnation": each(condemn=0.4, lead_time=1500),
    "batches": each(batch_mean=1.6),
    "unit inspection": each(batch_mean=2, condemn=0.5, lead_time=900)
    | {"failures": {"inspection": "unit"}},
    "replace time": each(replace_time=20),
    "passivation": {"failures": {"while_down": "none"}, "sla": survival(0.95)},
    "infinite source": {"failures": {"while_down": "all"}},
    "limited shop": {"sites": [DEPOT | {"repair_servers": 3}, SHIPS]},
    "sub-assembly": {"items": [*ITEMS, CARD]},
    "three echelons": each(hub_repair=0.5, hub_repair_time=300)
    | {"sites": [DEPOT, HUB, SHIPS | {"parent": "hub"}]},
    "operating depot": {"sites": [DEPOT | {"systems": 1}, SHIPS]},
    "pooled": {"sla": survival(0.93, scope="pooled")},
}


def featured(name):
    keys = {"items": ITEMS, "sites": [DEPOT, SHIPS], "sla": survival(0.9)} | FEATURES[name]
    problem = build(**keys)
    stock = np.zeros(problem.shape, dtype=int)
    stock[:, 0], stock[0, 1:] = 2, 1
    return problem, Allocation.from_array(problem, stock)


@pytest.mark.parametrize("name", FEATURES)
@pytest.mark.mostly_slow
def test_each_feature_agrees_with_simulation(name):
    problem, plan = featured(name)
    model = evaluate(problem, plan, Interval(effort=0.15))
    real = simulate(problem, plan, periods=25_000)
    assert 0.3 < real.value < 0.97
    assert model.achieved == pytest.approx(real.achieved, abs=0.01)
    assert model.measure("availability") == pytest.approx(real.measure("availability"), abs=0.002)
    assert model.measure("fill_rate") == pytest.approx(real.measure("fill_rate"), abs=0.01)


@pytest.mark.parametrize("policy", ["sS", "snQ"])
def test_lot_ordering_agrees_with_simulation(policy):
    items = each(condemn=0.7, lead_time=900, batch_mean=1.3)
    problem = build(**items, sites=[DEPOT, SHIPS], sla=survival(0.85), ordering={"policy": policy})
    plan = Allocation.from_array(problem, [[5, 0, 0, 0]] * 3, [1, 0, 2])
    real = simulate(problem, plan, periods=25_000)
    assert evaluate(problem, plan, Interval(effort=0.15)).value == pytest.approx(
        real.value, abs=0.01
    )


def test_the_curve_falls_and_passes_through_the_promise():
    problem, plan = featured("exponential shipping")
    ship = evaluate(problem, plan, Interval(effort=0.15)).sites["ship-1"]
    real = simulate(problem, plan, periods=25_000).sites["ship-1"]
    levels, chances = ship.curve.T
    assert (np.diff(levels) > 0).all()
    assert (np.diff(chances) <= 0).all()
    assert np.interp(0.9, levels, chances) == pytest.approx(ship.survival)
    for level in (0.8, 0.95, 0.98):
        simulated = np.interp(level, *real.curve.T)
        assert np.interp(level, levels, chances) == pytest.approx(simulated, abs=0.01)


def test_only_the_seed_changes_the_answer():
    problem, plan = featured("base repair")
    first = scored(problem, plan.stock, 0.02)
    reordered = build(
        items=FEATURES["base repair"]["items"][::-1], sites=[DEPOT, SHIPS], sla=survival(0.9)
    )
    model = Interval(effort=0.02)
    evaluate(problem, plan, model)
    assert scored(problem, plan.stock, 0.02, jobs=2).value == first.value
    assert scored(reordered, plan.stock[::-1], 0.02).value == pytest.approx(first.value, abs=1e-9)
    assert evaluate(problem, plan, pickle.loads(pickle.dumps(model))).value == first.value
    assert scored(problem, plan.stock, 0.02, seed=1).value != first.value
    assert "random sample" in first.notes[0]


def test_a_schedule_is_refused_with_a_model_that_can():
    ships = SHIPS | {"utilisation": [[0, 1], [100, 0.5]]}
    problem = build(items=ITEMS, sites=[DEPOT, ships], sla=survival(0.9))
    with pytest.raises(InputError, match="utilisation schedule.*simulation"):
        scored(problem, np.zeros(problem.shape))
