from dataclasses import replace
from math import inf

import numpy as np
import pytest
from scipy import stats

from evaluators.closed_loop import ClosedLoop, ClosedLoopExact
from evaluators.closed_loop.chain import solve_chain
from evaluators.closed_loop.network import loop_of
from evaluators.simulation import Simulator
from optim import solve
from problems import Allocation, Problem, examples, load
from problems.fleet import Item, Site
from tests.evaluators.closed_loop.loops import (
    base,
    closed_loop,
    multi_base_problems,
    published,
    published_loop,
)
from tests.evaluators.closed_loop.reference import marginal_distribution_analysis, unlike_bases

BOTH = pytest.mark.parametrize("model", [ClosedLoop(), ClosedLoopExact()], ids=lambda m: m.name)


def assert_same(first, second, tolerance=1e-8):
    for name, values in first.items.items():
        assert values == pytest.approx(second.items[name], abs=tolerance), name
    full = [evaluation.measure("full_strength") for evaluation in (first, second)]
    assert full[0] == pytest.approx(full[1], abs=tolerance)


@pytest.mark.parametrize(
    ("model", "kind"), [(ClosedLoop(), "approx"), (ClosedLoopExact(), "exact")]
)
def test_the_108_published_single_base_rows(model, kind):
    rows = published("single-base.csv")
    assert len(rows) == 108
    for row in rows:
        only = row | {"S": row["S1"], "mu": row["mu1"], "R": 1, "gamma": inf}
        service = model.evaluate(*closed_loop([only], row["S0"], row["mu0"])).sites["base-1"]
        assert service.full_strength == pytest.approx(row[f"full_strength_{kind}"], abs=1e-4), row
        assert service.systems_up == pytest.approx(row[f"systems_up_{kind}"], abs=1e-4), row


@pytest.mark.parametrize("number", range(1, 31))
def test_the_published_multi_base_problems(number):
    bases = multi_base_problems()[number]
    evaluation = ClosedLoop().evaluate(*published_loop(bases))
    for measure in ("full_strength", "systems_up"):
        expected = [row[measure] for row in bases]
        assert evaluation.measure(measure) == pytest.approx(expected, abs=1e-4)


def random_bases(random, count):
    return [
        base(
            J=random.integers(1, 4),
            S=random.integers(0, 2),
            R=random.choice([1, 2, None]),
            p=random.choice([0, 0.3, 0.6, 1]),
            mu=random.choice([0.5, 3, inf]),
            gamma=random.choice([2, inf]),
            **{"lambda": random.choice([0, 0.4, 1, 2])},
        )
        for _ in range(count)
    ]


@pytest.mark.parametrize("seed", range(40))
def test_without_depot_stock_the_product_form_is_the_chain(seed):
    random = np.random.default_rng(seed)
    bases = random_bases(random, random.integers(1, 3))
    case = closed_loop(bases, 0, random.choice([1, 4, inf]), random.choice([1, 2, None]))
    assert_same(ClosedLoop().evaluate(*case), ClosedLoopExact().evaluate(*case))


@pytest.mark.parametrize("seed", range(20))
def test_with_depot_stock_the_product_form_is_near_the_chain(seed):
    random = np.random.default_rng(seed)
    case = closed_loop(random_bases(random, 2), random.integers(1, 5), random.choice([4, inf]))
    near, exact = ClosedLoop().evaluate(*case), ClosedLoopExact().evaluate(*case)
    assert near.measure("availability") == pytest.approx(exact.measure("availability"), abs=0.01)
    assert near.items["fill_rate"] == pytest.approx(exact.items["fill_rate"], abs=0.05)


def test_the_chain_falls_in_the_papers_simulated_interval():
    evaluation = ClosedLoopExact().evaluate(*published_loop(multi_base_problems()[1]))
    assert 0.8529 < evaluation.sites["base-1"].full_strength < 0.8559
    assert "random order" in evaluation.notes[0]


def test_the_order_of_backorders_matters_only_a_little():
    loop = loop_of(*closed_loop([base(J=2, gamma=inf), base(J=4, S=0, gamma=inf)], 2, 3))
    gap = np.abs(solve_chain(loop, True).away - solve_chain(loop, False).away).max()
    assert 1e-6 < gap < 2e-3


