"""Batches and Erlang arrivals in the compiled tables. All data is synthetic."""

import numpy as np
import pytest
from scipy.stats import nbinom, poisson

from evaluators import evaluate
from evaluators.exact import Exact, distributions, given
from evaluators.exact.shelf import on_hand_and_short, unfilled
from evaluators.exact.supply import supply_of
from evaluators.protocols import Options, StockRanges, losses_of
from evaluators.simulation import Simulator
from evaluators.steady import VariMetric
from problems import Allocation, build
from tests.brute_force import summed_losses
from tests.evaluators.exact.cases import ITEM, LONE, NETWORK, fleet, plan, unlike_bases
from tests.evaluators.steady.walks import walk_through

MEASURES = ["availability", "backorders", "fill_rate", "full_strength"]
DEEP = [*NETWORK, {"name": "far", "parent": "north", "systems": 2, "ship_time": 2}]
OPERATING_DEPOT = [{"name": "depot", "systems": 1}, *NETWORK[1:]]
GEOMETRIC = {"batch_sizes": None, "batch_mean": 4}
BOUGHT = {"base_repair": 0, "condemn": 1}
UNIT = {"inspection": "unit"}
CARD = {"name": "card", "price": 1, "repair_time": 15}


def mixed_list(sites, links=(), **keys):
    """One item of each kind of demand."""
    common = ITEM | {"failure_rate": 0.02, "holding_cost": 1, "backorder_cost": 9, "order_cost": 40}
    kinds = {
        "listed": {},
        "plain": {"batch_sizes": [1]},
        "geometric": GEOMETRIC | {"batch_mean": 1.5, "price": 0},
        "erlang": {"arrival_shape": 3},
        "redundant": {"quantity": 2, "redundant": 1, "replace_time": 1},
        "at once": BOUGHT | {"lead_time": 0},
        "idle": {"failure_rate": 0},
    }
    items = [common | {"name": name} | kind for name, kind in kinds.items()]
    return build(
        time_unit="days",
        items=items + [CARD] * len(links),
        sites=sites,
        subassemblies=list(links),
        times={"repair": "fixed"},
        **keys,
    )


SHOP = [{"name": "depot", "repair_servers": 5}, *NETWORK[1:]]
LISTS = {
    "one site": (Exact, mixed_list(LONE, failures=UNIT, ordering={"policy": "snQ"})),
    "two echelons": (Exact, mixed_list(NETWORK)),
    "operating depot": (Exact, mixed_list(OPERATING_DEPOT)),
    "deep": (Exact, mixed_list(DEEP)),
    "shop": (VariMetric, mixed_list(SHOP, [{"item": "card", "parent": "listed", "share": 0.5}])),
}


def simulated(problem, allocation):
    return Simulator(events=3e5, seed=1).evaluate(problem, allocation)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("case", LISTS)
def test_losses_and_costs_are_those_of_the_evaluation(case, measure):
    (model, problem), random = LISTS[case], np.random.default_rng(0)
    losses = losses_of(problem, model(), measure)
    for largest_order in (5, 1):
        stock = random.integers(0, 6, problem.shape)
        points = stock[:, 0] - random.integers(1, largest_order + 1, len(stock))
        allocation = Allocation.from_array(problem, stock, points)
        evaluation, options = model().evaluate(problem, allocation), Options.of(problem, allocation)
        total = losses.of(options).sum(axis=0)
        assert losses.link.value(total) == pytest.approx(evaluation.measure(measure), rel=1e-9)
        assert losses.running_costs(options).sum() == pytest.approx(evaluation.running_costs.sum())


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("case", ["one site", "two echelons", "operating depot", "deep"])
def test_any_walk_through_a_table_scores_its_plan(case, measure):
    (model, problem), random = LISTS[case], np.random.default_rng(0)
    losses, count = losses_of(problem, model(), measure), len(problem.items)
    low, strides = random.integers(0, 2, problem.shape), random.integers(1, 4, problem.shape)
    tree = np.arange(len(problem.sites)), problem.parents.copy()
    layout = StockRanges(
        *tree, np.arange(count + 1), np.arange(count), low, low + 30, strides, np.zeros(count)
    )
    table = losses.tabulate(layout)

    def a_low_level(first, end):
        assert (np.diff(table.losses[first:end]) > -1e-9).all()  # less stock never helps
        return random.integers(max(first, end - 4), end)

    for _ in range(3):
        picks = walk_through(table, layout, a_low_level)
        found = table.losses[picks].reshape(problem.shape).sum(axis=0)[problem.operating]
        stock = table.levels[picks].reshape(problem.shape)
        assert found == pytest.approx(summed_losses(losses, problem, stock), abs=1e-12)


