"""Steps are translated once and optimised with their kernels, and give Python's answers."""

import gc
from typing import NamedTuple

import numpy as np
import pytest

from evaluators.compiled import borrowing, compiled, routine, step
from evaluators.kernel_compiler import KernelCompiler


class Rows(NamedTuple):
    narrow: np.ndarray
    unsigned: np.ndarray
    values: np.ndarray


@pytest.fixture(autouse=True)
def compiled_names(monkeypatch):
    """What is compiled, with no cache on disk."""
    names, compile_extra = [], KernelCompiler.compile_extra

    def noted(self, function):
        names.append(function.__name__)
        return compile_extra(self, function)

    monkeypatch.setattr(KernelCompiler, "compile_extra", noted)
    monkeypatch.setattr("evaluators.compiled.KernelCache", no_folder)
    return names


def no_folder(_):
    raise RuntimeError


def test_a_step_serves_all_its_callers_and_integer_types(compiled_names):
    @step
    def negated(count):
        return -count

    @step
    def shifted(rows, index):
        return rows.values[index] + negated(rows.narrow[index])

    @routine
    def added(rows, values):
        total = 0.0
        while len(values) > 1:  # an argument that is assigned again
            total, values = total + shifted(rows, len(values) - 1), values[1:]
        return total + values[0]

    @borrowing
    def kernel(rows):
        return added(rows, rows.values) + negated(rows.unsigned[0]) + negated(7)

    rows = Rows(np.array([1, 2, 3], np.int32), np.array([40], np.uint32), np.array([0.5, 8, 16]))
    assert kernel(rows) == (16 - 3) + (8 - 2) + 16 - 40 - 7
    assert sorted(compiled_names) == ["added", "kernel", "negated", "shifted"]


def test_a_kernel_that_fails_to_compile_leaves_garbage_collection_on():
    @compiled
    def kernel(value):
        return value.no_such_field

    with pytest.raises(Exception, match="no_such_field"):
        kernel(1)
    assert gc.isenabled()


def test_python_can_call_a_kernel_that_a_step_called_first():
    @borrowing
    def first(values):
        return values[0]

    @step
    def doubled(values):
        return 2 * first(values)

    @compiled
    def kernel(values):
        return doubled(values)

    values = np.array([3.0, 4.0])
    assert (kernel(values), first(values)) == (6, 3)
