"""The steps that the search may take from a plan."""

from collections.abc import Iterator

import numpy as np

from optim.solvers.local_search.decisions import Decisions
from problems.arrays import Bools, Floats, Ints

Change = tuple[tuple[int, int], ...]  # (decision or site, units added)


class Moves:
    """Every move and its reverse. `blocks` is the item that each changes, or -1 for servers.

    `strides` is the number of units by which each item's stock moves. Unless `singly`,
    interchangeable sites only move together.
    """

    def __init__(self, decisions: Decisions, strides: Ints, singly: bool) -> None:
        self.decisions = decisions
        found = dict(_all_changes(decisions, strides, singly))
        spans = decisions.highest - decisions.lowest
        changes = [c for c in found if all(abs(units) <= spans[place] for place, units in c)]
        self.blocks = np.array([found[change] for change in changes], dtype=np.int64)
        self.starts = np.cumsum([0, *map(len, changes)])
        entries = np.array([entry for change in changes for entry in change], dtype=np.int64)
        self.places, self.units = entries.reshape(-1, 2).T
        self.raises = self._totals(self.units < 0) == 0
        self.lowers = self._totals(self.units > 0) == 0
        self.prices = self._totals(decisions.prices[self.places] * self.units)
        self.usage = self._totals(decisions.usage[self.places] * self.units[:, None])

    def __len__(self) -> int:
        return len(self.blocks)

    def _totals(self, entries: Floats | Bools) -> Floats:
        return np.add.reduceat(entries, self.starts[:-1], dtype=float)

    def apply(self, plan: Ints, move: int) -> Ints:
        entries = slice(self.starts[move], self.starts[move + 1])
        moved = plan.copy()
        moved[self.places[entries]] += self.units[entries]
        return moved

    def allowed(self, plan: Ints, lowest: Ints, highest: Ints | Floats) -> Bools:
        """The moves that keep within these bounds and the site limits."""
        levels = plan[self.places] + self.units
        outside = (levels < lowest[self.places]) | (levels > highest[self.places])
        room = np.maximum(self.decisions.room(plan), 0)
        return (self._totals(outside) == 0) & (self.usage <= room).all(axis=1)


def _all_changes(decisions: Decisions, strides: Ints, singly: bool) -> Iterator[tuple[Change, int]]:
    groups = [tuple(members.tolist()) for members in decisions.classes()]
    if singly:
        groups += [(site,) for members in groups if len(members) > 1 for site in members]
    patterns = list(_stock_patterns(decisions, groups))
    shops = dict(zip(decisions.shops, decisions.servers.tolist(), strict=True))
    for sign in (1, -1):
        for item, stride in enumerate(strides.tolist()):
            places, step = decisions.stock[item].tolist(), sign * stride
            for pattern in patterns:
                yield tuple((places[site], units * step) for site, units in pattern), item
            lot = int(decisions.lots[item])
            yield ((lot, step),), item
            yield ((places[0], step), (lot, step)), item  # keeps the reorder point
        for members in groups:
            if members[0] in shops:
                yield tuple((shops[site], sign) for site in members), -1


def _stock_patterns(decisions: Decisions, groups: list[tuple[int, ...]]) -> Iterator[Change]:
    """A unit for each site of a group, with or without one from the stock that supplies them."""
    problem = decisions.problem
    stocked = problem.column("max_stock").max(axis=0) > 0
    suppliers = problem.parents.copy()  # the nearest stock above each site
    for site, parent in enumerate(problem.parents[1:], start=1):
        suppliers[site] = parent if stocked[parent] else suppliers[parent]
    siblings = [
        tuple(np.flatnonzero(stocked & (suppliers == supplier)).tolist())
        for supplier in np.unique(suppliers[stocked & (suppliers >= 0)])
    ]
    for members in dict.fromkeys(groups + siblings):
        added = tuple((site, 1) for site in members)
        yield added
        above = np.unique(suppliers[list(members)]).tolist()
        if above[0] >= 0:
            yield added + tuple((site, -1) for site in above)
