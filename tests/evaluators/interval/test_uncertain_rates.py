"""`interval` under uncertain rates, beside mixtures of closed forms and the simulator."""

import numpy as np
import pytest
from scipy.stats import gamma, nbinom, norm

from evaluators.interval import Interval
from evaluators.interval.common_factor import CommonFactor
from evaluators.interval.rate_nodes import nodes_of
from evaluators.protocols import Options
from evaluators.simulation import Simulator
from evaluators.stopping import stopping_when
from problems import build
from problems.variants import on_the_mean
from tests.evaluators.interval.test_parts import random_star
from tests.evaluators.simulation.fleets import (
    depot_and_bases,
    excess,
    item,
    one_site,
    plan,
    survival,
)
from tests.evaluators.simulation.test_uncertain_rates import pipeline
from tests.synthetic import frigate_sites, synthetic_items, with_uncertainty


def quantiles(cv, count=20_000):
    return gamma.ppf((np.arange(count) + 0.5) / count, cv**-2, scale=cv**2)


def common_factor(cv, failures=1.0):
    problem = with_uncertainty(one_site(item(), sla=survival(0.9, 1)), 0, cv)
    return CommonFactor(problem, np.array([failures]))


def test_one_site_is_negative_binomial():
    problem = one_site(item(failure_rate=3), while_down="all", sla=survival(0.9, 2))
    problem = with_uncertainty(problem, 0.7)
    found = Interval(effort=0.3).evaluate(problem, plan(problem, 6)).sites["plant"]
    assert found.availability == pytest.approx(pipeline(3, 0.7)[:7].sum(), abs=0.001)
    assert found.backorders == pytest.approx(excess(pipeline(3, 0.7), 6), rel=0.03)
    assert found.fill_rate == pytest.approx(pipeline(3, 0.7, by_demand=True)[:6].sum(), abs=0.006)


@pytest.mark.parametrize(("cv", "common_cv"), [(1, 0), (0, 0.6), (0.1, 0.6), (1.5, 0.4)])
def test_rare_fixed_outages_are_negative_binomial(cv, common_cv):
    """With an ample depot each failure costs one shipment, and two are allowed."""
    parts = [item(name, failure_rate=0.5, repair_time=0.01) for name in "abc"]
    problem = depot_and_bases(*parts, base={"ship_time": 1e-4}, sla=survival(1 - 2.5e-4, 1))
    problem = with_uncertainty(problem, cv, common_cv)
    found = Interval(effort=0.3).evaluate(problem, plan(problem, [20, 0])).sites["base"]
    means, shape = 1.5 * (quantiles(common_cv) if common_cv else np.ones(1)), 3 / max(cv, 1e-3) ** 2
    none, two = (nbinom.cdf(count, shape, shape / (shape + means)).mean() for count in (0, 2))
    assert (found.always_up, found.survival) == pytest.approx((none, two), abs=0.005)


def test_a_long_pipeline_has_no_gaps_between_its_nodes():
    problem = one_site(item(failure_rate=100), while_down="all", sla=survival(0.5, 0.2))
    problem, model = with_uncertainty(problem, 0.5), Interval(effort=0.05)
    for stock in range(150, 200, 10):
        found = model.evaluate(problem, plan(problem, stock)).sites["plant"]
        assert found.availability == pytest.approx(nbinom.cdf(stock, 4, 4 / 104), abs=0.004)


@pytest.mark.parametrize("cv", [0.02, 0.3, 1, 3])
@pytest.mark.parametrize("common_cv", [0.1, 0.5])
def test_one_grid_serves_each_value_of_the_common_factor(cv, common_cv):
    common = common_factor(common_cv)
    nodes = nodes_of(np.array([cv]), np.array([2.0]), common, 100)
    own = nodes.factors[:, 0] / common.factors[:, None]
    mean, variance = ((nodes.weights * each).sum(axis=1) for each in (own, (own - 1) ** 2))
    assert common.mean(abs(mean - 1)) < 0.005
    assert common.mean(abs(variance / cv**2 - 1)) < 0.03


def test_a_steep_chance_is_followed_between_the_common_nodes():
    common = common_factor(0.3, 400)
    for edge in np.linspace(1.1, 1.6, 11):
        truth = norm.sf(np.log(quantiles(0.3) / edge) / 0.04).mean()
        chances = norm.sf(np.log(common.factors / edge) / 0.04)
        assert common.mean_chance(chances) == pytest.approx(truth, abs=0.003)


