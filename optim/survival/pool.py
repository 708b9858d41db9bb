"""The options found so far for every family, and the plans made of them."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed

from evaluators.guide import Guide
from evaluators.separable import SurvivalTerms
from optim.interface import Search
from optim.survival.lattice import Lattice
from problems import Allocation
from problems.arrays import Floats, Ints

NEGLIGIBLE = 1e-9  # a family that is down less than this needs no more stock
BATCH = 4  # options of one family that a thread scores in a row, while its sample is at hand
DEEPER = 3.0  # a unit further down the tree changes the shape of the down time more


@dataclass(frozen=True, eq=False)
class Plan:
    """One scored option for each family."""

    picks: Ints
    totals: np.ndarray  # [row, width]
    investment: float
    usage: Floats  # [site limit]


class Pool:
    """Options are numbered as they are found. The guide sizes all up; the model scores some."""

    def __init__(
        self,
        lattice: Lattice,
        model: SurvivalTerms,
        guide: Guide,
        around: Allocation,
        search: Search,
    ) -> None:
        self.lattice, self.model, self.guide, self.search = lattice, model, guide, search
        self.around, problem = around, lattice.problem
        pooled = problem.sla is not None and problem.sla.scope == "pooled"
        self.rows = np.zeros(1, dtype=np.int64) if pooled else lattice.rows
        systems = problem.systems[problem.operating]
        self._to_rows = (
            (systems / systems.sum())[:, None] if pooled else np.eye(len(systems))[:, self.rows]
        )
        self.levels: list[Ints] = []
        self.terms: dict[int, np.ndarray] = {}  # of the scored options
        self._numbers: list[dict[bytes, int]] = [{} for _ in problem.families]
        self._explored: set[int] = set()
        self._stale: set[int] = set()  # families whose anchors are out of date
        # A row for each option: family, cost, then its guesses, its dents and its usage.
        self._table = np.empty((1024, 2 + 2 * len(self.rows) + len(lattice.capacities)))
        self._anchors = np.empty(1024, dtype=np.int64)

    def __len__(self) -> int:
        return len(self.levels)

    @property
    def families(self) -> Ints:
        return self._table[: len(self), 0].astype(np.int64)

    @property
    def costs(self) -> Floats:
        return self._table[: len(self), 1]

    @property
    def guesses(self) -> Floats:
        """[option, row]: -log of the long-run availability, by the guide."""
        return self._table[: len(self), 2 : 2 + len(self.rows)]

    @property
    def dents(self) -> Floats:
        """Like `guesses`, but an outage counts no further than it takes to break the contract."""
        return self._table[: len(self), 2 + len(self.rows) : 2 + 2 * len(self.rows)]

    @property
    def usage(self) -> Floats:
        return self._table[: len(self), 2 + 2 * len(self.rows) :]

    @property
    def scored(self) -> Ints:
        return np.array(sorted(self.terms), dtype=np.int64)

    def add(self, family: int, levels: Ints) -> Ints:
        """Number these distinct [option, member, class] levels, adding those that are new."""
        numbers, first = self._numbers[family], len(self)
        keys = [option.tobytes() for option in levels]
        fresh = [place for place, key in enumerate(keys) if key not in numbers]
        if fresh:
            new, lattice = levels[fresh], self.lattice
            numbers.update((keys[place], first + offset) for offset, place in enumerate(fresh))
            self.levels.extend(new)
            while len(self) > len(self._table):
                self._table = np.vstack([self._table, self._table])
                self._anchors = np.append(self._anchors, self._anchors)
            guessed = self._guessed(family, lattice.spread(new))
            columns = np.full(len(new), family), lattice.costs(family, new), *guessed
            self._table[first : len(self)] = np.column_stack([*columns, lattice.usage(family, new)])
            self._stale.add(family)
        return np.array([numbers[key] for key in keys], dtype=np.int64)

    def _guessed(self, family: int, stocks: Ints) -> tuple[Floats, Floats]:
        problem = self.lattice.problem
        dents = guesses = np.minimum(self.guide.losses(family, stocks), 50)
        if problem.sla is not None and problem.sla.measure == "survival":
            breaking = (1 - problem.levels) * (problem.sla.period or 0.0)  # an outage's length
            most = self.guide.stockouts(family, stocks) * breaking + 1e-300
            dents = -most * np.expm1(-np.minimum(guesses, 50 * most) / most)
        return guesses @ self._to_rows, dents @ self._to_rows

    def picks_of(self, stock: Ints) -> Ints:
        levels = self.lattice.levels_in
        return np.concatenate(
            [self.add(f, levels(f, stock)[None]) for f in range(len(self._numbers))]
        )

    def explore(self, picks: Ints) -> bool:
        """Add the neighbours of a plan's options. False if there were none to add."""
        before = len(self)
        for family, option in enumerate(picks.tolist()):
            if option not in self._explored:
                self._explored.add(option)
                levels = self.levels[option]
                near = self.lattice.neighbours(family, levels)
                if self._table[option, 2 : 2 + len(self.rows)].max() < NEGLIGIBLE:
                    near = near[(near < levels).any(axis=(1, 2))]
                self.add(family, near)
                self.search.raise_if_cut_short()
        return len(self) > before

    def score(self, options: Iterable[int], urgent: bool = False) -> None:
        """Have the model compute these options' terms, whatever the clock says if `urgent`."""
        wanted: dict[int, list[int]] = {}
        for option in sorted({int(option) for option in options} - self.terms.keys()):
            wanted.setdefault(int(self._table[option, 0]), []).append(option)

        def work(family: int, batch: list[int]) -> None:
            for option in batch:
                if urgent or not self.search.cut_short():
                    stock = self.lattice.spread(self.levels[option])
                    self.terms[option] = self.model.terms(family, stock, self.rows)

        tasks = [
            delayed(work)(family, own[first : first + BATCH])
            for family, own in wanted.items()
            for first in range(0, len(own), BATCH)
        ]
        if tasks:
            Parallel(min(self.search.jobs, len(tasks)), backend="threading", pre_dispatch="all")(
                tasks
            )
            self._stale.update(wanted)
            if not urgent:
                self.search.raise_if_cut_short()

    def anchors(self) -> Ints:
        """For each option, the scored option of its family that is most like it."""
        weights = DEEPER**self.lattice.depths
        for family in self._stale:
            options = np.array(list(self._numbers[family].values()))
            levels = np.array([self.levels[option] for option in options])
            scored = np.flatnonzero([option in self.terms for option in options.tolist()])
            distances = (np.abs(levels[:, None] - levels[scored]) @ weights).sum(axis=-1)
            self._anchors[options] = options[scored[distances.argmin(axis=1)]]
        self._stale.clear()
        return self._anchors[: len(self)]

    def stacked(self, options: Ints) -> np.ndarray:
        """[option, row, width] of scored options."""
        return np.array([self.terms[option] for option in options.tolist()])

    def plan(self, picks: Ints, urgent: bool = False) -> Plan:
        self.score(picks, urgent)
        totals = np.zeros_like(self.terms[picks[0]])
        for option in picks.tolist():
            totals += self.terms[option]
        return Plan(picks, totals, self.costs[picks].sum(), self.usage[picks].sum(axis=0))

    def swapped(self, plan: Plan, option: int) -> Plan:
        """The plan with one family's option changed, at the cost of that family alone."""
        family = int(self._table[option, 0])
        if option not in self.terms:
            self.score([option])
        picks, old = plan.picks.copy(), plan.picks[family]
        picks[family] = option
        return Plan(
            picks,
            plan.totals - self.terms[old] + self.terms[option],
            plan.investment - self.costs[old] + self.costs[option],
            plan.usage - self.usage[old] + self.usage[option],
        )

    def allocation(self, plan: Plan) -> Allocation:
        problem = self.lattice.problem
        stock = np.empty(problem.shape, dtype=np.int64)
        members = [item for family in problem.families for item in family]
        stock[members] = self.lattice.spread(
            np.vstack([self.levels[o] for o in plan.picks.tolist()])
        )
        return Allocation.from_array(problem, stock, repair_servers=self.around.repair_servers)