def single_location(systems, stock, rate, time, servers=None, **item):
    site = Site("plant", systems=systems, repair_servers=servers and (servers, servers))
    problem = Problem((Item("machine", 1.0, rate, repair_time=time, **item),), (site,))
    return problem, Allocation.from_array(problem, [stock])


@BOTH
def test_one_repairman_and_no_spares_is_erlangs_loss_formula(model):
    service = model.evaluate(*single_location(400, 0, 1.0, 1 / 380, servers=1)).sites["plant"]
    working = stats.poisson.pmf(np.arange(401), 380)
    assert service.systems_up == pytest.approx(working @ np.arange(401) / working.sum())


@BOTH
def test_a_pipeline_of_5000(model):
    case = single_location(10_000, 0, 1.0, 1.0)
    assert not model.obstacles(*case)
    service = model.evaluate(*case).sites["plant"]
    assert (service.availability, service.backorders) == pytest.approx((0.5, 5000))


def test_a_depot_pipeline_of_5000_matches_the_chain():
    case = closed_loop([base(J=5000, S=50, p=0, gamma=inf)], 4900, 1, None)
    assert_same(ClosedLoop().evaluate(*case), ClosedLoopExact().evaluate(*case), 1e-5)


def test_hundreds_of_machines_behind_an_overloaded_depot():
    bases = [base(J=300 + 50 * n, S=20, p=0.2, R=None) for n in range(4)]
    evaluation = ClosedLoop().evaluate(*closed_loop(bases, 30, 100, 3))
    assert 0.8 * evaluation.measure("systems_up").sum() == pytest.approx(3 * 100)


@pytest.mark.parametrize("share", [0, 1])
def test_hundreds_of_machines_whose_repairs_all_go_to_one_shop(share):
    """With no spares and no transport, that shop and the cell are the machine-repair model."""
    only = base(J=600, S=0, p=share, mu=110, R=5, gamma=inf)
    evaluation = ClosedLoop().evaluate(*closed_loop([only], 0, 110, 5))
    broken = np.arange(600)
    weights = np.cumprod(np.r_[1, (600 - broken) / (110 * np.minimum(broken + 1, 5))])
    expected = weights @ np.arange(600, -1, -1) / weights.sum()
    assert evaluation.sites["base-1"].systems_up == pytest.approx(expected)


@pytest.mark.parametrize("seed", range(10))
def test_large_loops_give_chances_that_more_depot_stock_never_lowers(seed):
    random = np.random.default_rng(seed)
    bases = [
        base(J=random.integers(100, 500), S=random.integers(60), p=share, mu=100, R=4, gamma=20)
        for share in (0, 1, random.random())
    ]
    rate, servers = 10 ** random.uniform(-1, 3), random.choice([1, 8, None])
    less, more = (ClosedLoop().evaluate(*closed_loop(bases, s, rate, servers)) for s in (0, 200))
    for measure in ("availability", "full_strength", "fill_rate"):
        assert (less.measure(measure) >= 0).all()
        assert (less.measure(measure) <= more.measure(measure) + 1e-9).all()
        assert (more.measure(measure) <= 1).all()


def test_the_convolution_gives_the_answer_of_the_papers_algorithm():
    case = closed_loop([base(R=2), base(J=5, S=0, p=0.2), base(J=2, S=2, gamma=1)], 3, 2, 2)
    expected = marginal_distribution_analysis(loop_of(*case))
    assert ClosedLoop().evaluate(*case).measure("systems_up") == pytest.approx(expected, abs=1e-9)


def test_the_chain_falls_in_the_simulators_intervals():
    case = closed_loop([base(J=2, gamma=inf), base(J=3, S=0, p=0)], 2, 3)
    exact, simulated = ClosedLoopExact().evaluate(*case), Simulator().evaluate(*case)
    assert not exact.notes
    for name, service in simulated.sites.items():
        for measure in ("availability", "full_strength", "backorders"):
            low, high = service.intervals[measure]
            slack = (high - low) / 4  # six comparisons at once
            assert low - slack <= getattr(exact.sites[name], measure) <= high + slack, measure


@pytest.mark.parametrize("ship", ["exponential", "fixed"])
def test_the_product_form_is_near_the_simulator(ship):
    case = unlike_bases(4, seed=1, ship=ship)
    model, simulated = ClosedLoop().evaluate(*case), Simulator().evaluate(*case)
    for measure, tolerance in (("availability", 0.002), ("full_strength", 0.01)):
        assert model.measure(measure) == pytest.approx(simulated.measure(measure), abs=tolerance)