def seeded_fleet(seed, common_cv):
    random = np.random.default_rng(seed)
    items = [each | {"mtbf": each["mtbf"] / 2} for each in synthetic_items(6, seed)]
    keys = {"times": {"ship": ("fixed", "exponential")[seed % 2]}}
    if seed % 3 == 0:  # two items with rates of their own share a sub-assembly
        items.append({"name": "card", "price": 1, "repair_time": 2000})
        keys["subassemblies"] = [
            {"item": "card", "parent": each["name"], "share": 0.5} for each in items[:2]
        ]
    problem = build(items=items, sites=frigate_sites(), sla=survival(0.93, 8760), **keys)
    cvs = [0.8, 0.5, *random.choice([0, 0.3, 1, 1.5], len(items) - 2)]
    pipelines = 2 * problem.column("failure_rate")[:, 0] * problem.column("repair_time")[:, 0]
    stock = np.ones(problem.shape, int)
    stock[:, 0] = np.ceil(1.5 * pipelines)
    return with_uncertainty(problem, cvs, common_cv), plan(problem, stock)


@pytest.mark.slow
@pytest.mark.parametrize("common_cv", [0, 0.3])
@pytest.mark.parametrize("seed", range(4))
def test_seeded_fleets_agree_with_the_simulator(seed, common_cv):
    problem, allocation = seeded_fleet(seed, common_cv)
    ours, theirs = (
        model.evaluate(problem, allocation).sites["frigate-1"]
        for model in (Interval(), Simulator(events=1e7))
    )
    assert theirs.survival < 0.98
    for name in ("survival", "availability", "fill_rate", "always_up"):
        assert getattr(ours, name) == pytest.approx(getattr(theirs, name), abs=0.01), name


@pytest.mark.parametrize("measure", ["survival", "availability"])
@pytest.mark.parametrize("seed", range(3))
def test_the_terms_add_up_to_the_evaluation(seed, measure):
    problem, stock = random_star(seed, items=3)
    if measure == "availability":
        problem = on_the_mean(problem, np.array([0.9]))
    problem = with_uncertainty(problem, [0, 0.5, 1], 0.3)
    model, allocation = Interval(effort=0.01), plan(problem, stock)
    terms, rows = model.terms(problem, allocation), np.arange(len(problem.operating))
    losses = terms.losses(terms.of(Options.of(problem, allocation), rows).sum(axis=0), rows)
    found = model.evaluate(problem, allocation).measure(measure)
    assert terms.link.value(losses[:, 0]) == pytest.approx(found, abs=1e-6)
    assert not terms.linear


def test_a_sites_own_rate_is_uncertain_too():
    def found(rate, **keys):
        problem = one_site(item(failure_rate=rate), sla=survival(0.9, 2), **keys)
        return Interval(effort=0.01).evaluate(with_uncertainty(problem, 1), plan(problem, 3)).value

    own = [{"item": "pump", "site": "plant", "failure_rate": 2}]
    assert found(9, overrides=own) == pytest.approx(found(2), abs=0.005)


def test_without_time_to_sample_a_plan_is_still_estimated():
    problem = with_uncertainty(one_site(item(), item("b"), sla=survival(0.9, 5)), 0.5, 0.2)
    with stopping_when(lambda: "time_limit", must_answer=True):
        rough = Interval().evaluate(problem, plan(problem, 3))
    sampled = Interval(effort=0.05).evaluate(problem, plan(problem, 3))
    assert "before it could sample" in rough.notes[-1]
    assert rough.measure("availability") == pytest.approx(sampled.measure("availability"), abs=0.01)


def test_a_family_with_many_rates_is_called_rough():
    parts = [*map(item, "abcd"), {"name": "card", "price": 1, "repair_time": 1}]
    links = [{"item": "card", "parent": name, "share": 0.5} for name in "abcd"]
    problem = with_uncertainty(one_site(*parts, subassemblies=links, sla=survival(0.9, 1)), 0.5)
    notes = Interval(effort=0.01).evaluate(problem, plan(problem, 3)).notes
    assert "Too few of the possible rates" in notes[-1]


def test_the_others_work_in_a_shop_rises_with_the_common_factor():
    """In M/M/1 a family with the load a, of u in all, has k units with ratio a / (1 - u + a)."""
    parts = item(failure_rate=0.02), item("valve", failure_rate=0.2)
    keys = {"site": {"repair_servers": 1}, "while_down": "all", "sla": survival(0.9, 50)}
    problem = with_uncertainty(one_site(*parts, **keys), 0, 0.5)
    found = Interval(effort=0.3).evaluate(problem, plan(problem))
    common = quantiles(0.5)
    down = np.mean(0.02 * common / (1 - 0.2 * common))
    assert found.items["unavailability"][0, 0] == pytest.approx(down, rel=0.025)
    assert "rough on the queues" in " ".join(found.notes)
