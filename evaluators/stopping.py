"""How a time limit or Ctrl-C reaches the models.

A caller states when to stop with `stopping_when`, and long work asks `raise_if_cut_short` as it
goes. The condition is a context variable, so solves in different threads do not see each other's.

A compiled loop that may run long returns after `SLICE` steps, and is called again to go on. A flag
that it polled would not do: Python handles no signal while its main thread is in compiled code.
"""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Event, Lock, Thread
from typing import Literal, NamedTuple, TypeVar

Reason = Literal["time_limit", "interrupted"]
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

SLICE = 250_000  # events: some hundredths of a second, beside which a call costs nothing
SIGNAL_SECONDS = 0.1  # on Windows, Ctrl-C is not handled until a wait ends


class CutShort(Exception):
    """The time is up, or the user has interrupted."""

    def __init__(self, reason: Reason) -> None:
        self.reason = reason


class _Condition(NamedTuple):
    reason: Callable[[], Reason | None]
    must_answer: bool


_NEVER = _Condition(lambda: None, False)
_condition = ContextVar("condition", default=_NEVER)


@contextmanager
def stopping_when(reason: Callable[[], Reason | None], must_answer: bool = False) -> Iterator[None]:
    """Within this block, models raise `CutShort` once `reason()` gives one.

    If they `must_answer`, they make do with a smaller sample instead, and note that.
    """
    token = _condition.set(_Condition(reason, must_answer))
    try:
        yield
    finally:
        _condition.reset(token)


def cut_short() -> Reason | None:
    """Why the work in hand must now end, if it must."""
    return _condition.get().reason()


def raise_if_cut_short(always: bool = False) -> None:
    """Raise `CutShort` if the work must end, unless the caller needs an answer all the same.

    A model that catches it, to answer from what it has, asks for it to be raised `always`.
    """
    condition = _condition.get()
    if (always or not condition.must_answer) and (reason := condition.reason()):
        raise CutShort(reason)


def in_threads(
    function: Callable[[Task], Outcome], tasks: Iterable[Task], jobs: int, batch_size: int = 1
) -> Iterator[Outcome]:
    """`map` on joblib's threads, which stop when the calling thread would, or when it has left."""
    if jobs == 1:
        yield from map(function, tasks)
        return
    from joblib import Parallel, delayed

    condition, left = _condition.get(), Event()

    def reason() -> Reason | None:
        return "interrupted" if left.is_set() else condition.reason()

    def work(task: Task) -> Outcome:
        with stopping_when(reason, condition.must_answer):
            return function(task)

    threads = Parallel(jobs, backend="threading", batch_size=batch_size, return_as="generator")
    try:
        yield from threads(delayed(work)(task) for task in tasks)
    finally:
        left.set()


@contextmanager
def meanwhile(work: Callable[[], object], reason: Callable[[], Reason | None]) -> Iterator[None]:
    """Run `work` on another thread during this block, whose end waits for it.

    It is cut short once there is a `reason`, or if the block raises.
    """
    left, future = Event(), Future[object]()

    def stoppable() -> None:
        with stopping_when(lambda: "interrupted" if left.is_set() else reason()):
            try:
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)

    try:
        Thread(target=stoppable, daemon=True).start()
        yield
        while not wait([future], SIGNAL_SECONDS).done:
            pass
        future.result()
    finally:
        left.set()


class Stopwatch:
    """The time during which any thread had it `running`."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._running = 0
        self._total = self._since = 0.0

    @contextmanager
    def running(self) -> Iterator[None]:
        with self._lock:
            if not self._running:
                self._since = time.monotonic()
            self._running += 1
        try:
            yield
        finally:
            with self._lock:
                self._running -= 1
                if not self._running:
                    self._total += time.monotonic() - self._since

    def seconds(self) -> float:
        with self._lock:
            return self._total + (time.monotonic() - self._since if self._running else 0.0)


COMPILING = Stopwatch()  # which does not count against a time limit
