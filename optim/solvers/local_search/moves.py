"""The moves of the shared neighbourhood, and those of servers, in one list."""

import numpy as np
from numpy.typing import ArrayLike

from optim.search.neighbours import Neighbourhood
from optim.search.space import SearchSpace
from optim.solvers.local_search.scoring import Scorer
from problems.arrays import Bools, Floats, Ints


class Moves:
    """A move changes the lines of one family, by each item's stride, or the line of servers.

    Like sites move together in a tied space. With several spaces, the moves of each are offered.
    """

    def __init__(self, scorer: Scorer, spaces: list[SearchSpace], strides: Ints) -> None:
        self.scorer, width = scorer, scorer.low.shape[1]
        self.groups = [*map(np.array, scorer.problem.families), np.array([len(strides)])]
        offered: list[list[Ints]] = [[] for _ in self.groups]
        for space in spaces:
            near, columns = Neighbourhood(space, np.ones(len(strides))), [*space.positions, -1]
            for family, items in enumerate(self.groups[:-1]):
                offered[family].append(near.unit_moves(family)[..., columns] * strides[items, None])
            servers = np.eye(len(space.sites) + 1, dtype=np.int64)[:, None, columns]
            offered[-1] += [servers, -servers]
        blocks = []
        for lines, parts in zip(self.groups, offered, strict=True):
            block = np.unique(np.concatenate(parts), axis=0)
            inside = (abs(block) <= scorer.high[lines] - scorer.low[lines]).all(axis=(1, 2))
            blocks.append(block[inside & block.any(axis=(1, 2))])
        self.group_of = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
        self.starts = np.cumsum([0, *(len(self.groups[group]) for group in self.group_of)])
        self.lines = np.concatenate(list(map(np.tile, self.groups, map(len, blocks))))
        self.changes = np.concatenate([block.reshape(-1, width) for block in blocks])
        self._items = np.minimum(self.lines, len(strides) - 1)
        self._of_servers = self.lines == len(strides)
        self.raises = self._totals((self.changes < 0).any(axis=1)) == 0
        self.lowers = self._totals((self.changes > 0).any(axis=1)) == 0
        self.prices = self._totals((scorer.prices[self.lines] * self.changes).sum(axis=1))
        self.usage = self._takes(scorer.low)[:, 1:]

    def _takes(self, plan: Ints) -> Floats:
        before, takes = plan[self.lines], self.scorer.takes
        return self._totals(takes(self.lines, before + self.changes) - takes(self.lines, before))

    def prices_at(self, plan: Ints) -> Floats:
        """What each move adds to the outlay; less than `prices` where owned units can serve."""
        return self._takes(plan)[:, 0] if self.scorer.space.redistributes else self.prices

    def _totals(self, of_lines: ArrayLike) -> Floats:
        return np.add.reduceat(of_lines, self.starts[:-1], dtype=float)

    def apply(self, plan: Ints, move: int) -> Ints:
        own, moved = slice(self.starts[move], self.starts[move + 1]), plan.copy()
        moved[self.lines[own]] += self.changes[own]
        return moved

    def allowed(self, plan: Ints, low: Ints, high: Ints) -> Bools:
        """The moves that keep within the search space, these bounds and the limits."""
        after = plan[self.lines] + self.changes
        inside = np.where(self.changes < 0, after >= low[self.lines], after <= high[self.lines])
        valid = self.scorer.space.allows(self._items, after) | self._of_servers
        valid &= (inside | (self.changes == 0)).all(axis=1)
        room = np.maximum(self.scorer.room(plan), 0)
        usage = self._takes(plan)[:, 1:] if self.scorer.space.redistributes else self.usage
        return (self._totals(~valid) == 0) & (usage <= room).all(axis=1)
