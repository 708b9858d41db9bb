"""What is bought, moved and left over when owned units may move."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from problems import Allocation
from problems.allocation import acquisitions
from tests.problems.small import DEPOT, PUMP, SHIPS, small

HUBS = {"name": "hub", "parent": "depot", "count": 2, "ship_time": 100}
TREE = [DEPOT, HUBS, SHIPS | {"parent": "hub", "ship_time": 10}]
NAMES = ["depot", "hub-1", "hub-2", "ship-1", "ship-2", "ship-3", "ship-4"]


def owning(owned, prices=(100,) * 7, **objective):
    overrides = [
        {"item": "pump", "site": site, "owned": units, "price": price}
        for site, units, price in zip(NAMES, owned, prices, strict=True)
    ]
    objective = {"redistribute": True} | objective
    return small(items=[PUMP], sites=TREE, overrides=overrides, objective=objective)


@pytest.mark.parametrize("seed", range(30))
def test_the_investment_is_the_least_of_all_ways_to_move_and_buy(seed):
    rng = np.random.default_rng(seed)
    owned, stock, prices = rng.integers(4, size=7), rng.integers(4, size=7), rng.integers(9, size=7)
    problem = owning(owned, prices, move_cost=int(rng.integers(7)))
    plan = Allocation.from_array(problem, stock)
    needed, spare = np.maximum(stock - owned, 0), np.maximum(owned - stock, 0).sum()
    ways = np.array(list(product(*(range(units + 1) for units in needed))))
    costs = (needed - ways) @ prices + problem.objective.move_cost * ways.sum(axis=1)
    assert plan.investment(problem) == costs[ways.sum(axis=1) <= spare].min()

    held = Counter(dict(zip(NAMES, owned + acquisitions(problem, plan.stock)[0][0], strict=True)))
    for move in plan.moves(problem):
        assert move["units"] > 0
        held.update({move["from"]: -move["units"], move["to"]: move["units"]})
    for row in plan.surplus(problem):
        assert row["units"] > 0
        held[row["site"]] -= row["units"]
    assert [held[name] for name in NAMES] == stock.tolist()


def test_units_come_from_the_nearest_site_that_has_some_to_spare():
    problem = owning([5, 0, 1, 2, 0, 3, 0])
    plan = Allocation.from_array(problem, [0, 0, 0, 0, 3, 0, 2])
    assert [tuple(move.values()) for move in plan.moves(problem)] == [
        ("pump", "depot", "ship-2", 1),
        ("pump", "hub-2", "ship-4", 1),
        ("pump", "ship-1", "ship-2", 2),
        ("pump", "ship-3", "ship-4", 1),
    ]
    assert plan.surplus(problem) == [
        {"item": "pump", "site": "depot", "units": 4},
        {"item": "pump", "site": "ship-3", "units": 2},
    ]


def test_nothing_moves_unless_it_may():
    problem = owning([5, 0, 0, 0, 0, 0, 0], redistribute=False)
    plan = Allocation.from_array(problem, [0, 0, 0, 1, 0, 0, 0])
    assert (plan.moves(problem), plan.investment(problem)) == ([], 100)
