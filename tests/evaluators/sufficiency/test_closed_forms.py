from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import binom, nbinom, poisson

from evaluators import evaluate
from evaluators.catalog import choose_model
from evaluators.sufficiency import Sufficiency
from optim import solve
from problems import Allocation, InputError
from tests.evaluators.sufficiency.kits import PERIOD, SHIP, kit, last_time_buy, plan_for

DEPOT = {"name": "depot"}
ALL_FAIL = {"while_down": "all"}


def scored(problem, *stock):
    evaluation = evaluate(problem, Allocation.from_array(problem, stock))
    assert evaluation.model == "sufficiency"
    return evaluation


def solved(problem):
    return solve(problem, verify=False, what_if=False, jobs=1)


def test_two_spares_for_a_mean_demand_of_a_half():
    evaluation = scored(kit([{"mtbf": 2 * PERIOD}]), 2)
    assert evaluation.value == pytest.approx(0.985612, abs=1e-6)
    assert not evaluation.notes
    times, risks = evaluation.sites["ship"].run_out.T
    assert risks == pytest.approx(poisson.sf(2, times / 2 / PERIOD))


def test_180_switches_need_11_spares_for_a_year():
    problem = kit([{"mtbf": 250_000}], [SHIP | {"systems": 180}], period=8760)
    assert solved(problem).allocation.stock.tolist() == [[11]]


def test_no_failure_so_far_needs_6_spares_under_jeffreys_prior():
    result = solved(kit([{"observed_failures": 0, "observed_time": 32_441}], period=90_247))
    assert result.allocation.stock.tolist() == [[6]]
    assert result.evaluation.value == pytest.approx(0.9584, abs=5e-5)


@pytest.mark.parametrize(("cv", "mass"), [(0, 35), (0.5, 39), (1, 50)])
def test_the_lightest_kit(cv, mass):
    pairs = zip([2, 1, 0.5, 0.1], [1, 3, 5, 10], strict=True)
    items = [{"mtbf": PERIOD / mean, "mass": each, "rate_cv": cv} for mean, each in pairs]
    result = solved(kit(items, objective={"minimise": "mass"}))
    assert (result.evaluation.cost, result.solver.stop_reason) == (mass, "optimal")
    assert cv or result.allocation.stock.ravel().tolist() == [6, 3, 2, 1]


@pytest.mark.parametrize(("mean", "cv", "stock"), [(2, 0.5, 5), (300, 1, 900), (0.1, 3, 0)])
def test_an_uncertain_rate_gives_the_negative_binomial(mean, cv, stock):
    item, count = {"mtbf": PERIOD / mean}, nbinom(cv**-2, 1 / (1 + mean * cv**2))
    own = scored(kit([item | {"rate_cv": cv}], failures=ALL_FAIL), stock)
    assert own.value == pytest.approx(count.cdf(stock), abs=1e-10)
    left = count.cdf(np.arange(stock)).sum()
    assert own.items["leftover"][0, 0] == pytest.approx(left, abs=1e-8)
    assert own.items["fill_rate"][0, 0] == pytest.approx((stock - left) / mean, abs=1e-8)
    common = scored(kit([item], failures={"common_cv": cv}), stock)
    assert common.value == pytest.approx(count.cdf(stock), abs=2e-3)


def test_an_empty_position_demands_no_more():
    filled, short = poisson.sf([0, 1, 2], 2).sum(), poisson.sf(3, 2)
    service = scored(kit([{"mtbf": PERIOD / 2}]), 3).sites["ship"]
    assert service.fill_rate == pytest.approx(filled / (filled + short))


def test_orders_of_hundreds():
    item = {"failure_rate": 3 * 200 / PERIOD, "batch_mean": 200}
    orders = np.arange(60)
    expected = poisson.pmf(orders, 3) @ binom.sf(orders - 1, 1500, 1 / 200)
    assert scored(kit([item]), 1500).value == pytest.approx(expected, abs=1e-9)


def test_erlang_arrivals_start_in_any_phase():
    expected = np.mean([poisson.cdf(4 * 3 - 1 - phase, 3 * 2) for phase in range(3)])
    problem = kit([{"mtbf": PERIOD / 2, "arrival_shape": 3}])
    assert scored(problem, 3).value == pytest.approx(expected)


