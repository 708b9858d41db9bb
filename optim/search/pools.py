"""Moves of several units within a pool, and between a pool and the sites above it."""

import numpy as np

from optim.search.options import OptionTable
from problems.arrays import Floats, Ints


def transfers(table: OptionTable, centres: Ints, values: Floats, breadth: int) -> Ints:
    """Add the moves from these options that their moves of one unit suggest, and return them.

    A pool of n members has n (n - 1) swaps, and 2^n sets that could take a unit each. But a swap
    gains about what its two halves gain, plus a constant. So the members are ranked by the
    `values` [option] of one unit more there, and of one unit less, and only the best are combined:
    the i-th taker with the j-th giver for i + j < `breadth`, the first 2, 4, ... takers or givers
    together, and takers or givers against the sites above them.
    """
    space = table.space
    starts, _ = space.members_of(table.families[centres])
    options = np.repeat(centres, np.diff(starts))
    members = np.arange(len(options)) - np.repeat(starts[:-1], np.diff(starts))
    # The last line is for the parent of the top site, which holds nothing.
    units = np.diag(np.append(np.ones(len(space.sites), np.int64), 0))
    parents, moves = np.append(space.parents, -1), []
    for pool in space.pools:
        ranked = {}
        for sign in (1, -1):
            singles = np.broadcast_to(sign * units[pool], (len(options), *units[pool].shape))
            found = _moved(table, options, members, singles)
            worth = np.append(values, np.inf)[np.where(found < len(values), found, -1)]
            ranked[sign] = pool[np.argsort(worth, axis=1, kind="stable")]
        for first in range(min(breadth, len(pool))):
            givers = ranked[-1][:, : breadth - first].T
            moves += [units[ranked[1][:, first]] - units[giver] for giver in givers]
        for sign, order in ranked.items():
            counts = 2 ** np.arange(1, (len(pool) - 1).bit_length())
            moves += [sign * units[order[:, :count]].sum(axis=1) for count in counts]
            several, above = order[:, : (len(pool) + 1) // 2], parents[order]
            while (above >= 0).any():
                moves += [sign * (units[order[:, 0]] - n * units[above[:, 0]]) for n in (1, 2)]
                moves.append(sign * (units[several] - units[above[:, : several.shape[1]]]).sum(1))
                above = parents[above]
    found = _moved(table, options, members, np.stack(moves, axis=1))
    return found[found >= 0]


def _moved(table: OptionTable, options: Ints, members: Ints, moves: Ints) -> Ints:
    """The options [line, move] in which one member of each option has made each of its moves.

    `members` are places in the family. A move that leaves the search space gives -1.
    """
    space = table.space
    starts, items = space.members_of(table.families[options])
    lines = starts[:-1] + members
    reached = table.levels(options)[lines, None] + moves
    allowed = space.allows(items[lines, None], reached)
    origins = np.nonzero(allowed)[0]
    families, levels = table.families[options[origins]], table.levels(options[origins])
    levels[space.members_of(families)[0][:-1] + members[origins]] = reached[allowed]
    found = np.full(allowed.shape, -1)
    found[allowed] = table.add(families, levels)
    return found
