"""A menu whose options open further choices: a depot level, then a level at each base below it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from problems.arrays import Bools, Floats, Ints

TOLERANCE = 1e-10  # an allowance may be overrun by this share, which is rounding


@dataclass(frozen=True)
class NestedMenu:
    """Pick one option of each top group, and of each group that a picked option opens."""

    starts: Ints  # group g owns the options starts[g]:starts[g + 1]
    openers: Ints  # [group] the option that opens it, -1 for a top group
    tiers: Ints  # the groups tiers[d]:tiers[d + 1] lie d choices below the top
    loads: csr_array  # [option, resource], such as money or the backorders at one site

    @cached_property
    def groups(self) -> Ints:
        """Each option's group."""
        return np.repeat(np.arange(len(self.openers)), np.diff(self.starts))

    @cached_property
    def spans(self) -> list[tuple[slice, slice]]:
        """The groups and the options of each tier, from the top."""
        return [
            (slice(first, end), slice(self.starts[first], self.starts[end]))
            for first, end in pairwise(self.tiers)
        ]

    def totals(self, picks: Ints) -> Floats:
        return self.loads[picks].sum(axis=0)

    def excess(self, values: Floats) -> tuple[float, Floats]:
        """The least total of the options' values, and how much worse than its group's best each
        option is, with the best choices below it."""
        excess, least = values.copy(), np.zeros(0)
        for depth, (groups, options) in reversed(list(enumerate(self.spans))):
            edges = self.starts[groups.start : groups.stop + 1] - options.start
            least = np.minimum.reduceat(excess[options], edges[:-1])
            excess[options] -= np.repeat(least, np.diff(edges))
            if depth:
                above = self.spans[depth - 1][1]
                openers = self.openers[groups] - above.start
                excess[above] += np.bincount(openers, least, above.stop - above.start)
        return float(least.sum()), excess

    def best(self, excess: Floats) -> Ints:
        """The picks that have no excess; the first wherever several tie."""
        unbeaten = np.flatnonzero(excess == 0)
        firsts = unbeaten[np.searchsorted(unbeaten, self.starts[:-1])]
        picks = [firsts[: self.tiers[1]]]
        picked = np.zeros(len(excess), bool)
        for groups, _ in self.spans[1:]:
            picked[picks[-1]] = True
            picks.append(firsts[groups][picked[self.openers[groups]]])
        return np.concatenate(picks)

    def reduced_costs(self, excess: Floats) -> Floats:
        """How far above the least total any choice is that includes each option."""
        reduced = excess.copy()
        for _, options in self.spans[1:]:
            reduced[options] += reduced[self.openers[self.groups[options]]]
        return reduced

    def tops(self, options: Ints) -> Ints:
        """The top group that each of these options descends from."""
        groups = self.groups[options]
        for _ in self.spans[1:]:
            groups = np.where(groups < self.tiers[1], groups, self.groups[self.openers[groups]])
        return groups


@dataclass(frozen=True)
class Demands:
    """Minimise `costs` @ totals, with `rows` @ totals within `allowances`.

    Elastic rows may be overrun: the largest of their overruns is added to the objective.
    """

    costs: Floats  # [resource]
    rows: Floats  # [row, resource]
    allowances: Floats  # [row]
    elastic: Bools  # [row]

    def objective(self, totals: Floats) -> float:
        """Infinite if the totals overrun a row that is not elastic."""
        overruns = self.rows @ totals - self.allowances
        rounding = TOLERANCE * (np.abs(self.rows) @ np.abs(totals))
        if (overruns > rounding)[~self.elastic].any():
            return np.inf
        worst = overruns[self.elastic].max() if self.elastic.any() else 0.0
        return float(self.costs @ totals + worst)
