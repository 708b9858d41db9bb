"""The points that have been settled so far. None is settled twice."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from joblib import Parallel, delayed

from evaluators import Evaluation
from evaluators.interface import Model
from optim.interface import Search, silent
from optim.ranking import rank
from optim.tuning.space import Point, Space

if TYPE_CHECKING:
    from optim.tuning.journal import Journal


class Trials:
    def __init__(self, space: Space, search: Search, journal: "Journal | None") -> None:
        self.space, self.search, self.journal = space, search, journal
        self.results: dict[Point, Evaluation] = {}
        self.recalled = 0
        # A trial must not depend on the order of the trials, or on how many run at once.
        self._inner = replace(search, jobs=1, start=None, journal=None, progress=silent)
        # A user's own evaluator is not known to be safe in threads, unless it says so.
        safe = getattr(space.evaluator, "thread_safe", isinstance(space.evaluator, Model))
        self._jobs = search.jobs if safe else 1

    @property
    def best(self) -> Point:
        return min(self.results, key=lambda point: (rank(self.results[point]), point))

    def run(self, points: Iterable[Point]) -> None:
        """Settle those of the points that are new and allowed, in parallel."""
        unseen = (point for point in dict.fromkeys(points) if point not in self.results)
        self.settle([point for point in unseen if self.space.allows(point)])

    def settle(self, points: list[Point]) -> None:
        parallel = Parallel(self._jobs, backend="threading", return_as="generator")
        outcomes = parallel(delayed(self._outcome)(point) for point in points)
        for point, (evaluation, recalled, finished) in zip(points, outcomes, strict=True):
            if evaluation is None:
                continue
            self.results[point] = evaluation
            self.recalled += recalled
            if self.journal and finished and not recalled:
                self.journal.record(point, evaluation)

    def _outcome(self, point: Point) -> tuple[Evaluation | None, bool, bool]:
        """The point's plan, whether it came from the journal, and whether its search finished."""
        if self.journal and (evaluation := self.journal.recall(point)):
            return evaluation, True, True
        if self.results and self.search.cut_short():
            return None, False, False
        evaluation = self.space.settle(point, self._inner)
        return evaluation, False, not self.search.cut_short()