def test_panjers_recursion_agrees_with_the_generating_function():
    random = np.random.default_rng(0)
    for trial in range(16):
        listed = random.dirichlet(np.ones(random.integers(2, 9))).tolist()
        sizes = [GEOMETRIC, {"batch_sizes": listed}, {"batch_sizes": [0, 0, 0.5, 0, 0, 0.5]}]
        problem = fleet(
            LONE,
            repair=str(random.choice(["fixed", "exponential"])),
            policy=str(random.choice(["sS", "snQ"])),
            failure_rate=random.uniform(0.001, 0.5),
            **sizes[trial % 3],
        )
        stock, size = int(random.integers(0, 30)), int(random.choice([1, 2, 6, 25]))
        found = evaluate(problem, plan(problem, [stock], size), "exact").items
        supply, level = supply_of(problem, 0), np.array([stock])
        pipeline = supply.outstanding(size)[0]
        on_hand, short = np.ravel(on_hand_and_short(pipeline, level))
        late = unfilled(pipeline, level, problem.items[0].batch_sizes)[0]
        expected = [on_hand, short, 1 - late, supply.position.order_rate(size)]
        names = "on_hand", "backorders", "fill_rate", "order_rate"
        assert [found[name][0, 0] for name in names] == pytest.approx(expected, abs=1e-7)


def test_batches_of_thousands_under_exponential_repair_are_negative_binomial():
    keys = {"base_repair": 0, "condemn": 0, "lead_time": 0, "failure_rate": 300}
    problem = fleet(LONE, "exponential", batch_sizes=None, batch_mean=5000, **keys)
    counts, stock = np.arange(400_000), 20_000
    expected = nbinom.pmf(counts, 900 * 12 / 4999, 1 / 5000) @ np.maximum(counts - stock, 0)
    evaluation = evaluate(problem, plan(problem, [stock]), "exact")
    assert evaluation.sites["depot"].backorders == pytest.approx(expected)
    assert losses_of(problem, Exact(), "fill_rate").spreads() == pytest.approx([5000])


def test_orders_of_one_size_are_poisson_in_packs():
    problem = fleet(LONE, batch_sizes=[0] * 499 + [1], failure_rate=25, **BOUGHT)
    service = evaluate(problem, plan(problem, [2250]), "exact").sites["depot"]
    assert service.fill_rate == pytest.approx(poisson.cdf(3, 3) + poisson.pmf(4, 3) / 2)


def test_thousands_of_batches_in_the_pipeline_keep_their_moments():
    for sizes, others in ((GEOMETRIC, 6), ({"batch_sizes": [0.5, 0.5]}, 2 / 3)):
        problem = fleet(LONE, failure_rate=200, **BOUGHT, **sizes)
        short = distributions(problem, plan(problem, [0]), "pump", "depot").backorders
        variance = (short.values - short.mean) ** 2 @ short.probabilities
        assert (short.mean, variance) == pytest.approx((12_000, 12_000 * (1 + others)), rel=0.01)


NO_DISTANCE = [{"name": "depot"}, {"name": "base", "parent": "depot", "systems": 2, "ship_time": 0}]


@pytest.mark.parametrize(
    ("problem", "stock", "order_size"),
    [
        (fleet(LONE, lead_time=0, **BOUGHT), [0], 1),
        (fleet(LONE, lead_time=0), [2], 1),
        (fleet(LONE, base_repair_time=0, **GEOMETRIC), [4], 1),
        (fleet(LONE, lead_time=0, **BOUGHT, **GEOMETRIC), [5], 6),
        (fleet(LONE, policy="snQ", lead_time=0, **BOUGHT), [2], 7),
        (fleet(LONE, lead_time=0, batch_sizes=[1], **BOUGHT), [1], 3),
        (fleet(NO_DISTANCE, **BOUGHT, **GEOMETRIC), [6, 2], 1),
    ],
)
def test_fill_rate_where_resupply_takes_no_time(problem, stock, order_size):
    allocation = plan(problem, stock, order_size)
    assert evaluate(problem, allocation, "exact").measure("fill_rate") == pytest.approx(
        simulated(problem, allocation).measure("fill_rate"), abs=0.006
    )


LINKED = build(
    time_unit="days",
    items=[ITEM, CARD],
    sites=NETWORK,
    subassemblies=[{"item": "card", "parent": "pump", "share": 0.7}],
    failures={"while_down": "all"},
)


