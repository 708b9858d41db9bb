"""Improving on a plan under the model itself, where its tables are inexact or missing.

Items do not interact, so one evaluation scores the same move for every item at once.
"""

from collections.abc import Iterator

import numpy as np

from evaluators import Evaluation, Evaluator
from optim.interface import Search
from optim.policies.goal import Goal
from optim.policies.options import Option, Options, allocation_of
from optim.policies.orders import deepest_backlog
from optim.ranking import rank
from problems.arrays import Bools, Ints

MOST_ROUNDS = 200
COARSEST = 6  # the first strides are this share of a level, and each later one a quarter of that
PATIENCE = 4  # rounds without a better plan, at the finest stride


class Neighbourhood:
    def __init__(
        self, goal: Goal, evaluator: Evaluator, search: Search, start: Ints, lots: Bools
    ) -> None:
        """Only the items in `lots` may change the order size that they `start` with."""
        self.goal, self.evaluator, self.search, self.problem = goal, evaluator, search, goal.problem
        self.options = Options(len(lots))
        self.depth = deepest_backlog(self.problem)
        self.least = np.column_stack([self.problem.lowest_stock, np.where(lots, 1, start[:, -1])])
        most = np.column_stack([self.problem.column("max_stock"), np.where(lots, np.inf, 1)])
        self.most = np.maximum(most, self.least)
        self.start = start
        self._scored: set[bytes] = set()

    def improve(self) -> Evaluation:
        """Score the neighbours, pick anew from all that is known, and repeat in finer strides."""
        plans = self._within_bounds(self.start)
        best = current = self._score(plans)
        allowances, coarseness, idle = np.full_like(self.goal.allowances, np.inf), COARSEST, 0
        for done in range(MOST_ROUNDS):
            self.search.progress("improving policies", 1 - 0.8**done)
            strides = np.maximum(self._sizes(plans, current) // coarseness, 1)
            for moved in self._neighbours(plans, strides):
                if self.search.cut_short():
                    return best
                if moved.tobytes() not in self._scored:
                    self._score(moved)
            # Until a plan has met the goal, allowances only tighten: near misses could alternate.
            around = self.goal.allowances_around(current)
            allowances = around if best.feasible else np.minimum(allowances, around)
            earlier, plans = plans, self.options.pick(allowances)[0]
            current = self._score(plans)
            idle = 0 if rank(current) < rank(best) else idle + 1
            best = min(best, current, key=rank)
            if idle >= PATIENCE or (plans == earlier).all():
                if strides.max() == 1:
                    break
                coarseness, idle = 4 * coarseness, 0
        return best

    def _score(self, plans: Ints) -> Evaluation:
        evaluation = self.evaluator.evaluate(self.problem, allocation_of(self.problem, plans))
        self._scored.add(plans.tobytes())
        scores = zip(
            plans.tolist(), evaluation.running_costs, self.goal.losses(evaluation), strict=True
        )
        for item, (plan, cost, losses) in enumerate(scores):
            self.options.add(item, Option(tuple(plan), cost, losses))
        return evaluation

    def _sizes(self, plans: Ints, current: Evaluation) -> Ints:
        """The scale of each decision: its level, or the shortage that it has to make up."""
        sizes = plans.copy()
        sizes[:, :-1] += current.items["backorders"].astype(np.int64)
        return sizes

    def _neighbours(self, plans: Ints, strides: Ints) -> Iterator[Ints]:
        for step in self._steps(strides):
            yield self._within_bounds(plans + step)
            yield self._within_bounds(plans - step)

    def _steps(self, strides: Ints) -> Iterator[Ints]:
        """Changes of the order size, and of stock with or without taking it from the parent."""
        unit = np.eye(strides.shape[1], dtype=np.int64)
        for top in (0, 1, 2):  # keep S, or the mean position, or s
            yield strides[:, -1:] * unit[-1] + (strides[:, -1:] * top // 2) * unit[0]
        yield strides[:, -1:] * (2 * unit[-1] + unit[0])
        parents = self.problem.parents
        siblings = [np.flatnonzero(parents == parent) for parent in np.unique(parents[1:])]
        for members in [*self.goal.groups, *siblings]:
            added = strides * unit[members].sum(axis=0)
            yield added
            if members[0]:
                moved = added.sum(axis=1, keepdims=True) // len(np.unique(parents[members]))
                above = unit[np.unique(parents[members])].sum(axis=0)
                for taken in (1, moved - 1, moved, moved + 1):
                    yield added - taken * above

    def _within_bounds(self, plans: Ints) -> Ints:
        plans = np.clip(plans, self.least, self.most).astype(np.int64)
        plans[:, -1] = np.minimum(plans[:, -1], plans[:, 0] + 1 + self.depth)
        return plans
