from dataclasses import replace

import numpy as np
import pytest

from evaluators.protocols import Options
from evaluators.time_varying import TimeVarying
from problems import Allocation, build
from tests.evaluators.time_varying.missions import random_mission, with_redundancy

MEASURES = ["mission", "availability", "backorders"]


def under(problem, measure):
    return replace(problem, sla=replace(problem.sla, measure=measure))


def predicted(terms, problem, plan):
    rows = np.arange(len(problem.operating))
    totals = terms.of(Options.of(problem, plan), rows).sum(axis=0)
    return terms.link.value(terms.losses(totals, rows).max(axis=-1))


def evaluated(problem, plan):
    return TimeVarying().evaluate(problem, plan).measure(problem.sla.measure)


def twins_and_relays(measure, rule):
    item = {"price": 1, "repair_time": 40, "quantity": 2, "replace_time": 1}
    return build(
        items=[
            item | {"name": f"item-{n}", "mtbf": 500 * n, "redundant": int(n > 4)}
            for n in range(1, 7)
        ],
        sites=[
            {"name": "depot"},
            {"name": "hub", "parent": "depot", "count": 2},
            {"name": "base", "parent": "hub", "count": 2, "systems": 6, "ship_time": 8},
        ],
        failures={"while_down": rule},
        sla={"measure": measure, "period": 100, "target": 0.5},
    )


@pytest.mark.parametrize("rule", ["others", "all"])
@pytest.mark.parametrize("measure", MEASURES)
def test_independent_items_give_the_evaluation_of_every_plan(measure, rule):
    problem, random = twins_and_relays(measure, rule), np.random.default_rng(0)
    terms = TimeVarying().terms(problem, Allocation.from_array(problem, problem.lowest_stock))
    assert terms.exact
    assert terms.linear == (measure != "availability")
    for _ in range(3):
        stock = random.integers(0, 3, problem.shape)
        stock[:3] = stock[:3, problem.site_classes]  # the same at twin sites
        plan = Allocation.from_array(problem, stock)
        assert predicted(terms, problem, plan) == pytest.approx(evaluated(problem, plan), abs=1e-9)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("seed", range(6))
def test_coupled_items_give_the_evaluation_of_the_plan_that_they_are_around(seed, measure):
    problem, plan = random_mission(seed, multiple=seed % 2 == 0)
    problem = under(with_redundancy(problem, seed) if seed > 2 else problem, measure)
    terms = TimeVarying().terms(problem, plan)
    assert not terms.exact
    assert predicted(terms, problem, plan) == pytest.approx(evaluated(problem, plan), abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_coupled_terms_foresee_what_more_stock_gains(seed):
    """The secant overrates a spare where a hit system also waits for other items."""
    multiple = seed % 2 == 0
    problem, plan = random_mission(seed, multiple)
    problem = under(problem, "availability")
    terms = TimeVarying().terms(problem, plan)
    more = Allocation.from_array(problem, plan.stock + 1)
    now = evaluated(problem, plan).sum()
    gain = evaluated(problem, more).sum() - now
    assert predicted(terms, problem, more).sum() - now == pytest.approx(
        gain, rel=0.5 if multiple else 0.25
    )


def test_around_no_stock_at_all_ample_stock_still_gives_full_service():
    problem = twins_and_relays("mission", "none")
    none, ample = (Allocation.from_array(problem, np.full(problem.shape, n)) for n in (0, 30))
    assert evaluated(problem, none).max() < 0.75
    terms = TimeVarying().terms(problem, none)
    assert predicted(terms, problem, ample) == pytest.approx(evaluated(problem, ample), abs=0.005)


def test_an_option_has_the_same_terms_in_any_company():
    problem, plan = random_mission(3, multiple=True)
    problem = with_redundancy(problem, 3)
    terms, random = TimeVarying().terms(problem, plan), np.random.default_rng(0)
    items = random.integers(0, len(problem.items), 900)
    stock = random.integers(0, 4, (len(items), len(problem.sites)))

    def of(chosen, rows):
        count = len(chosen)
        ones = np.ones(count, int)
        return terms.of(
            Options(items[chosen], np.arange(count + 1), items[chosen], stock[chosen], ones), rows
        )

    rows, some = np.arange(len(problem.operating)), np.array([899, 5, 450])
    assert (of(np.arange(900), rows)[some, -1:] == of(some, rows[-1:])).all()
