"""The quick way to generate options: every family's best stock, from a steady-state model.

At given multipliers each family takes the stock of least cost plus multiplier x loss. This is
marginal analysis on its convex hull (Sherbrooke, 1968), with every depot level considered.
"""

from dataclasses import dataclass

import numpy as np

from evaluators.evaluation import ROUNDING
from evaluators.protocols import FLOOR_PRECISION, Losses
from optim.interface import Search
from optim.knapsack.multipliers import STEP_PRECISION, Steps, best_multipliers
from optim.search.path_knapsack import MOST_ROWS, PathKnapsack, PathRows, sums_by
from optim.search.path_tables import LEAST_TOLERANCE, PathTables
from optim.search.space import SearchSpace
from problems.arrays import Floats, Ints

WORK = 3e8  # options gone through in one search for multipliers
FOLLOWING_SWEEPS = 25  # of all rounds, while windows follow the multipliers
EXCHANGE_SWEEPS = 6
RESETTLING = 15  # trials of multipliers after the windows have moved
WORTHWHILE = 5e-4  # relative saving that justifies another sweep
# A limit on the investment pulls against every row of the SLA, and its load changes little with its
# multiplier. Proportional steps would seem settled far too soon, so cutting planes must follow.
FINER_FOR_MONEY = 40
RESTARTS = (2.0, 5.0)  # logarithms of markups on the first multipliers


@dataclass(frozen=True)
class Proposal:
    stock: Ints  # [item, position]
    multipliers: Floats  # [row]
    bound: float | None  # on the outlay, by these multipliers, if the tables are complete


