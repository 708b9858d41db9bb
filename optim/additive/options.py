"""A path table with what each option costs and what it loads on each row."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from evaluators.protocols import PathTable, StockRanges, chained, joined
from optim.additive.goals import Rows
from optim.additive.kernels import best_response, nearest_picks
from optim.additive.sites import SiteTree
from optim.additive.sums import sums_by
from problems.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Options:
    """The choices for a set of items. *Picks* are one option for each step."""

    tree: SiteTree
    table: PathTable
    groups: Ints  # group g has the steps groups[g]:groups[g + 1]
    items: Ints  # [step]
    positions: Ints
    follows: Ints
    counted: Bools  # False where a group only repeats a fixed sub-assembly of another

    @classmethod
    def of(cls, tree: SiteTree, layout: StockRanges, table: PathTable, counted: Bools) -> "Options":
        members, positions, follows = layout.steps
        groups = layout.starts * len(tree.sites)
        return cls(tree, table, groups, layout.items[members], positions, follows, counted[members])

    def __add__(self, other: "Options") -> "Options":
        follows = np.where(other.follows < 0, -1, other.follows + len(self.items))
        return Options(
            self.tree,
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

    def per_step(self, prices: Floats) -> Floats:
        """From prices [item, position] to what a unit costs at each step, twins included."""
        return (prices * self.tree.copies)[self.items, self.positions] * self.counted

    @cached_property
    def unit_costs(self) -> Floats:
        return self.per_step(self.tree.prices)

    def cells(self, values: np.ndarray) -> np.ndarray:
        """From a value for each step to an array [item, position]."""
        cells = np.zeros(self.tree.lowest.shape, np.promote_types(values.dtype, np.int64))
        cells[self.items[self.counted], self.positions[self.counted]] = values[self.counted]
        return cells

    def stock(self, picks: Ints) -> Ints:
        return self.cells(self.table.levels[picks])

    def picks(self, stock: Ints) -> Ints:
        """The picks that come nearest to a plan [item, position]."""
        table, wanted = self.table, stock[self.items, self.positions]
        return nearest_picks(table.slots, table.starts, table.levels, self.follows, wanted)

    def losses(self, picks: Ints) -> Floats:
        """The loss at each position."""
        losses = self.table.losses[picks] * self.counted
        return sums_by(self.positions, losses, len(self.tree.sites))


@dataclass
class Program:
    """Options under rows: first the goal's, then one for each site limit."""

    options: Options
    rows: Rows
    allowances: Floats = field(init=False)
    # [term, step]: the row that a term counts in, or -1. Term 0 is the loss, the rest are sizes.
    targets: Ints = field(init=False)
    factors: Floats = field(init=False)

    def __post_init__(self) -> None:
        options, rows, limits = self.options, self.rows, self.options.tree.limits
        self.allowances = np.append(rows.allowances, [limit.capacity for limit in limits])
        terms = np.ones(len(options.tree.sites), np.int64)
        most = np.bincount([limit.position for limit in limits], minlength=1).max() if limits else 0
        self.targets = np.full((1 + most, len(options.items)), -1)
        self.factors = np.zeros(self.targets.shape)
        self.targets[0] = rows.row_of[options.positions]
        self.factors[0] = rows.coefficients[options.positions]
        for row, limit in enumerate(limits, len(rows.allowances)):
            term, here = terms[limit.position], options.positions == limit.position
            self.targets[term, here], self.factors[term, here] = (
                row,
                limit.sizes[options.items[here]],
            )
            terms[limit.position] += 1
        self.factors *= options.counted

    def respond(
        self, prices: Floats, unit_costs: Floats | None = None, reduced: Floats | None = None
    ) -> tuple[Ints, float]:
        """The best picks at the rows' prices, and their Lagrangian bound on `cost`."""
        options, table = self.options, self.options.table
        charges = np.append(prices, 0.0)[self.targets] * self.factors
        units = (options.unit_costs if unit_costs is None else unit_costs) + charges[1:].sum(axis=0)
        picks, total = best_response(
            table.slots, table.starts, table.levels, table.losses, options.follows,
            units, charges[0], options.scratch, np.empty(0) if reduced is None else reduced,
        )  # fmt: skip
        return picks, total - float(prices @ self.allowances)

    def cost(self, picks: Ints) -> float:
        """The price of all the stock, owned or not."""
        return float(self.options.unit_costs @ self.options.table.levels[picks])

    def outlay(self, picks: Ints) -> float:
        """The price of the stock above the least allowed."""
        return max(self.cost(picks) - self.options.tree.least_cost, 0.0)

    def loads(self, picks: Ints) -> Floats:
        table, amounts = self.options.table, self.factors.copy()
        amounts[0] *= table.losses[picks]
        if len(amounts) > 1:
            amounts[1:] *= table.levels[picks]
        return sums_by(self.targets.ravel(), amounts.ravel(), len(self.allowances))

    def fits(self, picks: Ints) -> bool:
        return bool((self.loads(picks) <= self.allowances * (1 + 1e-11)).all())

    def tally(self, steps: Ints, picks: Ints, owners: Ints, rows: Ints) -> tuple[Floats, Floats]:
        """The cost [owner] and the loads [owner, row] of options that belong to rising owners."""
        table, count, width = self.options.table, owners[-1] + 1, len(rows) + 1
        column = np.full(len(self.allowances) + 1, len(rows))
        column[rows] = np.arange(len(rows))
        levels, loads = table.levels[picks], np.zeros(count * width)
        for term, (targets, factors) in enumerate(zip(self.targets, self.factors, strict=True)):
            amounts = factors[steps] * (levels if term else table.losses[picks])
            loads += np.bincount(owners * width + column[targets[steps]], amounts, len(loads))
        costs = sums_by(owners, self.options.unit_costs[steps] * levels, count)
        return costs, loads.reshape(count, width)[:, :-1]
