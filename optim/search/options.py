"""The option table: the options found so far for every family, and the plans made of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from evaluators.protocols import Options, Terms
from evaluators.stopping import in_threads, raise_if_cut_short
from optim.interface import Search
from optim.search.floors import Floors
from optim.search.space import SearchSpace
from problems.arrays import Bools, Floats, Ints, spans

SAMPLED_BATCH = 4  # options that a thread samples in a row, while the family's trace is at hand
CELLS_PER_BATCH = 20_000  # of options that are not sampled
MOST_TERMS = 10_000_000  # numbers
DEEPER = 3.0  # a unit further down the tree changes the shape of the down time this much more

Estimator = Callable[[Options], Floats]  # [option, (loss, capped loss), row]


@dataclass(frozen=True, eq=False)
class Plan:
    """One scored option for each family. It meets every floor that is within reach."""

    picks: Ints
    totals: np.ndarray  # [row, width]: the summed terms
    losses: Floats  # [row, k]
    outlay: float  # what the options cost
    usage: Floats  # [limit]
    ranked: list[Any] = field(default_factory=lambda: [None, ()])  # its last constraints and rank


class OptionTable:
    """Options are numbered as they are found. The model gives an option's terms only on demand.

    Given an `estimator`, every option also gets the surrogate's losses, so that only those that
    might win need be sampled.
    """

    def __init__(
        self, space: SearchSpace, terms: Terms, estimator: Estimator | None, search: Search
    ) -> None:
        self.space, self.terms, self.estimator, self.search = space, terms, estimator, search
        self.floors: Floors | None = None
        self.families = np.empty(0, np.int64)
        self.costs = np.empty(0)
        self.nominal_costs = np.empty(0)  # of free units, which must not pile up
        self.usage = np.empty((0, len(space.limits)))
        self.estimates = np.empty((0, 2, len(space.rows)))
        self.explored: Bools = np.empty(0, bool)  # whether its neighbours are in the table
        self._firsts = np.empty(0, np.int64)  # of its lines in `_levels`
        self._levels = np.empty((0, len(space.sites) + 1), np.int32)
        self._slots = np.empty(0, np.int64)  # of its terms in `_terms`; -1 until it is scored
        self._terms: np.ndarray = np.empty(0)
        self._free = np.empty(0, np.int64)  # slots
        self._last_use, self._clock = np.empty(0, np.int64), 0
        self._anchors = np.empty(0, np.int64)
        self._stale = np.zeros(len(space), bool)  # families whose anchors are out of date
        self._keys, self._keyed = np.empty(0, np.uint64), np.empty(0, np.int64)  # sorted by key
        self._factors = _scrambled(np.arange(1, len(space.sites) + 2, dtype=np.uint64))

    def __len__(self) -> int:
        return len(self.families)

    @property
    def scored(self) -> Bools:
        return self._slots >= 0

    def add(self, families: Ints, levels: Ints) -> Ints:
        """Number these options, adding those that are new. `levels` has a line for each member."""
        if not len(families):
            return families
        starts, items = self.space.members_of(families)
        lines = levels.astype(np.uint64) @ self._factors + items.astype(np.uint64)
        keys, firsts, back = np.unique(np.add.reduceat(_scrambled(lines), starts[:-1]), True, True)
        places = np.searchsorted(self._keys, keys)
        new = np.append(self._keys, ~keys[-1])[places] != keys
        numbers = np.append(self._keyed, 0)[places]
        if new.any():
            fresh = np.sort(firsts[new])
            numbers[new] = len(self) + np.searchsorted(fresh, firsts[new])
            self._append(families[fresh], levels[spans(starts[fresh], np.diff(starts)[fresh])[1]])
            self._keys = np.insert(self._keys, places[new], keys[new])
            self._keyed = np.insert(self._keyed, places[new], numbers[new])
        return numbers[back]

    def _append(self, families: Ints, levels: Ints) -> None:
        space, count = self.space, len(families)
        starts, items = space.members_of(families)
        costs = np.zeros(count)
        if not space.by_rate:  # where the running costs include holding the stock
            costs += np.add.reduceat(space.outlays(items, levels), starts[:-1])
        if space.running:
            costs += space.running * self.computed(self.terms.running_costs, families, levels)
        if self.estimator is not None:
            estimates = self.computed(self.estimator, families, levels)
            self.estimates = np.concatenate([self.estimates, estimates])
        nominal = (space.nominal_prices[items] * levels[:, :-1]) @ space.copies
        usage = np.add.reduceat(space.usage(items, levels), starts[:-1])
        self.families, self.costs = np.append(self.families, families), np.append(self.costs, costs)
        self.nominal_costs = np.append(self.nominal_costs, np.add.reduceat(nominal, starts[:-1]))
        self.usage = np.concatenate([self.usage, usage])
        self.explored = np.append(self.explored, np.zeros(count, bool))
        self._firsts = np.append(self._firsts, len(self._levels) + starts[:-1])
        self._levels = np.concatenate([self._levels, levels.astype(np.int32)])
        self._slots = np.append(self._slots, np.full(count, -1))
        self._last_use = np.append(self._last_use, np.zeros(count, np.int64))
        self._anchors = np.append(self._anchors, np.full(count, -1))
        self._stale[families] = True

    def levels(self, options: Ints) -> Ints:
        """A line for each member of each option in turn."""
        return self._levels[self.lines(options)].astype(np.int64)

    def lines(self, options: Ints) -> Ints:
        """The numbers of those lines, which are below `lines_held`."""
        return spans(self._firsts[options], np.diff(self.space.starts)[self.families[options]])[1]

    @property
    def lines_held(self) -> int:
        return len(self._levels)

    def meeting_floors(self, options: Ints, hopeful: bool = False) -> Ints:
        """Those of these options that meet their floors or, if not scored, are estimated to."""
        return options[self.floors.shortfalls(options, hopeful) == 0] if self.floors else options

    def score(self, options: Ints) -> None:
        """Have the model compute the terms of those of these options that lack them."""
        options = np.unique(options[self._slots[options] < 0])
        if not len(options):
            return
        options = options[np.argsort(self.families[options], kind="stable")]
        terms = self.computed(
            lambda batch: self.terms.of(batch, self.space.rows),
            self.families[options],
            self.levels(options),
            self.terms.sampled,
        )
        if self.floors:
            self.floors.check(options)
        stored, lacking = len(self._terms), max(len(terms) - len(self._free), 0)
        if stored:  # in place, since a survival model's terms are large
            self._terms.resize((stored + lacking, *terms.shape[1:]), refcheck=False)
        else:
            self._terms = np.empty(terms.shape, terms.dtype)
        slots, self._free = np.split(
            np.append(self._free, stored + np.arange(lacking)), [len(terms)]
        )
        self._terms[slots], self._slots[options] = terms, slots
        self.touch(options)
        self._stale[self.families[options]] = True

    def touch(self, options: Ints) -> None:
        """Note that these options are of use, so that `trim` keeps their terms."""
        self._last_use[options] = self._clock = self._clock + 1

    @property
    def room(self) -> int:
        """How many options may keep their terms."""
        return max(MOST_TERMS // self._terms[0].size, 4 * len(self.space))

    def trim(self) -> None:
        """Drop the terms that were of use longest ago: each linearisation goes through them all."""
        scored = np.flatnonzero(self.scored)
        dropped = scored[np.argsort(-self._last_use[scored], kind="stable")[self.room :]]
        self._free = np.append(self._free, self._slots[dropped])
        self._slots[dropped], self._stale[self.families[dropped]] = -1, True

    def computed(
        self,
        compute: Callable[[Options], np.ndarray],
        families: Ints,
        levels: Ints,
        sampled: bool = False,
    ) -> np.ndarray:
        """In batches, on the search's threads."""
        space, search = self.space, self.search
        starts = space.members_of(families)[0]
        size = CELLS_PER_BATCH * len(families) // (len(levels) * len(space.positions)) + 1
        size = SAMPLED_BATCH if sampled else size
        firsts = range(0, len(families), size)

        def batch(first: int) -> np.ndarray:
            if first:
                raise_if_cut_short()
            end = min(first + size, len(families))
            return compute(space.options(families[first:end], levels[starts[first] : starts[end]]))

        return np.concatenate([*in_threads(batch, firsts, min(search.jobs, len(firsts)))])

    def terms_of(self, options: Ints) -> np.ndarray:
        """[..., row, width]. Options that lack their terms are scored."""
        self.score(options.ravel())
        return self._terms[self._slots[options]]

    def anchors(self) -> Ints:
        """For each option, the scored option of its family that is most like it."""
        weights = np.append(DEEPER**self.space.depths, 0.5)
        stale = np.flatnonzero(self._stale[self.families])
        stale = stale[np.argsort(self.families[stale], kind="stable")]
        for options in np.split(stale, np.flatnonzero(np.diff(self.families[stale])) + 1):
            scored = np.flatnonzero(self._slots[options] >= 0)
            if len(scored) > 1:
                levels = (self.levels(options) * weights).reshape(len(options), -1)
                distances = np.abs(levels[:, None] - levels[scored]).sum(axis=-1)
                scored = scored[distances.argmin(axis=1)]
            self._anchors[options] = options[scored]
        self._stale[:] = False
        return self._anchors

    def plan(self, picks: Ints) -> Plan:
        """The plan of these options, with more stock for any that misses a floor."""
        picks = self.floors.repaired(picks) if self.floors else picks
        self.score(picks)
        parts = np.array_split(picks, len(picks) // 256 + 1)
        totals = np.sum([self.terms_of(part).sum(axis=0) for part in parts], axis=0)
        losses, usage = self.terms.losses(totals, self.space.rows), self.usage[picks].sum(axis=0)
        return Plan(picks, totals, losses, float(self.costs[picks].sum()), usage)

    def plan_at(self, levels: Ints) -> Plan:
        """The plan with these levels [item, position + 1]."""
        return self.plan(self.add(np.arange(len(self.space)), levels[self.space.members]))

    def levels_of(self, plan: Plan) -> Ints:
        levels = np.empty_like(self.space.bounds[0])
        levels[self.space.members] = self.levels(plan.picks)
        return levels


def _scrambled(bits: np.ndarray) -> np.ndarray:
    """SplitMix64's output function. Two of a million options share a key once in 10^7 tables."""
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
