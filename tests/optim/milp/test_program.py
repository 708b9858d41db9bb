import subprocess
import sys
import time

import numpy as np
import pytest

from optim.interface import Search
from optim.menu import Menu
from optim.milp.program import choose_exactly
from tests.brute_force import least_cost


def random_menu(seed, groups=5, rows=2, most=5, scale=1.0):
    random = np.random.default_rng(seed)
    starts = np.r_[0, np.cumsum(random.integers(1, most + 1, groups))]
    losses = random.exponential(scale, (starts[-1], rows))
    costs = (1000 * random.uniform(0.5, 1.5, starts[-1]) * scale / losses.mean(axis=1)).round()
    return Menu(starts, costs, losses, np.full(rows, groups * scale * random.uniform(0.7, 1.0)))


def cost_of(menu, picks):
    assert (np.searchsorted(menu.starts, picks, "right") == np.arange(1, len(menu.starts))).all()
    assert (menu.losses[picks].sum(axis=0) <= menu.allowances + 1e-9).all()
    return menu.costs[picks].sum()


@pytest.mark.parametrize("scale", [1.0, 1e-7])
@pytest.mark.parametrize("seed", range(15))
def test_equals_enumeration_at_any_scale(seed, scale):
    menu = random_menu(seed, scale=scale)
    outcome, least = choose_exactly(menu, Search()), least_cost(menu)
    assert outcome.bound == pytest.approx(least, rel=1e-9)
    if least == np.inf:
        assert (outcome.picks, outcome.stop_reason) == (None, "infeasible")
    else:
        assert (cost_of(menu, outcome.picks), outcome.stop_reason) == (least, "optimal")


@pytest.mark.parametrize("seed", range(10))
def test_bound_covers_the_options_left_out(seed):
    menu = random_menu(seed, groups=6)
    assert choose_exactly(menu, Search(), options=2).bound <= least_cost(menu) * (1 + 1e-12)


def test_negative_and_infinite_losses_and_a_row_without_limit():
    losses = np.array([[np.inf, 1], [3, 1], [1, 1], [0, 1], [-2, 9.0]])
    menu = Menu(np.array([0, 3, 5]), np.array([0, 1, 9, 0, 5.0]), losses, np.array([1, np.inf]))
    assert choose_exactly(menu, Search()).picks.tolist() == [1, 4]


def test_a_menu_without_choices():
    menu = Menu(np.arange(3), np.array([2.0, 3.0]), np.ones((2, 1)), np.array([2.0]))
    outcome = choose_exactly(menu, Search())
    assert (outcome.picks.tolist(), outcome.stop_reason, outcome.bound) == ([0, 1], "optimal", 5)


def hard_menu():
    menu = random_menu(1, groups=40, rows=8, most=6)
    start = menu.starts[:-1]
    return Menu(menu.starts, menu.costs, menu.losses, menu.losses[start].sum(axis=0)), start


def test_a_node_limit_is_not_called_optimal():
    menu, start = hard_menu()
    outcome = choose_exactly(menu, Search(), start, gap=0, nodes=1)
    assert outcome.stop_reason == "effort_limit"
    assert outcome.bound < cost_of(menu, outcome.picks) < cost_of(menu, start)


def test_a_wide_gap_is_not_called_optimal():
    menu = random_menu(3, groups=400)
    outcome = choose_exactly(menu, Search(), gap=0.05)
    cost = cost_of(menu, outcome.picks)
    assert outcome.stop_reason == "gap"
    assert 0.95 * cost <= outcome.bound < cost


def test_a_deadline_returns_the_start():
    menu, start = hard_menu()
    outcome = choose_exactly(menu, Search(deadline=time.monotonic()), start)
    assert (outcome.stop_reason, outcome.picks.tolist()) == ("time_limit", start.tolist())


def test_an_interrupt_reaches_the_running_solver(monkeypatch):
    from optim.milp import highs

    search, statuses, run = Search(), [], highs._run

    def interrupted_run(model):
        branching = len(model.getLp().integrality_) > 0
        if branching:
            search.interrupt.set()
        run(model)
        if branching:
            statuses.append(model.getModelStatus())

    monkeypatch.setattr(highs, "_run", interrupted_run)
    menu, start = hard_menu()
    outcome = choose_exactly(menu, search, start)
    assert (outcome.stop_reason, statuses) == ("interrupted", [highs.Status.kInterrupt])
    assert outcome.bound < cost_of(menu, outcome.picks) <= cost_of(menu, start)


@pytest.mark.skipif(sys.platform == "win32", reason="prints through the POSIX C library")
def test_what_c_code_prints_stays_off_standard_output():
    script = (
        "import ctypes; from optim.milp.quiet import stdout_diverted\n"
        "with stdout_diverted():\n"
        "    with stdout_diverted(): pass\n"
        "    ctypes.CDLL(None).printf(b'noise')\n"
        "print('{}')"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("{}\n", "noise")
