"""Uncertain rates, against closed forms and against plain averages over known rates."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import roots_genlaguerre

from evaluators.exact import Exact, distributions
from evaluators.protocols import Options, StockRanges, losses_of
from evaluators.separable import terms_of
from evaluators.steady import Metric, VariMetric, uncertain
from evaluators.surrogate import Surrogate
from optim import solve
from problems import Allocation, InputError, build
from problems.contract import SLA
from tests.brute_force import cheapest_by_enumeration, options_of, summed_losses
from tests.evaluators.steady.fleets import random_fleet, with_busy_depot
from tests.evaluators.steady.walks import walk_through
from tests.synthetic import with_uncertainty

MEASURES = ["availability", "backorders", "fill_rate", "full_strength"]
SLOW = pytest.param(0.3, "none", marks=pytest.mark.slow)


def store(mean, cv, common_cv=0.0, systems=1, while_down="others", **item):
    """One site that buys one item, with this mean pipeline."""
    item = {"name": "part", "price": 1, "failure_rate": mean / systems} | item
    item |= {} if "repair_time" in item else {"condemn": 1, "lead_time": 1}
    problem = build(items=[item], sites=[{"name": "store", "systems": systems}])
    return with_cvs(replace(problem, while_down=while_down), [cv], common_cv)


def with_cvs(problem, cvs, common_cv=0.0):
    return with_uncertainty(problem, np.resize(cvs, len(problem.items)), common_cv)


def scaled(problem, factors):
    """The problem with known rates, at these factors."""
    pairs = zip(problem.items, np.resize(factors, len(problem.items)).tolist(), strict=True)
    items = tuple(replace(i, failure_rate=i.failure_rate * x, rate_cv=0.0) for i, x in pairs)
    return replace(problem, items=items, common_cv=0.0)


def laguerre(cv, count=40):
    """A quadrature that shares nothing with the models'."""
    points, weights = roots_genlaguerre(count, cv**-2 - 1)
    weights /= weights.sum()
    return points[weights > 1e-10] * cv**2, weights[weights > 1e-10]


def evaluated(model, problem, stock, points=None):
    stock = np.broadcast_to(stock, problem.shape).astype(int)
    return model().evaluate(problem, Allocation.from_array(problem, stock, points))


def fleet(seed, indentures=False, cvs=(0.5, 0, 1.2), common_cv=0.0, **changes):
    problem = replace(build(**random_fleet(seed, indentures)), **changes)
    stock = np.random.default_rng(seed).integers(0, 4, problem.shape)
    return with_cvs(problem, cvs, common_cv), stock


@pytest.mark.parametrize("model", [Exact, VariMetric, Metric])
@pytest.mark.parametrize(("mean", "cv"), [(0.2, 3.0), (4, 0.5), (3000, 0.3), (2000, 1.5)])
@pytest.mark.parametrize("common", [False, True])
def test_a_single_site_is_negative_binomial(model, mean, cv, common):
    problem = store(mean, 0, cv, while_down="all") if common else store(mean, cv, while_down="all")
    shape, chance, stock = cv**-2, 1 / (1 + mean * cv**2), round(mean * (1 + cv)) + 1
    service = evaluated(model, problem, stock).sites["store"]
    found = stats.nbinom(shape + 1, chance)
    short = mean * found.sf(stock - 1) - stock * stats.nbinom.sf(stock, shape, chance)
    assert service.backorders == pytest.approx(short, rel=1e-8)
    assert service.fill_rate == pytest.approx(found.cdf(stock - 1), rel=1e-8)


def compound(shape, scale, sizes, length):
    """A negative binomial number of batches, by summing the convolution powers of their size."""
    pmf, power = np.zeros(length), np.eye(1, length)[0]
    for chance in stats.nbinom.pmf(np.arange(length), shape, 1 / (1 + scale)):
        pmf, power = pmf + chance * power, np.convolve(power, np.r_[0, sizes])[:length]
    return pmf


@pytest.mark.parametrize("geometric", [False, True])
@pytest.mark.parametrize("lot", [1, 4])
def test_batches_at_a_single_site_are_compound_negative_binomial(geometric, lot):
    sizes = 0.75 ** np.arange(130) / 4 if geometric else np.array([0.5, 0, 0.2, 0, 0, 0.3])
    batches = {"batch_mean": 4} if geometric else {"batch_sizes": sizes.tolist()}
    mean, cv, stock = 9.0, 0.8, 20
    problem = replace(store(mean, cv, **batches), order_policy="snQ")
    service = evaluated(Exact, problem, stock, np.array([stock - lot])).sites["store"]
    size = sizes @ np.arange(1, len(sizes) + 1)
    usual, found = (compound(cv**-2 + k, mean / size * cv**2, sizes, stock) for k in (0, 1))
    ahead, levels = np.cumsum(sizes[::-1])[::-1] / size, stock - np.arange(lot)
    filled = np.cumsum(np.convolve(found, ahead))[levels - 1]
    on_hand = np.maximum(levels[:, None] - np.arange(stock), 0) @ usual
    assert service.fill_rate == pytest.approx(filled.mean(), rel=1e-9)
    assert service.backorders == pytest.approx((mean - levels + on_hand).mean(), rel=1e-9)


