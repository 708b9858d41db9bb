"""Cannibalisation in the steady-state models, against closed forms and chains."""

import numpy as np
import pytest
from scipy.stats import binom, hypergeom, nbinom, poisson

from evaluators import evaluate
from evaluators.catalog import named_model
from evaluators.network.rates import gamma_nodes
from evaluators.protocols import Options
from evaluators.separable import terms_of
from tests.evaluators.simulation.fleets import (
    birth_death,
    cannibalised_chain,
    depot_and_bases,
    item,
    one_site,
    plan,
)

MODELS = ("exact", "vari-metric", "metric")
SHERBROOKE = [(1, 1, 0), (4, 2, 3), (2, 1, 1)]  # pipeline, quantity, stock


def parts(systems, scale=1, **columns):
    return [
        item(f"part {n}", failure_rate=scale * mean / (systems * quantity), quantity=quantity)
        | {"cannibalise": True, **columns}
        for n, (mean, quantity, _) in enumerate(SHERBROOKE)
    ]


def served(problem, stock=0, model="exact"):
    return evaluate(problem, plan(problem, stock), model).sites["plant"]


def sherbrooke(systems, scale=1, law=poisson.cdf):
    down = np.arange(systems)
    each = [law(stock + down * quantity, scale * mean) for mean, quantity, stock in SHERBROOKE]
    return np.prod(each, axis=0).mean()


@pytest.mark.parametrize("model", MODELS)
def test_sherbrookes_availability(model):
    problem = one_site(*parts(10), while_down="all", site={"systems": 10})
    found = evaluate(problem, plan(problem, [[0], [3], [1]]), model)
    assert found.sites["plant"].availability == pytest.approx(0.809768, abs=1e-6)
    assert not found.notes


@pytest.mark.parametrize(("systems", "scale"), [(100, 5), (600, 40), (5000, 100)])
def test_a_large_fleet_needs_few_terms(systems, scale):
    sla = {"measure": "availability", "target": 0.9}
    problem = one_site(*parts(systems, scale), while_down="all", site={"systems": systems}, sla=sla)
    stock = plan(problem, [[0], [3], [1]])
    found = evaluate(problem, stock, "exact")
    assert found.value == pytest.approx(sherbrooke(systems, scale), abs=1e-3)
    assert "over 48 systems" in found.notes[0]
    terms = terms_of(problem, named_model("exact"), stock)
    assert terms.of(Options.of(problem, stock), np.arange(1)).shape == (3, 1, 50)


def test_rates_are_mixed_before_the_logarithm():
    def law(count, mean):
        return nbinom.cdf(count, 4, 4 / (4 + mean))

    keys = {"while_down": "all", "site": {"systems": 10}}
    own = one_site(*parts(10, rate_cv=0.5), **keys)
    assert served(own, [[0], [3], [1]]).availability == pytest.approx(sherbrooke(10, law=law))
    common = one_site(*parts(10), failures={"common_cv": 0.5}, **keys)
    factors, weights = gamma_nodes(0.5, 200)
    expected = weights @ [sherbrooke(10, factor) for factor in factors]
    assert served(common, [[0], [3], [1]]).availability == pytest.approx(expected, abs=2e-4)


def test_harmless_holes_take_no_room():
    problem = one_site(*parts(10, essentiality=0.4), while_down="all", site={"systems": 10})
    down = np.arange(10)
    each = [poisson.cdf(down * quantity, 0.4 * mean) for mean, quantity, _ in SHERBROOKE]
    assert served(problem).availability == pytest.approx(np.prod(each, axis=0).mean())


@pytest.mark.parametrize("redundant", [0, 1])
@pytest.mark.parametrize("while_down", ["others", "none"])
def test_one_item_is_a_birth_and_death_chain(while_down, redundant):
    systems, stock = 4, 1
    problem, chances, _, down = cannibalised_chain(systems, stock, redundant, while_down)
    found = evaluate(problem, plan(problem, stock), "exact")
    assert found.sites["plant"].availability == pytest.approx(1 - chances @ down / systems)
    assert found.sites["plant"].full_strength == pytest.approx(chances[down == 0].sum())
    assert found.items["unavailability"][0, 0] == pytest.approx(chances @ down / systems)


@pytest.mark.parametrize("stock", [0, 2])
def test_holes_go_to_the_systems_that_are_down_anyway(stock):
    """Two items stay where they fail, so the systems that they stop are a union of random sets."""
    systems, rates = 6, (0.3, 0.5, 0.4)

    def holes(rate):
        missing = np.maximum(np.arange(systems + stock + 1) - stock, 0)
        chances = birth_death(rate * (systems - missing[:-1]), np.arange(1, len(missing)))
        return np.bincount(missing, chances)

    first, second, moved = map(holes, rates)
    a, b, fixed = np.ogrid[: systems + 1, : systems + 1, : systems + 1]
    union = np.einsum("a,b,abf->f", first, second, hypergeom.pmf(a + b - fixed, systems, a, b))
    expected = (union.cumsum() * moved.cumsum())[:systems].mean()
    items = [item(f"part {n}", failure_rate=r, cannibalise=n == 2) for n, r in enumerate(rates)]
    found = served(one_site(*items, site={"systems": systems}), stock)
    assert found.availability == pytest.approx(expected, abs=1e-3 if stock else 1e-9)


def test_a_position_in_its_replace_time_does_not_move():
    part = item(failure_rate=0.5, quantity=2, replace_time=1, cannibalise=True)
    found = served(one_site(part, site={"systems": 4}), 60)
    assert found.availability == pytest.approx((2 / 3) ** 2)


def test_holes_and_replacements_of_one_item_take_room_together():
    part = item(failure_rate=0.05, replace_time=1, cannibalise=True)
    found = served(one_site(part, site={"systems": 20}))
    assert found.availability == pytest.approx(1 / 1.1, abs=0.004)


def test_a_pipeline_far_beyond_the_fleet_leaves_the_balance_of_flows():
    part = item(failure_rate=3, quantity=4, cannibalise=True)
    found = served(one_site(part, site={"systems": 40}))
    assert found.availability == pytest.approx(
        binom.cdf(4 * np.arange(40), 160, 0.75).mean(), abs=0.012
    )


@pytest.mark.parametrize("while_down", ["others", "none"])
@pytest.mark.parametrize("measure", ["availability", "full_strength", "fill_rate"])
def test_the_terms_add_up_to_the_evaluation(measure, while_down):
    items = parts(8, 0.5)
    items[0] |= {"cannibalise": False, "replace_time": 0.1}
    items[1] |= {"redundant": 1, "failure_rate": 1}
    problem = depot_and_bases(
        *items,
        while_down=while_down,
        base={"systems": 4, "count": 2, "ship_time": 0.2},
        depot={"systems": 3},
        sla={"measure": measure, "target": 0.9},
    )
    model, stock, rows = named_model("exact"), plan(problem, 1), np.arange(3)
    terms = terms_of(problem, model, stock)
    assert terms.linear == (measure != "availability")
    losses = terms.losses(terms.of(Options.of(problem, stock), rows).sum(axis=0), rows)
    assert terms.link.value(losses[:, 0]) == pytest.approx(model.evaluate(problem, stock).achieved)
