"""The option tables: complete for a family where that is affordable, else a moving window."""

import numpy as np
from joblib import Parallel, delayed

from evaluators.protocols import Losses, StockRanges, joined
from optim.additive.options import Options
from optim.additive.rounds import Round, schedule
from optim.additive.sites import SiteTree
from problems.arrays import Ints

TABLE_WORK = 2e7  # estimated options in all complete tables together, and each family's extra
TABLE_WORK_PER_FAMILY = 8e3
BESIDE_WINDOWS = 0.02  # share of TABLE_WORK left then, since each round prices all tables again
STEPS_PER_TASK = 10_000
ECHELONS_AT_ONCE = 3
LEAST_TOLERANCE = 1e-14


class Catalogue:
    """Tables that hold every level worth its price while no site's loss costs above `ceiling`."""

    def __init__(self, tree: SiteTree, losses: Losses, ceiling: float, jobs: int) -> None:
        self.tree, self.losses, self.ceiling, self.jobs = tree, losses, ceiling, jobs
        self.tolerances = np.maximum(tree.prices.min(axis=1) / ceiling, LEAST_TOLERANCE)
        families, large = tree.problem.families, self._too_large()
        self.fixed: Options | None = None
        if not large.all():
            whole = Round.of([list(families[f][::-1]) for f in np.flatnonzero(~large)])
            low, high = tree.lowest[whole.items], tree.highest[whole.items]
            self.fixed = self._tabulate(whole, low, high, np.ones_like(low))
        windowed = [families[f] for f in np.flatnonzero(large)]
        self.windowed = np.zeros(len(tree.lowest), bool)  # [item]
        self.windowed[[item for family in windowed for item in family]] = True
        turns = schedule(tree.problem, windowed) if windowed else []
        bands = range(max(tree.depths.max() + 2 - ECHELONS_AT_ONCE, 1))
        self.rounds = [(turn, band) for band in bands for turn in turns]

    def around(
        self, index: int, centre: Ints, strides: Ints, highest: Ints | None = None
    ) -> Options:
        """The complete tables, and the windows of one round around a plan [item, position]."""
        if not self.rounds:
            assert self.fixed is not None
            return self.fixed
        tree, (turn, band) = self.tree, self.rounds[index]
        last = np.zeros(len(turn.items), bool)
        last[turn.starts[1:] - 1] = True
        alone = np.repeat(
            np.add.reduceat(turn.free, turn.starts[:-1], dtype=int) == 1, np.diff(turn.starts)
        )
        widths = np.where(last[:, None] & tree.leaves, 4, 1 + alone[:, None]) * turn.free[:, None]
        widths *= (tree.depths >= band) & (tree.depths < band + ECHELONS_AT_ONCE)
        centre, strides = centre[turn.items], strides[turn.items]
        low = centre - strides * np.minimum(widths, (centre - tree.lowest[turn.items]) // strides)
        highest = tree.highest if highest is None else highest
        high = np.minimum(centre + strides * widths, highest[turn.items])
        windows = self._tabulate(turn, low, high, strides)
        return windows if self.fixed is None else self.fixed + windows

    def only(self, stock: Ints) -> Options:
        """The table that holds one plan [item, position]."""
        whole = Round.of([list(family[::-1]) for family in self.tree.problem.families])
        levels = stock[whole.items]
        return self._tabulate(whole, levels, levels, np.ones_like(levels))

    def _tabulate(self, turn: Round, low: Ints, high: Ints, strides: Ints) -> Options:
        tree = self.tree
        windows = low.copy(), high.copy(), strides.copy()  # contiguous, as the kernel is compiled
        tolerances = self.tolerances[turn.items]
        layout = StockRanges(
            tree.sites, tree.parents, turn.starts, turn.items, *windows, tolerances
        )
        groups = len(turn.starts) - 1
        tasks = min(max(low.size // STEPS_PER_TASK, self.jobs if low.size > 2000 else 1), groups)
        parts = [layout.part(k * groups // tasks, (k + 1) * groups // tasks) for k in range(tasks)]
        if min(self.jobs, tasks) == 1:
            tables = [self.losses.tabulate(part) for part in parts]
        else:
            run = Parallel(min(self.jobs, tasks), prefer="threads", require="sharedmem")
            tables = run(delayed(self.losses.tabulate)(part) for part in parts)
        return Options.of(tree, layout, joined(tables), turn.counted)

    def _too_large(self) -> np.ndarray:
        """Families whose complete tables would not fit once those of all smaller ones are made."""
        tree, families = self.tree, self.tree.problem.families
        means = self.losses.pipelines(tree.lowest[:, tree.positions])[:, tree.sites] + 1e-100
        digits = np.maximum(-np.log(self.tolerances), 1)[:, None]
        useful = means + np.sqrt(digits * means) + digits / np.log(np.e + digits / means)
        levels = np.clip(useful, tree.lowest, tree.highest) - tree.lowest + 1
        turn = Round.of([list(family) for family in families])
        paths = np.add.reduceat(np.log(levels[turn.items]), turn.starts[:-1])
        for position in range(1, len(tree.sites)):
            paths[:, position] += paths[:, tree.parents[position]]
        lengths = np.maximum.reduceat(means[turn.items], turn.starts[:-1])
        work = (np.exp(np.minimum(paths, 100)) * (1 + lengths / 30)).sum(axis=1)
        order = np.argsort(work, kind="stable")
        excess = (work[order] - TABLE_WORK_PER_FAMILY).cumsum()
        large = np.empty(len(work), bool)
        large[order] = excess > TABLE_WORK * (1 if excess[-1] <= TABLE_WORK else BESIDE_WINDOWS)
        return large
