import numpy as np
import pytest

from optim.knapsack.choosing import choose
from optim.knapsack.problem import Knapsack
from tests.brute_force import least_cost


def random_knapsack(seed, groups, options, rows):
    """Costs and loads of either sign, with rhs from impossible to idle."""
    random = np.random.default_rng(seed)
    starts = np.append(0, np.cumsum(random.integers(1, options + 1, groups)))
    costs = random.normal(size=starts[-1]).round(seed % 3 + 1)
    loads = random.normal(size=(starts[-1], rows)) - 0.5 * costs[:, None]
    return Knapsack(starts, costs, loads, random.normal(size=rows) * 2)


def stock_knapsack(seed, groups, options, rows):
    """Each further unit costs the same and removes a share of each row's loss."""
    random = np.random.default_rng(seed)
    units = np.tile(np.arange(options), groups)
    price = np.repeat(np.exp(random.uniform(0, 5, groups)), options)
    decay = np.repeat(random.uniform(0.3, 0.8, (groups, rows)), options, axis=0)
    loads = decay ** units[:, None] * random.uniform(0.8, 1.2, decay.shape)
    return Knapsack(
        np.arange(groups + 1) * options, price * units, loads, np.full(rows, groups / 8)
    )


@pytest.mark.parametrize("rows", [0, 1, 2, 4])
def test_small_knapsacks_equal_enumeration(rows):
    for seed in range(60):
        knapsack = random_knapsack(seed, 7, 5, rows)
        choice, optimum = choose(knapsack), least_cost(knapsack)
        assert choice.feasible == np.isfinite(optimum)
        assert choice.bound <= optimum + 1e-9
        if choice.feasible:
            assert knapsack.costs[choice.picks].sum() == pytest.approx(optimum)
            assert (knapsack.loads[choice.picks].sum(axis=0) <= knapsack.rhs + 1e-9).all()


@pytest.mark.parametrize(("rows", "gap"), [(1, 1e-7), (6, 1e-3)])
def test_large_knapsacks_come_near_the_bound(rows, gap):
    knapsack = stock_knapsack(0, 2000, 12, rows)
    choice = choose(knapsack)
    assert choice.feasible
    assert choice.bound <= knapsack.costs[choice.picks].sum() <= choice.bound * (1 + gap)


def test_identical_groups_are_split_between_two_options():
    starts, costs = np.arange(1001) * 2, np.tile([0.0, 1.0], 1000)
    choice = choose(Knapsack(starts, costs, 1 - costs[:, None], np.array([400.0])))
    assert costs[choice.picks].sum() == 600
    assert choice.multipliers == pytest.approx([1])


def test_an_impossible_row_is_overrun_as_little_as_possible():
    loads = np.array([[3.0, 0], [2, 0], [5, 1], [4, 1]])
    knapsack = Knapsack(np.array([0, 2, 4]), np.array([0.0, 9, 0, 9]), loads, np.array([1, np.inf]))
    choice = choose(knapsack)
    assert not choice.feasible
    assert choice.picks.tolist() == [1, 3]


def test_a_start_is_never_made_worse():
    knapsack = stock_knapsack(1, 12, 8, 10)
    good = choose(knapsack, effort=3).picks
    assert (
        knapsack.costs[choose(knapsack, effort=0, start=good).picks].sum()
        <= knapsack.costs[good].sum()
    )


def test_the_bound_allows_for_negligible_savings():
    for seed in range(30):
        knapsack = random_knapsack(seed, 7, 5, 2)
        choice, optimum = choose(knapsack, negligible=0.5), least_cost(knapsack)
        assert choice.bound <= optimum + 1e-9
        assert not choice.feasible or knapsack.costs[choice.picks].sum() <= optimum + 0.5