@pytest.mark.parametrize(
    "problem",
    [
        store(3, 0.7, systems=6, replace_time=0.1),
        store(3, 0.7, systems=6, while_down="all", replace_time=0.1),
        store(3, 0.7, systems=6, while_down="all"),
        store(6, 0.7, systems=6, batch_mean=3, repair_time=1),
    ],
)
def test_a_single_site_is_the_average_over_known_rates(problem):
    factors, weights = laguerre(0.7)
    known = [evaluated(VariMetric, scaled(problem, x), 6) for x in factors]
    found = evaluated(VariMetric, problem, 6)
    for measure in MEASURES:
        shares = weights * factors if measure == "fill_rate" else weights
        expected = shares @ [each.measure(measure)[0] for each in known]
        assert found.measure(measure)[0] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize(("mean", "cv"), [(6, 1.5), (40, 0.5)])
def test_batches_that_are_repaired_unit_by_unit(mean, cv):
    """At a known rate such a pipeline is a Poisson number of logarithmic counts."""
    stock, clusters = 2 * mean, mean / 2 * np.log(3)
    sizes = stats.logser.pmf(np.arange(1, stock), 2 / 3)
    usual, found = (compound(cv**-2 + k, clusters * cv**2, sizes, stock) for k in (0, 1))
    problem = store(mean, cv, batch_mean=3, repair_time=1)
    service = evaluated(Exact, problem, stock).sites["store"]
    filled = found @ (1 - (2 / 3) ** (stock - np.arange(stock)))
    short = mean - stock + (stock - np.arange(stock)) @ usual
    assert service.fill_rate == pytest.approx(filled, abs=1e-4)
    assert service.backorders == pytest.approx(short, rel=1e-3)


def test_two_factors_at_a_single_site():
    factors, weights = laguerre(0.4)
    found = stats.nbinom.cdf(24, 1 + 0.6**-2, 1 / (1 + 8 * factors * 0.6**2))
    service = evaluated(Exact, store(8, 0.6, 0.4), 25).sites["store"]
    assert service.fill_rate == pytest.approx((weights * factors) @ found, abs=5e-5)


@pytest.mark.parametrize("model", [Exact, Metric])
def test_each_item_of_a_network_is_the_average_over_known_rates(model):
    problem, stock = fleet(1, cvs=[0.8])
    factors, weights = laguerre(0.8)
    known = [evaluated(model, scaled(problem, x), stock).items for x in factors]
    for name, values in evaluated(model, problem, stock).items.items():
        shares = weights * factors if name in ("fill_rate", "waiting_time") else weights
        expected = np.tensordot(shares, [each[name] for each in known], 1)
        assert values == pytest.approx(expected, rel=1e-3, abs=2e-4), name


@pytest.mark.parametrize("while_down", ["others", pytest.param("none", marks=pytest.mark.slow)])
def test_a_common_factor_is_the_average_over_whole_fleets(while_down):
    problem, stock = fleet(2, True, [0], 0.5, while_down=while_down)
    factors, weights = laguerre(0.5, 12)
    known = [evaluated(VariMetric, scaled(problem, x), stock) for x in factors]
    found = evaluated(VariMetric, problem, stock)
    for measure in MEASURES:
        shares = weights * factors if measure == "fill_rate" else weights
        expected = shares @ [each.measure(measure) for each in known]
        assert found.measure(measure) == pytest.approx(expected, rel=3e-3, abs=2e-3), measure


def test_a_vanishing_cv_changes_nothing():
    problem = build(**with_busy_depot(4))
    known = evaluated(VariMetric, problem, 2)
    nearly = evaluated(VariMetric, with_cvs(problem, [1e-3], 1e-3), 2)
    for name, values in known.items.items():
        assert nearly.items[name] == pytest.approx(values, rel=2e-3, abs=1e-6), name
    assert any("uncertain rates in a repair shop" in note for note in nearly.notes)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize(("common_cv", "while_down"), [(0, "none"), (0.3, "all"), SLOW])
