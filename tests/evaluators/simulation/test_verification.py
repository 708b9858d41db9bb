import json

import numpy as np
import pytest

from evaluators.simulation import verification, verify
from evaluators.verdict import judge, overall
from tests.evaluators.simulation.fleets import (
    depot_and_bases,
    item,
    mission,
    one_site,
    plan,
    survival,
)

# Two independent bases of one system, each a two-state chain that is up 80% of the time.
PUMP = item(failure_rate=0.25, base_repair=1, base_repair_time=1)
TRUTHS = {
    "availability": ({}, 0.8),
    "full_strength": ({}, 0.8),
    "backorders": ({}, 0.2),
    "mission": ({"period": 1}, 0.8 + 0.2 * np.exp(-1.25)),
    "survival": ({"period": 1, "availability": 1}, 0.8 * np.exp(-0.25)),
}


def two_bases(sla, **keys):
    return depot_and_bases(PUMP, base={"count": 2}, sla=sla, **keys)


@pytest.fixture(autouse=True)
def small_first_round(monkeypatch):
    monkeypatch.setattr(verification, "FIRST_ROUND", 1e5)


@pytest.mark.parametrize("scope", ["each", "fleet"])
@pytest.mark.parametrize("measure", TRUTHS)
@pytest.mark.parametrize(("margin", "verdict"), [(0.04, "confirmed"), (-0.04, "missed")])
def test_every_measure_and_scope(measure, scope, margin, verdict):
    terms, truth = TRUTHS[measure]
    if measure == "backorders":
        truth, margin = truth * (2 if scope == "fleet" else 1), -margin
    key = "probability" if measure == "survival" else "target"
    problem = two_bases({"measure": measure, "scope": scope, key: truth - margin, **terms})
    found = verify(problem, plan(problem))
    check = found.fleet if scope == "fleet" else found.sites["base-1"]
    assert found.verdict == check.verdict == verdict
    assert check.estimate == pytest.approx(found.evaluation.value)
    assert abs(check.estimate - truth) <= check.high - check.low
    assert json.loads(json.dumps(found.to_dict()))["sites"]["base-2"]["availability"] > 0.7


@pytest.mark.parametrize("scope", ["each", "fleet"])
def test_fill_rate(scope):
    problem = two_bases({"measure": "fill_rate", "target": 0.7, "scope": scope})
    assert verify(problem, plan(problem, [0, 1, 1])).verdict == "confirmed"  # it is 0.8
    assert verify(problem, plan(problem, [0, 1, 0])).verdict == "missed"


def test_pooled_survival_is_of_the_whole_fleet():
    problem = two_bases(survival(1, 1, 0.5, scope="pooled"))
    found = verify(problem, plan(problem))
    assert found.verdict == "missed"
    assert found.fleet.estimate == pytest.approx(TRUTHS["survival"][1] ** 2, abs=0.01)


def test_a_plan_right_on_its_goal_is_measured_closely():
    truth = TRUTHS["survival"][1]
    problem = two_bases(survival(1, 1, truth))
    found = verify(problem, plan(problem))
    check = found.sites["base-1"]
    assert found.verdict == "confirmed"
    assert (check.high - check.low) / 2 <= 0.001
    assert found.to_dict() == verify(problem, plan(problem), jobs=2).to_dict()


def test_too_few_periods_are_inconclusive():
    problem = two_bases(survival(1, 1, TRUTHS["survival"][1]))
    found = verify(problem, plan(problem), periods=103)
    assert (found.verdict, found.periods) == ("inconclusive", 103)


def test_the_work_cap_ends_it(monkeypatch):
    monkeypatch.setattr(verification, "WORK_CAP", 3e5)
    problem = one_site(item(failure_rate=1e-6), sla=mission(1, target=1 - 1e-6))
    found = verify(problem, plan(problem))
    assert found.verdict == "inconclusive"
    assert found.periods <= 3e5


def test_each_site_has_its_own_goal_and_the_intervals_hold_together():
    problem = depot_and_bases(
        PUMP,
        depot={"systems": 1, "sla": {"target": 0.9}},
        sla={"measure": "availability", "target": 0.7},
    )
    found = verify(problem, plan(problem))
    assert [check.verdict for check in found.sites.values()] == ["missed", "confirmed"]
    assert found.verdict == "missed"
    assert found.sites["base"].low < found.evaluation.sites["base"].intervals["availability"][0]


@pytest.mark.parametrize(
    "keys", [{"sla": {"measure": "availability"}, "objective": {"budget": 5}}, {"sla": None}]
)
def test_without_a_goal_there_is_still_an_estimate(keys):
    problem = two_bases(**keys)
    found = verify(problem, plan(problem))
    assert found.verdict == "no goal"
    assert found.sites["base-1"].estimate == pytest.approx(0.8, abs=0.01)


def test_it_reports_progress_and_stops_when_asked():
    problem = two_bases(survival(1, 1, TRUTHS["survival"][1]))
    shares = []
    found = verify(
        problem,
        plan(problem),
        progress=lambda stage, done: shares.append(done),
        should_stop=lambda: len(shares) >= 12,
    )
    assert shares == sorted(shares)
    assert (len(shares), shares[-1]) == (13, 1)
    assert found.sites["base-1"].high - found.sites["base-1"].low > 0.003


@pytest.mark.parametrize(
    ("measure", "low", "high", "verdict"),
    [
        ("survival", 0.896, 0.9, "confirmed"),
        ("survival", 0.894, 0.91, "inconclusive"),
        ("survival", 0.897, 0.899, "missed"),
        ("backorders", 0.89, 0.94, "confirmed"),
        ("backorders", 0.89, 0.95, "inconclusive"),
        ("backorders", 0.91, 0.92, "missed"),
    ],
)
def test_verdicts_on_a_goal_of_nine_tenths(measure, low, high, verdict):
    assert judge(measure, (low + high) / 2, low, high, 0.9).verdict == verdict


def test_the_worst_verdict_stands():
    assert overall(["confirmed", "no goal", "inconclusive"]) == "inconclusive"
    assert overall(["no goal", "confirmed"]) == "confirmed"


def test_a_round_ends_once_the_interval_is_narrow_enough_on_any_number_of_workers(monkeypatch):
    """The first round's forecast is made far too long."""
    forecast = verification._next_target

    def too_long(tally, growth, cap):
        return tally.periods if growth <= 1 else 4 * forecast(tally, growth, cap)

    monkeypatch.setattr(verification, "_next_target", too_long)
    problem = two_bases({"measure": "availability", "target": 0.8})
    one, two = (verify(problem, plan(problem, 0), jobs=jobs) for jobs in (1, 2))
    check, wanted = one.binding[0], verification.PRECISION * one.tolerance
    assert (one.periods, one.sites) == (two.periods, two.sites)
    assert 0.75 * wanted < (check.high - check.low) / 2 <= wanted
    assert not any("stopped" in note for note in one.evaluation.notes)
