"""A simulation stops when told, holds its memory, and does no more work than it must."""

from itertools import count

import numpy as np
import pytest

from evaluators.simulation import Simulator, blocks, effort, simulate, start, verify
from evaluators.simulation.network import network_of
from evaluators.stopping import CutShort, stopping_when
from problems import InputError, build
from problems.batches import Geometric
from tests.evaluators.simulation.fleets import (
    assert_cell,
    depot_and_bases,
    excess,
    item,
    one_site,
    plan,
)
from tests.evaluators.simulation.test_random_fleets import random_keys, with_everything


def after(asks):
    """A condition that holds once it has been asked so many times."""
    asked = count()
    return lambda: "time_limit" if next(asked) >= asks else None


def long_simulation(period="30 years"):
    """Each period takes hundreds of millions of events."""
    return depot_and_bases(
        item(failure_rate=1 / 0.15, repair_time=24),
        base={"count": 2, "systems": 100, "utilisation": 0.34, "ship_time": 120},
        sla={"measure": "availability", "target": 0.95, "period": period},
    )


def block_of(problem, stock, periods=20):
    return blocks.Runner(network_of(problem), plan(problem, stock), 0).block(0, periods)


@pytest.mark.parametrize("seed", range(8))
def test_pauses_and_more_tickets_do_not_change_the_answer(seed, monkeypatch):
    random = np.random.default_rng(seed)
    problem = build(**with_everything(random_keys(random), random))
    whole = block_of(problem, 1, periods=3)
    monkeypatch.setattr(blocks, "SLICE", 7)
    runner = blocks.Runner(network_of(problem), plan(problem, 1), 0)
    runner._tickets = 2
    sliced = runner.block(0, 3)
    for name in ("events", "cells", "sites", "missed", "down"):
        assert np.array_equal(getattr(whole, name), getattr(sliced, name))


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("call", [verify, simulate])
def test_a_long_period_stops_in_its_middle(call, jobs):
    problem = long_simulation()
    with stopping_when(after(3)), pytest.raises(CutShort) as stop:
        call(problem, plan(problem, 30_000), jobs=jobs)
    assert stop.value.reason == "time_limit"


def test_should_stop_does_not_wait_for_long_blocks(monkeypatch):
    monkeypatch.setattr(effort, "SPARED_EVENTS", 10)
    monkeypatch.setattr(blocks, "SLICE", 1000)
    problem = long_simulation()
    with pytest.raises(CutShort):
        verify(problem, plan(problem, 30_000), should_stop=lambda: True)


def test_the_blocks_finished_before_a_stop_give_the_answer():
    problem = one_site(item(), sla={"measure": "availability", "target": 0.3})
    with stopping_when(after(4), must_answer=True):
        found = verify(problem, plan(problem), periods=1000)
    assert (found.periods, found.verdict) == (400, "confirmed")
    simulator = Simulator(periods=1000)
    with stopping_when(after(4), must_answer=True):
        assert "stopped early" in simulator.evaluate(problem, plan(problem)).notes[-1]
    with stopping_when(after(4)), pytest.raises(CutShort):
        simulator.evaluate(problem, plan(problem))
    with stopping_when(after(1), must_answer=True), pytest.raises(InputError, match="more time"):
        simulator.evaluate(problem, plan(problem))


def test_a_simulation_that_would_take_hours_is_refused():
    problem = long_simulation("3000 years")
    with pytest.raises(InputError, match="Shorten the SLA's period"):
        verify(problem, plan(problem))


def test_a_queue_too_long_to_hold_is_refused(monkeypatch):
    monkeypatch.setattr(blocks, "MOST_TICKETS", 1000)
    ample = one_site(item(failure_rate=2000), while_down="all")
    overloaded = one_site(
        item(failure_rate=100),
        site={"repair_servers": 1},
        while_down="all",
        sla={"measure": "mission", "period": 20, "target": 0.5},
    )
    for problem in ample, overloaded:
        with pytest.raises(InputError, match="cannot hold more than 1,000 repairs"):
            simulate(problem, plan(problem), periods=2)


@pytest.mark.parametrize("columns", [{"condemn": 1, "lead_time": 1}, {"repair_time": 1}])
def test_a_batch_that_moves_together_takes_the_events_of_one_unit(columns):
    def block(size):
        part = item(failure_rate=size, batch_sizes=[0] * (size - 1) + [1], **columns)
        keys = {"times": {"repair": "fixed"}, "sla": {"measure": "mission", "period": 9}}
        keys["sla"]["target"] = 0.5
        problem = depot_and_bases(part, while_down="all", base={"ship_time": 0.5}, **keys)
        return block_of(problem, size), effort.period_work(network_of(problem))

    (unit, unit_work), (batch, batch_work) = block(1), block(2000)
    assert batch.events == unit.events
    assert batch_work == pytest.approx(unit_work)
    assert batch.cells[..., :3] == pytest.approx(2000 * unit.cells[..., :3])


