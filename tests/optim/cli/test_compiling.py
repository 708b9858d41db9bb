"""A command says once that it is compiling."""

import numba

import evaluators.compiled  # noqa: F401
from evaluators.steady import VariMetric
from optim.cli.terminal import COMPILING_NOTICE

EVALUATE = "evaluate fleet.json --stock stock.csv --model vari-metric --json"


def test_only_a_command_that_compiles_says_so_on_standard_error(spareopt, monkeypatch):
    spareopt(EVALUATE)
    usual, evaluate = spareopt(EVALUATE), VariMetric.evaluate
    assert COMPILING_NOTICE not in usual.err

    def compiling_twice(*arguments):
        assert numba.njit(lambda: 1)() + numba.njit(lambda: 2)() == 3
        return evaluate(*arguments)

    monkeypatch.setattr(VariMetric, "evaluate", compiling_twice)
    first = spareopt(EVALUATE)
    assert first.err.count(COMPILING_NOTICE) == 1
    assert first.json == usual.json
