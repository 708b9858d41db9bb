import numpy as np
import pytest

from optim.knapsack import choose
from optim.menu import Menu
from tests.brute_force import least_cost


def random_menu(seed, groups, options, rows):
    """Costs and losses of either sign, with allowances from impossible to idle."""
    random = np.random.default_rng(seed)
    starts = np.append(0, np.cumsum(random.integers(1, options + 1, groups)))
    costs = random.normal(size=starts[-1]).round(seed % 3 + 1)
    losses = random.normal(size=(starts[-1], rows)) - 0.5 * costs[:, None]
    return Menu(starts, costs, losses, random.normal(size=rows) * 2)


def stock_menu(seed, groups, options, rows):
    """Each further unit costs the same and removes a share of each row's loss."""
    random = np.random.default_rng(seed)
    units = np.tile(np.arange(options), groups)
    price = np.repeat(np.exp(random.uniform(0, 5, groups)), options)
    decay = np.repeat(random.uniform(0.3, 0.8, (groups, rows)), options, axis=0)
    losses = decay ** units[:, None] * random.uniform(0.8, 1.2, decay.shape)
    return Menu(np.arange(groups + 1) * options, price * units, losses, np.full(rows, groups / 8))


@pytest.mark.parametrize("rows", [0, 1, 2, 4])
def test_small_menus_equal_enumeration(rows):
    for seed in range(60):
        menu = random_menu(seed, 7, 5, rows)
        choice, optimum = choose(menu), least_cost(menu)
        assert choice.feasible == np.isfinite(optimum)
        assert choice.bound <= optimum + 1e-9
        if choice.feasible:
            assert menu.costs[choice.picks].sum() == pytest.approx(optimum)
            assert (menu.losses[choice.picks].sum(axis=0) <= menu.allowances + 1e-9).all()


@pytest.mark.parametrize(("rows", "gap"), [(1, 1e-7), (6, 1e-3)])
def test_large_menus_come_near_the_bound(rows, gap):
    menu = stock_menu(0, 2000, 12, rows)
    choice = choose(menu)
    assert choice.feasible
    assert choice.bound <= menu.costs[choice.picks].sum() <= choice.bound * (1 + gap)


def test_identical_groups_are_split_between_two_options():
    starts, costs = np.arange(1001) * 2, np.tile([0.0, 1.0], 1000)
    choice = choose(Menu(starts, costs, 1 - costs[:, None], np.array([400.0])))
    assert costs[choice.picks].sum() == 600
    assert choice.prices == pytest.approx([1])


def test_an_impossible_row_is_overrun_as_little_as_possible():
    losses = np.array([[3.0, 0], [2, 0], [5, 1], [4, 1]])
    menu = Menu(np.array([0, 2, 4]), np.array([0.0, 9, 0, 9]), losses, np.array([1, np.inf]))
    choice = choose(menu)
    assert not choice.feasible
    assert choice.picks.tolist() == [1, 3]


def test_a_start_is_never_made_worse():
    menu = stock_menu(1, 12, 8, 10)
    good = choose(menu, effort=3).picks
    assert menu.costs[choose(menu, effort=0, start=good).picks].sum() <= menu.costs[good].sum()


def test_the_bound_allows_for_negligible_savings():
    for seed in range(30):
        menu = random_menu(seed, 7, 5, 2)
        choice, optimum = choose(menu, negligible=0.5), least_cost(menu)
        assert choice.bound <= optimum + 1e-9
        assert not choice.feasible or menu.costs[choice.picks].sum() <= optimum + 0.5
