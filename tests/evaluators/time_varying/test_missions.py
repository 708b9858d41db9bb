from dataclasses import replace

import numpy as np
import pytest

from evaluators import evaluate
from evaluators.time_varying import TimeVarying
from optim import solve
from problems import Allocation, InputError, build, build_stock, examples, load
from tests.evaluators.time_varying.missions import errors, random_mission

SURGE = examples.path("surge")


@pytest.mark.parametrize("seed", range(12))
def test_single_damage_is_within_002_of_simulation_at_all_times(seed):
    assert errors(*random_mission(seed)).worst < 0.02


@pytest.mark.parametrize("seed", range(12))
def test_multiple_damage_is_far_within_the_papers_15_percent(seed):
    found = errors(*random_mission(seed, multiple=True), runs=4_000)
    assert found.lowest < 0.02
    assert found.relative < 0.05


def test_wear_is_served_before_damage_as_in_the_simulator():
    """Served in turn, the wrecks would take every repaired unit of the item that wears."""
    item = {"price": 1, "repair_time": 20}
    problem = build(
        items=[item | {"name": "worn", "mtbf": 100}, item | {"name": "sound", "failure_rate": 0}],
        sites=[{"name": "base", "systems": 12}],
        failures={"while_down": "none"},
        damage_types=[{"name": "blast", "breaks": {"worn": 1, "sound": 1}, "multiple": True}],
        damage=[{"time": 50, "site": "base", "hit": 5}],
        sla={"measure": "mission", "period": 300, "target": 0.5},
    )
    assert errors(problem, build_stock(problem, {("worn", "base"): 2})).worst < 0.02


def test_systems_at_a_hub_and_several_types_at_a_site():
    """A hard case: late in the mission, the hub's own timeline is nearly 0.03 too high."""
    item = {"price": 1, "mtbf": 300, "repair_time": 60, "base_repair": 0.3, "base_repair_time": 9}
    port = {"name": "port", "parent": "hub", "systems": {"large": 4, "small": 8}, "ship_time": 8}
    problem = build(
        items=[item | {"name": "radar"}, item | {"name": "pump"}],
        system_types=[
            {"name": "large", "items": {"radar": 1, "pump": 2}},
            {"name": "small", "items": {"pump": 1}},
        ],
        sites=[
            {"name": "depot"},
            {"name": "hub", "parent": "depot", "systems": 6, "ship_time": 15},
            port | {"utilisation": [[0, 0.2], [80, 1]]},
        ],
        damage_types=[{"name": "blast", "breaks": {"radar": 0.5, "pump": 0.5}}],
        damage=[{"time": 120, "site": "hub", "hit": 2}],
        sla={"measure": "mission", "period": 300, "target": 0.5},
    )
    places = ("depot", "hub", "port")
    plan = build_stock(problem, {(i, s): 1 for i in ("radar", "pump") for s in places})
    found = errors(problem, plan)
    assert max(found.lowest, found.mean) < 0.02


@pytest.mark.parametrize("seed", range(40))
def test_every_figure_is_sound_and_ample_stock_is_better_than_none(seed):
    problem, allocation = random_mission(seed, multiple=seed % 2 == 0)
    stocks = 0 * allocation.stock, allocation.stock, allocation.stock + 500
    none, some, ample = (evaluate(problem, Allocation.from_array(problem, s)) for s in stocks)
    for evaluation in (none, some, ample):
        assert all((values >= -1e-9).all() for values in evaluation.items.values())
        for service in evaluation.sites.values():
            times, availability = service.timeline.T
            assert (times[0], times[-1]) == (0, problem.sla.period)
            assert (np.diff(times) > 0).all()
            assert 0 <= availability.min() == service.mission <= service.availability <= 1
    assert (none.measure("availability") <= ample.measure("availability")).all()
    assert ample.measure("backorders") == pytest.approx(0, abs=1e-6)


def test_auto_takes_it_for_a_mission_and_it_says_when_it_is_not_the_long_run():
    problem = load(SURGE)
    plan = Allocation.from_array(problem, np.ones(problem.shape))
    evaluation = evaluate(problem, plan)
    assert (evaluation.model, evaluation.notes) == ("time-varying", ())

    sites = tuple(replace(site, utilisation=((0, 0.1),)) for site in problem.sites)
    calm = replace(problem, sites=sites, damage=(), sla=None)
    assert not TimeVarying().suits(calm)
    assert "not the long run" in evaluate(calm, plan, "time-varying").notes[0]


def test_a_limited_shop_is_refused_in_favour_of_the_simulator():
    problem = load(SURGE)
    depot, *bases = problem.sites
    problem = replace(problem, sites=(replace(depot, repair_servers=(2, 2)), *bases))
    with pytest.raises(InputError, match=r"(?s)limited repair.*simulation"):
        evaluate(problem, Allocation.from_array(problem, problem.lowest_stock), "time-varying")


def test_the_mission_sla_is_solved_and_confirmed():
    result = solve(load(SURGE), jobs=1)
    assert (result.evaluation.model, result.simulation.verdict) == ("time-varying", "confirmed")
    assert result.feasible


@pytest.mark.slow
def test_a_mission_that_attrition_rules_out_says_so():
    problem = load(SURGE, sla={"measure": "mission", "period": 45, "target": 0.95})
    result = solve(problem, jobs=1)
    assert not result.feasible
    assert "lost in combat" in result.obstacle
