"""Intervals, seeds, extremes and the simulator as a model."""

import numpy as np
import pytest
from scipy.stats import poisson

from evaluators import evaluate
from evaluators.simulation import Simulator, blocks, network, simulate
from problems import InputError
from tests.evaluators.simulation.fleets import (
    assert_service,
    birth_death,
    depot_and_bases,
    excess,
    item,
    mission,
    one_site,
    plan,
    simulated,
    survival,
)


def coverage(problem, allocation, periods, name, truth, seeds=150):
    simulator, hits = Simulator(periods=periods), 0
    for simulator.seed in range(seeds):
        low, high = simulator.evaluate(problem, allocation).fleet.intervals[name]
        hits += low <= truth <= high
    return hits / seeds


def test_intervals_cover_though_periods_and_twin_sites_are_correlated():
    # A repair lasts ten periods, and the bases all wait for one depot.
    sla = {"measure": "backorders", "target": 1, "period": 0.1}
    problem = depot_and_bases(item(), while_down="all", base={"count": 4}, sla=sla)
    truth = excess(poisson.pmf(np.arange(60), 4), 4)
    assert 0.9 <= coverage(problem, plan(problem, [4, 0, 0, 0, 0]), 5000, "backorders", truth) < 1


def test_intervals_cover_when_misses_are_rare():
    problem = one_site(item(failure_rate=0.1), sla=survival(0.9, 1))
    truth = 1 - birth_death([0.1] * 3, [1, 2, 3])[3]
    assert coverage(problem, plan(problem, 2), 5000, "availability", truth) >= 0.95


def test_a_run_without_a_miss_does_not_claim_certainty():
    problem = one_site(item(), sla=survival(0.9, 1))
    service = simulate(problem, plan(problem, 30), periods=1000).sites["plant"]
    assert service.survival == service.availability == service.fill_rate == 1
    assert 0.98 < service.intervals["survival"][0] < 1 - 3 / 1000
    assert service.intervals["fill_rate"][0] < 1
    assert service.intervals["backorders"][1] > 0


@pytest.mark.parametrize("sla", [survival(0.7, 5), mission(5)])
def test_the_seed_alone_fixes_the_answer(sla):
    problem = depot_and_bases(item(), base={"count": 3, "ship_time": 0.2}, sla=sla)
    one, two, other = (
        simulate(problem, plan(problem, 1), 999, seed, jobs).to_dict()
        for seed, jobs in [(5, 1), (5, 2), (6, 1)]
    )
    assert one == two != other


def test_allocations_meet_the_same_failures():
    problem = one_site(item(), item("valve"), sla=survival(0.7, 5))
    simulator = Simulator(periods=200)
    lean, rich = (simulator.evaluate(problem, plan(problem, [[1], [n]])).items for n in (1, 2))
    assert rich["backorders"][0] == pytest.approx(lean["backorders"][0], rel=1e-9)
    assert rich["backorders"][1] < lean["backorders"][1]


def test_a_level_that_is_reached_exactly_counts():
    # One system of ten is lost at once, so every period is at 0.9 but for rounding.
    keys = {"damage": [{"time": 0, "site": "plant", "lost": 1}], "sla": survival(0.9, 0.7)}
    problem = one_site(item(failure_rate=0), site={"systems": 10}, **keys)
    assert simulated(problem, events=100).sites["plant"].survival == 1


def test_the_curve_has_every_level_of_the_contract():
    bands = [{"below": 0.7123, "penalty": 10}]
    problem = depot_and_bases(
        item(),
        base={"sla": {"availability": 0.6543}},
        sla=survival(0.8765, 5),
        objective={"cost": "contract", "annual_rate": 0.1, "bands": bands},
    )
    evaluation = simulated(problem, 1, events=1e4)
    service = evaluation.sites["base"]
    curve = dict(service.curve.tolist())
    assert curve[0] == 1 > curve[0.6543] > curve[0.7123] > curve[0.8765] > curve[1]
    assert (service.survival, evaluation.fleet.survival) == (curve[0.6543], curve[0.8765])
    assert evaluation.yearly_payments == pytest.approx(10 * (1 - curve[0.7123]) * 8760 / 5)


def test_a_pipeline_of_five_thousand():
    problem = one_site(item(failure_rate=50), while_down="all", site={"systems": 100})
    service = simulated(problem, 4000, events=4e6).sites["plant"]
    assert_service(service, backorders=1000)


@pytest.mark.parametrize("columns", [{"failure_rate": 0}, {"repair_time": 0}])
def test_no_demand_or_no_delay_is_perfect_service(columns):
    problem = depot_and_bases(item(**columns), sla=survival(1, 10))
    service = simulated(problem, events=1e4).sites["base"]
    assert (service.availability, service.survival, service.fill_rate) == (1, 1, 1)
    assert (service.backorders, service.waiting_time, service.variance) == (0, 0, 0)
    assert np.isfinite(list(service.to_dict()["intervals"].values())).all()


@pytest.mark.parametrize("spread", [0, 1e-15, 1, 20])
def test_the_alias_table_draws_each_cell_at_its_rate(spread):
    random = np.random.default_rng(0)
    for size in (1, 2, 3, 7, 1000):
        rates = np.exp(spread * random.normal(size=size)).round(16 if spread < 1 else 0) / 10
        rates[0] += 0.1 * (spread >= 1)
        table = network.alias_table(rates)
        own = table["cut"].clip(0, 1)
        drawn = np.bincount(table["cell"], own, size) + np.bincount(table["alias"], 1 - own, size)
        assert drawn / len(table) == pytest.approx(rates / rates.sum(), abs=1e-12)


def test_a_warm_up_that_is_cut_short_is_reported(monkeypatch):
    monkeypatch.setattr(blocks, "LONGEST_WARM_UP", 5)
    assert "warm-up was cut" in simulated(one_site(item()), events=1e3).notes[-1]


@pytest.mark.parametrize("periods", [0, 1, -5, 2.5])
def test_periods_must_allow_an_interval(periods):
    problem = one_site(item())
    with pytest.raises(InputError, match="periods"):
        simulate(problem, plan(problem), periods)


def test_a_fleet_too_large_to_hold_is_refused():
    problem = one_site(item(quantity=100_000, failure_rate=1e-9), site={"systems": 100_000})
    with pytest.raises(InputError, match="installed units"):
        simulate(problem, plan(problem))


def test_it_is_a_model_by_name():
    problem = one_site(item())
    assert_service(evaluate(problem, plan(problem), "simulation").sites["plant"], availability=0.5)
