"""The trace beside the general kernel, the grid beside direct convolution, and the cache."""

import numpy as np
import pytest

from evaluators.interval import Interval, cache
from evaluators.interval.grid import Grid
from evaluators.interval.sample_sizes import SampleSize
from evaluators.interval.sampler import Sampler
from evaluators.interval.scale import Scale
from evaluators.interval.survival import _conjugate_exp
from evaluators.protocols import Options
from problems import Allocation, build


def random_star(seed, items=1):
    random = np.random.default_rng(seed)

    def pick(*values):
        return values[random.integers(len(values))]

    def item(name):
        quantity = pick(1, 1, 3)
        return {
            "name": name,
            "price": 1,
            "mtbf": pick(2000, 9000, 40_000),
            "quantity": quantity,
            "redundant": pick(0, quantity - 1),
            "repair_time": pick(0, 300, 2000),
            "base_repair": pick(0, 0, 0.4, 1),
            "base_repair_time": pick(0, 200),
            "condemn": pick(0, 0.3),
            "lead_time": 1000,
        }

    bases = [
        {"name": f"base {i}", "parent": "top", "systems": pick(1, 1, 4), "ship_time": pick(0, 120)}
        for i in range(pick(0, 1, 3))
    ]
    problem = build(
        items=[item(f"part {i}") for i in range(items)],
        sites=[{"name": "top", "systems": 0 if bases else 3}, *bases],
        sla={
            "measure": "survival",
            "availability": pick(0.8, 0.95, 0.99),
            "period": 8760,
            "probability": 0.9,
        },
        times={
            "ship": pick("fixed", "exponential", "uniform"),
            "repair": pick("fixed", "exponential"),
        },
        failures={"while_down": pick("others", "all", "none" if items == 1 else "others")},
    )
    return problem, random.integers(0, 3, problem.shape)


def by_trace_and_by_events(problem, stock, exposure=1.0):
    samples = []
    for plain in (True, False):
        sampler = Sampler(problem, Scale(problem), {}, 0, cache.Cache())
        assert sampler.networks.plain
        sampler.networks.plain = plain
        thinning = np.full(len(problem.sites), exposure)
        samples.append(sampler.run((0,), stock, np.ones(1, int), thinning, SampleSize(300)))
    return samples


def down_time(sample, sites):
    return [np.sort(sample.shares[sample.accounts == site]) for site in range(sites)]


@pytest.mark.parametrize("seed", range(60))
def test_an_event_trace_gives_the_general_kernels_sample(seed):
    problem, stock = random_star(seed)
    trace, events = by_trace_and_by_events(problem, stock, 0.8 if seed % 5 == 0 else 1.0)
    sites = len(problem.sites)
    for ours, theirs in zip(down_time(trace, sites), down_time(events, sites), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-9)
    assert trace.missing == pytest.approx(events.missing)
    assert trace.demanded == pytest.approx(events.demanded)
    assert trace.unfilled == pytest.approx(events.unfilled)


def test_a_pipeline_too_long_for_an_event_trace_is_followed_by_events():
    problem = build(
        items=[{"name": "part", "price": 1, "mtbf": 1000, "repair_time": 1000}],
        sites=[{"name": "plant", "systems": 400}],
        sla={"measure": "survival", "availability": 0.9, "period": 100, "probability": 0.9},
    )
    trace, events = by_trace_and_by_events(problem, np.array([[0]]))
    assert np.array_equal(trace.shares, events.shares)
    assert trace.missing[0, 0] == pytest.approx(200, rel=0.03)


def test_adding_terms_convolves():
    grid, random = Grid(0.1, 64), np.random.default_rng(0)
    masses = random.dirichlet(np.full(40, 0.3), 3)
    direct = np.convolve(np.convolve(masses[0], masses[1]), masses[2])[:64]
    totals = grid.terms(masses).sum(axis=0)
    assert grid.masses(totals) == pytest.approx(direct, abs=1e-7)
    weights = random.random(64)
    assert (np.exp(totals) @ grid.reader(weights)).real == pytest.approx(direct @ weights, abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_the_terms_add_up_to_the_evaluation(seed):
    problem, stock = random_star(seed, items=2 + seed)
    model, plan = Interval(effort=0.01), Allocation.from_array(problem, stock)
    terms, rows = model.terms(problem, plan), np.arange(len(problem.operating))
    losses = terms.losses(terms.of(Options.of(problem, plan), rows).sum(axis=0), rows)
    survival = model.evaluate(problem, plan).measure("survival")
    assert terms.link.value(losses[:, 0]) == pytest.approx(survival, abs=1e-6)


def test_the_cache_drops_what_was_used_longest_ago():
    kept, made = cache.Cache(25), []
    for key in "abacab":
        assert kept.get(key, lambda key=key: (made.append(key) or key, 10)) == key
    assert made == list("abcb")


def test_the_quick_logarithm_and_exponential_are_numpy_s_to_rounding():
    random, grid = np.random.default_rng(0), Grid(1.0, 256)
    masses = random.dirichlet(np.full(200, 0.05), 20)
    expected = np.log(np.fft.rfft(masses * grid._damping[:200], 256))
    assert np.abs(grid.terms(masses) - expected).max() < 1e-13
    logs = -random.exponential(1, 5000) + 1j * random.uniform(-4, 4, 5000)
    assert np.abs(_conjugate_exp(logs, 5000) / np.exp(logs.conj()) - 1).max() < 3e-15
