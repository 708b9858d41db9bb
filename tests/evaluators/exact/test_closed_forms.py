from dataclasses import replace
from math import comb

import numpy as np
import pytest
from scipy.stats import nbinom, poisson

from evaluators import evaluate
from evaluators.exact import Exact, chains, distributions, walk_back
from evaluators.exact.supply import supply_of
from problems import Allocation, InputError, build
from tests.evaluators.exact.cases import ITEM, LONE, NETWORK, fleet, plan, unlike_bases

REPAIRED = {"base_repair": 0, "condemn": 0, "lead_time": 0}
BOUGHT = {"base_repair": 0, "condemn": 1}


def chances(distribution, values):
    return [distribution[value] for value in values]


def in_repair(problem):
    return distributions(problem, plan(problem, [0]), "pump", "depot").in_repair


def test_geometric_batches_with_fixed_repair_are_stuttering_poisson():
    problem = fleet(LONE, batch_sizes=None, batch_mean=2.5, **REPAIRED)
    batches = 0.15 / 2.5 * 12
    expected = [
        sum(
            poisson.pmf(n, batches) * comb(k - 1, n - 1) * 0.4**n * 0.6 ** (k - n)
            for n in range(1, k + 1)
        )
        for k in range(1, 15)
    ]
    assert chances(in_repair(problem), range(1, 15)) == pytest.approx(expected, abs=1e-7)


def test_geometric_batches_with_exponential_repair_are_negative_binomial():
    problem = fleet(LONE, "exponential", batch_sizes=None, batch_mean=2.5, **REPAIRED)
    expected = nbinom.pmf(range(20), 0.15 / 2.5 * 12 / 0.6, 0.4)
    assert chances(in_repair(problem), range(20)) == pytest.approx(expected, abs=1e-7)


def test_erlang_arrivals_in_a_fixed_time_are_every_third_poisson_event():
    problem = fleet(LONE, batch_sizes=[1], arrival_shape=3, **REPAIRED)
    events = np.arange(60)
    expected = [
        poisson.pmf(events, 3 * 0.15 * 12) @ np.maximum(1 - abs(events - 3 * count) / 3, 0)
        for count in range(8)
    ]
    assert chances(in_repair(problem), range(8)) == pytest.approx(expected, abs=1e-8)


def test_erlang_arrivals_with_exponential_repair_have_the_variance_of_takacs():
    found = in_repair(fleet(LONE, "exponential", batch_sizes=[1], arrival_shape=3, **REPAIRED))
    mean, survives = 0.15 * 12, (0.45 / (0.45 + 1 / 12)) ** 3
    variance = found.values**2 @ found.probabilities - found.mean**2
    assert (found.mean, variance) == pytest.approx((mean, mean * (1 / (1 - survives) - mean)))


def test_position_and_order_rate_under_each_policy():
    batches = {"batch_sizes": [0.5, 0.5], **BOUGHT}  # 0.1 a day
    for policy, position, orders in (("sS", [4, 2, 3], 0.1 / 2.25), ("snQ", [3, 3, 3], 0.05)):
        problem = fleet(LONE, policy=policy, **batches)
        allocation = plan(problem, [5], 3)
        found = distributions(problem, allocation, "pump", "depot").position
        assert chances(found, [5, 4, 3]) == pytest.approx(np.array(position) / 9)
        assert evaluate(problem, allocation).items["order_rate"][0, 0] == pytest.approx(orders)


def test_cost_rate_of_a_textbook_policy():
    """Snyder and Shen, Fundamentals of Supply Chain Theory, example 5.8, as stockpyl gives it."""
    costs = {"holding_cost": 20, "backorder_cost": 150, "order_cost": 100}
    item = {"name": "a", "price": 1, "failure_rate": 1.5, "condemn": 1, "lead_time": 2, **costs}
    problem = build(
        items=[item], sites=[{"name": "shop", "systems": 1}], objective={"cost": "rate"}
    )
    assert evaluate(problem, plan(problem, [8], 5), "exact").cost == pytest.approx(107.9235806)


def test_a_lone_position_alternates_between_up_and_down():
    problem = fleet(
        [{"name": "depot", "systems": 1}], failures={"while_down": "others"}, **REPAIRED
    )
    service = evaluate(problem, plan(problem, [0]), "exact").sites["depot"]
    assert service.availability == pytest.approx(1 / (1 + 0.05 / 1.7 * 12), abs=0.005)


