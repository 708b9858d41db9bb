"""The search space: what may be held where, at what price, and within which limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evaluators.protocols import Options
from optim.search.order_sizes import deepest_backlog, order_size_ranges
from problems import Allocation, Problem
from problems.arrays import Bools, Floats, Ints, spans

UNBOUNDED = 2**30
NOMINAL_PRICE = 1e-4  # of the lowest real price; a free item is stocked as if it cost this


@dataclass(frozen=True)
class Limit:
    """The most that the stock at one position may total, in some column such as volume."""

    position: int
    sizes: Floats  # [item]
    capacity: float


class SearchSpace:
    """A tree with one *position* for each set of sites that hold the same stock.

    A plan's *levels* are [item, position + 1]: the stock at each position, then the order size.
    A *row* is a position that operates systems or, under pooled scope, the fleet.
    """

    def __init__(
        self, problem: Problem, tied: bool = True, order_sizes: Ints | None = None
    ) -> None:
        """Like sites hold the same stock if `tied`. Order sizes are searched unless given."""
        self.problem, column, objective = problem, problem.column, problem.objective
        self.positions = problem.site_classes if tied else np.arange(len(problem.sites))
        _, self.sites, self.copies = np.unique(self.positions, True, False, True)
        self.parents = np.append(-1, self.positions[problem.parents[self.sites[1:]]])
        # The positions with systems, the first operating site of each, and each site's row.
        self.served, self.rows, self.row_of = np.unique(
            self.positions[problem.operating], return_index=True, return_inverse=True
        )
        self.pooled = problem.sla is not None and problem.sla.scope == "pooled"
        if self.pooled:
            self.rows, self.row_of = self.rows[:1] * 0, self.row_of * 0
        self.members = np.concatenate(problem.families)
        self.starts = np.cumsum([0, *map(len, problem.families)])
        self.family_of = np.empty_like(self.members)
        self.family_of[self.members] = np.repeat(np.arange(len(self)), np.diff(self.starts))

        self.lowest = problem.lowest_stock[:, self.sites]
        most = np.minimum(column("max_stock")[:, self.sites], UNBOUNDED).astype(np.int64)
        self.highest = np.maximum(most, self.lowest)
        self.order_sizes = order_size_ranges(problem, order_sizes)  # [item, (least, first, most)]
        self.fixed_order_sizes = order_sizes is not None
        self.backlog = np.minimum(deepest_backlog(problem), UNBOUNDED).astype(np.int64)
        if order_sizes is not None:
            self.backlog = np.maximum(self.backlog, order_sizes - 1 - self.highest[:, 0])
            self.lowest[:, 0] = np.maximum(self.lowest[:, 0], order_sizes - 1 - self.backlog)
        self.limits = [
            Limit(position, column(name)[:, site], capacity)
            for position, site in enumerate(self.sites.tolist())
            for name, capacity in problem.sites[site].limits.items()
        ]
        self.capacities = np.array([limit.capacity for limit in self.limits], dtype=float)

        # What a unit adds to the objective; under a cost rate, while it lies on the shelf.
        self.by_rate = objective.cost == "rate"
        self.annuity = objective.annual_rate if objective.cost == "contract" else 1.0
        self.prices = column("holding_cost" if self.by_rate else "price")[:, self.sites]
        self.prices *= self.annuity
        paid = self.prices[self.prices > 0]
        self.nominal_prices = (self.prices == 0) * NOMINAL_PRICE * (paid.min() if len(paid) else 1)
        self.owned = column("owned")[:, self.sites]

    def __len__(self) -> int:
        """The number of families."""
        return len(self.starts) - 1

    @property
    def merged(self) -> bool:
        return len(self.sites) < len(self.positions)

    @cached_property
    def depths(self) -> Ints:
        depths = np.zeros_like(self.parents)
        for position in range(1, len(depths)):
            depths[position] = depths[self.parents[position]] + 1
        return depths

    @cached_property
    def leaves(self) -> Bools:
        return ~np.isin(np.arange(len(self.sites)), self.parents)

    @cached_property
    def bounds(self) -> tuple[Ints, Ints]:
        """The lowest and the highest levels."""
        least, _, most = self.order_sizes.T
        return np.column_stack([self.lowest, least]), np.column_stack([self.highest, most])

    @cached_property
    def to_rows(self) -> Floats:
        """[operating site, row]: turns a figure of each site into one of each row."""
        systems = self.problem.systems[self.problem.operating]
        if self.pooled:
            return (systems / systems.sum())[:, None]
        return (np.arange(len(systems))[:, None] == self.rows) * 1.0

    def allows(self, items: Ints, levels: Ints) -> Bools:
        """For levels [..., member, position + 1], whether each member's are within its bounds."""
        low, high = self.bounds
        inside = ((levels >= low[items]) & (levels <= high[items])).all(axis=-1)
        return inside & (levels[..., -1] <= levels[..., 0] + 1 + self.backlog[items])

    def clipped(self, levels: Ints) -> Ints:
        """The nearest levels that are allowed."""
        levels = np.clip(levels, *self.bounds)
        levels[:, -1] = np.minimum(levels[:, -1], levels[:, 0] + 1 + self.backlog)
        return levels

    def levels_of(self, allocation: Allocation) -> Ints:
        stock = allocation.stock[:, self.sites]
        return self.clipped(np.column_stack([stock, allocation.order_sizes]))

    def allocation(self, levels: Ints, like: Allocation) -> Allocation:
        """The plan with these levels, and the repair servers of `like`."""
        stock, points = levels[:, self.positions], levels[:, 0] - levels[:, -1]
        return Allocation.from_array(self.problem, stock, points, like.repair_servers)

    def members_of(self, families: Ints) -> tuple[Ints, Ints]:
        """Where each of these families starts in a list of all their members, and that list."""
        starts, places = spans(self.starts[families], np.diff(self.starts)[families])
        return starts, self.members[places]

    def options(self, families: Ints, levels: Ints) -> Options:
        """As a model takes them; `levels` has a line for each member of each family in turn."""
        levels = levels.astype(np.int64)
        stock = np.ascontiguousarray(levels[:, self.positions])
        return Options(families, *self.members_of(families), stock, levels[:, -1].copy())

    def investments(self, items: Ints, levels: Ints) -> Floats:
        """What each line of levels costs to buy, as the objective counts it."""
        return (self.prices[items] * (levels[:, :-1] - self.owned[items])) @ self.copies

    def usage(self, items: Ints, levels: Ints) -> Floats:
        """[line, site limit]."""
        used = [limit.sizes[items] * levels[:, limit.position] for limit in self.limits]
        return np.reshape(used, (len(used), len(items))).T
