"""Turn a user's settings into a `Search`, for as long as it runs."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from numbers import Real
from os import PathLike
from pathlib import Path

from threadpoolctl import threadpool_limits

from optim.interface import Progress, Search, silent
from problems import InputError
from problems.errors import Fault
from problems.settings import checked_seed, workers


@contextmanager
def searching(
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    progress: Progress = silent,
    journal: str | PathLike[str] | None = None,
) -> Iterator[Search]:
    """A first Ctrl-C asks the search to stop; a second one raises as usual."""
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit > 0):
        raise InputError(Fault(f"the time limit is {time_limit!r}", "Give seconds, more than 0"))
    deadline = time.monotonic() + (time_limit or float("inf"))
    path = None if journal is None else Path(journal)
    search = Search(checked_seed(seed), workers(jobs), deadline, journal=path, progress=progress)
    if os.environ.get("OPENBLAS_NUM_THREADS") != "1":
        import scipy.special  # noqa: F401  # scipy's own BLAS is limited only if it is loaded now
    # The workers are ours: BLAS threads on top would oversubscribe the cores.
    with threadpool_limits(1), _stopping_on_interrupt(search.interrupt):
        yield search


@contextmanager
def _stopping_on_interrupt(interrupt: threading.Event) -> Iterator[None]:
    on_main = threading.current_thread() is threading.main_thread()
    if not on_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def stop(*_: object) -> None:
        interrupt.set()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
