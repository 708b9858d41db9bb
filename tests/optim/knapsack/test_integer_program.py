import subprocess
import sys
import time

import numpy as np
import pytest

from optim.interface import Search
from optim.knapsack import integer_program
from optim.knapsack.choosing import choose
from optim.knapsack.integer_program import Effort, within
from optim.knapsack.problem import Choice, Knapsack
from tests.brute_force import least_cost


@pytest.fixture(autouse=True)
def _without_the_heuristic(monkeypatch):
    """It would solve these knapsacks by itself: keep its multipliers and the start alone."""

    def relaxed_only(knapsack, start=None):
        choice = choose(knapsack, effort=0)
        picks = choice.picks if start is None else start
        return Choice(picks, start is not None, choice.multipliers, -np.inf)

    monkeypatch.setattr(integer_program, "choose", relaxed_only)


def choose_exactly(knapsack, search, start=None, **effort):
    return integer_program.choose_exactly(knapsack, search, Effort(**effort), start)


def random_knapsack(seed, groups=5, rows=2, most=5, scale=1.0):
    random = np.random.default_rng(seed)
    starts = np.r_[0, np.cumsum(random.integers(1, most + 1, groups))]
    loads = random.exponential(scale, (starts[-1], rows))
    costs = (1000 * random.uniform(0.5, 1.5, starts[-1]) * scale / loads.mean(axis=1)).round()
    return Knapsack(starts, costs, loads, np.full(rows, groups * scale * random.uniform(0.7, 1.0)))


def cost_of(knapsack, picks):
    assert (
        np.searchsorted(knapsack.starts, picks, "right") == np.arange(1, len(knapsack.starts))
    ).all()
    assert (knapsack.loads[picks].sum(axis=0) <= knapsack.rhs + 1e-9).all()
    return knapsack.costs[picks].sum()


@pytest.mark.parametrize("scale", [1.0, 1e-7])
@pytest.mark.parametrize("seed", range(15))
def test_equals_enumeration_at_any_scale(seed, scale):
    knapsack = random_knapsack(seed, scale=scale)
    outcome, least = choose_exactly(knapsack, Search()), least_cost(knapsack)
    assert outcome.bound == pytest.approx(least, rel=1e-9)
    if least == np.inf:
        assert not outcome.feasible
    else:
        assert cost_of(knapsack, outcome.picks) == least


@pytest.mark.parametrize("seed", range(10))
def test_bound_covers_the_options_left_out(seed):
    knapsack = random_knapsack(seed, groups=6)
    assert choose_exactly(knapsack, Search(), options=2).bound <= least_cost(knapsack) * (1 + 1e-12)


def test_negative_and_huge_loads_and_a_row_without_limit():
    loads = np.array([[1e6, 1], [3, 1], [1, 1], [0, 1], [-2, 9.0]])
    knapsack = Knapsack(
        np.array([0, 3, 5]), np.array([0, 1, 9, 0, 5.0]), loads, np.array([1, np.inf])
    )
    assert choose_exactly(knapsack, Search()).picks.tolist() == [1, 4]


def test_a_knapsack_without_choices():
    knapsack = Knapsack(np.arange(3), np.array([2.0, 3.0]), np.ones((2, 1)), np.array([2.0]))
    outcome = choose_exactly(knapsack, Search())
    assert (outcome.picks.tolist(), outcome.bound) == ([0, 1], 5)


def hard_knapsack():
    knapsack = random_knapsack(1, groups=40, rows=8, most=6)
    start = knapsack.starts[:-1]
    return Knapsack(
        knapsack.starts, knapsack.costs, knapsack.loads, knapsack.loads[start].sum(axis=0)
    ), start


def test_a_node_limit_is_not_called_optimal():
    knapsack, start = hard_knapsack()
    outcome = choose_exactly(knapsack, Search(), start, gap=0, nodes=1)
    assert outcome.bound < cost_of(knapsack, outcome.picks) < cost_of(knapsack, start)


def test_a_wide_gap_is_not_called_optimal():
    knapsack = random_knapsack(3, groups=400)
    outcome = choose_exactly(knapsack, Search(), gap=0.05)
    cost = cost_of(knapsack, outcome.picks)
    assert within(cost, outcome.bound, 0.05)
    assert outcome.bound < cost


def test_a_deadline_returns_the_start():
    knapsack, start = hard_knapsack()
    outcome = choose_exactly(knapsack, Search(deadline=time.monotonic()), start)
    assert outcome.picks.tolist() == start.tolist()


def test_an_interrupt_reaches_the_running_solver(monkeypatch):
    from optim.knapsack import highs

    search, statuses, run = Search(), [], highs._run

    def interrupted_run(model):
        branching = len(model.getLp().integrality_) > 0
        if branching:
            search.interrupt.set()
        run(model)
        if branching:
            statuses.append(model.getModelStatus())

    monkeypatch.setattr(highs, "_run", interrupted_run)
    knapsack, start = hard_knapsack()
    outcome = choose_exactly(knapsack, search, start)
    assert statuses == [highs.Status.kInterrupt]
    assert outcome.bound < cost_of(knapsack, outcome.picks) <= cost_of(knapsack, start)


@pytest.mark.skipif(sys.platform == "win32", reason="prints through the POSIX C library")
def test_what_c_code_prints_stays_off_standard_output():
    script = (
        "import ctypes; from optim.knapsack.quiet import stdout_diverted\n"
        "with stdout_diverted():\n"
        "    with stdout_diverted(): pass\n"
        "    ctypes.CDLL(None).printf(b'noise')\n"
        "print('{}')"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("{}\n", "noise")
