import numpy as np
import pytest
from scipy import linalg, stats

from evaluators import evaluate
from problems import Allocation
from tests.evaluators.time_varying.missions import errors, random_mission, with_redundancy
from tests.evaluators.time_varying.test_closed_forms import NEVER, at, lone, mission, two_states


@pytest.mark.parametrize("systems", [1, 12])
@pytest.mark.parametrize(("units", "redundant"), [(2, 1), (4, 1), (5, 3)])
def test_without_spares_the_units_are_independent_two_state_chains(systems, units, redundant):
    item = {"failure_rate": 0.02, "repair_time": 25, "quantity": units, "redundant": redundant}
    evaluation = mission([item], lone(systems), 0, rule="others")
    times, availability = evaluation.sites["base"].timeline.T
    expected = stats.binom.cdf(redundant, units, 1 - two_states(times, 0.02, 0.04))
    assert availability == pytest.approx(expected, abs=3e-3)
    down = evaluation.items["unavailability"][0, 0]
    assert down == pytest.approx(1 - evaluation.sites["base"].availability, abs=1e-6)


def test_with_ample_stock_the_units_that_are_being_fitted_count():
    item = {"mtbf": 50, "quantity": 3, "redundant": 1, "repair_time": 50, "replace_time": 10}
    times, availability = mission([item], lone(8), 200, rule="others").sites["base"].timeline.T
    expected = stats.binom.cdf(1, 3, 1 - two_states(times, 0.02, 0.1))
    assert availability == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize("stock", [0, 1])
def test_one_passivated_system_is_a_birth_and_death_chain(stock):
    item = {"mtbf": 100, "repair_time": 25, "quantity": 3, "redundant": 1}
    in_repair = np.arange(stock + 3)
    running = 3 - np.maximum(in_repair[:-1] - stock, 0)
    rates = np.diag(running / 100, 1) + np.diag(in_repair[1:] / 25, -1)
    rates -= np.diag(rates.sum(axis=1))
    times = [20, 50, 100]
    down = [linalg.expm(rates * time)[0, -1] for time in times]
    assert 1 - at(mission([item], lone(), stock), *times) == pytest.approx(down, rel=0.05, abs=5e-4)


@pytest.mark.parametrize("rule", ["none", "others"])
def test_only_a_system_that_is_hit_twice_loses_both_of_its_units(rule):
    keys = {
        "damage_types": [{"name": "blast", "breaks": {"item-0": 1}}],
        "damage": [{"time": time, "site": "base", "hit": hit} for time, hit in [(30, 4), (60, 5)]],
    }
    evaluation = mission([NEVER | {"quantity": 2, "redundant": 1}], lone(10), 0, rule=rule, **keys)
    assert at(evaluation, 30, 59, 60, 100) == pytest.approx([1, 1, 0.8, 0.8])


def test_passivation_by_another_item_is_close_to_simulation():
    pair = {"mtbf": 100, "repair_time": 30, "quantity": 2, "redundant": 1}
    evaluation = mission([pair, {"mtbf": 80, "repair_time": 30}], lone(10), 0)
    assert errors(evaluation.problem, evaluation.allocation, runs=4_000).worst < 0.01


@pytest.mark.parametrize("seed", range(6))
def test_random_missions_are_within_002_of_simulation(seed):
    problem, allocation = random_mission(seed, multiple=seed % 4 > 1)
    found = errors(with_redundancy(problem, seed), allocation, runs=4_000)
    assert max(found.lowest, found.mean) < 0.02


@pytest.mark.parametrize("seed", range(30))
def test_figures_are_finite_whatever_the_stock(seed):
    problem, allocation = random_mission(seed, multiple=seed % 4 > 1)
    problem = with_redundancy(problem, seed)
    stocks = 0 * allocation.stock, allocation.stock, allocation.stock + 500
    none, some, ample = (evaluate(problem, Allocation.from_array(problem, s)) for s in stocks)
    for evaluation in (none, some, ample):
        assert evaluation.model == "time-varying"
        assert all((values >= -1e-9).all() for values in evaluation.items.values())
    assert (none.measure("availability") <= ample.measure("availability")).all()
