from itertools import product

import numpy as np
import pytest
from scipy.stats import poisson

from evaluators import evaluate
from evaluators.interval_beta import IntervalBeta
from evaluators.markov import Chain, compose, erlang_loss, moments, survival
from evaluators.protocols import Options
from problems import Allocation, InputError, build
from tests.evaluators.markov.van_willigen import LEVEL, MTBFS, PERIOD, TABLE

SLA = {"measure": "survival", "availability": 0.83, "period": PERIOD, "probability": 0.9}


def fleet(items, sites, **keys):
    items = [{"name": f"part-{i}", "price": 1, **item} for i, item in enumerate(items)]
    return build(**{"times": {"ship": "exponential"}, "sla": SLA, **keys}, items=items, sites=sites)


def bases(count, **keys):
    base = {"name": "base", "parent": "depot", "count": count, "systems": 1, "ship_time": 120}
    return [{"name": "depot"}, base | keys]


def lone(systems=1):
    return [{"name": "site", "systems": systems}]


def served(problem, stock):
    evaluation = evaluate(problem, Allocation.from_array(problem, stock), "interval-beta")
    return list(evaluation.sites.values())


def figures(service):
    return service.availability, service.variance, service.always_up


def exact_figures(chain):
    mean, second, _ = moments(chain, PERIOD)
    return mean, second - mean**2, survival(chain, PERIOD, 1)


@pytest.mark.parametrize(
    ("depot", "first_base", "read_at", "published"),
    [
        ((6, 10), (0, 1), 0, (0.949, 0.9555)),
        ((6, 10), (0, 1), 3, (0.881, 0.778)),
        ((6, 11), (0, 0), 0, (0.889, 0.819)),
    ],
)
def test_al_hanbalis_section_5_3(depot, first_base, read_at, published):
    problem = fleet([{"mtbf": mtbf, "repair_time": 2160} for mtbf in (3640, 1905)], bases(6))
    service = served(problem, np.column_stack([depot, first_base, np.zeros((2, 5))]))[read_at]
    assert (service.availability, service.survival) == pytest.approx(published, abs=0.003)


@pytest.mark.parametrize("spares", TABLE)
def test_van_willigens_table(spares):
    items = [{"mtbf": mtbf, "repair_time": mtbf / 2} for mtbf in MTBFS]
    (service,) = served(fleet(items, lone(), sla=SLA | {"availability": LEVEL}), spares)
    assert (*figures(service), service.survival) == pytest.approx(TABLE[spares][:4], abs=1e-4)


@pytest.mark.parametrize("repair_time", [1, 100, 100_000])
def test_the_quadrature_matches_the_joint_chain_at_any_time_scale(repair_time):
    items = [{"mtbf": 3000, "repair_time": repair_time}, {"mtbf": 900, "repair_time": 400}]
    joint = compose(erlang_loss(1 / 3000, 1 / repair_time, 0), erlang_loss(1 / 900, 1 / 400, 4))
    (service,) = served(fleet(items, lone()), [0, 4])
    assert figures(service) == pytest.approx(exact_figures(joint), rel=1e-6)


def test_one_base_with_a_shop_matches_its_full_chain():
    """Nothing is approximated for one base. A state is (at the depot, in transit, in the shop)."""
    depot, stock, quantity, local = 1, 1, 2, 0.4
    states = list(product(range(5), range(4), range(4)))
    missing = {s: max(max(s[0] - depot, 0) + s[1] + s[2] - stock, 0) for s in states}
    states = [state for state in states if missing[state] <= quantity]
    rates = np.zeros((len(states), len(states)))
    for row, (repair, transit, shop) in enumerate(states):
        failures = (quantity - missing[repair, transit, shop]) / 1500
        for target, rate in [
            ((repair + 1, transit + (repair < depot), shop), failures * (1 - local)),
            ((repair, transit, shop + 1), failures * local),
            ((repair - 1, transit + (repair > depot), shop), repair / 900),
            ((repair, transit - 1, shop), transit / 120),
            ((repair, transit, shop - 1), shop / 300),
        ]:
            if rate:
                rates[row, states.index(target)] = rate
    item = {"mtbf": 1500, "repair_time": 900, "base_repair": local, "base_repair_time": 300}
    for redundant in (0, 1):
        problem = fleet([item | {"quantity": quantity, "redundant": redundant}], bases(1))
        chain = Chain(rates, [missing[state] <= redundant for state in states])
        (service,) = served(problem, [depot, stock])
        assert figures(service) == pytest.approx(exact_figures(chain), rel=1e-7)


