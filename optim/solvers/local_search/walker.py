"""Marginal analysis up to a goal and back down to it, with lazy re-evaluation (Minoux, 1978)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from optim.solvers.local_search.moves import Moves
from optim.solvers.local_search.scoring import Score, Scorer
from problems.arrays import Bools, Floats, Ints

COST, HINT, LOSSES = 0, 1, slice(2, None)  # places in `Score.vector`
LEAST_GAIN = 1e-7  # of what is still needed; a move that gains less is not worth its price
ROUND_OFF = 1e-13

Worth = Callable[[Floats, Floats], Floats]  # (vector now, vectors after each move) -> priorities


@dataclass(frozen=True)
class Aim:
    """Bring each row's loss within its allowance, moving only within these bounds.

    A `power` above 1 attends most to the worst row. `tolls` charge for the use of site limits.
    """

    allowances: Floats
    lowest: Ints
    highest: Ints | Floats
    power: float = 1.0
    most_cost: float = np.inf
    tolls: Floats | float = 0.0

    def need(self, vectors: Floats) -> Floats:
        losses = vectors[..., LOSSES]
        windows = losses.shape[-1] // max(len(self.allowances), 1)
        excess = np.maximum(losses - np.repeat(self.allowances, windows), 0)
        return (excess**self.power).sum(axis=-1) ** (1 / self.power)

    def met(self, score: Score) -> bool:
        return bool((score.losses[:, 0] <= self.allowances).all())

    def holding(self, before: Ints, after: Ints) -> "Aim":
        """The same aim, with no way back from the move between these plans."""
        lowest = np.where(after > before, after, self.lowest)
        return replace(self, lowest=lowest, highest=np.where(after < before, after, self.highest))


class Walker:
    """Takes the best move again and again.

    A move's effect is remembered for as long as its own item's stock and the servers are the same.
    Remembered effects only rank the moves: the one that is taken has been evaluated afresh.
    """

    def __init__(self, scorer: Scorer, moves: Moves) -> None:
        self.scorer, self.moves = scorer, moves
        decisions = scorer.decisions
        self._by_item = np.column_stack([decisions.stock, decisions.lots])
        self._members = [
            np.flatnonzero(moves.blocks == item) for item in range(len(decisions.lots))
        ]
        self._memory: dict[tuple[int, bytes], Floats] = {}
        self._plan = decisions.lowest
        self._effects = np.full((len(moves), len(scorer(self._plan).vector)), np.nan)
        self._priced = scorer.problem.objective.cost == "investment"

    def climb(self, plan: Ints, aim: Aim, thorough: bool = True) -> Iterator[Ints]:
        """The plan, then each purchase with the most gain for its cost, until the aim is met."""
        moves = self.moves
        tolls = (moves.usage * aim.tolls).sum(axis=1)

        def per_cost(gain: Floats, now: Floats, after: Floats) -> Floats:
            price = np.maximum(after[:, COST] - now[COST] + tolls, ROUND_OFF)
            return np.where(after[:, COST] <= aim.most_cost, gain / price, 0.0)

        def by_need(now: Floats, after: Floats) -> Floats:
            need = aim.need(now)
            left = aim.need(after)
            counts = (need - left > LEAST_GAIN * need + ROUND_OFF) | (left == 0)
            return per_cost((need - left) * counts, now, after)

        def by_hint(now: Floats, after: Floats) -> Floats:
            gain = now[HINT] - after[:, HINT]
            counts = (gain > LEAST_GAIN * max(now[HINT], 1)) & (aim.need(after) <= aim.need(now))
            return per_cost(gain * counts, now, after)

        found: Ints | None = plan
        while found is not None:
            yield (plan := found)
            score = self.scorer(plan)
            if aim.met(score):
                return
            allowed = moves.allowed(plan, aim.lowest, aim.highest)
            if self._priced:
                allowed &= score.cost + moves.prices <= aim.most_cost
            buying = allowed & ~moves.lowers & (moves.raises | (moves.prices >= 0))
            found = self._best(plan, buying, by_need, thorough=False)
            if found is None and thorough:
                found = self._best(plan, allowed, by_need, thorough=True)
            if found is None and thorough:
                found = self._best(plan, allowed & moves.raises, by_hint, thorough=True)

    def climbed(self, plan: Ints, aim: Aim, thorough: bool = True) -> Ints:
        for plan in self.climb(plan, aim, thorough):  # noqa: B007, B020
            pass
        return plan

    def stock_up(self, plan: Ints, top: Ints) -> Iterator[Ints]:
        """Each purchase up to `top` that does most for the hint at its price, whatever the goal."""
        moves = self.moves

        def by_hint(now: Floats, after: Floats) -> Floats:
            gain = now[HINT] - after[:, HINT]
            return gain * (gain > LEAST_GAIN) / np.maximum(moves.prices, ROUND_OFF)

        found: Ints | None = plan
        while found is not None:
            yield (plan := found)
            allowed = moves.allowed(plan, self.scorer.decisions.lowest, top) & (
                moves.raises | (moves.prices > 0)
            )
            found = self._best(plan, allowed, by_hint, thorough=True)

    def descend(self, plan: Ints, aim: Aim, thorough: bool = True) -> Ints:
        """Take savings while the aim stays met, first those that use least of the slack."""
        moves = self.moves

        def by_saving(now: Floats, after: Floats) -> Floats:
            saving = now[COST] - after[:, COST]
            # Of two plans that cost the same, the one with fewer units is better.
            even = (saving >= 0) & moves.lowers
            saving = np.where(saving > ROUND_OFF * abs(now[COST]), saving, even * ROUND_OFF)
            binding = np.repeat(np.isfinite(aim.allowances), score.losses.shape[1])
            harm = np.maximum(after[:, LOSSES] - now[LOSSES], 0) @ binding
            return saving / (harm + LEAST_GAIN) * (aim.need(after) == 0)

        found: Ints | None = plan
        while found is not None:
            score = self.scorer(plan := found)
            allowed = moves.allowed(plan, aim.lowest, aim.highest)
            if self._priced:
                allowed &= moves.lowers | (moves.prices < 0)
            found = self._best(plan, allowed, by_saving, thorough)
        return plan

    def effects(self, plan: Ints, wanted: Bools) -> Floats:
        """[move, place in `Score.vector`], as remembered; those wanted are evaluated if unknown."""
        self._go_to(plan)
        self._refresh(np.flatnonzero(wanted & np.isnan(self._effects[:, COST])))
        return self._effects

    def _best(self, plan: Ints, allowed: Bools, worth: Worth, thorough: bool) -> Ints | None:
        """The plan after the worthiest move, if any has worth; `thorough` makes sure of a no."""
        now, effects = self.scorer(plan).vector, self.effects(plan, allowed)
        fresh = ~allowed
        while allowed.any():
            with np.errstate(invalid="ignore"):
                worths = np.where(allowed, worth(now, now + effects), 0.0)
            move = int(worths.argmax())
            if worths[move] > 0 and fresh[move]:
                return self.moves.apply(plan, move)
            if worths[move] <= 0 and (fresh.all() or not thorough):
                break
            stale = np.array([move]) if worths[move] > 0 else np.flatnonzero(~fresh)
            self._refresh(stale)
            fresh[stale] = True
        return None

    def _refresh(self, stale: Ints) -> None:
        if len(stale):
            plans = [self._plan, *(self.moves.apply(self._plan, move) for move in stale)]
            vectors = np.array([score.vector for score in self.scorer.many(plans)])
            self._effects[stale] = vectors[1:] - vectors[0]

    def _go_to(self, plan: Ints) -> None:
        """Put away the effects that were found at the last plan, and fetch those for this one."""
        changed, servers = plan != self._plan, self.scorer.decisions.servers
        if not changed.any():
            return
        affected = changed[self._by_item].any(axis=1) | changed[servers].any()
        for item in np.flatnonzero(affected).tolist():
            places, members = np.concatenate([self._by_item[item], servers]), self._members[item]
            self._memory[item, self._plan[places].tobytes()] = self._effects[members]
            self._effects[members] = self._memory.get((item, plan[places].tobytes()), np.nan)
        self._effects[self.moves.blocks < 0] = np.nan
        self._plan = plan