@pytest.mark.parametrize("repair", ["fixed", "exponential"])
def test_walking_back_over_single_units_is_the_binomial_split(repair):
    supply = supply_of(fleet(NETWORK, repair, batch_sizes=[1], repair_time=35), 0)
    (own, others), grid = supply.demand[1:], walk_back.TransformPoints(-6, supply.ceiling, 40)
    walked = grid.tails(walk_back.tagged_transform(own, others, grid), own)
    split = walk_back.unit_tails(own, 2 / 3, supply.outstanding()[0], grid)
    assert walked == pytest.approx(split, abs=1e-8)


def test_carrying_a_position_that_cycles_changes_nothing():
    supply = supply_of(fleet(NETWORK, batch_sizes=[0, 1], repair_time=35), 0)
    (own, others), grid = supply.demand[1:], walk_back.TransformPoints(0, supply.ceiling + 3, 48)
    carried = grid.tails(chains.tagged_transform(own, others, grid, supply.position, 4), own)
    for stock in (0, 1, 6):
        expected = 1 - np.cumsum(supply.pipeline(1, stock, 4))[:20]
        assert carried[stock, :20] == pytest.approx(expected, abs=1e-7)


def test_units_are_conserved_in_random_networks():
    random = np.random.default_rng(0)
    for _ in range(12):
        problem = unlike_bases(
            repair=str(random.choice(["fixed", "exponential"])),
            policy="snQ",
            failures={"inspection": str(random.choice(["batch", "unit"]))},
            failure_rate=random.uniform(0.001, 0.1),
            condemn=random.choice([0, 0.5, 1]),
            repair_time=random.choice([0, 8, 50]),
            base_repair=random.choice([0, 0.5, 1]),
            batch_sizes=random.dirichlet(np.ones(random.integers(2, 12))).tolist(),
        )
        allocation = plan(problem, random.integers(0, 6, 3).tolist(), int(random.integers(1, 9)))
        found = evaluate(problem, allocation, "exact")
        depot, *bases = (distributions(problem, allocation, "pump", s.name) for s in problem.sites)
        sent = (problem.column("failure_rate") * (1 - problem.column("base_repair")))[0] @ [0, 8, 3]
        local = sum(base.in_repair.mean for base in bases)
        net = sum(base.on_hand.mean - base.backorders.mean for base in bases)
        owed = depot.backorders.mean + sent + local
        assert net == pytest.approx(allocation.stock[0, 1:].sum() - owed, abs=1e-6)
        assert found.items["on_hand"][0, 0] == pytest.approx(depot.on_hand.mean)
        for name in ("availability", "fill_rate", "full_strength"):
            assert ((found.measure(name) >= 0) & (found.measure(name) <= 1)).all()


def test_items_of_both_kinds_combine():
    plain = ITEM | {"name": "valve", "batch_sizes": [1]}
    both = build(time_unit="days", items=[ITEM, plain], sites=NETWORK)
    parts = [replace(both, items=(item,)) for item in both.items]
    whole = evaluate(both, Allocation.from_array(both, [[3, 1, 1]] * 2), "exact")
    apart = [evaluate(part, plan(part, [3, 1, 1]), "exact") for part in parts]
    assert whole.measure("backorders") == pytest.approx(sum(e.measure("backorders") for e in apart))
    product = np.prod([e.measure("availability") for e in apart], axis=0)
    assert whole.measure("availability") == pytest.approx(product)


def test_a_pipeline_of_thousands_at_a_single_location():
    problem = fleet(LONE, "exponential", failure_rate=5000 / 36, **REPAIRED)
    assert evaluate(problem, plan(problem, [0]), "exact").sites[
        "depot"
    ].backorders == pytest.approx(5000)


def test_says_when_it_neglects_the_position():
    problem = unlike_bases(repair="exponential")
    assert any(
        "position" in note for note in evaluate(problem, plan(problem, [30, 1, 1], 30)).notes
    )
    assert not any("position" in note for note in evaluate(problem, plan(problem, [3, 1, 1])).notes)


def test_neglecting_the_position_changes_backorders_little():
    problem = unlike_bases(repair_time=35)
    carried, neglected = (supply_of(problem, 0, work).pipeline(1, 4, 3) for work in (np.inf, 0))
    short = [np.maximum(np.arange(len(pmf)) - 2, 0) @ pmf for pmf in (carried, neglected)]
    assert 1e-6 < abs(short[1] / short[0] - 1) < 0.01


def test_refuses_limited_repair():
    assert "limited repair" in Exact().obstacles(fleet([{**LONE[0], "repair_servers": 9}]))[0]


def test_distributions_name_an_unknown_site():
    problem = fleet(NETWORK)
    with pytest.raises(InputError, match="Did you mean 'north'"):
        distributions(problem, plan(problem, [1, 1, 1]), "pump", "nort")
