"""Locks between processes. The system holds them, so one that is killed leaves none behind."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from problems.errors import Fault, InputError

LOCK = ".spareopt-lock"
WAIT_SECONDS = 300  # longer than the largest save, so only a suspended process holds out


@contextmanager
def locked(path: Path, wait: bool = True) -> Iterator[None]:
    """Hold the lock of this name. Its file is there only meanwhile, and means nothing alone."""
    from filelock import FileLock, Timeout

    lock = FileLock(path)
    try:
        lock.acquire(timeout=WAIT_SECONDS if wait else 0, poll_interval=0.02)
    except Timeout:
        cause, cure = "another process is writing here", "Let it end, or stop it, and try again"
        raise InputError(Fault(cause, cure, file=str(path.parent))) from None
    try:
        yield
    finally:
        # While it is held: filelock starts again if the file that it has locked is gone.
        if os.name == "posix":  # on Windows, filelock removes the file itself
            with suppress(OSError):
                path.unlink()
        lock.release()
