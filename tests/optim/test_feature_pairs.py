"""`solve` beside enumeration, for every pair of features under every measure.

To repeat one case: `pytest "tests/optim/test_feature_pairs.py::test_every_pair[CASE]"`.
"""

from functools import cache
from itertools import combinations, product

import numpy as np
import pytest

from evaluators import catalog, evaluate
from evaluators.features import Feature, features_of
from evaluators.measures import MEASURES
from optim import solve
from problems import InputError
from tests.brute_force import cheapest_by_enumeration
from tests.optim.feature_cases import (
    FEATURES,
    OBJECTIVES,
    SURVIVAL_ONLY,
    TERMS,
    Case,
    every_case,
    ruled_out,
)
from tests.optim.feature_pairs import problem_of

CASES = every_case()
SAMPLE = [CASES[index] for index in np.random.default_rng(0).permutation(len(CASES))[:12]]
TOLERANCE = 0.01
EFFORTS = {"interval": 0.002, "family-simulation": 0.1}  # some thousands of failures an option


@pytest.fixture(autouse=True)
def _small_samples(monkeypatch):
    """`auto` chooses as always, but a model that samples takes few, and keeps them for the test."""
    named_model = catalog.named_model

    @cache
    def small(name):
        model = named_model(name)
        return type(model)(effort=EFFORTS[name]) if name in EFFORTS else model

    monkeypatch.setattr(catalog, "named_model", lambda name, *_: small(name))


def lowest_reorder_point(problem):
    """Demand may be left to wait for a full order only if it goes on, and waiting has a price."""
    if problem.objective.cost != "rate":
        return None
    bought = problem.column("condemn")[:, 0] > 0
    charged = problem.column("backorder_cost")[bought].all()
    return -3 if charged and problem.while_down == "all" else -1


def terms_of(problem):
    """Those of `TERMS` that the problem has."""
    column, objective = problem.column, problem.objective
    present = {
        "budget": objective.budget is not None or objective.most_investment is not None,
        "site_limits": any(site.limits for site in problem.sites),
        "owned": column("owned").any(),
        "stock_bounds": column("min_stock").any(),
        "server_range": any(low < high for low, high in problem.shops.values()),
        "fleet_scope": problem.sla.scope == "fleet" and len(problem.operating) > 1,
        "order_costs": column("order_cost").any(),
        "free_items": not column("price").all(),
        "one_item": len(problem.items) == 1,
        "like_bases": any(site.group for site in problem.sites),
        "redistribute": objective.redistribute,
        "minimise": objective.minimise is not None,
        "shipment_contract": objective.cost == "contract" and not objective.bands,
    }
    return {name for name in TERMS if present[name]}


def check(case):
    """A case that is refused, or that goes to another model than expected, stands for no pair."""
    if not solved_by_its_model(case) and len(case.chosen) > 2:
        for alone in {pair.features: pair for pair in case.pairs}.values():
            solved_by_its_model(alone)


def solved_by_its_model(case):
    problem = problem_of(case)
    present = terms_of(problem) | {feature.name.lower() for feature in features_of(problem)}
    assert present == case.features - {Feature.LOT_ORDERING.name.lower()}  # which is a plan's

    try:
        result, refusal = solve(problem, jobs=1, verify=False), ""
    except InputError as error:
        result, refusal = None, str(error)
    if result is None:
        assert sum(FEATURES[name] in refusal for name in case.chosen) >= 2, refusal
        return False

    model = catalog.choose_model(problem, to_optimise=True)
    assert result.evaluation.model == model.name != "simulation"
    slow = any("one move at a time" in note for note in result.notes)
    assert slow == (len(problem.items) == 1 and model.name.startswith("closed-loop"))

    best = cheapest_by_enumeration(problem, model, lowest_reorder_point(problem))
    found = evaluate(problem, result.allocation, model)
    story = f"{model.name}: {list(found.allocation.rows())} for {list(best.allocation.rows())}"
    assert result.feasible, story
    assert found.feasible, story
    assert result.cost == pytest.approx(found.cost)
    if problem.objective.budget is None:
        assert found.cost <= best.cost + TOLERANCE * abs(best.cost) + 1e-9, story
    else:
        shortfall, least = (abs(each.value - problem.sla.perfect) for each in (found, best))
        assert shortfall <= (1 + TOLERANCE) * least + 1e-9, story
    return model.name.startswith(case.model)


@pytest.mark.parametrize("case", SAMPLE, ids=str)
def test_a_sample_of_pairs(case):
    check(case)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=str)
def test_every_pair(case):
    check(case)


def test_each_pair_has_a_case_or_a_reason_why_not():
    met = {pair for case in CASES for pair in case.pairs}
    for pair, measure in product(combinations(sorted(FEATURES), 2), MEASURES):
        assert (Case(pair, measure) in met) == (ruled_out(pair, measure) is None), (pair, measure)


@pytest.mark.parametrize(("name", "reason"), SURVIVAL_ONLY.items())
def test_the_format_itself_rules_out_other_measures(name, reason):
    for measure in set(MEASURES) - {"survival"}:
        with pytest.raises(InputError, match=reason):
            problem_of(Case((name, "several_items"), measure))


@pytest.mark.parametrize("pair", list(combinations(sorted(OBJECTIVES), 2)), ids="-".join)
def test_the_format_itself_rules_out_two_kinds_of_cost(pair):
    case = Case(pair, "survival")
    if pair == ("bands", "shipment_contract"):  # which is the same kind, with bands or without
        assert "shipment_contract" not in terms_of(problem_of(case))
        return
    with pytest.raises(InputError, match="are to be minimised|do not count under cost"):
        problem_of(case)
