from typing import get_args

import numpy as np
import pytest

from evaluators import evaluate
from evaluators.measures import MEASURES, SCALARS
from evaluators.simulation import simulate, verify
from evaluators.verdict import judge
from problems import Allocation, build, contract

ITEMS = [
    {"name": "pump", "price": 900, "mtbf": 400, "repair_time": 300},
    {"name": "valve", "price": 150, "mtbf": 250, "repair_time": 200},
]


def two_bases(sla, first=(), **keys):
    base = {"parent": "depot", "ship_time": 50}
    sites = [
        {"name": "depot"},
        base | {"name": "a", "systems": 4} | dict(first),
        base | {"name": "b", "systems": 1, "utilisation": 0.2},
    ]
    return build(items=ITEMS, sites=sites, sla=sla, **keys)


def stocked(problem, *levels):
    return Allocation.from_array(problem, [levels] * len(ITEMS))


def test_each_measure_has_a_promise_a_record_and_a_field():
    assert set(get_args(contract.Measure)) == set(contract.PROMISES) == set(MEASURES)
    assert set(MEASURES) <= set(SCALARS)


@pytest.mark.parametrize("name", MEASURES)
def test_simulation_confirms_ample_stock_and_finds_none_too_little(name):
    measure = MEASURES[name]
    goal = {"share": 0.8, "count": 0.2, "time": 20}[measure.promise.unit]
    sla = {"measure": name, measure.promise.goal_key: goal, "period": 500, "scope": "fleet"}
    problem = two_bases(sla | ({"availability": 0.9} if measure.promise.on_interval else {}))
    ample, none = (verify(problem, stocked(problem, n, n, n), periods=400) for n in (30, 0))
    assert (ample.verdict, none.verdict) == ("confirmed", "missed")
    assert ample.fleet.estimate == pytest.approx(measure.perfect)
    assert none.evaluation.value == pytest.approx(none.fleet.estimate)


@pytest.mark.parametrize(
    ("measure", "low", "high", "goal", "verdict"),
    [
        ("backorders", 1.9, 2.09, 2, "confirmed"),
        ("backorders", 1.9, 2.11, 2, "inconclusive"),
        ("backorders", 2.01, 2.02, 2, "missed"),
        ("fill_rate", 0.791, 0.81, 0.8, "confirmed"),
        ("fill_rate", 0.789, 0.81, 0.8, "inconclusive"),
        ("survival", 0.794, 0.81, 0.8, "inconclusive"),
        ("survival", 0.798, 0.799, 0.8, "missed"),
    ],
)
def test_a_verdict_follows_the_measures_sign_and_tolerance(measure, low, high, goal, verdict):
    assert judge(measure, (low + high) / 2, low, high, goal).verdict == verdict


FILL_RATE = {"measure": "fill_rate", "target": 0.9, "scope": "fleet", "period": 2000}
BLAST = [{"name": "blast", "breaks": {"pump": 0.5, "valve": 0.25}}]
CHANGES = {
    "ends idle": {"first": {"utilisation": [[0, 1], [1900, 0]]}},
    "starts late": {"first": {"utilisation": [[0, 0], [1900, 1]]}},
    "changes after the period": {"first": {"utilisation": [[0, 0.1], [3000, 1]]}},
    "loses systems": {"damage": [{"time": 200, "site": "a", "lost": 3}]},
    "is hit": {
        "first": {"utilisation": 0.02},
        "damage_types": BLAST,
        "damage": [{"time": time, "site": "a", "hit": 4} for time in (100, 2500)],
    },
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("has_period", [True, False])
def test_the_fleets_fill_rate_weights_each_site_by_its_demand_over_the_period(change, has_period):
    """The simulator's `fleet` counts all demands together, and knows nothing of weights."""
    sla = {key: value for key, value in FILL_RATE.items() if has_period or key != "period"}
    problem = two_bases(sla, failures={"while_down": "all"}, **CHANGES[change])
    simulated = simulate(problem, stocked(problem, 50, 0, 50), periods=2_000)
    assert np.ptp(simulated.measure("fill_rate")) > 0.8
    assert simulated.value == pytest.approx(simulated.fleet.fill_rate, abs=0.015)


def test_a_plan_that_neglects_a_site_which_ends_idle_is_not_confirmed():
    problem = two_bases(FILL_RATE, **CHANGES["ends idle"])
    plan = stocked(problem, 0, 0, 5)
    assert evaluate(problem, plan).value < 0.2
    assert verify(problem, plan, periods=200).verdict == "missed"