@pytest.mark.parametrize("cannibalise", [False, True])
def test_redundancy_and_essentiality_without_spares_are_binomial(cannibalise):
    item = {"mtbf": 2 * PERIOD, "quantity": 4, "redundant": 1, "essentiality": 0.7}
    problem = kit([item | {"cannibalise": cannibalise}], [SHIP | {"systems": 3}])
    hole = 0.7 * -np.expm1(-0.5)
    expected = binom.cdf(3, 12, hole) if cannibalise else binom.cdf(1, 4, hole) ** 3
    assert scored(problem, 0).value == pytest.approx(expected, abs=1e-9)


def by_matrix(stock, steps, condemn, repair_time, quantity=1, redundant=0):
    """The chance of no stop, from the whole generator of (lost, in repair)."""
    most = stock + redundant
    states = [each for each in product(range(most + 1), repeat=2) if sum(each) <= most]
    chances = np.eye(len(states))[0]
    for span, rate in steps:
        generator = np.zeros((len(states), len(states)))
        for row, (lost, held) in enumerate(states):
            failing = rate * (quantity - max(lost + held - stock, 0))
            moves = {(lost + 1, held): failing * condemn, (lost, held + 1): failing * (1 - condemn)}
            for state, flow in (moves | {(lost, held - 1): held / repair_time}).items():
                generator[row, row] -= flow
                if state in states:
                    generator[row, states.index(state)] += flow
        chances = chances @ expm(span * generator)
    return chances.sum()


@pytest.mark.parametrize("redundant", [0, 2])
@pytest.mark.parametrize(("condemn", "time", "stock"), [(0, 200, 5), (0.3, 150, 7), (0.2, 0.5, 4)])
def test_repair_is_a_first_passage(condemn, time, stock, redundant):
    item = {"mtbf": 250, "quantity": 4, "redundant": redundant, "repair_time": time}
    site = SHIP | {"utilisation": [[0, 1], [650, 0.4]]}
    evaluation = scored(kit([item | {"condemn": condemn, "lead_time": 1}], [site]), stock)
    rest = condemn, time, 4, redundant
    expected = by_matrix(stock, [(650, 1 / 250), (350, 0.4 / 250)], *rest)
    assert evaluation.value == pytest.approx(expected, abs=2e-5)
    assert not evaluation.notes
    halfway = np.interp(500, *evaluation.sites["ship"].run_out.T)
    assert halfway == pytest.approx(1 - by_matrix(stock, [(500, 1 / 250)], *rest), abs=2e-5)


def test_one_spare_and_a_fixed_repair_time_need_every_gap_to_be_long():
    """n even failures keep a distance d with the chance (1 - (n - 1) d)^n."""
    n = np.arange(12)
    for share in (0.05, 0.2, 0.6):
        problem = kit(
            [{"mtbf": PERIOD / 1.5, "repair_time": share * PERIOD}], times={"repair": "fixed"}
        )
        expected = poisson.pmf(n, 1.5) @ np.clip(1 - (n - 1) * share, 0, 1) ** n
        assert scored(problem, 1).value == pytest.approx(expected, abs=0.005)
    # Where no unit can be repaired twice, the chain needs no sample.
    (chain,) = Sufficiency().family_losses(problem).figures.methods.values()
    assert 1 - chain.risks(1, 0, PERIOD, 1e9)[1] == pytest.approx(expected, abs=2e-4)


def test_only_the_sites_own_shelf_counts_unless_the_scope_is_the_fleet():
    sites = [DEPOT, SHIP | {"parent": "depot", "count": 2, "ship_time": 0}]
    item = {"mtbf": PERIOD, "condemn": 1, "lead_time": 1}
    assert scored(kit([item], sites), 9, 1, 2).achieved == pytest.approx(poisson.cdf([1, 2], 1))
    pooled = scored(kit([item], sites, scope="fleet"), 1, 1, 2)
    assert pooled.measure("sufficiency") == pytest.approx([poisson.cdf(4, 2)] * 2)
    assert pooled.items["leftover"][0] == pytest.approx([poisson.cdf(range(4), 2).sum(), 0, 0])


def test_interpolation_between_rates_agrees_with_the_chain():
    problem = last_time_buy()
    figures = Sufficiency().family_losses(problem).figures
    (chain,), stock = figures.methods.values(), plan_for(problem).stock.sum()
    whole, scaled = (chain.risks(1, 0, 15.0, limit)[:stock] for limit in (1e9, chain.work / 4))
    assert 0 < np.abs(whole - scaled).max() < 0.005


def test_a_limited_shop_is_refused():
    problem = kit([{"mtbf": 500, "repair_time": 50}], [SHIP | {"repair_servers": 1}])
    assert choose_model(problem).name == "simulation"
    with pytest.raises(InputError, match="limited repair capacity"):
        choose_model(problem, "sufficiency")
