"""The steady-state models against the simulator, on seeded synthetic fleets."""

import numpy as np
import pytest

from evaluators.exact import Exact
from evaluators.protocols import losses_of
from evaluators.simulation import Simulator
from evaluators.steady.models import UnitDemand, VariMetric
from problems import Allocation, build
from tests.evaluators.steady.fleets import random_fleet, with_busy_depot, with_item_rules
from tests.synthetic import with_uncertainty

EVENTS = 1e6


def both(keys, model, safety=0.7, **uncertainty):
    """Model and simulation, with each pipeline covered by `safety` standard deviations."""
    problem = with_uncertainty(build(**keys), **uncertainty)
    losses, stock = losses_of(problem, model, "backorders"), np.zeros(problem.shape, int)
    for _ in range(6):
        means = losses.pipelines(stock)
        stock = np.minimum(np.round(means + safety * np.sqrt(means)), problem.column("max_stock"))
    plan = Allocation.from_array(problem, stock)
    return model.evaluate(problem, plan), Simulator(events=EVENTS).evaluate(problem, plan)


def errors(evaluations, measure):
    return np.abs(evaluations[0].measure(measure) - evaluations[1].measure(measure))


@pytest.mark.parametrize("seed", range(15))
def test_availability_of_deep_fleets_with_sub_assemblies(seed):
    assert errors(both(random_fleet(seed), VariMetric()), "availability").max() < 0.01


@pytest.mark.parametrize("rule", ["none", "all"])
@pytest.mark.parametrize("seed", range(2))
def test_availability_under_the_other_failure_rules(seed, rule):
    keys = random_fleet(seed) | {"failures": {"while_down": rule}}
    assert errors(both(keys, VariMetric()), "availability").max() < 0.01


@pytest.mark.parametrize(("seed", "rule"), [(0, "others"), (1, "none"), (2, "all"), (3, "all")])
def test_sound_removals_harmless_failures_and_ship_times_by_item(seed, rule):
    keys = with_item_rules(random_fleet(seed), seed) | {"failures": {"while_down": rule}}
    model, simulated = evaluations = both(keys, VariMetric())
    assert errors(evaluations, "availability").max() < 0.01
    too_high = model.measure("fill_rate") - simulated.measure("fill_rate")
    assert too_high.max() < 0.01
    if rule == "all":  # otherwise fewer units fail than the fill rate assumes
        assert too_high.min() > -0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_those_rules_with_batches_uncertain_rates_or_a_shop(seed):
    lumpy = with_item_rules(random_fleet(seed, indentures=False), seed)
    lumpy["items"] = [item | {"batch_mean": 2} for item in lumpy["items"]]
    for evaluations in (
        both(lumpy, Exact()),
        both(with_item_rules(random_fleet(seed), seed), VariMetric(), 1.5, rate_cv=0.5),
        both(with_item_rules(with_busy_depot(seed), seed), VariMetric(), 1.5),
    ):
        assert errors(evaluations, "availability").max() < 0.01


@pytest.mark.parametrize(("seed", "common_cv"), [(2, 0), (3, 0.3)])
def test_availability_under_uncertain_rates(seed, common_cv):
    evaluations = both(random_fleet(seed), VariMetric(), 1.5, rate_cv=0.6, common_cv=common_cv)
    assert errors(evaluations, "availability").max() < 0.01
    assert any("share a sub-assembly" in note for note in evaluations[0].notes)


@pytest.mark.parametrize("seed", range(3))
def test_availability_with_a_shared_shop(seed):
    evaluations = both(with_busy_depot(seed), VariMetric(), safety=1.5)
    assert errors(evaluations, "availability").max() < 0.015
    assert any("limited repair" in note for note in evaluations[0].notes)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 9))
def test_availability_with_a_shop_that_uncertain_rates_may_overload(seed):
    known, model = build(**with_busy_depot(seed)), VariMetric()
    losses, stock = losses_of(known, model, "backorders"), np.zeros(known.shape, int)
    for _ in range(4):
        means = losses.pipelines(stock)
        stock = np.round(means + (1 + seed % 2) * np.sqrt(means + 0.3 * means**2))
    problem = with_uncertainty(known, np.random.default_rng(seed).uniform(0, 1, len(known.items)))
    plan = Allocation.from_array(problem, stock)
    found, simulated = (m.evaluate(problem, plan) for m in (model, Simulator(events=8e6)))
    error = (found.measure("availability") - simulated.measure("availability")).mean()
    assert -0.03 < error < 0.06


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_whole_law_is_exact_for_an_infinite_source_and_fixed_times(seed):
    keys = random_fleet(seed, indentures=False)
    keys |= {"failures": {"while_down": "all"}, "times": {"ship": "fixed", "repair": "fixed"}}
    for site in keys["sites"]:
        site["systems"] = site.get("systems", 0) if site["name"].startswith("base") else 0
    model, simulated = both(keys, UnitDemand())
    for name, service in simulated.sites.items():
        for measure in ("backorders", "fill_rate"):
            low, high = service.intervals[measure]
            # Twice the 95% interval, since some thirty figures must all fall inside.
            expected = pytest.approx((low + high) / 2, abs=high - low)
            assert getattr(model.sites[name], measure) == expected
