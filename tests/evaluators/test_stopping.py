"""A stop reaches the work that it is meant for, and no other."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from threading import Barrier, Event

import pytest

from evaluators.compiled import compiled
from evaluators.steady import VariMetric
from evaluators.stopping import (
    COMPILING,
    CutShort,
    Stopwatch,
    cut_short,
    in_threads,
    meanwhile,
    raise_if_cut_short,
    stopping_when,
)
from problems import Allocation, build


def test_a_condition_holds_only_within_its_block():
    with stopping_when(lambda: "time_limit"):
        with stopping_when(lambda: "interrupted", must_answer=True):
            raise_if_cut_short()
            assert cut_short() == "interrupted"
        with pytest.raises(CutShort) as stop:
            raise_if_cut_short()
    assert stop.value.reason == "time_limit"
    assert cut_short() is None


def test_the_fixed_point_of_passivation_stops_unless_it_must_answer():
    items = [{"name": name, "price": 1, "mtbf": 100, "repair_time": 20} for name in "ab"]
    sites = [{"name": "plant", "systems": 2}]
    problem = build(items=items, sites=sites, failures={"while_down": "none"})
    plan = Allocation.from_array(problem, problem.lowest_stock)
    with stopping_when(lambda: "time_limit"), pytest.raises(CutShort):
        VariMetric().evaluate(problem, plan)
    with stopping_when(lambda: "time_limit", must_answer=True):
        late = VariMetric().evaluate(problem, plan).measure("availability")
    assert late == VariMetric().evaluate(problem, plan).measure("availability")


@pytest.mark.parametrize("jobs", [1, 2])
def test_each_solve_and_its_threads_see_their_own_condition(jobs):
    together = Barrier(2)

    def solve(reason):
        with stopping_when(lambda: reason):
            together.wait(60)
            return set(in_threads(lambda _: cut_short(), range(20), jobs))

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(solve, ["time_limit", None])) == [{"time_limit"}, {None}]


@pytest.mark.parametrize("batch_size", [1, 3, 50])
def test_threads_answer_in_the_order_of_their_tasks(batch_size):
    assert list(in_threads(str, iter(range(20)), 3, batch_size)) == list(map(str, range(20)))
    assert not list(in_threads(str, [], 3, batch_size))


def test_threads_stop_once_their_caller_has_left():
    begun, left, asked, seen = Event(), Event(), Event(), []

    def work(task):
        if task == 0:
            begun.wait(60)
            raise KeyError
        begun.set()
        left.wait(60)
        seen.append(cut_short())
        asked.set()

    with pytest.raises(KeyError):
        list(in_threads(work, range(2), 2))
    left.set()
    asked.wait(60)
    assert seen == ["interrupted"]


def test_a_stopwatch_counts_overlapping_spans_once(monkeypatch):
    watch = Stopwatch()
    first, second = ExitStack(), ExitStack()
    starts = [partial(each.enter_context, watch.running()) for each in (first, second)]
    for now, act in zip([1, 2, 4, 5], [*starts, first.close, second.close], strict=True):
        monkeypatch.setattr(time, "monotonic", lambda now=now: now)
        act()
    monkeypatch.setattr(time, "monotonic", lambda: 9)
    assert watch.seconds() == 4


def test_compiling_is_on_the_stopwatch(monkeypatch, tmp_path):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    before, kernel = COMPILING.seconds(), compiled(lambda: 1)
    kernel()
    after = COMPILING.seconds()
    kernel()
    assert before < after == COMPILING.seconds()


def test_work_meanwhile_runs_beside_the_block_and_its_error_is_raised():
    both = Barrier(2, timeout=30)

    def work():
        both.wait()
        raise KeyError

    with pytest.raises(KeyError), meanwhile(work, lambda: None):
        both.wait()


def test_work_meanwhile_is_cut_short_when_the_block_raises():
    left, ended, reasons = Event(), Event(), []

    def work():
        left.wait(30)
        reasons.append(cut_short())
        ended.set()

    with pytest.raises(KeyError), meanwhile(work, lambda: None):
        raise KeyError
    left.set()
    assert ended.wait(30)
    assert reasons == ["interrupted"]
