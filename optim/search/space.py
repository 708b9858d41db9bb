"""The search space: what may be held where, at what price, and within which limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from evaluators.evaluation import charges_of
from evaluators.protocols import Options
from evaluators.shortages import floors_of
from optim.search.order_sizes import deepest_backlog, order_size_ranges
from problems import Allocation, Problem
from problems.allocation import acquisitions
from problems.arrays import Bools, Floats, Ints, depths_of, spans
from problems.useful_stock import most_useful, spreads_pool
from problems.variants import is_cut_off, with_goals

UNBOUNDED = 2**30
NOMINAL_PRICE = 1e-4  # of the lowest real price; a free item is stocked as if it cost this


@dataclass(frozen=True)
class Limit:
    """The most that the stock at one position may total, in some column such as volume.

    Without a position it limits the investment, and `movable` items add what they cost.
    """

    position: int | None
    sizes: Floats  # [item] or, without a position, [item, position]
    capacity: float


class SearchSpace:
    """A tree with one *position* for each set of sites that hold the same stock.

    A plan's *levels* are [item, position + 1]: the stock at each position, then the order size.
    A *row* is a position that operates systems or, under pooled scope, the fleet.
    """

    def __init__(
        self, problem: Problem, tied: bool = True, order_sizes: Ints | None = None
    ) -> None:
        """Like sites hold the same stock if `tied`, unless they lend to each other.

        Order sizes are searched unless given.
        """
        self.problem, column, objective = problem, problem.column, problem.objective
        # Where only the total stock counts, all sites lie on one path, so the last sees it.
        in_line = spreads_pool(problem) and objective.cost != "rate"
        pools = lending_pools(problem)
        self.positions = np.arange(len(problem.sites))
        if tied and not in_line:
            self.positions = _like_sites(problem, pools)
        self.pools = [self.positions[pool] for pool in pools]
        _, self.sites, self.copies = np.unique(self.positions, True, False, True)
        self.parents = np.append(-1, self.positions[problem.parents[self.sites[1:]]])
        self.parents = self.sites - 1 if in_line else self.parents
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
        most = np.minimum(most_useful(problem)[:, self.sites], UNBOUNDED).astype(np.int64)
        self.highest = np.maximum(most, self.lowest)
        self.order_sizes = order_size_ranges(problem, order_sizes)  # [item, (least, first, most)]
        self.fixed_order_sizes = order_sizes is not None
        self.backlog = np.minimum(deepest_backlog(problem), UNBOUNDED).astype(np.int64)
        if order_sizes is not None:
            self.backlog = np.maximum(self.backlog, order_sizes - 1 - self.highest[:, 0])
            self.lowest[:, 0] = np.maximum(self.lowest[:, 0], order_sizes - 1 - self.backlog)

        self.by_rate = objective.cost == "rate"
        self.annuity = objective.annual_rate if objective.cost == "contract" else 1.0
        self.annuity *= not objective.minimise
        # The weights in the objective of the investment, and of a model's `running_costs`.
        self.money_weight, self.running = self.annuity * (not self.by_rate), running_weight(problem)
        # The items whose owned units may move, where the money that this saves counts.
        counts = bool(self.money_weight) or objective.most_investment is not None
        self.movable = np.asarray(column("owned").any(axis=1) & (objective.redistribute and counts))
        self.redistributes = bool(self.movable.any())

        self.limits = [
            Limit(position, column(name)[:, site], capacity)
            for position, site in enumerate(self.sites.tolist())
            for name, capacity in problem.sites[site].limits.items()
        ]
        if objective.most_investment is not None:
            self.limits.append(self._investment_limit(objective.most_investment))
        self.capacities = np.array([limit.capacity for limit in self.limits], dtype=float)

        # What a new unit adds to the objective; under a cost rate, while it lies on the shelf.
        name = objective.minimise or ("holding_cost" if self.by_rate else "price")
        self.prices = column(name)[:, self.sites] * (self.annuity or 1.0)
        # What any unit adds for certain: one that may be owned elsewhere adds nothing.
        self.least_prices = self.prices * ~(self.movable & bool(self.money_weight))[:, None]
        paid = np.append(self.prices, self.money_weight * objective.move_cost * self.redistributes)
        nominal = NOMINAL_PRICE * (paid[paid > 0].min() if paid.any() else 1)
        self.nominal_prices = (self.least_prices == 0) * nominal
        self.owned = column("owned")[:, self.sites] * (not objective.minimise)  # and not counted

    def _investment_limit(self, most: float) -> Limit:
        """For the most servers. Owned units that stay in place count on both sides."""
        problem = self.problem
        prices = problem.column("price") * ~self.movable[:, None]
        servers = Allocation.from_array(problem, problem.lowest_stock).server_cost(problem)
        capacity = most - servers + float((prices * problem.column("owned")).sum())
        return Limit(None, prices[:, self.sites] * self.copies, capacity)

    def __len__(self) -> int:
        """The number of families."""
        return len(self.starts) - 1

    @property
    def merged(self) -> bool:
        return len(self.sites) < len(self.positions)

    @property
    def shares_money(self) -> bool:
        """Whether what one site holds changes what another can afford."""
        return self.redistributes or self.problem.objective.most_investment is not None

    @cached_property
    def floored(self) -> Bools:
        """Whether each family has a floor on some fill rate."""
        if not self.problem.has_floors:
            return np.zeros(len(self), bool)
        items = floors_of(self.problem).max(axis=1) > 0
        return np.logical_or.reduceat(items[self.members], self.starts[:-1])

    @cached_property
    def depths(self) -> Ints:
        return depths_of(self.parents)

    @cached_property
    def on_money(self) -> Bools:
        """Whether each limit is on the whole plan's money, and not on one position."""
        return np.array([limit.position is None for limit in self.limits], bool)

    @cached_property
    def leaves(self) -> Bools:
        return ~np.isin(np.arange(len(self.sites)), self.parents)

    @cached_property
    def lends(self) -> Bools:
        """Whether each position is a member of one of the `pools`."""
        return np.isin(np.arange(len(self.sites)), [each for pool in self.pools for each in pool])

    @cached_property
    def twins(self) -> Ints:
        """A label for each position, which like members of a pool under one parent share."""
        labels = np.arange(len(self.sites))
        if self.pools:
            classes = with_goals(self.problem, None).site_classes[self.sites]
            kinds = np.where(self.lends, (classes + 1) * len(labels) + self.parents + 1, labels)
            labels = np.unique(kinds, return_inverse=True)[1]
        return labels

    def in_order(self, levels: Ints) -> Ints:
        """These lines of levels, with the stock of each set of `twins` sorted."""
        levels = levels.copy()
        for label in np.flatnonzero(np.bincount(self.twins) > 1):
            places = np.flatnonzero(self.twins == label)
            levels[:, places] = np.sort(levels[:, places], axis=1)
        return levels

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
        """The money for the purchases and moves of each line of levels."""
        problem = self.problem
        bought, moved = acquisitions(problem, levels[:, self.positions], items)
        purchases = (problem.column("price")[items] * bought).sum(axis=1)
        return np.asarray(purchases + problem.objective.move_cost * moved.sum(axis=1))

    def _of_movable(self, items: Ints, levels: Ints) -> Floats:
        money, movable = np.zeros(len(items)), self.movable[items]
        if self.redistributes:
            money[movable] = self.investments(items[movable], levels[movable])
        return money

    def outlays(self, items: Ints, levels: Ints) -> Floats:
        """What the stock of each line of levels adds to the objective."""
        outlays = (self.least_prices[items] * (levels[:, :-1] - self.owned[items])) @ self.copies
        return outlays + self.money_weight * self._of_movable(items, levels)

    def usage(self, items: Ints, levels: Ints) -> Floats:
        """[line, limit]."""
        used = [
            (limit.sizes[items] * levels[:, :-1]).sum(axis=1) + self._of_movable(items, levels)
            if limit.position is None
            else limit.sizes[items] * levels[:, limit.position]
            for limit in self.limits
        ]
        return np.reshape(used, (len(used), len(items))).T


def lending_pools(problem: Problem) -> list[list[int]]:
    """The sites of each pool in which some member may borrow. Sufficiency cuts all off."""
    if not problem.pools or is_cut_off(problem):
        return []
    borrows = np.isfinite(problem.column("lateral_time").min(axis=0))
    return [pool for pool in map(list, problem.pools) if borrows[pool].any()]


def _like_sites(problem: Problem, pools: list[list[int]]) -> Ints:
    """The classes of like sites, with a class of its own for each member of these pools."""
    if not pools:
        return problem.site_classes
    members, classes = {site for pool in pools for site in pool}, problem.site_classes.tolist()
    return problem.split_sites([~site if site in members else c for site, c in enumerate(classes)])


def running_weight(problem: Problem) -> float:
    """The time for which the objective counts a model's `running_costs`; 0 if there are none."""
    if problem.objective.cost == "rate":
        return 1.0
    return problem.year * any(problem.column(cost).any() for cost in charges_of(problem).values())
