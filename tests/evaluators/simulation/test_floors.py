"""Verdicts on `min_fill_rate`. With one spare and Poisson demand, the fill rate is exp(-rate)."""

import json

import numpy as np
import pytest

from evaluators.simulation import verification, verify
from optim.run_folders.encoding import decode, encode
from tests.evaluators.simulation.fleets import depot_and_bases, item, one_site, plan


@pytest.fixture(autouse=True)
def small_first_round(monkeypatch):
    monkeypatch.setattr(verification, "FIRST_ROUND", 5e4)


def with_fill_rate(name, truth, floor, rate=1.0):
    return item(name, failure_rate=rate, repair_time=-np.log(truth) / rate, min_fill_rate=floor)


def verified(*parts, sla=None, site=None, **options):
    problem = one_site(*parts, while_down="all", sla=sla, site=site)
    return verify(problem, plan(problem, 1), **options)


@pytest.mark.parametrize("sla", [None, {"measure": "backorders", "target": 9}])
def test_floors_count_in_the_verdict_and_the_misses_are_named(sla):
    met, short = with_fill_rate("fan", 0.9, 0.85), with_fill_rate("cpu", 0.8, 0.85)
    passed = verified(met, item("bolt"), sla=sla)
    assert (passed.verdict, passed.floors, passed.to_dict()["floors"]) == ("confirmed", (), [])
    found = verified(met, short, with_fill_rate("psu", 0.5, 0.85), sla=sla)
    assert found.verdict == "missed"
    assert [(each.item, each.site) for each in found.missed_floors] == [
        ("psu", "plant"),
        ("cpu", "plant"),
    ]
    listed = json.loads(json.dumps(found.to_dict()))["floors"][1]
    assert (listed["item"], listed["goal"], listed["verdict"]) == ("cpu", 0.85, "missed")
    assert listed["low"] < 0.8 < listed["high"]
    assert decode(*encode(found), found.evaluation.problem).floors == found.floors


def test_floors_that_are_met_do_not_save_a_missed_sla():
    sla = {"measure": "fill_rate", "target": 0.95}
    found = verified(with_fill_rate("fan", 0.9, 0.85), sla=sla)
    assert (found.verdict, found.floors) == ("missed", ())


@pytest.mark.slow
def test_many_items_on_their_floors_raise_no_false_alarm():
    """Judged apart, about one in forty would be missed at each look."""
    parts = [with_fill_rate(f"part {n}", 0.7, 0.7) for n in range(150)]
    assert verified(*parts).verdict == "confirmed"


@pytest.mark.parametrize(("truth", "verdict"), [(0.92, "confirmed"), (0.88, "missed")])
def test_a_slow_mover_is_simulated_for_as_long_as_it_needs(truth, verdict):
    parts = (
        item("bolt", failure_rate=10, repair_time=1e-3),
        with_fill_rate("shaft", truth, 0.9, 1e-3),
    )
    assert verified(*parts, periods=20).floors[0].check.verdict == "inconclusive"
    found = verified(*parts)
    assert found.verdict == verdict
    assert found.evaluation.items["fill_rate"][1, 0] == pytest.approx(truth, abs=0.01)


def test_a_shared_shop_makes_the_whole_fleet_run_longer():
    parts = item("bolt", failure_rate=30, repair_time=1e-3), with_fill_rate("shaft", 0.9, 0.895)
    assert verified(*parts, site={"repair_servers": 20}).verdict == "confirmed"


def test_a_site_without_demand_has_no_floor_to_meet():
    base = {"utilisation": [[0, 0], [9, 1]]}
    sla = {"measure": "mission", "period": 5, "target": 0.5}
    problem = depot_and_bases(item(min_fill_rate=0.9), base=base, sla=sla)
    assert verify(problem, plan(problem)).verdict == "confirmed"
