"""Path tables: complete for a family where that is affordable, and else a moving window."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evaluators.protocols import Losses, PathTable, StockRanges, chained, joined
from evaluators.shortages import floor_tolerances
from evaluators.stopping import in_threads
from optim.interface import Search
from optim.search.path_kernels import best_response, nearest_picks
from optim.search.space import SearchSpace
from optim.search.windows import Round, schedule
from problems.arrays import Bools, Floats, Ints

TABLE_WORK = 2e7  # estimated options in all complete tables together, and each family's extra
TABLE_WORK_PER_FAMILY = 8e3
BESIDE_WINDOWS = 0.02  # share of TABLE_WORK left then, since each round goes through all tables
STEPS_PER_TASK = 10_000
ECHELONS_AT_ONCE = 3
LEAST_TOLERANCE = 1e-14
# An uncertain rate has a longer tail at each echelon than its variance tells, and a network's table
# is the sum of those at several rates.
LONGER_TAIL, SUMMED_TABLES = 1.5, 3


@dataclass(frozen=True)
class Paths:
    """A path table with the item and position of each step. *Picks* are an option for each step."""

    space: SearchSpace
    table: PathTable
    groups: Ints  # group g has the steps groups[g]:groups[g + 1]
    items: Ints  # [step]
    positions: Ints
    follows: Ints
    counted: Bools  # False where a group only repeats a fixed sub-assembly of another

    def __add__(self, other: "Paths") -> "Paths":
        follows = np.where(other.follows < 0, -1, other.follows + len(self.items))
        return Paths(
            self.space,
            joined([self.table, other.table]),
            chained([self.groups, other.groups]),
            np.append(self.items, other.items),
            np.append(self.positions, other.positions),
            np.append(self.follows, follows),
            np.append(self.counted, other.counted),
        )

    @cached_property
    def scratch(self) -> Floats:
        return np.zeros(len(self.table.levels))

    @cached_property
    def openers(self) -> Ints:
        """For each slot, the option that leads to it, or -1."""
        slots, starts = self.table.slots, self.table.starts
        steps = np.repeat(np.arange(len(self.items)), np.diff(slots))
        led = self.follows[steps]
        return np.where(led < 0, -1, starts[slots[led]] + np.arange(len(steps)) - slots[steps])

    def least(self, unit_costs: Floats, losses: Floats, reduced: Floats | None = None) -> float:
        """The least total of unit_cost [step] x level + loss [option] that any picks have."""
        table, reduced = self.table, np.empty(0) if reduced is None else reduced
        return best_response(
            table.slots, table.starts, table.levels, losses, self.follows,
            unit_costs, np.ones(len(unit_costs)), self.scratch, reduced,
        )[1]  # fmt: skip

    def meeting(self, floors: Floats | None) -> "Paths":
        """Without the options that lead to a fill rate below its floor [item, position].

        Where all of a group's do, as they may in a window, those that come closest are kept.
        """
        table = self.table
        if floors is None or table.fill_rates is None:
            return self
        misses = np.repeat(self.per_step(floors), np.diff(table.starts[table.slots]))
        misses, reduced = np.maximum(misses - table.fill_rates, 0), np.empty(len(misses))
        self.least(np.zeros(len(self.items)), misses, reduced)
        kept, opened = reduced == 0, np.ones(len(self.openers), bool)
        while (opened != (still := kept[self.openers] | (self.openers < 0))).any():
            opened = still
            kept &= np.repeat(opened, np.diff(table.starts))
        counts = np.add.reduceat(kept, table.starts[:-1], dtype=np.int64)[opened]
        slots, starts = np.append(0, opened.cumsum())[table.slots], np.append(0, counts.cumsum())
        return replace(self, table=PathTable(slots, starts, table.levels[kept], table.losses[kept]))

    def per_step(self, values: np.ndarray) -> Floats:
        """From values [item, position] to one for each step."""
        return values[self.items, self.positions] * self.counted

    def stock(self, picks: Ints) -> Ints:
        stock, counted = np.zeros_like(self.space.lowest), self.counted
        stock[self.items[counted], self.positions[counted]] = self.table.levels[picks[counted]]
        return stock

    def picks(self, stock: Ints) -> Ints:
        """The picks that come nearest to a stock [item, position]."""
        table, wanted = self.table, stock[self.items, self.positions]
        return nearest_picks(table.slots, table.starts, table.levels, self.follows, wanted)


class PathTables:
    """Tables whose levels end where more stock cannot save `tolerances` [item] of loss."""

    def __init__(
        self, space: SearchSpace, losses: Losses, tolerances: Floats, search: Search
    ) -> None:
        self.space, self.losses, self.search = space, losses, search
        if space.floored.any():
            tolerances = np.minimum(tolerances, floor_tolerances(space.problem))
        self.tolerances = np.maximum(tolerances, LEAST_TOLERANCE)
        self._floors: Floats | None = None
        families = space.problem.families
        work = table_work(space, losses, self.tolerances)
        order = np.argsort(work, kind="stable")
        excess = (work[order] - TABLE_WORK_PER_FAMILY).cumsum()
        large = np.empty(len(work), bool)
        large[order] = excess > TABLE_WORK * (1 if excess[-1] <= TABLE_WORK else BESIDE_WINDOWS)
        self.complete: Paths | None = None
        if not large.all():
            whole = Round.of([list(families[f][::-1]) for f in np.flatnonzero(~large)])
            low, high = space.lowest[whole.items], space.highest[whole.items]
            self.complete = self._tabulate(whole, low, high, np.ones_like(low))
        self._unpruned = self.complete
        windowed = [families[f] for f in np.flatnonzero(large)]
        turns = schedule(space.problem, windowed) if windowed else []
        tiers = range(max(space.depths.max() + 2 - ECHELONS_AT_ONCE, 1))
        self.rounds = [(turn, tier) for tier in tiers for turn in turns]

    def require(self, floors: Floats | None) -> None:
        """From now on, offer only the options that meet these floors [item, position]."""
        if floors is not self._floors and self._unpruned is not None:
            self.complete = self._unpruned.meeting(floors)
        self._floors = floors

    def around(self, index: int, centre: Ints, strides: Ints) -> Paths:
        """The complete tables, and the windows of one round around a stock [item, position]."""
        space, (turn, tier) = self.space, self.rounds[index]
        last = np.zeros(len(turn.items), bool)
        last[turn.starts[1:] - 1] = True
        moving = np.add.reduceat(turn.free, turn.starts[:-1], dtype=int)
        alone = np.repeat(moving == 1, np.diff(turn.starts))
        widths = np.where(last[:, None] & space.leaves, 4, 1 + alone[:, None]) * turn.free[:, None]
        widths *= (space.depths >= tier) & (space.depths < tier + ECHELONS_AT_ONCE)
        centre, strides = centre[turn.items], strides[turn.items]
        low = centre - strides * np.minimum(widths, (centre - space.lowest[turn.items]) // strides)
        high = np.minimum(centre + strides * widths, space.highest[turn.items])
        windows = self._tabulate(turn, low, high, strides).meeting(self._floors)
        return windows if self.complete is None else self.complete + windows

    def _tabulate(self, turn: Round, low: Ints, high: Ints, strides: Ints) -> Paths:
        space, groups = self.space, len(turn.starts) - 1
        windows = low.copy(), high.copy(), strides.copy()  # contiguous, as the kernel is compiled
        tolerances = self.tolerances[turn.items]
        ranges = StockRanges(
            space.sites, space.parents, turn.starts, turn.items, *windows, tolerances
        )
        tasks = min(max(low.size // STEPS_PER_TASK, 2 if low.size > 2000 else 1), groups)
        parts = [ranges.part(k * groups // tasks, (k + 1) * groups // tasks) for k in range(tasks)]
        table = joined([*in_threads(self.losses.tabulate, parts, min(self.search.jobs, tasks))])
        members, positions, follows = ranges.steps
        firsts, items = turn.starts * len(space.sites), turn.items[members]
        return Paths(space, table, firsts, items, positions, follows, turn.counted[members])


def table_work(space: SearchSpace, losses: Losses, tolerances: Floats) -> Floats:
    """About how many options each family's complete table has, weighted by their length."""
    spreads = losses.spreads()[:, None]
    means = losses.pipelines(space.lowest[:, space.positions])[:, space.sites] / spreads + 1e-100
    digits = np.maximum(-np.log(tolerances), 1)[:, None]
    useful = spreads * (means + np.sqrt(digits * means) + digits / np.log(math.e + digits / means))
    problem = space.problem
    uncertain = (problem.column("rate_cv")[:, :1] + problem.common_cv > 0) & (len(space.sites) > 1)
    useful *= LONGER_TAIL**uncertain
    levels = np.clip(useful, space.lowest, space.highest) - space.lowest + 1
    paths = np.add.reduceat(np.log(levels[space.members]), space.starts[:-1])
    for position in range(1, len(space.sites)):
        paths[:, position] += paths[:, space.parents[position]]
    lengths = np.maximum.reduceat(means[space.members], space.starts[:-1])
    tables = SUMMED_TABLES ** np.logical_or.reduceat(uncertain[space.members], space.starts[:-1])
    return (tables * np.exp(np.minimum(paths, 100)) * (1 + lengths / 30)).sum(axis=1)
