"""A command that runs out of memory or of disk says so, with no traceback."""

import errno

import numpy as np
import pytest


def too_large_an_array(*_, **__):
    return np.empty(2**60, dtype=np.uint8)


def raising(error, context=None):
    def fail(*_, **__):
        error.__context__ = context
        raise error

    return fail


@pytest.mark.parametrize(
    "failure",
    [
        too_large_an_array,
        raising(OSError(errno.ENOMEM, "Not enough space")),
        raising(RuntimeError("can't start new thread")),
        raising(
            ImportError("no BLAS"), OSError("lib.so: failed to map segment from shared object")
        ),
        raising(SystemError("returned a result with an exception set"), MemoryError()),
    ],
)
def test_lack_of_memory_is_a_refusal(spareopt, monkeypatch, failure):
    monkeypatch.setattr("optim.cli.saving.check_destination", failure)
    ended = spareopt("solve fleet.json --json")
    assert (ended.status, ended.out) == (2, "")
    assert ended.err.startswith("Error: there is not enough memory")


def test_output_to_a_full_disk_is_a_refusal(spareopt, monkeypatch):
    full = raising(OSError(errno.ENOSPC, "No space left on device"))
    monkeypatch.setattr("optim.cli.terminal.write_json", full)
    ended = spareopt("check fleet.json --json")
    assert ended.status == 2
    assert "No space left on device). Free some space" in ended.err


def test_a_fault_of_the_program_is_not_hidden(spareopt, monkeypatch):
    monkeypatch.setattr("optim.cli.saving.check_destination", raising(ValueError("a slip")))
    with pytest.raises(ValueError, match="a slip"):
        spareopt("solve fleet.json")