@pytest.mark.parametrize(("quantity", "rule"), [(1, "others"), (3, "others"), (3, "none")])
def test_systems_without_spares_are_independent(quantity, rule):
    item = {"mtbf": 5000, "repair_time": 400, "quantity": quantity}
    one, four = (
        served(fleet([item], lone(systems), failures={"while_down": rule}), [0])[0]
        for systems in (1, 4)
    )
    assert (four.availability, four.always_up) == pytest.approx(
        (one.availability, one.always_up**4)
    )
    if (quantity, rule) == (3, "others"):  # the chain averages over which systems the gaps are in
        assert 0.95 < 4 * four.variance / one.variance < 1
    else:
        assert four.variance == pytest.approx(one.variance / 4, rel=1e-7)


def test_an_infinite_source_has_poisson_pipelines_at_unlike_bases():
    sites = [*bases(1), {"name": "far", "parent": "depot", "systems": 3, "ship_time": 700}]
    problem = fleet([{"mtbf": 2000, "repair_time": 1000}], sites, failures={"while_down": "all"})
    near, far = served(problem, [0, 1, 2])
    assert near.availability == pytest.approx(poisson.cdf(1, 1120 / 2000), abs=1e-8)
    short = np.arange(40)
    assert far.backorders == pytest.approx(
        short @ poisson.pmf(short + 2, 3 * 1700 / 2000), abs=1e-7
    )


def test_stages_that_take_no_time():
    item = {"mtbf": 1000, "repair_time": 500, "base_repair": 0.5, "base_repair_time": 0}
    (instant,) = served(fleet([item], bases(1, ship_time=0)), [1, 1])
    assert figures(instant) == pytest.approx(exact_figures(erlang_loss(0.0005, 1 / 500, 2)))
    shipped = served(fleet([{"mtbf": 1000, "repair_time": 0}], bases(3)), [0, 1, 1, 1])[0]
    assert figures(shipped) == pytest.approx(exact_figures(erlang_loss(0.001, 1 / 120, 1)))


def test_ample_stock_and_no_demand_are_always_up():
    items = [{"mtbf": 1000, "repair_time": 500}, {"failure_rate": 0, "repair_time": 500}]
    service = served(fleet(items, bases(1)), [[0, 10**6], [0, 0]])[0]
    assert (*figures(service), service.survival) == (1, 0, 1, 1)


@pytest.mark.parametrize("seed", range(20))
def test_random_fleets_give_a_curve_with_the_right_mean(seed):
    random = np.random.default_rng(seed)
    items = [
        {
            "mtbf": 10 ** random.uniform(3.3, 6),
            "repair_time": random.choice([0, 50, 3000]),
            "quantity": int(random.integers(1, 3)),
            "base_repair": random.choice([0, 0.3, 1]),
            "base_repair_time": 200,
        }
        for _ in range(3)
    ]
    sites = bases(2, systems=int(random.integers(1, 3)), ship_time=random.choice([0, 120]))
    problem = fleet(items, sites, failures={"while_down": ["others", "none", "all"][seed % 3]})
    for service in served(problem, random.integers(0, 3, problem.shape)):
        levels, chances = service.curve.T
        assert (np.diff(chances) <= 1e-12).all()
        assert (chances[0], chances[-1]) == pytest.approx((1, service.always_up))
        widths = np.diff(levels)
        assert widths @ chances[1:] <= service.availability + 1e-12 <= widths @ chances[:-1] + 2e-12


@pytest.mark.parametrize("sla", [SLA, {"measure": "availability", "target": 0.9}])
def test_terms_add_up_to_the_evaluation(sla):
    problem = fleet([{"mtbf": m, "repair_time": 2160} for m in (9000, 4000)], bases(2), sla=sla)
    plan, rows = Allocation.from_array(problem, [[1, 0, 1], [2, 1, 0]]), np.arange(2)
    terms = IntervalBeta().terms(problem, plan)
    losses = terms.losses(terms.of(Options.of(problem, plan), rows).sum(axis=0), rows)
    achieved = IntervalBeta().evaluate(problem, plan).achieved
    assert terms.link.value(losses[:, 0]) == pytest.approx(achieved, abs=1e-12)


def test_fixed_shipping_is_noted():
    problem = fleet([{"mtbf": 3000, "repair_time": 500}], bases(2), times={"ship": "fixed"})
    evaluation = evaluate(problem, Allocation.from_array(problem, [1, 0, 0]), "interval-beta")
    assert evaluation.notes == ("interval-beta approximates fixed shipping times.",)


def test_a_huge_chain_is_refused_before_and_during_a_search():
    problem = fleet([{"mtbf": 20, "repair_time": 3000}], bases(6))
    plan = Allocation.from_array(problem, [900] + [60] * 6)
    assert IntervalBeta().obstacles(problem, plan) == [
        "a chain as large as that of part-0 at base-1"
    ]
    with pytest.raises(InputError, match="part-0 at base-1. Use the model interval"):
        IntervalBeta().evaluate(problem, plan)


def test_redundancy_is_refused_where_the_chain_cannot_place_the_failures():
    item = {"mtbf": 3000, "repair_time": 500, "quantity": 2, "redundant": 1}
    assert "redundant" in IntervalBeta().obstacles(fleet([item], lone(2)))[0]
