"""Marginal analysis up to a goal and back down to it (Sherbrooke, 1968; Fox, 1966)."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from optim.solvers.local_search.moves import Moves
from optim.solvers.local_search.scoring import COST, LOSSES, SHORTAGE
from problems.arrays import Bools, Floats, Ints

LEAST_GAIN = 1e-7  # of the shortfall; a move that gains less is not worth its price
ROUND_OFF = 1e-13

Priority = Callable[[Floats, Floats], Floats]  # (the score now, those after each move) -> [move]


@dataclass(frozen=True)
class Goal:
    """Bring each loss down to its target, within these bounds on the plan and its cost."""

    targets: Floats
    low: Ints
    high: Ints
    most_cost: float = np.inf
    norm: float = 1.0  # of the excesses over the targets; a high one attends to the worst site
    multipliers: Floats | float = 0.0  # of the site limits

    def shortfall(self, scores: Floats) -> Floats:
        excess = np.maximum(scores[..., LOSSES] - self.targets, 0)
        return (excess**self.norm).sum(axis=-1) ** (1 / self.norm)


class MarginalAnalysis:
    """Takes the best move again and again, with lazy evaluation (Minoux, 1978).

    A move's effect is remembered for as long as its own family and the servers are the same.
    Remembered effects only order the moves: the one that is taken has been evaluated afresh.
    """

    def __init__(self, moves: Moves) -> None:
        self.moves, self.scorer = moves, moves.scorer
        self._effects: dict[tuple[int, bytes], Floats] = {}

    def purchases(self, plan: Ints, goal: Goal, thorough: bool = True) -> Iterator[Ints]:
        """The plan, then each move with the most fall in shortfall / cost, until the goal is met.

        Where no move lowers the shortfall, a `thorough` search lowers the shortage instead.
        """
        moves, charges = self.moves, (self.moves.usage * goal.multipliers).sum(axis=1)

        def per_cost(gain: Floats, now: Floats, after: Floats) -> Floats:
            price = np.maximum(after[:, COST] - now[COST] + charges, ROUND_OFF)
            return np.where(after[:, COST] <= goal.most_cost, gain / price, 0.0)

        def by_shortfall(now: Floats, after: Floats) -> Floats:
            short, left = goal.shortfall(now), goal.shortfall(after)
            counts = (short - left > LEAST_GAIN * short + ROUND_OFF) | (left == 0)
            return per_cost((short - left) * counts, now, after)

        def by_shortage(now: Floats, after: Floats) -> Floats:
            gain = now[SHORTAGE] - after[:, SHORTAGE]
            harmless = goal.shortfall(after) <= goal.shortfall(now)
            counts = harmless & (gain > LEAST_GAIN * max(now[SHORTAGE], 1))
            return per_cost(gain * counts, now, after)

        found: Ints | None = plan
        while found is not None:
            yield (plan := found)
            if not goal.shortfall(score := self.scorer(plan)):
                return
            allowed = moves.allowed(plan, goal.low, goal.high)
            if self.scorer.priced:
                allowed &= score[COST] + moves.prices_at(plan) <= goal.most_cost
            buying = allowed & ~moves.lowers & (moves.raises | (moves.prices >= 0))
            found = self._best(plan, buying, by_shortfall, False)
            if found is None and thorough:
                found = self._best(plan, allowed, by_shortfall, True)
            if found is None and thorough:
                found = self._best(plan, allowed & moves.raises, by_shortage, True)

    def add(self, plan: Ints, goal: Goal, thorough: bool = True) -> Ints:
        return deque(self.purchases(plan, goal, thorough), maxlen=1)[0]

    def drop(self, plan: Ints, goal: Goal, thorough: bool = True) -> Ints:
        """Take the move with the most saving / added loss, for as long as the goal stays met."""
        moves = self.moves

        def by_saving(now: Floats, after: Floats) -> Floats:
            saving = now[COST] - after[:, COST]
            even = (saving >= 0) & moves.lowers  # at the same cost, fewer units are better
            saving = np.where(saving > ROUND_OFF * abs(now[COST]), saving, even * ROUND_OFF)
            harm = np.maximum(after[:, LOSSES] - now[LOSSES], 0) @ np.isfinite(goal.targets)
            return saving / (harm + LEAST_GAIN) * (goal.shortfall(after) == 0)

        while True:
            saves = moves.lowers | (moves.prices_at(plan) < 0) | (not self.scorer.priced)
            allowed = saves & moves.allowed(plan, goal.low, goal.high)
            if (found := self._best(plan, allowed, by_saving, thorough)) is None:
                return plan
            plan = found

    def effects(self, plan: Ints, wanted: Ints, afresh: bool = False) -> Floats:
        """[wanted move, place in a score]: by how much each move changes the score."""
        moves = self.moves
        states = [plan[lines].tobytes() + plan[-1].tobytes() for lines in moves.groups[:-1]]
        states.append(plan.tobytes())  # what a server is worth depends on all of the stock
        keys = [(move, states[moves.group_of[move]]) for move in wanted.tolist()]
        new = [key for key in keys if afresh or key not in self._effects]
        now, *after = self.scorer.many([plan, *(moves.apply(plan, move) for move, _ in new)])
        self._effects.update(zip(new, (score - now for score in after), strict=True))
        return np.reshape([self._effects[key] for key in keys], (len(keys), len(now)))

    def _best(self, plan: Ints, allowed: Bools, priority: Priority, thorough: bool) -> Ints | None:
        """The plan after the best move, if any has a priority; `thorough` makes sure of a no."""
        now, stale, fresh = self.scorer(plan), np.flatnonzero(allowed), ~allowed
        after = np.tile(now, (len(allowed), 1))
        after[stale] += self.effects(plan, stale)
        while len(stale):
            priorities = priority(now, after) * allowed
            move = int(priorities.argmax())
            if priorities[move] > 0 and fresh[move]:
                return self.moves.apply(plan, move)
            stale = np.array([move]) if priorities[move] > 0 else np.flatnonzero(~fresh & thorough)
            after[stale], fresh[stale] = now + self.effects(plan, stale, afresh=True), True
        return None
