"""Condemnation, order policies, batches and renewal arrivals, against closed forms."""

import numpy as np
import pytest
from scipy.stats import binom, poisson

from evaluators.simulation import simulate
from tests.evaluators.simulation.fleets import (
    assert_cell,
    assert_service,
    assert_within,
    excess,
    item,
    one_site,
    plan,
    simulated,
)

COUNTS = np.arange(100)
FIXED = {"repair": "fixed"}


def compound(events, sizes):
    """The pmf of a Poisson number of batches; `sizes` starts at size 0."""
    return np.fft.irfft(np.exp(events * (np.fft.rfft(sizes, 256) - 1)))[: len(COUNTS)]


@pytest.mark.parametrize(("point", "level"), [(1, 6), (-3, 2)])
def test_unit_demand_under_s_s_and_its_cost_rate(point, level):
    costs = {"holding_cost": 1, "backorder_cost": 5, "order_cost": 10}
    pump = item(failure_rate=2, condemn=0.4, lead_time=3, **costs)
    problem = one_site(pump, while_down="all", objective={"cost": "rate"})
    evaluation = simulated(problem, level, [point])
    pmf, positions = poisson.pmf(COUNTS, 3.6), np.arange(point + 1, level + 1)
    backorders = np.mean([excess(pmf, position) for position in positions])
    on_hand = positions.mean() - 3.6 + backorders
    assert_cell(evaluation, (0, 0), backorders=backorders, on_hand=on_hand, order_rate=0.16)
    cost = on_hand + 5 * backorders + 1.6
    assert_within(evaluation.cost, *evaluation.fleet.intervals["cost_rate"], cost)


@pytest.mark.parametrize(
    ("policy", "weights"), [("snQ", [1, 1, 1, 1]), ("sS", [1, 0.5, 0.75, 0.625])]
)
def test_batches_under_each_order_policy(policy, weights):
    pump = item(failure_rate=1.5, condemn=1, lead_time=2, batch_sizes=[0.5, 0.5])
    problem = one_site(pump, while_down="all", ordering={"policy": policy})
    pmf = compound(2, [0, 0.5, 0.5])
    backorders = np.average([excess(pmf, 5 - below) for below in range(4)], weights=weights)
    assert_cell(simulated(problem, 5, [1]), (0, 0), backorders=backorders)


@pytest.mark.parametrize(
    ("policy", "sizes", "mean_position"),
    [("sS", [1], 500.5), ("sS", [0, 0, 0, 1], 502), ("snQ", [0, 0, 0, 1], 502)],
)
def test_a_large_lot_starts_anywhere_in_its_cycle(policy, sizes, mean_position):
    # A cycle takes 100,000 hours, so a run that started full would stay nearly full.
    items = [item(f"p{n}", failure_rate=0.01, condemn=1, batch_sizes=sizes) for n in range(200)]
    sla = {"measure": "fill_rate", "target": 0.9, "period": 10}
    problem = one_site(*items, while_down="all", ordering={"policy": policy}, sla=sla)
    on_hand = simulate(problem, plan(problem, 1000, [0] * 200), periods=10).items["on_hand"]
    assert on_hand.mean() == pytest.approx(mean_position, abs=25)


@pytest.mark.parametrize("inspection", ["batch", "unit"])
def test_inspection_by_batch_or_by_unit(inspection):
    pump = item(failure_rate=3, condemn=0.4, lead_time=3, batch_sizes=[0, 0, 1])
    problem = one_site(pump, while_down="all", times=FIXED, failures={"inspection": inspection})
    # Of the last hour's failures all units are away; of the two hours before, the scrapped ones.
    scrapped = binom.pmf(range(4), 3, 0.4) if inspection == "unit" else [0.6, 0, 0, 0.4]
    pmf = np.convolve(compound(1, [0, 0, 0, 1]), compound(2, scrapped))[: len(COUNTS)]
    assert_service(
        simulated(problem, 7, events=1.5e6).sites["plant"],
        backorders=excess(pmf, 7),
        fill_rate=pmf @ np.clip(7 - COUNTS, 0, 3) / 3,
    )


def test_a_position_waits_for_its_whole_batch():
    problem = one_site(item(failure_rate=3, batch_sizes=[0, 0, 1]))
    longest_of_three = 1 + 1 / 2 + 1 / 3
    assert_service(simulated(problem).sites["plant"], availability=1 / (1 + longest_of_three))


def test_batch_sizes_may_differ_by_site():
    overrides = [{"item": "pump", "site": "plant", "batch_sizes": [0, 1]}]
    problem = one_site(item(), while_down="all", overrides=overrides, times=FIXED)
    assert_service(simulated(problem).sites["plant"], backorders=1, availability=np.exp(-0.5))


def erlang_counts(mean, shape):
    """Arrivals in a window of a stationary Erlang stream."""
    phases = np.arange(len(COUNTS) * shape)
    with_start = np.convolve(poisson.pmf(phases, mean * shape), np.ones(shape) / shape)
    return with_start[: len(phases)].reshape(-1, shape).sum(axis=1)


@pytest.mark.parametrize("streams", ["dependent", "independent"])
def test_erlang_arrivals(streams):
    pump = item(failure_rate=2, arrival_shape=4, condemn=0.3, lead_time=1)
    problem = one_site(pump, while_down="all", times=FIXED, failures={"streams": streams})
    pmf = erlang_counts(2, 4)
    if streams == "independent":
        pmf = np.convolve(erlang_counts(0.6, 4), erlang_counts(1.4, 4))
    assert_cell(simulated(problem, 2), (0, 0), backorders=excess(pmf, 2), order_rate=0.6)
