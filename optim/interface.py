"""What a solver is given and what it returns."""

import time
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Literal, Protocol

from evaluators import Evaluator
from evaluators.stopping import COMPILING, Reason, stopping_when
from evaluators.stopping import CutShort as CutShort
from problems import Allocation, Problem

StopReason = Literal[
    "optimal", "gap", "converged", "effort_limit", "time_limit", "interrupted", "infeasible"
]
Progress = Callable[[str, float], None]  # a stage's name, and the share of it that is done

GRACE = 0.75  # seconds; scoring and simulating get it once each, and a stop may take about two


def silent(stage: str, done: float) -> None:
    """Report no progress."""


@dataclass(frozen=True)
class Search:
    """The settings of one search."""

    seed: int = 0
    jobs: int = 1
    deadline: float = float("inf")  # on the `time.monotonic` clock; compiling puts it off
    start: Allocation | None = None  # a good plan to start from
    journal: Path | None = None  # where a search that can resume keeps its trials
    progress: Progress = silent
    interrupt: Event = field(default_factory=Event)  # set by Ctrl-C
    compiled_before: float = field(default_factory=COMPILING.seconds, repr=False)
    # What the built-in solvers keep for the next search of the same fleet, such as option tables.
    memory: dict[object, object] = field(default_factory=dict, repr=False, compare=False)

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - self._now(), 0.0)

    def _now(self) -> float:
        return time.monotonic() - (COMPILING.seconds() - self.compiled_before)

    def cut_short(self) -> Reason | None:
        """Why the solver must now return its best plan, if it must."""
        if self.interrupt.is_set():
            return "interrupted"
        return "time_limit" if self.seconds_left == 0 else None

    def raise_if_cut_short(self) -> None:
        """For a solver that unwinds from deep in its search, and catches `CutShort`."""
        if reason := self.cut_short():
            raise CutShort(reason)

    def stoppable(self) -> AbstractContextManager[None]:
        """Within this block, a model raises `CutShort` as soon as the search is cut short."""
        return stopping_when(self.cut_short)

    def finishing(self, grace: float = GRACE) -> AbstractContextManager[None]:
        """For scoring or simulating the plan found, which must give an answer.

        Once the search is cut short, work in this block goes on for `grace` seconds. A model that
        samples then makes do with what it has.
        """
        end = float("inf")

        def reason() -> Reason | None:
            nonlocal end
            if why := self.cut_short():
                end = min(end, self._now() + grace)
            return why if self._now() >= end else None

        return stopping_when(reason, must_answer=True)


@dataclass(frozen=True)
class Solution:
    """A solver's plan; if the SLA cannot be met, the plan that comes closest.

    `bound` is proven under the evaluator: no plan costs less or, under a budget, serves better.
    """

    allocation: Allocation
    stop_reason: StopReason = "converged"
    bound: float | None = None
    notes: tuple[str, ...] = ()
    impossible: bool = False  # proven, like the bound: no plan meets the contract


class Solver(Protocol):
    """Any object with this method can be passed as `solver`.

    It may also have a `name`, and `obstacles(problem, evaluator)` to list what it cannot handle.
    """

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution: ...
