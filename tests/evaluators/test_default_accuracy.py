"""Under the rules for an empty shelf, `auto` scores a plan with a model that is near enough."""

from dataclasses import replace

import numpy as np
import pytest

from evaluators import catalog, evaluate
from evaluators.interval import Interval
from evaluators.simulation import Simulator
from problems import Allocation, build
from problems.contract import SLA
from tests.shortage_fleets import shortage_fleet, under_survival

PUMP = {"name": "pump", "price": 1, "mtbf": 100, "repair_time": 100}
TESTED = PUMP | {"no_fault_found": 0.5, "test_time": 100}
MEANS = {"availability": 0.01, "fill_rate": 0.01}


def ship(*items, stock=1, site=(), **keys):
    sites = [{"name": "ship", "systems": 1} | dict(site)]
    sla = {"measure": "fill_rate", "target": 0.9}
    problem = build(items=list(items), sites=sites, sla=sla, **keys)
    return problem, Allocation.from_array(problem, [stock] * len(items))


def erlang_fill_rate(problem):
    """Of one unit with one spare: it fails only while the spare is on the shelf or away."""
    return 1 / (1 + 100 * problem.column("failure_rate")[0, 0])


def test_an_empty_position_places_no_demand():
    problem, plan = ship(TESTED)
    found = evaluate(problem, plan)
    assert found.model == "overflow"
    assert found.achieved == pytest.approx(erlang_fill_rate(problem), abs=1e-5)
    assert found.sites["ship"].lateral_share is None


def test_so_it_does_beside_an_item_that_has_a_supplier():
    problem, plan = ship(TESTED, PUMP | {"name": "fan", "emergency_time": 5})
    found = evaluate(problem, plan, "overflow").items["fill_rate"][0, 0]
    assert found == pytest.approx(erlang_fill_rate(problem), abs=1e-4)


def test_the_exact_model_stays_where_it_is_near_or_no_such_rule_is_used():
    assert evaluate(*ship(TESTED, stock=8)).model == "exact"
    assert evaluate(*ship(TESTED, failures={"while_down": "all"})).model == "exact"
    assert evaluate(*ship(PUMP, PUMP | {"name": "fan"})).model == "exact"


def test_the_nearest_model_serves_if_simulation_is_too_dear(monkeypatch):
    problem, plan = ship(TESTED, PUMP | {"name": "fan"}, site={"repair_servers": 3})
    assert catalog.choose_model(problem, "auto", plan).name == "simulation"
    monkeypatch.setattr(catalog, "AFFORDABLE_EVENTS", 10)
    assert catalog.choose_model(problem, "auto", plan).name == "vari-metric"


def test_a_simulation_goes_on_until_it_is_precise():
    widths = [
        np.ptp(
            Simulator(events=4e4, half_width=wanted)
            .evaluate(*ship(TESTED))
            .fleet.intervals["fill_rate"]
        )
        / 2
        for wanted in (None, 0.003)
    ]
    assert widths[1] < 0.005 < widths[0]


def assert_near_simulation(problem, plan, tolerances, events):
    found = evaluate(problem, plan)
    real = Simulator(seed=7, events=events).evaluate(problem, plan)
    for name, tolerance in tolerances.items():
        assert found.measure(name) == pytest.approx(real.measure(name), abs=tolerance), name


@pytest.mark.parametrize("seed", range(2000, 2004))
def test_seeded_fleets_agree_with_simulation(seed):
    case = shortage_fleet(seed, extra="", while_down="others", uncertain=False)
    assert_near_simulation(*case, MEANS, 1e6)


def test_interval_gives_system_types_the_fill_rate_of_their_shelf():
    problem, plan = shortage_fleet(1038, layout="hosts", rules=["ship_time"])
    found, real = (m.evaluate(problem, plan) for m in (Interval(effort=0.1), Simulator(events=3e5)))
    assert found.measure("fill_rate") == pytest.approx(real.measure("fill_rate"), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("measure", ["availability", "fill_rate", "survival"])
@pytest.mark.parametrize("seed", range(2004, 2008))
def test_so_they_do_with_every_feature_under_each_sla(seed, measure):
    problem, plan = shortage_fleet(seed)
    if measure == "survival":
        assert_near_simulation(under_survival(problem, plan), plan, MEANS | {measure: 0.015}, 1e7)
    else:
        assert_near_simulation(replace(problem, sla=SLA(measure, target=0.9)), plan, MEANS, 5e6)