@pytest.mark.parametrize("inspection", ["batch", "unit"])
def test_geometric_sizes_need_no_table(inspection):
    def found(**sizes):
        part = item(failure_rate=30, condemn=0.6, lead_time=1, **sizes)
        problem = one_site(part, while_down="all", failures={"inspection": inspection})
        return simulate(problem, plan(problem, 40, [10]), periods=20).items["backorders"]

    assert found(batch_mean=5) == pytest.approx(found(batch_sizes=list(Geometric(5))))


def test_the_largest_batches_take_no_memory():
    parts = [
        item(f"part {mean}", failure_rate=mean, batch_mean=mean, condemn=1, lead_time=1)
        for mean in range(99_950, 100_000)
    ]
    problem = one_site(*parts, while_down="all")
    network = network_of(problem)
    assert network.choices.nbytes + blocks.Runner(network, plan(problem), 0).block_bytes < 1e5
    found = simulate(problem, plan(problem), periods=200).sites["plant"]
    assert found.backorders == pytest.approx(5e6, rel=0.02)


def compound_poisson(failures, sizes, length=600):
    """By Panjer's recursion."""
    weighted = np.arange(1, length) * np.pad(sizes, (0, length - 1 - len(sizes)))
    pmf = [np.exp(-failures)]
    for total in range(1, length):
        pmf.append(failures / total * (weighted[:total] @ pmf[::-1]))
    return np.array(pmf)


def test_short_blocks_of_lumpy_bought_parts_are_in_steady_state():
    # One period after each warm-up, so that any error of the start would show in full.
    parts = [
        item(f"part {time}", failure_rate=60 / time, batch_mean=6, condemn=1, lead_time=time)
        for time in (1, 5)
    ]
    sla = {"measure": "fill_rate", "target": 0.9, "period": 0.01}
    problem = one_site(*parts, while_down="all", sla=sla)
    runner = blocks.Runner(network_of(problem), plan(problem, 50), 0)
    assert runner.warm_up == 5
    owed = np.array([runner.block(number, 1).cells[:, 0, 1] / 0.01 for number in range(1000)])
    truth = excess(compound_poisson(10, problem.items[0].batch_sizes), 50)
    assert (abs(owed.mean(axis=0) - truth) < 3.5 * owed.std(axis=0) / np.sqrt(1000)).all()


def test_a_batch_is_split_where_the_depot_has_part_of_it():
    part = item(failure_rate=12, batch_mean=4, condemn=1, lead_time=1)
    problem = depot_and_bases(part, while_down="all", base={"ship_time": 0})
    found = Simulator(events=2e5).evaluate(problem, plan(problem, [[7, 5]]))
    pipeline = compound_poisson(3, problem.items[0].batch_sizes)
    assert_cell(found, (0, 0), 0.03, backorders=excess(pipeline, 7))
    assert_cell(found, (0, 1), 0.03, backorders=excess(pipeline, 12))


@pytest.mark.parametrize("drops", [[0.5, 0.2, 0.3], [0, 0.9, 0, 0.1]])
def test_the_depths_past_the_table_follow_the_renewal_theorem(drops, monkeypatch):
    shares = np.random.default_rng(0).random(200)
    listed = start.Depths(np.array(drops), 301, whole_lots=False)
    monkeypatch.setattr(start, "TABULATED", 41)
    extended = start.Depths(np.array(drops), 301, whole_lots=False)
    assert list(map(extended.quantile, shares)) == list(map(listed.quantile, shares))
    huge = start.Depths(np.array(drops), 10**9, whole_lots=False)
    assert huge.quantile(0.5) == pytest.approx(5e8, abs=9)


def test_a_delay_beyond_the_calendars_last_turn_never_ends():
    def mission(replace_time):
        pump = item(failure_rate=100, repair_time=0.01, replace_time=replace_time)
        sla = {"measure": "mission", "target": 0.5, "period": 0.01}
        problem = build(items=[pump], sites=[{"name": "plant", "systems": 100}], sla=sla)
        return Simulator(events=1000).evaluate(problem, plan(problem, 1)).value

    assert mission(1e15) == mission(1e9)
