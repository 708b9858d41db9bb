"""Evaluations, reduced to the few numbers that guide the search and never repeated."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import blake2b

import numpy as np
from joblib import Parallel, delayed

from evaluators import Evaluation, Evaluator
from evaluators.evaluation import ROUNDING, scoped_goals
from evaluators.interface import Model
from optim.interface import Search
from optim.solvers.local_search.decisions import Decisions
from problems import InputError
from problems.arrays import Floats, Ints
from problems.errors import Fault

FLOOR = 1e-3  # keeps the logarithm of a chance of 0 finite, and sampling noise near 0 small
WORST = 1e9  # stands for the infinite backorders of an overloaded shop
WINDOWS = 8  # a timeline counts by the lowest point in each, so that every dip is worked on
PARALLEL_SECONDS = 0.003, 0.1  # the least evaluation, and the least batch, that threads repay


@dataclass(frozen=True)
class Score:
    """`losses` is [site or fleet, window]: the SLA's measure on a scale where less is better.

    `hint` falls as the support improves, even where the measure is stuck at 0.
    """

    cost: float
    losses: Floats
    hint: float
    value: float
    feasible: bool
    rank: tuple[float, ...]  # less is better

    @property
    def vector(self) -> Floats:
        return np.concatenate(([self.cost, self.hint], self.losses.ravel()))


class Scorer:
    """Scores plans, and remembers the best that it has seen."""

    def __init__(self, decisions: Decisions, evaluator: Evaluator, search: Search) -> None:
        self.decisions, self.evaluator, self.search = decisions, evaluator, search
        self.problem = decisions.problem
        self.goals = np.nan_to_num(self.loss(scoped_goals(self.problem), ROUNDING), nan=np.inf)
        self.best = decisions.lowest
        self.sampled = False  # whether the evaluator reports confidence intervals
        self._best_rank: tuple[float, ...] = (np.inf,)
        self._scores: dict[bytes, Score] = {}
        self._fastest = np.inf

    @property
    def evaluations(self) -> int:
        return len(self._scores)

    def loss(self, values: Floats, slack: float = 0.0) -> Floats:
        """Backorders, or minus the logarithm of a chance: both nearly add up over items."""
        if self.problem.sla is not None and self.problem.sla.sign < 0:
            return np.minimum(values + slack, WORST)
        return np.log((1 + FLOOR) / (np.maximum(values, 0) - slack + FLOOR))

    def __call__(self, plan: Ints) -> Score:
        return self.many([plan])[0]

    def many(self, plans: Sequence[Ints]) -> list[Score]:
        self.search.raise_if_cut_short()
        keys = [blake2b(plan.tobytes(), digest_size=16).digest() for plan in plans]
        new = {key: plan for key, plan in zip(keys, plans, strict=True) if key not in self._scores}
        if self._threads_pay(len(new)):
            parallel = Parallel(self.search.jobs, backend="threading", return_as="generator")
            scores = parallel(delayed(self._score)(plan) for plan in new.values())
        else:
            scores = map(self._score, new.values())
        for (key, plan), score in zip(new.items(), scores, strict=True):
            self._scores[key] = score
            if score.rank < self._best_rank:
                self.best, self._best_rank = plan, score.rank
        return [self._scores[key] for key in keys]

    def _threads_pay(self, batch: int) -> bool:
        """A user's own evaluator is not known to be safe in threads."""
        single, whole = PARALLEL_SECONDS
        slow = batch > 1 and single < self._fastest < np.inf and batch * self._fastest > whole
        return slow and self.search.jobs > 1 and isinstance(self.evaluator, Model)

    def _score(self, plan: Ints) -> Score:
        self.search.raise_if_cut_short()
        began = time.perf_counter()
        evaluation = self.evaluator.evaluate(self.problem, self.decisions.allocation(plan))
        self._fastest = min(self._fastest, time.perf_counter() - began)
        self.sampled = any(service.intervals for service in evaluation.sites.values())

        losses = self._losses(evaluation)
        if np.isnan(losses).any() or np.isnan(evaluation.cost):
            cause = f"the model {evaluation.model} gave a service or cost that is not a number"
            cure = f"Make it score every plan; this one holds {evaluation.allocation.stock.sum()}"
            raise InputError(Fault(cause, f"{cure} units", file=self.problem.source))
        cost, budget = min(evaluation.cost, WORST**2), self.problem.objective.budget
        shortfall = np.maximum(losses[:, 0] - self.goals, 0).sum()
        over, worst = (
            (0, 0) if budget is None else (cost - budget * (1 + ROUNDING), losses.max(initial=0))
        )
        fits = self.decisions.fits(plan)
        rank = not fits, max(over, 0), shortfall > 0, worst, shortfall, cost, plan.sum()
        feasible = bool(fits and over <= 0 and shortfall == 0)
        return Score(cost, losses, _hint(evaluation), evaluation.value or 0.0, feasible, rank)

    def _losses(self, evaluation: Evaluation) -> Floats:
        """The measure itself comes first; no window's loss is above it."""
        sla, losses = self.problem.sla, self.loss(evaluation.achieved)[:, None]
        if sla is None or sla.measure != "mission" or sla.scope != "each":
            return losses
        timelines = [
            evaluation.sites[self.problem.sites[s].name].timeline for s in self.problem.operating
        ]
        if any(timeline is None for timeline in timelines):
            return losses
        curves = np.array(timelines)[:, :, 1]
        edges = np.arange(WINDOWS) * curves.shape[1] // WINDOWS
        dips = self.loss(np.minimum.reduceat(curves, edges, axis=1))
        return np.hstack([losses, np.minimum(dips, losses)])


def _hint(evaluation: Evaluation) -> float:
    services = evaluation.sites.values()
    short = sum(service.backorders or 0.0 for service in services)
    return min(short + sum(1 - (service.availability or 0.0) for service in services), WORST)
