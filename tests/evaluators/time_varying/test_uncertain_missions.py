"""`time-varying` under uncertain rates."""

from dataclasses import replace

import numpy as np
import pytest

from evaluators import evaluate
from evaluators.time_varying import TimeVarying
from problems import Allocation, InputError, build
from tests.evaluators.closed_loop.test_uncertain_loops import quantiles, uncertain
from tests.evaluators.time_varying.missions import errors, random_mission, uncertain_mission
from tests.evaluators.time_varying.test_terms import (
    MEASURES,
    evaluated,
    predicted,
    twins_and_relays,
    under,
)

RATES, REPAIR, PERIOD = (0.002, 0.004, 0.001), 50, 400


def without_spares(rates, rule, cvs):
    problem = build(
        items=[
            {"name": f"item-{n}", "price": 1, "failure_rate": rate, "repair_time": REPAIR}
            for n, rate in enumerate(rates)
        ],
        sites=[{"name": "base", "systems": 20}],
        failures={"while_down": rule},
        sla={"measure": "mission", "period": PERIOD, "target": 0.5},
    )
    problem = uncertain(problem, *cvs)
    return evaluate(problem, Allocation.from_array(problem, problem.lowest_stock), "time-varying")


def two_state(rates, times):
    """Availability [..., time] of a unit that is up at 0."""
    both = rates[..., None] + 1 / REPAIR
    return 1 - rates[..., None] / both * -np.expm1(-both * times)


@pytest.mark.parametrize("cvs", [(0.5, 0), (1.2, 0), (0, 0.5), (0.7, 0.4)])
def test_independent_units_give_the_mixture_of_two_state_chains(cvs):
    result = without_spares(RATES, "others", cvs)
    times, found = result.sites["base"].timeline[::6].T
    factors = np.outer(quantiles(cvs[1], 100), quantiles(cvs[0], 400))
    each = [two_state(rate * factors, times).mean(axis=1) for rate in RATES]
    assert found == pytest.approx(np.prod(each, axis=0).mean(axis=0), abs=2e-3)
    assert not result.notes


def test_passivation_of_one_item_reaches_the_long_run_mixture_and_has_a_note():
    result = without_spares(RATES[:1], "none", (1, 0))
    expected = (1 / (1 + RATES[0] * REPAIR * quantiles(1))).mean()
    assert result.sites["base"].timeline[-1, 1] == pytest.approx(expected, abs=1e-3)
    assert "approximates uncertain failure rates" in result.notes[0]


@pytest.mark.parametrize("common_cv", [0, 0.4])
@pytest.mark.parametrize("measure", MEASURES)
def test_terms_of_independent_items_give_the_evaluation_of_another_plan(measure, common_cv):
    problem = uncertain(twins_and_relays(measure, "others"), 0.8, common_cv)
    problem = replace(problem, items=(replace(problem.items[0], rate_cv=0), *problem.items[1:3]))
    terms = TimeVarying().terms(problem, Allocation.from_array(problem, problem.lowest_stock))
    plan = Allocation.from_array(problem, np.random.default_rng(0).integers(0, 3, problem.shape))
    assert predicted(terms, problem, plan) == pytest.approx(evaluated(problem, plan))


@pytest.mark.parametrize("measure", MEASURES)
def test_terms_under_passivation_and_damage_give_the_evaluation_of_their_own_plan(measure):
    problem, plan = random_mission(2)
    problem = uncertain(under(problem, measure), 0.6, 0.3 * (measure == "mission"))
    terms = TimeVarying().terms(problem, plan)
    assert predicted(terms, problem, plan) == pytest.approx(evaluated(problem, plan))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_the_timeline_is_near_the_simulator(seed):
    assert errors(*uncertain_mission(seed), runs=4_000).lowest < 0.02


@pytest.mark.parametrize("cvs", [(0.5, 0), (0, 0.5)])
def test_interval_beta_refuses_uncertain_rates(cvs):
    item = {"name": "pump", "price": 1, "mtbf": 900, "repair_time": 50}
    problem = uncertain(build(items=[item], sites=[{"name": "ship", "systems": 1}]), *cvs)
    with pytest.raises(InputError, match=r"cannot represent .*uncertain"):
        evaluate(problem, Allocation.from_array(problem, [1]), "interval-beta")
