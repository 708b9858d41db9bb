"""What a solver is given and what it returns."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Literal, Protocol

from evaluators import Evaluator
from problems import Allocation, Problem

StopReason = Literal[
    "optimal", "gap", "converged", "effort_limit", "time_limit", "interrupted", "infeasible"
]
Progress = Callable[[str, float], None]  # a stage's name, and the share of it that is done


def silent(stage: str, done: float) -> None:
    """Report no progress."""


class CutShort(Exception):
    """The time is up, or the user has interrupted."""

    def __init__(self, reason: StopReason) -> None:
        self.reason = reason


@dataclass(frozen=True)
class Search:
    """The settings of one search."""

    seed: int = 0
    jobs: int = 1
    deadline: float = float("inf")  # on the `time.monotonic` clock
    start: Allocation | None = None  # a good plan to start from
    journal: Path | None = None  # where a search that can resume keeps its trials
    progress: Progress = silent
    interrupt: Event = field(default_factory=Event)  # set by Ctrl-C

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.monotonic(), 0.0)

    def cut_short(self) -> StopReason | None:
        """Why the solver must now return its best plan, if it must."""
        if self.interrupt.is_set():
            return "interrupted"
        return "time_limit" if self.seconds_left == 0 else None

    def raise_if_cut_short(self) -> None:
        """For a solver that unwinds from deep in its search, and catches `CutShort`."""
        if reason := self.cut_short():
            raise CutShort(reason)


@dataclass(frozen=True)
class Solution:
    """A solver's plan; if the SLA cannot be met, the plan that comes closest.

    `bound` is proven under the evaluator: no plan costs less or, under a budget, serves better.
    """

    allocation: Allocation
    stop_reason: StopReason = "converged"
    bound: float | None = None
    notes: tuple[str, ...] = ()


class Solver(Protocol):
    """Any object with this method can be passed as `solver`.

    It may also have a `name`, and `obstacles(problem, evaluator)` to list what it cannot handle.
    """

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution: ...
