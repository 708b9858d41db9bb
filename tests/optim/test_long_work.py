"""`solve` on fleets whose sampling or simulation would run for minutes, if it did not stop."""

import tracemalloc

import pytest

from evaluators.interval.sampler import Sampler
from evaluators.simulation.blocks import Runner
from optim import solve
from optim.interface import Search
from tests.evaluators.interval.test_limits import FAST_MOVER, LONG_PIPELINE
from tests.evaluators.simulation.test_limits import long_simulation

pytestmark = pytest.mark.slow


@pytest.fixture
def stop_at(monkeypatch):
    """Cut the search short at a method's n-th call, with no grace; list the calls that finish."""

    def arrange(owner, name, call):
        begun, finished, method = [], [], getattr(owner, name)

        def counted(*arguments):
            begun.append(name)
            finished.append(outcome := method(*arguments))
            return outcome

        monkeypatch.setattr(owner, name, counted)
        monkeypatch.setattr(
            Search, "cut_short", lambda _: "time_limit" if len(begun) >= call else None
        )
        monkeypatch.setattr(Search.finishing, "__defaults__", (0.0,))
        return finished

    return arrange


def test_a_long_simulation_is_dropped_and_the_plan_kept(stop_at):
    finished = stop_at(Runner, "_world", 1)
    result = solve(long_simulation(), jobs=1)
    assert (result.feasible, result.simulation) == (True, None)
    assert result.solver.stop_reason == "time_limit"
    assert "simulated" in result.notes[-1]
    assert len(finished) == 1


def test_a_stop_before_the_first_sample_still_gives_a_scored_plan(stop_at):
    finished = stop_at(Sampler, "run", 1)
    result = solve(LONG_PIPELINE, jobs=2)
    assert not finished
    assert result.solver.stop_reason == "time_limit"
    assert "before it could sample 'bolt'" in result.evaluation.notes[-1]


def test_a_fast_mover_gets_a_plan_in_bounded_memory(stop_at):
    stop_at(Sampler, "run", 12)
    tracemalloc.start()
    try:
        result = solve(FAST_MOVER, jobs=2, verify=False)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert result.feasible
    assert result.evaluation.sites["base-1"].fill_rate is not None  # so it was sampled
    assert peak < 400e6
