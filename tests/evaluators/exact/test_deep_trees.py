"""Unit demand on three and four echelons, and the distributions that users can ask for."""

import numpy as np
import pytest

from evaluators import evaluate, simulate
from evaluators.exact import distributions
from problems import Allocation, examples, load
from tests.evaluators.exact.cases import NETWORK, assert_within, fleet, plan

UNITS = {"batch_sizes": [1], "hub_repair": 0.4, "hub_repair_time": 7}
DEEP = [
    {"name": "depot"},
    {"name": "region", "parent": "depot", "ship_time": 5},
    {"name": "port", "parent": "region", "systems": 2, "ship_time": 3},
    {"name": "shore", "parent": "region", "ship_time": 2},
    {"name": "ship", "parent": "shore", "systems": 3, "ship_time": 1},
]


@pytest.mark.parametrize(("repair", "order_size"), [("fixed", 1), ("exponential", 4)])
def test_four_echelons_agree_with_simulation(repair, order_size):
    problem = fleet(DEEP, repair, **UNITS | {"hub_repair": 0})
    allocation = plan(problem, [3, 1, 1, 1, 1], order_size)
    exact = evaluate(problem, allocation, "exact")
    simulated = simulate(problem, allocation, periods=15_000, seed=1)
    assert not exact.notes
    for name in ("backorders", "on_hand"):
        ends = (simulated.items[f"{name}_{end}"] for end in ("low", "high"))
        assert_within(exact.items[name], *ends)


def test_repair_at_hubs_agrees_with_simulation():
    problem = fleet(DEEP, **UNITS)
    allocation = plan(problem, [2, 1, 1, 1, 1], 2)
    exact = evaluate(problem, allocation, "exact")
    for site, service in simulate(problem, allocation, periods=15_000, seed=1).sites.items():
        for name in ("backorders", "fill_rate"):
            assert_within(getattr(exact.sites[site], name), *service.intervals[name])


def test_a_pass_through_hub_changes_nothing():
    hub = {"name": "hub", "parent": "depot"}
    deep = fleet([NETWORK[0], hub, *(s | {"parent": "hub"} for s in NETWORK[1:])], batch_sizes=[1])
    flat = fleet(NETWORK, batch_sizes=[1])
    through = evaluate(deep, plan(deep, [3, 0, 2, 1], 3), "exact")
    direct = evaluate(flat, plan(flat, [3, 2, 1], 3), "exact")
    for name in ("availability", "backorders", "fill_rate", "full_strength"):
        assert through.measure(name) == pytest.approx(direct.measure(name), abs=1e-9)


def test_distributions_at_every_level_have_the_means_of_the_evaluation():
    problem = fleet(DEEP, **UNITS)
    allocation = plan(problem, [2, 1, 1, 1, 1], 5)
    means = evaluate(problem, allocation, "exact").items
    found = [distributions(problem, allocation, "pump", site.name) for site in problem.sites]
    for name in ("backorders", "on_hand"):
        pmfs = [getattr(site, name) for site in found]
        assert [pmf.mean for pmf in pmfs] == pytest.approx(means[name][0], abs=1e-7)
        assert [pmf.probabilities.sum() for pmf in pmfs] == pytest.approx([1] * 5)
    assert found[0].position.values.tolist() == [-2, -1, 0, 1, 2]
    ship = problem.site_index["ship"]
    assert found[ship].position[1] == 1
    assert found[ship].in_repair[0] == pytest.approx(np.exp(-3 * 0.05 * 0.3 * 9))


def test_distributions_do_not_depend_on_the_contract():
    problem = load(examples.path("frigates"))
    nothing = Allocation.from_array(problem, np.zeros(problem.shape))
    found = distributions(problem, nothing, problem.items[0].name, "depot")
    assert found.backorders.mean == pytest.approx(found.in_repair.mean)
    assert found.in_repair.mean > 0
