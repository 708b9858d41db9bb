"""Cannibalisation in the models that sample or follow a mission, against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import betabinom, binom, hypergeom, poisson

from evaluators import evaluate
from evaluators.catalog import choose_model, named_model
from evaluators.family_simulation import FamilySimulation
from evaluators.interval import Interval
from evaluators.network.cannibalisation import ONE, TWO, Cannibalisation
from evaluators.protocols import Options
from evaluators.separable import terms_of
from evaluators.time_varying import TimeVarying
from problems import InputError
from tests.evaluators.simulation.fleets import (
    depot_and_bases,
    item,
    mission,
    one_site,
    plan,
    simulated,
    survival,
)
from tests.evaluators.steady.test_cannibalisation import SHERBROOKE, parts

SAMPLED = [Interval(effort=0.2), FamilySimulation(effort=0.5)]
NAMES = [model.name for model in SAMPLED]
MEAN = {"measure": "availability", "target": 0.9, "period": 5}


@pytest.mark.parametrize("law", [binom(9, 0.3), betabinom(9, 0.5, 3), hypergeom(20, 6, 9)])
def test_the_fit_of_the_fixed_holes_is_exact_for_polyas_urn(law):
    combination = Cannibalisation.of(one_site(item(), site={"systems": 9}))
    chances = np.zeros((1, combination.width))
    chances[0, ONE], chances[0, TWO] = law.mean() / 9, (law.moment(2) - law.mean()) / 72
    at_most = combination.fixed(combination.terms(chances), np.arange(1))[1]
    assert at_most[0] == pytest.approx(law.cdf(np.arange(9)))


@pytest.mark.parametrize("model", SAMPLED, ids=NAMES)
def test_sampling_gives_sherbrookes_availability(model):
    problem = one_site(*parts(10), while_down="all", site={"systems": 10}, sla=MEAN)
    found = model.evaluate(problem, plan(problem, [[0], [3], [1]]))
    assert found.value == pytest.approx(0.809768, abs=0.004)
    assert any("approximates cannibalisation" in note for note in found.notes)


@pytest.mark.parametrize("model", SAMPLED, ids=NAMES)
def test_sampled_holes_go_to_the_systems_that_are_down_anyway(model):
    """One item's holes and another's replacements stay in place, and a third's holes move."""
    items = [
        item("fixed", failure_rate=0.25),
        item("fitted", failure_rate=0.25, replace_time=1, cannibalise=True),
        item("moved", failure_rate=0.5, cannibalise=True),
    ]
    problem = one_site(*items, site={"systems": 5}, sla=MEAN)
    expected = binom.cdf(range(5), 5, 1 - 0.8**2) * binom.cdf(range(5), 5, 1 / 3)
    found = model.evaluate(problem, plan(problem, [[0], [30], [0]]))
    assert found.value == pytest.approx(expected.mean(), abs=0.006)


@pytest.mark.parametrize(
    ("model", "tolerance"), [(TimeVarying(), 1e-4), (SAMPLED[1], 0.01)], ids=["analytic", "sampled"]
)
def test_a_mission_follows_palms_theorem_at_each_time(model, tolerance):
    problem = one_site(*parts(10), while_down="all", site={"systems": 10}, sla=mission(2))
    timeline = model.evaluate(problem, plan(problem, [[0], [3], [1]])).sites["plant"].timeline
    filled, down = -np.expm1(-timeline[:, :1]), np.arange(10)
    each = [poisson.cdf(stock + down * units, mean * filled) for mean, units, stock in SHERBROOKE]
    assert timeline[:, 1] == pytest.approx(np.prod(each, axis=0).mean(axis=1), abs=tolerance)


@pytest.mark.parametrize("name", ["time-varying", "family-simulation"])
def test_the_units_that_hits_break_are_gathered_on_the_systems_that_are_left(name):
    items = [item(part, failure_rate=1e-9, quantity=2, cannibalise=True) for part in "ab"]
    problem = one_site(
        *items,
        site={"systems": 10},
        sla=mission(2),
        damage_types=[{"name": "blast", "breaks": {"a": 1, "b": 1}, "multiple": True}],
        damage=[{"time": 1, "site": "plant", "hit": 4, "lost": 1}],
    )
    model = FamilySimulation(effort=0.02) if name == "family-simulation" else named_model(name)
    assert model.evaluate(problem, plan(problem)).value == pytest.approx(0.7, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("scope", ["each", "pooled"])
@pytest.mark.parametrize("model", SAMPLED, ids=NAMES)
def test_survival_is_near_the_simulated_one(model, scope):
    base = {"systems": 8, "count": 2, "ship_time": 0.2}
    problem = depot_and_bases(*parts(8), base=base, sla=survival(0.7, 5, scope=scope))
    found = model.evaluate(problem, plan(problem, 1))
    true = simulated(problem, 1, events=3e5).value
    assert 0.5 < true < 0.98
    assert found.value == pytest.approx(true, abs=0.04)
    assert "Rely on simulation" in found.notes[-1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "sla"),
    [
        (Interval(effort=0.02), MEAN),
        (Interval(effort=0.02), survival(0.7, 5)),
        (Interval(effort=0.02), survival(0.7, 5, scope="pooled")),
        (FamilySimulation(effort=0.02), survival(0.7, 5, scope="pooled")),
        (FamilySimulation(effort=0.02), mission(2)),
        (TimeVarying(), mission(2)),
        (TimeVarying(), MEAN),
    ],
)
def test_the_terms_add_up_to_the_evaluation(model, sla):
    items = parts(8)
    items[0] |= {"cannibalise": False}
    base = {"systems": 8, "count": 2, "ship_time": 0.2}
    problem = replace(depot_and_bases(*items, base=base, sla=sla), common_cv=0.2)
    stock = plan(problem, 1)
    terms, rows = terms_of(problem, model, stock), np.arange(1 if "scope" in sla else 2)
    losses = terms.losses(terms.of(Options.of(problem, stock), rows).sum(axis=0), rows)
    expected = model.evaluate(problem, stock).achieved
    assert terms.link.value(losses.max(axis=1)) == pytest.approx(expected, abs=1e-6)


def test_the_choice_of_a_model():
    keys = {"site": {"systems": 10}, "sla": survival(0.7, 5)}
    problem = one_site(*parts(10), **keys)
    assert choose_model(problem, to_optimise=True).name == "interval"
    assert choose_model(problem, allocation=plan(problem)).name == "simulation"
    stopping = one_site(*parts(10), while_down="none", **keys)
    assert choose_model(stopping, to_optimise=True).name == "family-simulation"
    with pytest.raises(InputError, match="cannibalisation with while_down"):
        evaluate(stopping, plan(stopping), "interval")
