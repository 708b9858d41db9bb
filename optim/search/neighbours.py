"""The options that lie one move away from another."""

from functools import cached_property
from itertools import combinations

import numpy as np

from optim.search.options import OptionTable
from optim.search.space import SearchSpace
from problems.arrays import Floats, Ints, spans

TRADES = (1, 2, 3, 4, 6, 9, 14, 21, 32)  # units at a parent, against one at each of its children
MOST_SWAPPING = 8  # positions between which units move directly; the moves go as the square


class Neighbourhood:
    """Moves grow with the levels, and have no end, so no cap can cut off the optimum."""

    def __init__(self, space: SearchSpace, spreads: Floats, thorough: bool = True) -> None:
        """`spreads` is the variance-to-mean ratio of each item's pipeline.

        Unless it is `thorough`, it leaves the swaps and trades of a pool to `pools.transfers`.
        """
        self.space, self.spreads, self.thorough = space, spreads, thorough
        self._own_moves: dict[int, list[Ints]] = {}
        self._moves: dict[tuple[int, int], Ints] = {}

    def of(self, families: Ints, levels: Ints) -> tuple[Ints, Ints]:
        """From options to their neighbours, both as `OptionTable.add` takes them."""
        space = self.space
        starts, items = space.members_of(families)
        # The levels that matter span about a standard deviation of the pipeline.
        reach = np.sqrt((levels.max(axis=1) + 2 * self.spreads[items]) * self.spreads[items])
        doublings = np.log2(np.maximum.reduceat(reach, starts[:-1])).astype(np.int64) + 1
        kinds = self._shapes[0][families] * 64 + doublings
        found, lines = [], []
        for kind in np.unique(kinds).tolist():
            moves, own = self.moves(*divmod(kind, 64)), np.flatnonzero(kinds == kind)
            members = spans(starts[own], np.diff(starts)[own])[1].reshape(len(own), 1, -1)
            reached = levels[members] + moves
            option, move = np.nonzero(space.allows(items[members], reached).all(axis=-1))
            found.append(families[own[option]])
            lines.append(reached[option, move].reshape(-1, levels.shape[1]))
        return np.concatenate(found), np.concatenate(lines)

    def combined(self, table: OptionTable, picks: Ints, options: Ints, gains: Floats) -> Ints:
        """For each family, its pick with the best gaining change at each leaf made all at once.

        Sites without children hardly affect each other, so their gains add up.
        """
        order = np.flatnonzero(gains > 0)
        better = options[order[np.argsort(gains[order], kind="stable")]]
        if not len(better):
            return better
        families = table.families[better]
        starts, items = self.space.members_of(families)
        changes = table.levels(better) - table.levels(picks[families])
        touched = np.add.reduceat(changes != 0, starts[:-1], dtype=np.int64) > 0
        alone = (touched.sum(axis=1) == 1) & touched[:, :-1][:, self.space.leaves].any(axis=1)
        lines, places = np.nonzero(changes * np.repeat(alone, np.diff(starts))[:, None])
        moved = np.zeros_like(self.space.bounds[0])
        moved[items[lines], places] = changes[lines, places]  # the greatest gain is written last
        families = np.unique(families[alone])
        levels = table.levels(picks[families]) + moved[self.space.members_of(families)[1]]
        return table.add(families, levels)

    def cells(self) -> int:
        """About how many items x sites the neighbours of a whole plan have together."""
        moves = 2 * len(self._member_moves(1))
        return int(moves * (np.diff(self.space.starts) ** 2).sum() * len(self.space.positions))

    @cached_property
    def _shapes(self) -> tuple[Ints, list[tuple[int, tuple[tuple[int, int], ...]]]]:
        """A number for each family, and for each number the family's size and links."""
        problem, space = self.space.problem, self.space
        place = np.argsort(space.members) - space.starts[space.family_of]
        links: list[list[tuple[int, int]]] = [[] for _ in problem.families]
        for link in problem.subassemblies:
            parent, child = problem.item_index[link.parent], problem.item_index[link.item]
            links[space.family_of[parent]].append((int(place[parent]), int(place[child])))
        shapes: dict[tuple[int, tuple[tuple[int, int], ...]], int] = {}
        numbers = [
            shapes.setdefault((len(family), tuple(own)), len(shapes))
            for family, own in zip(problem.families, links, strict=True)
        ]
        return np.array(numbers), list(shapes)

    def unit_moves(self, family: int) -> Ints:
        """A family's `moves` at the lowest levels, for a search that sets its own strides."""
        return self.moves(int(self._shapes[0][family]), 1)

    def moves(self, shape: int, doublings: int) -> Ints:
        """[move, member, position + 1]: one member's moves, or an assembly traded for a part."""
        if (shape, doublings) not in self._moves:
            members, links = self._shapes[1][shape]
            own = np.eye(members, dtype=np.int64)[:, :, None]
            places = np.eye(len(self.space.sites) + 1, dtype=np.int64)[:-1]
            moves = [member * move for member in own for move in self._member_moves(doublings)]
            for parent, child in links:
                for here in places:
                    for there, units in ((here, 1), (here, 2), (places[0], 1), (places[0], 2)):
                        moves.append(own[parent] * here - units * own[child] * there)
            self._moves[shape, doublings] = _distinct(np.vstack([moves, np.negative(moves)]))
        return self._moves[shape, doublings]

    def _member_moves(self, doublings: int) -> list[Ints]:
        """Add at a position, its siblings or its tier; trade with those above; order more."""
        if doublings in self._own_moves:
            return self._own_moves[doublings]
        space, strides = self.space, 2 ** np.arange(doublings)
        places = np.arange(len(space.sites))
        groups = [places == place for place in places]
        groups += [space.parents == parent for parent in np.unique(space.parents[1:])]
        groups += [space.depths == depth for depth in range(1, space.depths.max() + 1)]
        groups += [np.isin(places, pool) for pool in space.pools]
        moves = [places * 0]
        for group in _distinct(np.array(groups) & (space.highest > space.lowest).any(axis=0)):
            sparing = not self.thorough and space.lends[group].all()
            if sparing and group.sum() == 1:
                moves.append(group * 1)
                continue
            moves += [group * stride for stride in strides]
            above = group
            while above.any() and not above[0]:
                above = np.isin(places, space.parents[above])
                ratio = space.copies[group].sum() / space.copies[above].sum()
                trades = [round(ratio)] if sparing else [n for n in TRADES if n <= ratio + 1]
                moves += [group - units * above for units in trades]
                moves += [stride * (group - round(ratio) * above) for stride in strides[2::2]]
        ones = np.eye(len(places), dtype=np.int64)
        if space.redistributes and len(places) <= MOST_SWAPPING:
            moves += [here - there for here, there in combinations(ones[1:], 2)]
        for pool in space.pools if self.thorough else ():
            pairs = combinations(range(len(pool)), 2)
            moves += [ones[pool[j]] - ones[pool[k]] for j, k in pairs if k - j < MOST_SWAPPING]
        moves = [np.append(move, 0) for move in moves if move.any()] or [np.append(places * 0, 0)]
        if (space.order_sizes[:, 0] < space.order_sizes[:, 2]).any():
            top, lot = np.eye(len(places) + 1, dtype=np.int64)[[0, -1]]
            # A larger order keeps S, or the mean position, or s.
            moves += [n * move for n in strides for move in (lot, 2 * lot + top, lot + top)]
        self._own_moves[doublings] = moves
        return moves


def _distinct(arrays: np.ndarray) -> np.ndarray:
    """`np.unique` along the first axis, which is slow for arrays of many cells."""
    flat = arrays.reshape(len(arrays), -1)
    order = np.lexsort(flat.T[::-1])
    return arrays[order[np.append(True, (flat[order[1:]] != flat[order[:-1]]).any(axis=1))]]
