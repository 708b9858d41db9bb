"""The option table: the options found so far for every family, and the plans made of them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from evaluators.protocols import Options, Terms
from evaluators.stopping import in_threads, raise_if_cut_short
from optim.interface import Search
from optim.search.floors import Floors
from optim.search.space import SearchSpace
from problems.arrays import Bools, Floats, Ints, spans

# Options that a thread samples in a row, while the family's trace is at hand. Many of them are
# split into `SAMPLED_PARTS`, since a model is quicker on larger batches.
SAMPLED_BATCH, SAMPLED_PARTS = (4, 32), 32
CELLS_PER_BATCH = 20_000  # of options that are not sampled
MOST_TERMS = 10_000_000  # numbers
DEEPER = 3.0  # a unit further down the tree changes the shape of the down time this much more
COST_DOUBT = 0.05  # share by which an estimated running cost may be too high, beside its anchor's

Estimator = Callable[[Options], Floats]  # [option, (loss, capped loss), row]
Found = TypeVar("Found")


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
    might win need be sampled. Given `cost_estimator`, its running costs are estimates too, until it
    is scored. Terms that are their `own_surrogate` are computed at once, and give the estimates.
    """

    def __init__(
        self,
        space: SearchSpace,
        terms: Terms,
        estimator: Estimator | None,
        search: Search,
        cost_estimator: Callable[[Options], Floats] | None = None,
    ) -> None:
        self.space, self.terms, self.estimator, self.search = space, terms, estimator, search
        self.cost_estimator = cost_estimator
        self.scores_at_once: bool = getattr(terms, "own_surrogate", False)
        self.floors: Floors | None = None
        self.families = np.empty(0, np.int64)
        self.costs = np.empty(0)
        self._running = np.empty(0)  # the part of the costs that was first taken for running costs
        self._cost_errors = np.empty(0)  # what scoring added to that; NaN until then
        self.nominal_costs = np.empty(0)  # of free units, which must not pile up
        self.usage = np.empty((0, len(space.limits)))
        self.estimates = np.empty((0, 2, len(space.rows)))
        self.explored: Bools = np.empty(0, bool)  # whether its neighbours are in the table
        self._recent: Bools = np.empty(0, bool)  # whether it was found since `set_aside`
        self._firsts = np.empty(0, np.int64)  # of its lines in `_levels`
        self._levels = np.empty((0, len(space.sites) + 1), np.int32)
        self._slots = np.empty(0, np.int64)  # of its terms in `_terms`; -1 until it is scored
        self._terms: np.ndarray = np.empty(0)
        self._free = np.empty(0, np.int64)  # slots
        self._last_use, self._clock = np.empty(0, np.int64), 0
        self._anchors = np.empty(0, np.int64)
        self._turns = -np.arange(len(space))  # the order in which the families were last sampled
        self._stale = np.zeros(len(space), bool)  # families whose anchors are out of date
        self._keys, self._keyed = np.empty(0, np.uint64), np.empty(0, np.int64)  # sorted by key
        self._factors = _scrambled(np.arange(1, len(space.sites) + 2, dtype=np.uint64))

    def __len__(self) -> int:
        return len(self.families)

    @property
    def scored(self) -> Bools:
        return self._slots >= 0

    @property
    def current(self) -> Bools:
        """The options that are not set aside."""
        return self._recent | self.scored

    def set_aside(self) -> None:
        """Leave the options that are not scored out of `current`, until they are found again."""
        self._recent[:] = self.explored[:] = False

    def add(self, families: Ints, levels: Ints) -> Ints:
        """Number these options, adding those that are new. `levels` has a line for each member."""
        if not len(families):
            return families
        starts = self.space.members_of(families)[0]
        keys, firsts, back = np.unique(self._keys_of(families, levels), True, True)
        places = np.searchsorted(self._keys, keys)
        new = np.append(self._keys, ~keys[-1])[places] != keys
        numbers = np.append(self._keyed, 0)[places]
        if new.any():
            fresh = np.sort(firsts[new])
            numbers[new] = len(self) + np.searchsorted(fresh, firsts[new])
            self._append(families[fresh], levels[spans(starts[fresh], np.diff(starts)[fresh])[1]])
            self._keys = np.insert(self._keys, places[new], keys[new])
            self._keyed = np.insert(self._keyed, places[new], numbers[new])
        self._recent[numbers] = True
        return numbers[back]

    def _keys_of(self, families: Ints, levels: Ints) -> np.ndarray:
        starts, items = self.space.members_of(families)
        lines = levels.astype(np.uint64) @ self._factors + items.astype(np.uint64)
        return np.add.reduceat(_scrambled(lines), starts[:-1])

    def sample_keys(self) -> np.ndarray:
        """A key for each option, shared by those that differ only in which twin holds what."""
        return self._keys_of(self.families, self.space.in_order(self._levels.astype(np.int64)))

    def _first_figures(self, batch: Options) -> tuple[np.ndarray, ...]:
        """Running costs, estimates and terms, as far as a new option gets them.

        They are asked for in a row, since a model may have them all from one computation.
        """
        rows, running = self.space.rows, np.zeros(len(batch))
        if self.space.running:
            running = self.space.running * (self.cost_estimator or self.terms.running_costs)(batch)
        if not self.scores_at_once:
            return running, self.estimator(batch) if self.estimator else self.estimates, running[:0]
        terms = self.terms.of(batch, rows)
        return running, np.stack([self.terms.losses(terms, rows)[..., 0]] * 2, axis=1), terms

    def _append(self, families: Ints, levels: Ints) -> None:
        space, count = self.space, len(families)
        starts, items = space.members_of(families)
        costs = running = terms = np.zeros(count)
        if space.running or self.estimator is not None:
            found = self._in_batches(self._first_figures, families, levels)
            running, estimates, terms = map(np.concatenate, zip(*found, strict=True))
            self.estimates = np.concatenate([self.estimates, estimates])
        if not space.by_rate:  # where the running costs include holding the stock
            costs = np.add.reduceat(space.outlays(items, levels), starts[:-1])
        costs = costs + running
        if self.cost_estimator is not None:
            self._running = np.append(self._running, running)
            self._cost_errors = np.append(self._cost_errors, np.full(count, np.nan))
        nominal = (space.nominal_prices[items] * levels[:, :-1]) @ space.copies
        usage = np.add.reduceat(space.usage(items, levels), starts[:-1])
        self.families, self.costs = np.append(self.families, families), np.append(self.costs, costs)
        self.nominal_costs = np.append(self.nominal_costs, np.add.reduceat(nominal, starts[:-1]))
        self.usage = np.concatenate([self.usage, usage])
        self.explored = np.append(self.explored, np.zeros(count, bool))
        self._recent = np.append(self._recent, np.ones(count, bool))
        self._firsts = np.append(self._firsts, len(self._levels) + starts[:-1])
        self._levels = np.concatenate([self._levels, levels.astype(np.int32)])
        self._slots = np.append(self._slots, np.full(count, -1))
        self._last_use = np.append(self._last_use, np.zeros(count, np.int64))
        self._anchors = np.append(self._anchors, np.full(count, -1))
        if self.scores_at_once:
            self._keep(np.arange(len(self) - count, len(self)), terms)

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
        options = options[np.argsort(-self._turns[self.families[options]], kind="stable")]
        if self.terms.sampled:  # the last go first next time, while the model has their traces
            self._turns[self.families[options]] = self._turns.max() + 1 + np.arange(len(options))
        asked = self.families[options], self.levels(options), self.terms.sampled
        terms = self.computed(lambda batch: self.terms.of(batch, self.space.rows), *asked)
        if self.cost_estimator is not None:
            running = self.space.running * self.computed(self.terms.running_costs, *asked)
            errors, new = running - self._running[options], np.isnan(self._cost_errors[options])
            self.costs[options[new]] += errors[new]
            self._cost_errors[options] = errors
        if self.floors:
            self.floors.check(options)
        self._keep(options, terms)

    def expected_costs(self, options: Ints, hopeful: bool = False) -> Floats:
        """With estimates corrected as their anchors' were; if `hopeful`, on the low side."""
        costs = self.costs[options]
        if self.cost_estimator is None:
            return costs
        errors = self._cost_errors[self.anchors(options)]
        errors -= hopeful * COST_DOUBT * self._running[options]
        return np.where(np.isnan(self._cost_errors[options]), costs + errors, costs)

    def _keep(self, options: Ints, terms: np.ndarray) -> None:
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
        return np.concatenate(self._in_batches(compute, families, levels, sampled))

    def _in_batches(
        self,
        compute: Callable[[Options], Found],
        families: Ints,
        levels: Ints,
        sampled: bool = False,
    ) -> list[Found]:
        space, search = self.space, self.search
        starts = space.members_of(families)[0]
        size = CELLS_PER_BATCH * len(families) // (len(levels) * len(space.positions)) + 1
        size = int(np.clip(len(families) // SAMPLED_PARTS, *SAMPLED_BATCH)) if sampled else size
        firsts = range(0, len(families), size)

        def batch(first: int) -> Found:
            if first:
                raise_if_cut_short()
            end = min(first + size, len(families))
            return compute(space.options(families[first:end], levels[starts[first] : starts[end]]))

        return [*in_threads(batch, firsts, min(search.jobs, len(firsts)))]

    def terms_of(self, options: Ints) -> np.ndarray:
        """[..., row, width]. Options that lack their terms are scored."""
        self.score(options.ravel())
        return self._terms[self._slots[options]]

    def anchors(self, options: Ints) -> Ints:
        """For each of these, the scored option of its family that is most like it."""
        self._anchors[self._stale[self.families]] = -1
        self._stale[:] = False
        wanted = np.unique(options[self._anchors[options] < 0])
        if not len(wanted):
            return self._anchors[options]
        changed = np.bincount(self.families[wanted], minlength=len(self.space)) > 0
        stale = np.union1d(wanted, np.flatnonzero(changed[self.families] & self.scored))
        stale = stale[np.argsort(self.families[stale], kind="stable")]
        groups = np.split(stale, np.flatnonzero(np.diff(self.families[stale])) + 1)
        sizes = np.diff(self.space.starts)[changed] * [len(group) for group in groups]
        points = np.split(self._coordinates(self.levels(stale)), sizes.cumsum()[:-1])
        for group, lines in zip(groups, points, strict=True):
            scored = np.flatnonzero(self._slots[group] >= 0)
            if len(scored) > 1:
                own = lines.reshape(len(group), -1)
                scored = scored[np.abs(own[:, None] - own[scored]).sum(axis=-1).argmin(axis=1)]
            self._anchors[group] = group[scored]
        return self._anchors[options]

    def _coordinates(self, levels: Ints) -> Floats:
        """For the distance between options. In a pool the total matters more than who holds it."""
        space = self.space
        weights = np.append(DEEPER ** (space.depths - space.lends), 0.5)
        if not space.pools:
            return np.asarray(levels * weights)
        totals = levels[:, :-1].sum(axis=1) * DEEPER ** space.depths[space.lends].max()
        return np.column_stack([space.in_order(levels) * weights, totals])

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
