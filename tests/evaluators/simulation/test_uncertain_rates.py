"""The simulator under uncertain rates, against mixtures of closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma, nbinom, poisson

from evaluators.simulation import Simulator, blocks, draws, simulate, verify
from evaluators.simulation.network import network_of
from evaluators.stopping import CutShort, stopping_when
from problems import InputError, build
from tests.evaluators.simulation.fleets import (
    assert_cell,
    assert_service,
    assert_timeline,
    depot_and_bases,
    excess,
    item,
    mission,
    one_site,
    plan,
    simulated,
)
from tests.evaluators.simulation.test_limits import after, long_simulation
from tests.evaluators.simulation.test_random_fleets import random_keys, with_everything
from tests.synthetic import with_uncertainty


def pipeline(mean, cv, by_demand=False):
    """Poisson with a gamma mean. A demand is likelier at a high rate, which adds 1 to the shape."""
    shape = cv**-2
    return nbinom.pmf(np.arange(400), shape + by_demand, shape / (shape + mean))


@pytest.mark.parametrize("repair", ["fixed", "exponential"])
def test_one_site_is_negative_binomial(repair):
    rates, cvs, stock = np.array([3, 0.2, 1]), [0.5, 1.5, 1.0], [4, 1, 2]
    parts = [item(f"part {rate}", failure_rate=rate) for rate in rates]
    problem = with_uncertainty(one_site(*parts, while_down="all", times={"repair": repair}), cvs)
    found = simulated(problem, np.array(stock)[:, None], events=4e6)
    filled = []
    for index, (rate, cv, level) in enumerate(zip(rates, cvs, stock, strict=True)):
        assert_cell(found, (index, 0), 0.04, backorders=excess(pipeline(rate, cv), level))
        filled.append(pipeline(rate, cv, by_demand=True)[:level].sum())
    assert_service(found.sites["plant"], fill_rate=rates @ filled / rates.sum())


def test_a_common_factor_moves_all_items_together():
    problem = one_site(item("a"), item("b"), item("c"), while_down="all")
    problem = with_uncertainty(problem, [0, 0, 0.5], common_cv=0.8)
    common = gamma.ppf((np.arange(4000) + 0.5) / 4000, 0.8**-2, scale=0.8**2)
    up = poisson.cdf(1, common) ** 2 * nbinom.cdf(1, 4, 4 / (4 + common))
    assert_service(simulated(problem, 1).sites["plant"], availability=up.mean())


def test_one_draw_holds_for_all_sites():
    problem = depot_and_bases(item(), while_down="all", base={"count": 4, "ship_time": 0.1})
    found = simulated(with_uncertainty(problem, 0.7), [[6, 0, 0, 0, 0]], events=3e6)
    assert_cell(found, (0, 0), 0.06, backorders=excess(pipeline(4, 0.7), 6))


def test_each_mission_has_its_own_rates():
    problem = with_uncertainty(one_site(item(failure_rate=2), while_down="all", sla=mission(3)), 1)
    found = simulated(problem).sites["plant"]
    assert_timeline(found, lambda times: 1 / (1 - 2 * np.expm1(-times)))


def test_each_draw_starts_its_order_cycle_at_random():
    part = item(failure_rate=2, condemn=1, lead_time=1)
    problem = with_uncertainty(one_site(part, while_down="all"), 1)
    owed = np.mean([excess(pipeline(2, 1), position) for position in range(1, 31)])
    assert_cell(simulated(problem, 30, [0]), (0, 0), backorders=owed)


def test_the_intervals_hold_the_truth():
    problem = with_uncertainty(one_site(item(failure_rate=5), while_down="all"), 1)
    truth, held = pipeline(5, 1, by_demand=True)[:15].sum(), 0
    for seed in range(40):
        found = simulate(problem, plan(problem, 15), periods=600, seed=seed)
        low, high = found.sites["plant"].intervals["fill_rate"]
        held += low <= truth <= high
    assert held >= 34


def test_the_factors_of_fast_movers_are_stratified():
    problem = with_uncertainty(one_site(item(failure_rate=9), item("b", failure_rate=9)), 2)
    factors = draws.draw_factors(network_of(problem), np.random.default_rng(0), 50, 100)
    strata = (50 * gamma.cdf(factors, 0.25, scale=4)).astype(int)
    assert (np.arange(50) == np.sort(strata, axis=0).T).all()
    assert (strata[:, 0] != strata[:, 1]).any()


def test_plans_and_workers_meet_the_same_draws():
    problem = with_uncertainty(one_site(item(), item("b"), while_down="all"), 1, common_cv=0.3)
    lean, ample, shared = (
        Simulator(jobs=jobs, periods=500).evaluate(problem, plan(problem, stock)).items
        for stock, jobs in ((0, 1), (3, 1), (3, 2))
    )
    assert lean["backorders"] == pytest.approx(3 - ample["on_hand"] + ample["backorders"])
    assert np.array_equal(ample["backorders"], shared["backorders"])


@pytest.mark.parametrize("seed", range(6))
def test_pauses_and_more_tickets_do_not_change_the_answer(seed, monkeypatch):
    random = np.random.default_rng(seed)
    problem = with_uncertainty(build(**with_everything(random_keys(random), random)), 1, 0.3)
    runner = blocks.Runner(network_of(problem), plan(problem, 1), 0)
    periods = 3 * runner.periods_per_draw
    whole = runner.block(0, periods)
    monkeypatch.setattr(blocks, "SLICE", 997)
    runner._tickets = 2
    sliced = runner.block(0, periods)
    for name in ("events", "cells", "sites", "missed", "down"):
        assert np.array_equal(getattr(whole, name), getattr(sliced, name))


def test_a_high_draw_can_be_stopped_and_cannot_take_all_memory(monkeypatch):
    monkeypatch.setattr(blocks, "draw_factors", lambda _, __, count, ___: np.full((count, 1), 50.0))
    problem = with_uncertainty(long_simulation(), 3)
    with stopping_when(after(4)), pytest.raises(CutShort):
        verify(problem, plan(problem, 30_000))
    monkeypatch.setattr(blocks, "MOST_TICKETS", 1000)
    problem = with_uncertainty(one_site(item(failure_rate=100), while_down="all"), 3)
    with pytest.raises(InputError, match="cannot hold more than 1,000 repairs"):
        simulate(problem, plan(problem), periods=2)


def test_a_shop_that_high_rates_overload_is_noted():
    problem = one_site(item(failure_rate=0.5), site={"repair_servers": 1}, while_down="all")
    notes = simulate(replace(problem, common_cv=1), plan(problem), periods=20).notes
    assert f"shop at plant with a chance of about {np.exp(-2):.1%}" in notes[-1]
