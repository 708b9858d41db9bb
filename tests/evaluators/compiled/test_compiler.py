"""Steps are translated once and optimised with their kernels, and give Python's answers."""

import gc
import math
from threading import Thread
from typing import NamedTuple

import numpy as np
import pytest

from evaluators.compiled import compiled, routine, step, trailing_zeros
from evaluators.compiled.compiler import StepCompiler


class Rows(NamedTuple):
    narrow: np.ndarray
    unsigned: np.ndarray
    values: np.ndarray


@pytest.fixture(autouse=True)
def compiled_names(monkeypatch, tmp_path):
    """What is compiled, with no cache on disk."""
    names, compile_extra = [], StepCompiler.compile_extra

    def noted(self, function):
        names.append(function.__name__)
        return compile_extra(self, function)

    monkeypatch.setattr(StepCompiler, "compile_extra", noted)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    return names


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

    @compiled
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
    @compiled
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


def test_numbers_keep_their_values_both_ways():
    @compiled
    def kernel(numbers, flag, nothing):
        whole, key, share, narrow = numbers
        return whole, key, share, narrow, not flag, nothing is None

    numbers = -(2**63), np.uint64(2**64 - 1), np.float64(0.1), np.int32(-7)
    assert kernel(numbers, np.True_, None) == (*numbers, False, True)


def test_arrays_of_any_layout_are_read_and_written_in_place():
    @compiled
    def kernel(source, target):
        for row in range(source.shape[0]):
            for column in range(source.shape[1]):
                target[row, column] = source[row, column]

    table = np.arange(24.0).reshape(4, 6)
    for source in table, table.T, table[::-1, 1::2], np.broadcast_to(table[1], (3, 6)), table[:0]:
        target = np.zeros(source.shape)
        assert kernel(source, target) is None
        assert np.array_equal(target, source)


def test_a_record_is_written_where_it_lies():
    @compiled
    def kernel(record, records):
        record.count += records[0].count
        record.time = records[0].time / 2

    records = np.array([(3.0, 4), (0.0, 1)], [("time", "f8"), ("count", "i4")])
    kernel(records[1], records)
    assert records.tolist() == [(3.0, 4), (1.5, 5)]


def test_the_c_library_and_the_count_of_zeros_give_pythons_answers():
    @compiled
    def kernel(value, bits):
        return math.lgamma(value), math.exp(value), value**0.3, trailing_zeros(bits)

    assert kernel(7.5, 40) == pytest.approx((math.lgamma(7.5), math.exp(7.5), 7.5**0.3, 3))
    assert (trailing_zeros(40), trailing_zeros(0), kernel(1.0, 0)[-1]) == (3, 64, 64)


def test_an_error_in_a_kernel_is_raised():
    @compiled
    def kernel(stride):
        total = 0
        for value in range(0, 10, stride):
            total += value
        return total

    assert kernel(5) == 5
    with pytest.raises(RuntimeError, match="compiled loop"):
        kernel(0)


def test_what_cannot_be_passed_or_returned_is_refused():
    @compiled
    def kernel(value):
        return value

    with pytest.raises(TypeError, match="cannot take"):
        kernel([1])
    with pytest.raises(TypeError, match="only numbers"):
        kernel(np.zeros(2))


def test_code_that_would_hold_an_address_of_this_process_is_refused():
    strided = np.arange(20.0)[::2]

    @compiled
    def kernel(index):
        return strided[index]

    with pytest.raises(TypeError, match="global array"):
        kernel(1)


def test_threads_that_call_a_new_kernel_at_once_compile_it_once(compiled_names):
    @compiled
    def kernel(values, index):
        values[index] = index

    values = np.zeros(4)
    threads = [Thread(target=kernel, args=(values, index)) for index in range(4)]
    for act in (Thread.start, Thread.join):
        for thread in threads:
            act(thread)
    assert (values.tolist(), compiled_names) == ([0, 1, 2, 3], ["kernel"])
