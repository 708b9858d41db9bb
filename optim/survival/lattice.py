"""The stock levels that one family may take, and the moves between them."""

from functools import cached_property
from math import prod

import numpy as np

from problems import Problem
from problems.arrays import Floats, Ints

UNTIED_CELLS = 60  # up to this many items x sites, twins that share a goal may hold unlike stock
TRADES = (1, 2, 3, 4, 6, 9, 14, 21, 32)  # units at a parent, against one at each of its children


class Lattice:
    """Twin sites hold the same stock, so a family's levels are [member, class of sites]."""

    def __init__(self, problem: Problem, tied: bool | None = None) -> None:
        assert problem.sla is not None
        self.problem = problem
        if tied is None:
            tied = problem.sla.scope == "each" or prod(problem.shape) > UNTIED_CELLS
        self.classes = problem.site_classes if tied else np.arange(len(problem.sites))
        self.leaders = np.unique(self.classes, return_index=True)[1]
        self.sizes = np.bincount(self.classes)
        self.parents = np.append(-1, self.classes[problem.parents[self.leaders[1:]]])
        # The operating sites that stand for their classes, and the row of each operating site.
        _, self.rows, self.row_of = np.unique(
            self.classes[problem.operating], return_index=True, return_inverse=True
        )
        self.low = problem.lowest_stock[:, self.leaders]
        self.high = problem.column("max_stock")[:, self.leaders]
        self.prices = problem.column("price")[:, self.leaders] * self.sizes
        self.owned = problem.column("owned")[:, self.leaders]
        limits = [
            (place, problem.column(column)[:, site], limit)
            for place, site in enumerate(self.leaders)
            for column, limit in problem.sites[site].limits.items()
        ]
        self.limited = np.array([place for place, _, _ in limits], dtype=int)
        self.bulk = np.array([bulk for _, bulk, _ in limits]).reshape(-1, len(problem.items)).T
        self.capacities = np.array([limit for _, _, limit in limits], dtype=float)
        self.needs: dict[int, list[int]] = {}
        for link in problem.subassemblies:
            index = problem.item_index
            self.needs.setdefault(index[link.parent], []).append(index[link.item])
        self._moves: dict[tuple, Ints] = {}

    def members(self, family: int) -> list[int]:
        return list(self.problem.families[family])

    def levels_in(self, family: int, stock: Ints) -> Ints:
        """A family's levels in an [item, site] plan, within its bounds."""
        members = self.members(family)
        levels = np.minimum(stock[members][:, self.leaders], self.high[members])
        return np.maximum(levels, self.low[members]).astype(np.int64)

    def spread(self, levels: Ints) -> Ints:
        """From [..., class] to [..., site]."""
        return np.ascontiguousarray(levels[..., self.classes])

    def costs(self, family: int, levels: Ints) -> Floats:
        members = self.members(family)
        return (np.maximum(levels - self.owned[members], 0) * self.prices[members]).sum(axis=(1, 2))

    def usage(self, family: int, levels: Ints) -> Floats:
        """[option, site limit]."""
        return (levels[..., self.limited] * self.bulk[self.members(family)]).sum(axis=1)

    @cached_property
    def depths(self) -> Ints:
        depths = np.zeros(len(self.leaders), dtype=np.int64)
        for place in range(1, len(depths)):
            depths[place] = depths[self.parents[place]] + 1
        return depths

    def neighbours(self, family: int, levels: Ints) -> Ints:
        """[option, member, class]: the levels one move away."""
        members = self.members(family)
        links = tuple(
            (place, members.index(child))
            for place, item in enumerate(members)
            for child in self.needs.get(item, ())
        )
        # The levels that matter span about the root of the stock, so long strides suit much stock.
        strides = int(np.sqrt(levels.max() + 2)).bit_length()
        key = len(members), links, strides
        if key not in self._moves:
            self._moves[key] = self._all_moves(*key)
        reached = levels + self._moves[key]
        inside = (reached >= self.low[members]) & (reached <= self.high[members])
        return reached[inside.all(axis=(1, 2))]

    def _all_moves(self, members: int, links: tuple[tuple[int, int], ...], strides: int) -> Ints:
        own = np.eye(members, dtype=np.int64)[:, :, None]
        places = np.eye(len(self.leaders), dtype=np.int64)
        moves = [member * move for member in own for move in self._member_moves(strides)]
        for parent, child in links:
            for here in places:
                for there, units in ((here, 1), (here, 2), (places[0], 1), (places[0], 2)):
                    moves.append(own[parent] * here - units * own[child] * there)
        return np.unique([*moves, *(-move for move in moves)], axis=0)

    def _member_moves(self, strides: int) -> list[Ints]:
        """Add at one class, at its siblings too, or at a whole tier; or trade with those above."""
        places = np.arange(len(self.leaders))
        holding = self.high.max(axis=0) > 0
        groups = [places == place for place in places]
        groups += [self.parents == parent for parent in np.unique(self.parents[1:])]
        groups += [self.depths == depth for depth in range(1, self.depths.max() + 1)]
        moves = []
        for group in np.unique(groups & holding, axis=0):
            if not group.any():
                continue
            moves += [group * 2**stride for stride in range(strides)]
            above = group
            while not above[0]:
                above = np.isin(places, self.parents[above])
                most = max(2, self.sizes[group].sum() / self.sizes[above].sum() + 1)
                moves += [group - units * above for units in TRADES if units <= most]
        return moves or [places * 0]
