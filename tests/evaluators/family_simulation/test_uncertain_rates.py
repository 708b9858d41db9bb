"""`family-simulation` under uncertain rates, against closed forms and the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import nbinom

from evaluators.family_simulation import FamilySimulation
from evaluators.protocols import Options
from evaluators.simulation import Simulator
from problems.contract import SLA
from tests.evaluators.family_simulation.fleets import random_plan
from tests.evaluators.interval.test_uncertain_rates import quantiles
from tests.evaluators.simulation.fleets import excess, item, one_site, plan
from tests.evaluators.simulation.test_uncertain_rates import pipeline
from tests.synthetic import with_uncertainty


def test_one_site_is_negative_binomial():
    problem = one_site(item(failure_rate=3), item("valve"), while_down="all")
    problem = with_uncertainty(problem, [0.5, 1])
    found = FamilySimulation().evaluate(problem, plan(problem, 4)).sites["plant"]
    pump, valve = pipeline(3, 0.5), pipeline(1, 1)
    filled = 3 * pipeline(3, 0.5, True)[:4].sum() + pipeline(1, 1, True)[:4].sum()
    assert found.availability == pytest.approx(pump[:5].sum() * valve[:5].sum(), abs=0.006)
    assert found.backorders == pytest.approx(excess(pump, 4) + excess(valve, 4), rel=0.04)
    assert found.fill_rate == pytest.approx(filled / 4, abs=0.006)


def test_a_common_factor_moves_all_items_together():
    problem = with_uncertainty(one_site(*map(item, "abc"), while_down="all"), 0.5, 0.8)
    found = FamilySimulation().evaluate(problem, plan(problem, 1)).sites["plant"]
    up = nbinom.cdf(1, 4, 4 / (4 + quantiles(0.8))) ** 3
    assert found.availability == pytest.approx(up.mean(), abs=0.006)


@pytest.mark.parametrize(("seed", "common_cv"), [(1, 0), (6, 0), (1, 0.4), (6, 0.4)])
def test_independent_families_agree_with_the_simulator(seed, common_cv):
    problem, allocation = random_plan(seed, "independent")
    cvs = np.random.default_rng(seed).choice([0, 0.5, 1], len(problem.items))
    problem = with_uncertainty(problem, cvs, common_cv)
    model = FamilySimulation().evaluate(problem, allocation)
    simulated = Simulator(events=3e6).evaluate(problem, allocation)
    assert model.achieved == pytest.approx(simulated.achieved, abs=0.015)
    for name, tolerance in ("availability", 0.003), ("fill_rate", 0.01):
        assert model.measure(name) == pytest.approx(simulated.measure(name), abs=tolerance)


@pytest.mark.parametrize("measure", sorted(FamilySimulation.measures))
def test_the_summed_terms_are_the_evaluation(measure):
    problem, allocation = random_plan(11, "independent")
    level = 0.9 if measure == "survival" else None
    problem = replace(problem, sla=SLA(measure, period=100, availability=level, scope="each"))
    problem, model = with_uncertainty(problem, 0.5, 0.3), FamilySimulation(effort=0.02)
    terms, rows = model.terms(problem, allocation), np.arange(len(problem.operating))
    totals = terms.of(Options.of(problem, allocation), rows).sum(axis=0)
    found = terms.link.value(terms.losses(totals[None], rows)[0].max(axis=-1))
    assert found == pytest.approx(model.evaluate(problem, allocation).measure(measure))
    assert terms.linear == (measure in ("backorders", "fill_rate", "waiting_time"))
