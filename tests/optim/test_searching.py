"""When a search is cut short, on a clock that the tests move."""

import time
from dataclasses import replace
from types import SimpleNamespace

import pytest

from evaluators.stopping import COMPILING, cut_short, raise_if_cut_short
from optim.interface import CutShort
from optim.searching import searching


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=100.0)
    monkeypatch.setattr(time, "monotonic", lambda: clock.now)
    return clock


def test_compiling_does_not_count_against_the_limit(clock):
    with searching(time_limit=5) as search, search.stoppable():
        clock.now += 1
        with COMPILING.running():
            clock.now += 30
            meanwhile = search.seconds_left
        assert meanwhile == replace(search, seed=1).seconds_left == pytest.approx(4)
        raise_if_cut_short()
        clock.now += 4.5
        with pytest.raises(CutShort):
            raise_if_cut_short()


@pytest.mark.parametrize("reason", ["time_limit", "interrupted"])
def test_the_grace_runs_from_the_stop(clock, reason):
    with searching(time_limit=5) as search, search.finishing(grace=1):
        clock.now += 3
        assert cut_short() is None
        if reason == "interrupted":
            search.interrupt.set()
        else:
            clock.now += 3
        assert cut_short() is None
        clock.now += 1.5
        assert cut_short() == reason
        raise_if_cut_short()