def test_terms_add_up_to_the_evaluation(measure, common_cv, while_down):
    problem, stock = fleet(2, True, common_cv=common_cv, while_down=while_down, sla=SLA(measure))
    plan, model = Allocation.from_array(problem, stock), VariMetric()
    terms, rows = terms_of(problem, model, plan), np.arange(len(problem.operating))
    totals = terms.of(Options.of(problem, plan), rows).sum(axis=0)
    found = terms.link.value(terms.losses(totals, rows)[:, 0])
    assert found == pytest.approx(model.evaluate(problem, plan).measure(measure))
    outer = common_cv > 0 and measure in ("availability", "full_strength")
    assert (losses_of(problem, model) is None) == outer == (not terms.linear)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("tolerance", [0, 1e-3])
def test_any_walk_through_a_table_scores_its_plan(measure, tolerance):
    problem, random = fleet(1)[0], np.random.default_rng(0)
    losses, low = losses_of(problem, Exact(), measure), np.zeros((3, len(problem.sites)), int)
    tree = np.arange(len(problem.sites)), problem.parents.copy()
    groups = np.arange(4), np.arange(3)
    layout = StockRanges(*tree, *groups, low, low + 9, low + 1, np.full(3, tolerance, float))
    table = losses.tabulate(layout)
    for _ in range(5):
        picks = walk_through(table, layout, random.integers)
        for item, own in enumerate(np.reshape(picks, low.shape)):
            scored = losses.of(options_of(problem, item, table.levels[own][None, None].astype(int)))
            tabulated = table.losses[own][problem.operating]
            assert tabulated == pytest.approx(scored[0], abs=1e-12 + tolerance / 10)


def test_a_large_network_in_batches_gives_the_same_figures(monkeypatch):
    problem = with_cvs(build(**with_busy_depot(3)), [0.5, 0, 1])
    whole = evaluated(VariMetric, problem, 2)
    monkeypatch.setattr(uncertain, "MOST_KEPT", 0)
    monkeypatch.setattr(uncertain, "STEPS_AT_ONCE", (50, 50))
    for name, values in evaluated(VariMetric, problem, 2).items.items():
        assert values == pytest.approx(whole.items[name], rel=1e-9), name


def test_known_items_beside_uncertain_ones_keep_their_exact_figures():
    sites = [{"name": "depot"}, {"name": "base", "parent": "depot", "systems": 2, "ship_time": 1}]
    item = {"price": 1, "mtbf": 5, "condemn": 1, "lead_time": 4, "batch_mean": 2}
    problem = build(items=[item | {"name": name} for name in "ab"], sites=sites)
    mixed = with_cvs(problem, [1, 0])
    known, found = evaluated(Exact, problem, 2).items, evaluated(Exact, mixed, 2).items
    assert (found["backorders"][1] == known["backorders"][1]).all()
    assert (found["backorders"][0] > known["backorders"][0]).all()
    assert Exact().position_tables(mixed, 0) is None
    assert Exact().position_tables(mixed, 1) is not None
    with pytest.raises(InputError, match="known failure rates"):
        distributions(mixed, evaluated(Exact, mixed, 2).allocation, "a", "base")


def test_spreads_include_the_rate():
    losses = losses_of(store(50, 0.5, batch_mean=3), Exact(), "backorders")
    assert losses.spreads() == pytest.approx([5 + 50 * 0.25])


def test_the_surrogate_can_leave_the_common_factor_out():
    problem, stock = fleet(1, common_cv=0.4)
    surrogate, alone = Surrogate(problem, {}), Surrogate(replace(problem, common_cv=0.0), {})
    own = summed_losses(alone.losses(), problem, stock)
    assert summed_losses(surrogate.losses(common=1.0), problem, stock) == pytest.approx(own)
    assert summed_losses(surrogate.losses(), problem, stock).sum() > own.sum()


@pytest.mark.parametrize("solver", ["greedy", pytest.param("milp", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("measure", "common_cv"), [("fill_rate", 0.4), ("availability", 0), ("availability", 0.4)]
)
def test_solvers_find_the_cheapest_plan(solver, measure, common_cv):
    items = [
        {"name": name, "price": price, "mtbf": mtbf, "repair_time": 10, "max_stock": 5}
        for name, price, mtbf in (("a", 70, 40), ("b", 30, 25), ("c", 110, 90))
    ]
    sla = {"measure": measure, "target": 0.88}
    problem = build(items=items, sites=[{"name": "store", "systems": 2}], sla=sla)
    problem = with_cvs(problem, [0.5, 1, 0], common_cv)
    result = solve(problem, "exact", solver, verify=False)
    assert result.cost == cheapest_by_enumeration(problem, Exact()).cost
    assert result.solver.bound is None or result.solver.bound <= result.cost
