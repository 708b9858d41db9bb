"""What the benchmarks share: timing and result rows."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Row:
    """One measured figure beside its target."""

    work: str
    measured: str
    target: str
    met: bool

    def __str__(self) -> str:
        return (
            f"| {self.work} | {self.measured} | {self.target} | {'met' if self.met else 'MISSED'} |"
        )


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The shortest of `repeats` runs in seconds, and what the last returned."""
    best = float("inf")
    for _ in range(repeats):
        began = time.perf_counter()
        answer = work()
        best = min(best, time.perf_counter() - began)
    return best, answer
