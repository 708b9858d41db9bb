"""How a caller learns that loops are being compiled."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_notices: list[Callable[[], None]] = []


@contextmanager
def on_compiling(notice: Callable[[], None]) -> Iterator[None]:
    """Call `notice` once, from any thread, before the first loop that is not found on disk."""
    _notices.append(notice)
    try:
        yield
    finally:
        with suppress(ValueError):
            _notices.remove(notice)


def announce() -> None:
    while _notices:
        # Another thread may have taken the last, and a closed pipe is no reason to stop the work.
        with suppress(IndexError, OSError):
            _notices.pop()()