class PathSearch:
    """Keeps tables, multipliers and windows from one set of rows to the next."""

    def __init__(self, space: SearchSpace, losses: Losses, search: Search) -> None:
        self.space, self.losses, self.search = space, losses, search
        self.prices = space.prices + space.nominal_prices
        most = np.column_stack([space.highest, np.ones(len(space.highest), np.int64)])
        ample = space.options(np.arange(len(space)), most[space.members])
        self.least_losses = np.zeros((len(space), len(space.sites)))  # [family, position]
        self.least_losses[:, space.positions[space.problem.operating]] = losses.of(ample)
        self.pipelines = losses.pipelines(most[:, space.positions])[:, space.sites]
        self._deviations = np.sqrt(self.pipelines * losses.spreads()[:, None])
        # With few items one unit is a large step, and cheap stock may be worth much more.
        self._headroom = 10 + 1e5 / len(space) ** 2
        self.tables: PathTables | None = None
        self._floors: Floats | None = None
        self._ceiling = 0.0  # the tables hold every level worth its price up to this cost of loss
        self._offsets: Floats | None = None  # of the last multipliers from their first guess
        self._centre: Ints | None = None  # of the windows

    def require(self, floors: Floats) -> None:
        """Propose only stock whose fill rates come within a hair of these floors [item, position].

        That hair is what levels beyond the tables could add, so a bound holds for those too.
        """
        space = self.space
        levels = (space.depths + 1) * np.diff(space.starts)[space.family_of, None]
        self._floors = floors - FLOOR_PRECISION * (1 - floors) * levels

    def overruns_a_limit(self) -> bool:
        """Whether all stock that meets the floors overruns some one limit, by complete tables."""
        if self.tables is None or self.tables.rounds or (paths := self.tables.complete) is None:
            return False
        none = np.zeros(len(paths.scratch))
        for limit in self.space.limits:
            sizes = limit.sizes
            if limit.position is not None:
                sizes = np.outer(sizes, np.arange(len(self.space.sites)) == limit.position)
            if paths.least(paths.per_step(sizes), none) > limit.capacity * (1 + ROUNDING):
                return True
        return False

    def solve(self, rows: PathRows, near: Ints | None = None, effort: float = 1.0) -> Proposal:
        """The cheapest stock found that fits the rows. Windows start from the stock `near`."""
        self._centre = self._centre if near is None else near
        knapsack, steps = self.relax(rows)
        picks, bound = self._close(rows, knapsack, steps, effort)
        assert self.tables is not None
        if not self.tables.rounds:
            return Proposal(knapsack.paths.stock(picks), steps.multipliers, self.outlay(bound))
        stock, misfit = self._exchange_in_windows(rows, steps, knapsack, picks, effort)
        # Far below a long pipeline one unit gains nothing, so a window that sinks there stays.
        for offset in RESTARTS:
            if not misfit or self.space.limits or self.search.cut_short():
                break
            self._centre, self._offsets = None, np.full(len(rows.rhs), offset)
            knapsack, steps = self.relax(rows)
            picks = self._close(rows, knapsack, steps, effort)[0]
            stock, misfit = self._exchange_in_windows(rows, steps, knapsack, picks, effort)
        return Proposal(stock, steps.multipliers, None)

    def respond(self, rows: PathRows, near: Ints, precision: float) -> Proposal:
        """Each family's own best stock at multipliers that roughly fit the rows."""
        self._centre = near
        knapsack, steps = self.relax(rows, precision)
        picks = knapsack.respond(steps.multipliers)[0]
        if knapsack.overrun(picks)[len(rows.rhs) :].any():
            picks = knapsack.close_gap(steps.multipliers, self.search, effort=0)[0]
        return Proposal(knapsack.paths.stock(picks), steps.multipliers, None)

    def least_loads(self, rows: PathRows) -> Floats:
        loads = (rows.factors * self.least_losses).sum(axis=0)
        return sums_by(rows.row_of, loads, len(rows.rhs))

    def steps_for(self, rows: PathRows) -> Steps:
        """At the optimum an item's loss at a site is worth a fair part of one unit's price.

        With a long pipeline, it is worth as many units as its standard deviation.
        """
        space, least = self.space, self.least_loads(rows)
        units = np.maximum(3 * self._deviations[:, space.served].mean(axis=1), 1)
        worth = self.prices.mean(axis=1) @ units
        sites = sums_by(rows.row_of, space.copies, len(least))
        guess = np.append(
            0.3 * worth * sites / np.maximum(rows.rhs - least, 1e-12),
            np.where(self.space.on_money, 1, 1e-3) * worth / np.maximum(space.capacities, 1e-9),
        )
        least = np.append(least, np.zeros(len(space.limits)))
        return Steps(guess, least, np.append(rows.rhs, space.capacities), self._offsets)

    def relax(
        self, rows: PathRows, precision: float = STEP_PRECISION
    ) -> tuple[PathKnapsack, Steps]:
        """Find the multipliers, on tables that reach far enough for them."""
        steps = self.steps_for(rows)
        while True:
            needed = self._dearest_loss(rows, steps.multipliers)
            if self.tables is None or (self._extensible and needed * 2 > self._ceiling):
                self.search.progress("tables", 0.0)
                self.tables, self._ceiling = None, needed * self._headroom  # frees the old first
                cheapest = (self.space.least_prices + self.space.nominal_prices).min(axis=1)
                tolerances = cheapest / self._ceiling
                self.tables = PathTables(self.space, self.losses, tolerances, self.search)
            self.tables.require(self._floors)
            knapsack = self._follow_multipliers(self.tables, rows, steps, precision)
            self._settle(knapsack, steps, precision)
            covered = self._dearest_loss(rows, steps.multipliers) * 2 <= self._ceiling
            if covered or not self._extensible or self.search.cut_short():
                break
        self._offsets = steps.offsets.clip(-5, 5)
        return knapsack, steps

    @property
    def _extensible(self) -> bool:
        return self.tables is not None and self.tables.tolerances.max() > LEAST_TOLERANCE

    def _settle(
        self, knapsack: PathKnapsack, steps: Steps, precision: float, most: int = 200
    ) -> None:
        if len(steps.rhs):
            trials = min(max(int(WORK / len(knapsack.paths.scratch)), 25), most)
            trials = trials if len(steps.rhs) <= MOST_ROWS else min(trials, 60)
            if self.space.on_money.any() and len(steps.rhs) <= MOST_ROWS:
                trials, precision = most, precision / FINER_FOR_MONEY
            stop = self.search.cut_short
            steps.go_to(
                best_multipliers(knapsack.outcome, steps.rhs, steps, precision, trials, stop)
            )

    def _dearest_loss(self, rows: PathRows, multipliers: Floats) -> float:
        """The most that a unit of loss costs at any one site."""
        costs = np.append(multipliers[: len(rows.rhs)], 0.0)[rows.row_of] * rows.factors
        costs = costs if rows.penalties is None else costs + rows.penalties
        return max(float((costs.max(axis=0) / self.space.copies).max()), 1e-100)

    def _close(
        self, rows: PathRows, knapsack: PathKnapsack, steps: Steps, effort: float
    ) -> tuple[Ints, float]:
        """The picks, and the Lagrangian bound less what levels beyond the tables could save."""
        assert self.tables is not None
        space = self.space
        picks, bound = knapsack.close_gap(steps.multipliers, self.search, effort=effort)
        if space.nominal_prices.any():
            at_real_prices = PathKnapsack(knapsack.paths, rows, nominal=False)
            bound = at_real_prices.respond(steps.multipliers)[1]
        at_stake = self._dearest_loss(rows, steps.multipliers) * self.tables.tolerances[:, None]
        unseen = np.maximum(at_stake - space.least_prices, 0) * (space.highest > space.lowest)
        return picks, bound - float(unseen.sum(axis=0) @ space.copies)

    def outlay(self, cost: float) -> float:
        """From a cost above the least stock to what the stock costs to buy."""
        space = self.space
        least = space.outlays(np.arange(len(space.lowest)), space.bounds[0]).sum()
        return float(least + cost)

    def _follow_multipliers(
        self, tables: PathTables, rows: PathRows, steps: Steps, precision: float
    ) -> PathKnapsack:
        """Move the windows to their best responses while the multipliers adjust, until few move."""
        if not tables.rounds:
            assert tables.complete is not None
            return PathKnapsack(tables.complete, rows)
        space, count = self.space, len(rows.rhs)
        if self._centre is None:
            first = np.round(self.pipelines + self._deviations)
            self._centre = np.clip(first, space.lowest, space.highest).astype(np.int64)
        centre, spans = self._centre, self._deviations / 2
        for sweep in range(FOLLOWING_SWEEPS if precision <= STEP_PRECISION else 2):
            self.search.progress("multipliers", sweep / FOLLOWING_SWEEPS)
            before, strides = centre, np.maximum(spans, 1).astype(np.int64)
            for index in range(len(tables.rounds)):
                knapsack = PathKnapsack(tables.around(index, centre, strides), rows)
                picks = knapsack.respond(steps.multipliers)[0]
                self._centre = centre = knapsack.paths.stock(picks)
                steps.take(knapsack.loads(picks), longest=0.5)
                if self.search.cut_short():
                    return knapsack
            moved = centre != before
            spans *= np.where(moved.any(axis=1), 0.85, 0.5)[:, None]
            worth = steps.multipliers[:count] * rows.rhs
            balanced = np.abs(steps.overruns[:count]).clip(max=1) @ worth <= 0.05 * worth.sum()
            if moved.mean() < 0.01 and strides.max() == 1 and (sweep > 5 or balanced):
                break
        return knapsack

    def _exchange_in_windows(
        self, rows: PathRows, steps: Steps, knapsack: PathKnapsack, picks: Ints, effort: float
    ) -> tuple[Ints, bool]:
        """The best stock, and whether it overruns a row."""
        assert self.tables is not None
        stock, rank = knapsack.paths.stock(picks), knapsack.rank(picks)
        for sweep in range(EXCHANGE_SWEEPS):
            self.search.progress("exchanges", sweep / EXCHANGE_SWEEPS)
            before = rank
            for index in range(len(self.tables.rounds)):
                if not rank[0] and (self.search.cut_short() or effort < 1):
                    break
                knapsack = PathKnapsack(self.tables.around(index, stock, np.ones_like(stock)), rows)
                if not rank[0]:
                    self._settle(knapsack, steps, STEP_PRECISION, RESETTLING)
                picks = knapsack.close_gap(steps.multipliers, self.search, stock, effort)[0]
                if rank[0] or knapsack.rank(picks) < rank:
                    stock, rank = knapsack.paths.stock(picks), knapsack.rank(picks)
            if not before[0] and before[1] - rank[1] <= WORTHWHILE * rank[1]:
                break
        self._centre = stock
        return stock, rank[0]