def test_the_example_is_solved_and_confirmed():
    result = solve(load(examples.path("workshops")), jobs=1)
    assert (result.evaluation.model, result.simulation.verdict) == ("closed-loop", "confirmed")
    assert 1 < result.allocation.repair_servers["central-shop"] < 8


@BOTH
@pytest.mark.parametrize(("rule", "expected"), [("others", 1 / 1.25**3), ("none", 1 / 1.75)])
def test_several_units_in_a_system(model, rule, expected):
    case = closed_loop([base(J=2, S=0, p=0, gamma=inf)], 0, 4, None, quantity=3, while_down=rule)
    assert model.evaluate(*case).sites["base-1"].availability == pytest.approx(expected)


@BOTH
def test_a_single_location_mixes_its_two_repair_times(model):
    mixed = {"base_repair": 0.25, "base_repair_time": 4.0}
    evaluation = model.evaluate(*single_location(3, 0, 0.5, 8.0, **mixed))
    assert evaluation.sites["plant"].availability == pytest.approx(1 / (1 + 0.5 * 7))
    assert model.obstacles(*single_location(3, 0, 0.5, 8.0, servers=1, **mixed))


@BOTH
def test_a_stockless_base_at_no_distance_is_filled_from_the_depots_shelf(model):
    apart = model.evaluate(*closed_loop([base(S=0, p=0, gamma=inf)], 2, 4))
    merged = model.evaluate(*single_location(3, 2, 1.0, 1 / 4, servers=1))
    assert apart.sites["base-1"].fill_rate == pytest.approx(merged.sites["plant"].fill_rate)


AT_ONCE = {
    "shipping": closed_loop([base(gamma=inf), base(J=2, S=0, p=0.2, gamma=inf)], 2, 5),
    "base repair": closed_loop([base(mu=inf), base(J=2, S=0, mu=inf)], 1, 4),
    "depot repair": closed_loop([base(gamma=inf), base(J=2, S=0)], 0, inf),
    "one of two repairs": single_location(3, 1, 0.5, 2.0, base_repair=0.4, base_repair_time=0.0),
}


@pytest.mark.parametrize("name", AT_ONCE)
def test_a_replacement_that_takes_no_time_fills_its_demand(name):
    simulated = Simulator(events=1e6, seed=1).evaluate(*AT_ONCE[name]).items["fill_rate"]
    for model, tolerance in ((ClosedLoopExact(), 0.005), (ClosedLoop(), 0.02)):
        found = model.evaluate(*AT_ONCE[name]).items["fill_rate"]
        assert found == pytest.approx(simulated, abs=tolerance), model.name


@BOTH
def test_fixed_shipping_is_served_with_a_note(model):
    case = closed_loop([base()], 1, 3, ship_law="fixed")
    assert not model.obstacles(*case)
    assert model.evaluate(*case).notes == (f"{model.name} approximates fixed shipping times.",)


@BOTH
def test_fixed_repair_is_refused_only_where_units_queue(model):
    assert model.obstacles(*closed_loop([base()], 1, 3, repair_law="fixed"))
    assert not model.obstacles(*closed_loop([base(R=None)], 1, 3, None, repair_law="fixed"))


def test_a_large_chain_is_an_obstacle_and_never_a_crash():
    problem, allocation = published_loop(multi_base_problems()[30])
    assert "states" in ClosedLoopExact().obstacles(problem, allocation)[0]
    assert "closed-loop's" in ClosedLoopExact().evaluate(problem, allocation).notes[0]


def test_auto_takes_the_chain_only_where_any_likely_stock_keeps_it_small():
    small, _ = closed_loop([base(gamma=inf)], 1, 6)
    larger, allocation = closed_loop([base(J=1, S=0), base(J=1, S=0)], 1, 6)
    assert ClosedLoopExact().suits(small)
    assert ClosedLoopExact().suits(larger, allocation)
    assert not ClosedLoopExact().suits(larger)
    assert ClosedLoop().suits(larger)
    assert not ClosedLoop().suits(single_location(10_000, 0, 1.0, 1.0)[0])


@BOTH
def test_several_items_are_refused(model):
    problem, _ = closed_loop([base()], 1, 3)
    two = replace(problem, items=(*problem.items, Item("other", 1.0)))
    assert model.obstacles(two) == ["several items"]
