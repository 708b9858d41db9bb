"""The points that have been settled so far. None is settled twice."""

from collections.abc import Iterable
from copy import copy
from dataclasses import replace
from typing import TYPE_CHECKING

from evaluators import Evaluation
from evaluators.interface import Model
from evaluators.stopping import in_threads
from optim.interface import CutShort, Search, silent
from optim.search.ranking import rank
from optim.search.staffing import too_dear
from optim.solvers.optuna.space import Point, Space

if TYPE_CHECKING:
    from optim.solvers.optuna.journal import Journal


class Trials:
    """What a trial finds depends neither on the other trials nor on how many run at once."""

    def __init__(self, space: Space, search: Search, journal: "Journal | None") -> None:
        self.space, self.search, self.journal = space, search, journal
        self.results: dict[Point, Evaluation] = {}
        self.recalled = 0

    @property
    def best(self) -> Point:
        return min(self.results, key=lambda point: (rank(self.results[point]), point))

    def run(self, points: Iterable[Point]) -> None:
        """Settle those of the points that are new, allowed and could be the best, in parallel."""
        unseen = (point for point in dict.fromkeys(points) if point not in self.results)
        hopeful = (p for p in unseen if not too_dear(self.space.problem, p, self.results))
        self.settle(list(filter(self.space.allows, hopeful)))

    def settle(self, points: list[Point]) -> None:
        # A user's own evaluator is not known to be safe in threads.
        threads = min(self.search.jobs, len(points))
        if threads < 2 or not isinstance(self.space.evaluator, Model):
            threads = 1
        jobs = self.search.jobs // threads
        inner = replace(self.search, jobs=jobs, start=None, journal=None, progress=silent)
        outcomes = in_threads(lambda point: self._outcome(point, inner), points, threads)
        for point, (evaluation, recalled, finished) in zip(points, outcomes, strict=True):
            if evaluation is None:
                continue
            self.results[point] = evaluation
            self.recalled += recalled
            if self.journal and finished and not recalled:
                self.journal.record(point, evaluation)

    def _outcome(self, point: Point, search: Search) -> tuple[Evaluation | None, bool, bool]:
        """The point's plan, whether it came from the journal, and whether its search finished."""
        if self.journal and point in self.journal.recalled:
            return self.journal.recalled[point], True, True
        if self.results and search.cut_short():
            return None, False, False
        evaluator = self.space.evaluator
        if isinstance(evaluator, Model):
            # A model keeps the tables of its last few problems, which other trials would evict.
            evaluator = copy(evaluator)
            evaluator.jobs = search.jobs
        try:
            evaluation = self.space.settle(point, evaluator, replace(search, memory={}))
        except CutShort:
            return None, False, False
        return evaluation, False, not search.cut_short()
