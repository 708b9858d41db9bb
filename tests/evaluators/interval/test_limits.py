"""Sampling stops when told, and its work is bounded whatever the demand."""

from dataclasses import replace
from threading import Event, Thread

import numpy as np
import pytest

from evaluators.interval import Interval, family_network, sample_sizes, sampler
from evaluators.interval.cache import Cache
from evaluators.interval.sample_sizes import SampleSize
from evaluators.interval.scale import Scale
from evaluators.stopping import CutShort, stopping_when
from problems import InputError
from problems.batches import Geometric
from tests.evaluators.interval.test_parts import by_trace_and_by_events, random_star
from tests.evaluators.simulation.fleets import depot_and_bases, item, one_site, plan, survival
from tests.evaluators.simulation.test_limits import after


def bolts(mtbf, repair_time, **keys):
    return depot_and_bases(
        item("bolt", failure_rate=1 / mtbf, repair_time=repair_time),
        base={"count": 2, "systems": 100, "utilisation": 0.34, "ship_time": 120},
        sla=survival(0.95, 8760),
        **keys,
    )


FAST_MOVER, LONG_PIPELINE = bolts(0.15, 24), bolts(1.47, 2160)


@pytest.mark.parametrize("problem", [FAST_MOVER, LONG_PIPELINE, bolts(0.01, 1)])
def test_the_work_is_bounded_whatever_the_demand(problem):
    networks = family_network.FamilyNetworks(problem, 8760, {}, 0)
    rates = networks.unit_rates.sum(axis=1) * 8760
    resupply = np.array([networks.resupply_time((0,)) / 8760])
    (size,) = sample_sizes.sample_sizes(rates, resupply, True, 2, 1.0)
    run = networks.of((0,), size).settings[0]
    pipeline = rates[0] * resupply[0]
    assert size.short
    assert (run["warm_up"] + run["periods"]) * run["period"] * run["rate"] < 60 * max(pipeline, 1e5)


def test_a_long_run_stops_in_its_middle():
    problem = replace(LONG_PIPELINE, sla=replace(LONG_PIPELINE.sla, scope="pooled"))
    with stopping_when(after(2)), pytest.raises(CutShort):
        Interval().evaluate(problem, plan(problem, 30_000))


def test_pauses_do_not_change_a_sample(monkeypatch):
    problem, stock = random_star(3)
    _, whole = by_trace_and_by_events(problem, 0 * stock)
    monkeypatch.setattr(sampler, "SLICE", 5)
    _, sliced = by_trace_and_by_events(problem, 0 * stock)
    assert len(whole.shares)
    assert np.array_equal(whole.shares, sliced.shares)


@pytest.mark.parametrize("stock", [0, 3, 9])
def test_without_time_to_sample_a_plan_is_estimated_and_says_so(stock):
    parts = [item(name, failure_rate=0.1, repair_time=3) for name in "ab"]
    problem = one_site(*parts, site={"systems": 10}, sla=survival(0.9, 50))
    model, allocation = Interval(effort=0.05), plan(problem, stock)
    with stopping_when(lambda: "time_limit", must_answer=True):
        rough = model.evaluate(problem, allocation)
    sampled = model.evaluate(problem, allocation)
    with stopping_when(lambda: "time_limit"):
        assert model.evaluate(problem, allocation).notes == sampled.notes  # nothing new to sample
    assert "before it could sample 'a' and 1 more" in rough.notes[-1]
    assert rough.notes[:-1] == sampled.notes
    ours, theirs = rough.sites["plant"], sampled.sites["plant"]
    assert ours.fill_rate is None
    assert 1 - ours.availability == pytest.approx(1 - theirs.availability, rel=0.02)
    assert ours.survival == pytest.approx(theirs.survival, abs=0.15)


def test_periods_made_of_stretches_have_the_variance_of_whole_ones(monkeypatch):
    # Without stock, each position is a two-state chain, whose time average has a known variance.
    monkeypatch.setattr(sample_sizes, "FAILURES_PER_FAMILY", (3e4, 1e5))
    problem = one_site(item(failure_rate=0.25), site={"systems": 5}, sla=survival(0.79, 4000))
    found = Interval().evaluate(problem, plan(problem))
    assert "too high for a full sample of 'pump'" in found.notes[-1]
    assert found.sites["plant"].availability == pytest.approx(0.8, abs=1e-3)
    variance = 2 * 0.8 * 0.2 / (1.25 * 4000 * 5)
    assert found.sites["plant"].variance == pytest.approx(variance, rel=0.4)  # from 100 stretches


def test_a_long_pipeline_in_order_is_replayed(monkeypatch):
    problem = bolts(10, 24)
    stock = np.array([[160, 400, 400]])
    trace, events = (
        sampler.Sampler(problem, Scale(problem), {}, 0, Cache()) for _ in ("trace", "events")
    )
    events.networks.plain = False
    option = (0,), stock, np.ones(1, int), np.ones(3), SampleSize(2)
    followed = events.run(*option)
    monkeypatch.setattr(sampler, "follow", None)
    assert np.sort(trace.run(*option).shares) == pytest.approx(np.sort(followed.shares))


@pytest.mark.parametrize(
    ("module", "limit", "value"), [(sampler, "POOLS", [256]), (family_network, "MOST_INSTALLED", 9)]
)
def test_what_cannot_be_held_is_refused(module, limit, value, monkeypatch):
    monkeypatch.setattr(module, limit, value)
    problem = one_site(item(replace_time=1), site={"systems": 2000}, sla=survival(0.9, 1))
    with pytest.raises(InputError, match=r"cannot follow over .* of 'pump'"):
        Interval().evaluate(problem, plan(problem))


def test_geometric_sizes_need_no_table():
    def found(**sizes):
        problem = depot_and_bases(item(**sizes), base={"count": 2}, sla=survival(0.9, 9))
        return Interval(effort=0.01).evaluate(problem, plan(problem, 3)).sites["base-1"].fill_rate

    assert found(batch_mean=3) == pytest.approx(found(batch_sizes=list(Geometric(3))))


def test_threads_that_need_one_thing_make_it_once():
    cache, made, begun = Cache(), [], Event()
    other = Thread(target=lambda: begun.wait() and cache.get("key", make))

    def make():
        made.append(1)
        if not begun.is_set():
            begun.set()
            other.join(0.05)  # its chance to make it too
        return "thing", 1

    other.start()
    assert cache.get("key", make) == "thing"
    other.join()
    assert made == [1]
