"""Keeps what C++ code prints off standard output, where it would corrupt `--json`."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from threading import Lock

STDOUT, STDERR = 1, 2
_C_LIBRARY = ctypes.CDLL("ucrtbase" if os.name == "nt" else None)


class _Diversion:
    """File descriptors belong to the process: the first thread in diverts, the last restores."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._users = 0
        self._original: int | None = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            self._users += 1
            if self._users == 1:
                self._divert()
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._restore()

    def _divert(self) -> None:
        _C_LIBRARY.fflush(None)
        with suppress(OSError):  # a program without a console has no output to protect
            self._original = os.dup(STDOUT)
            os.dup2(STDERR, STDOUT)

    def _restore(self) -> None:
        _C_LIBRARY.fflush(None)
        if self._original is not None:
            os.dup2(self._original, STDOUT)
            os.close(self._original)
            self._original = None


stdout_diverted = _Diversion()