@pytest.mark.parametrize(
    ("model", "problem", "stock"),
    [
        ("exact", fleet(DEEP, **GEOMETRIC), [4, 6, 4, 6]),
        ("exact", fleet(DEEP, "exponential", failures=UNIT), [3, 3, 2, 3]),
        ("exact", fleet(DEEP, failures=UNIT, batch_sizes=None, batch_mean=9), [4, 15, 9, 12]),
        ("exact", fleet(NETWORK, arrival_shape=3), [2, 3, 2]),
        ("exact", fleet(NETWORK, arrival_shape=2, batch_sizes=[1]), [2, 1, 1]),
        ("exact", fleet(NETWORK, quantity=2, redundant=1, replace_time=0.5), [3, 3, 2]),
        ("exact", fleet(NETWORK, replace_time=3, **GEOMETRIC), [4, 6, 5]),
        ("exact", fleet(LONE, batch_sizes=[0, 0, 0, 1], quantity=3, redundant=1), [6]),
        ("exact", fleet(LONE, batch_sizes=[0.98, *[0] * 58, 0.02], failure_rate=0.02), [10]),
        ("vari-metric", unlike_bases(), [3, 3, 4]),
        ("vari-metric", LINKED, [[2, 3, 2], [1, 0, 0]]),
        ("vari-metric", fleet([LONE[0] | {"repair_servers": 2}], "exponential"), [7]),
    ],
)
def test_fitted_pipelines_are_near_the_simulation(model, problem, stock):
    allocation = Allocation.from_array(problem, stock)
    found, truth = evaluate(problem, allocation, model), simulated(problem, allocation)
    assert found.measure("fill_rate") == pytest.approx(truth.measure("fill_rate"), abs=0.025)
    assert found.measure("availability") == pytest.approx(truth.measure("availability"), abs=0.015)


@pytest.mark.parametrize(
    "odd",
    [{"arrival_shape": 2}, {"failure_rate": 200}, {"failure_rate": 200, "batch_sizes": [1]}],
)
def test_an_odd_item_is_named_and_leaves_the_others_exact(odd):
    keys = {"time_unit": "days", "sites": NETWORK, "times": {"repair": "fixed"}}
    both, alone = (
        build(items=[ITEM, *more], **keys) for more in ([ITEM | odd | {"name": "odd"}], [])
    )
    found = evaluate(both, Allocation.from_array(both, [[3, 1, 1]] * 2))
    assert found.model == "exact"
    assert any("the pipelines of odd to" in note for note in found.notes)
    expected = evaluate(alone, plan(alone, [3, 1, 1]))
    assert not any("pipelines" in note for note in expected.notes)
    assert found.items["backorders"][0] == pytest.approx(expected.items["backorders"][0])


def test_a_list_beyond_the_budget_is_fitted_closely(monkeypatch):
    problem = fleet(NETWORK, **GEOMETRIC)
    allocation = plan(problem, [4, 8, 6])
    exact = evaluate(problem, allocation, "exact")
    monkeypatch.setattr(given, "MOST_WORK", 0)
    fitted = evaluate(problem, allocation, "exact")
    assert any("the pipelines of pump" in note for note in fitted.notes)
    assert fitted.measure("backorders") == pytest.approx(exact.measure("backorders"), rel=0.03)


def test_a_position_far_below_zero_is_fitted_and_named():
    problem = fleet(NETWORK, "exponential", policy="snQ", **GEOMETRIC)
    allocation = plan(problem, [0, 0, 0], 3000)
    found = evaluate(problem, allocation, "exact")
    assert any("the pipelines of pump" in note for note in found.notes)
    pipelines = losses_of(problem, Exact(), "backorders").pipelines(allocation.stock)[0, 1:]
    assert found.measure("backorders").sum() == pytest.approx(pipelines.sum() + 2999 / 2)


def test_distributions_of_batches_on_a_deep_tree_conserve_units():
    problem = fleet(DEEP, "exponential")
    allocation = plan(problem, [4, 2, 1, 1], 3)
    found = [distributions(problem, allocation, "pump", site.name) for site in problem.sites]
    in_transit = 0.05 * 0.7 * (4 * 4 + 1 * 3 + 2 * 2)
    on_order = 0.25 * 0.7 * 0.4 * 20
    missing = evaluate(problem, allocation, "exact").measure("backorders").sum()
    held = sum(site.on_hand.mean + site.in_repair.mean for site in found) + in_transit + on_order
    assert held - missing == pytest.approx(sum(site.position.mean for site in found))
