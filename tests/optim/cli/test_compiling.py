"""A command says once that it is compiling, and a first solve compiles on two cores."""

import subprocess
from contextlib import suppress

import pytest

from evaluators.compiled import compiled
from evaluators.compiled.arguments import flattened
from evaluators.compiled.notices import announce
from evaluators.simulation import Simulator
from evaluators.simulation.blocks import Runner
from evaluators.steady import VariMetric
from optim.cli.compiling_ahead import compiling_ahead, simulate_briefly
from optim.cli.terminal import COMPILING_NOTICE
from tests.evaluators.simulation.fleets import depot_and_bases, item, plan
from tests.optim.small_fleet import fleet

EVALUATE = "evaluate fleet.json --stock stock.csv --model vari-metric --json"


def test_only_a_command_that_compiles_says_so_on_standard_error(spareopt, monkeypatch, tmp_path):
    spareopt(EVALUATE)
    usual, evaluate = spareopt(EVALUATE), VariMetric.evaluate
    assert COMPILING_NOTICE not in usual.err

    def compiling_twice(*arguments):
        with monkeypatch.context() as patch:
            patch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
            assert compiled(lambda value: value)(1) + compiled(lambda: 2)() == 3
        return evaluate(*arguments)

    monkeypatch.setattr(VariMetric, "evaluate", compiling_twice)
    first = spareopt(EVALUATE)
    assert first.err.count(COMPILING_NOTICE) == 1
    assert first.json == usual.json


@pytest.mark.parametrize(
    ("cores", "wanted", "compiles", "started"),
    [(2, True, True, 1), (1, True, True, 0), (2, False, True, 0), (2, True, False, 0)],
)
def test_a_second_process_starts_only_if_it_helps_and_ends_with_the_solve(
    cores, wanted, compiles, started, monkeypatch
):
    processes, start = [], subprocess.Popen

    def noted(*arguments, **options):
        processes.append(start(*arguments, **options))
        return processes[-1]

    monkeypatch.setattr("joblib.cpu_count", lambda: cores)
    monkeypatch.setattr(subprocess, "Popen", noted)
    with suppress(KeyboardInterrupt), compiling_ahead(fleet(), wanted):
        for _ in range(2 * compiles):
            announce()
        raise KeyboardInterrupt
    assert [process.returncode is None for process in processes] == [False] * started


@pytest.mark.slow
@pytest.mark.parametrize("extended", [False, True])
@pytest.mark.parametrize("uncertain", [False, True])
def test_the_second_process_compiles_the_loop_that_the_problem_needs(
    extended, uncertain, monkeypatch
):
    forms, finish = [], Runner._finish

    def noted(runner, kernel, world, *arguments):
        forms.append((kernel.__name__, flattened(world)[0]))
        return finish(runner, kernel, world, *arguments)

    monkeypatch.setattr(Runner, "_finish", noted)
    simulate_briefly(extended, uncertain)
    pump = item(no_fault_found=0.1 * extended, test_time=1, rate_cv=0.3 * uncertain)
    problem = depot_and_bases(pump, base={"count": 2, "ship_time": 1})
    Simulator(events=1000).evaluate(problem, plan(problem, 1))
    assert len(set(forms)) == 1
