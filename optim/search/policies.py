"""Each item's cheapest ordering policy and base stocks, whatever the SLA, from position tables.

A policy spends known shares of the time at each inventory position of the top site, so its cost is
an average of the tables' rows (Shanker, 1977), and each base takes its best stock apart.
"""

from collections.abc import Callable

import numpy as np

from evaluators.protocols import PositionTables
from optim.interface import Search
from optim.search.space import UNBOUNDED, SearchSpace
from problems.arrays import Floats, Ints

LARGEST_TRIED = 20_000  # order size; the search takes time in proportion to its square


def cheapest_policies(
    space: SearchSpace,
    tables_of: Callable[[int], PositionTables | None],
    levels: Ints,
    search: Search,
) -> tuple[Ints, bool]:
    """The levels with each tabulated item's at its best, and whether all are proven optimal."""
    levels, proven = levels.copy(), 0
    for item, backlog in enumerate(space.backlog.tolist()):
        search.progress("ordering policies", item / len(levels))
        if search.cut_short() or not (tables := tables_of(item)):
            continue
        # Only a search of every backlog proves anything, and its answer is seldom a deep one.
        for depth in (UNBOUNDED, backlog):
            policies = _Policies(space, tables, item, depth)
            if (found := policies.cheapest()) is None:
                break
            if found[-1] <= found[0] + 1 + backlog:
                levels[item] = found
                proven += policies.proven and depth == UNBOUNDED
                break
    return levels, proven == len(levels)


class _Policies:
    """Tries every policy up to an order size, which grows until no larger one can be cheaper."""

    def __init__(self, space: SearchSpace, tables: PositionTables, item: int, depth: int) -> None:
        self.space, self.tables, self.item, self.depth = space, tables, item, depth
        self.position, self.holding = tables.position, space.prices[item]
        self.order_cost = space.problem.column("order_cost")[item, 0]
        self.smallest, size, most = space.order_sizes[item].tolist()
        self.largest, self.proven = 0, False
        self._grow(min(3 * size + 8, most))

    def cheapest(self) -> Ints | None:
        """The item's levels; None if its order size is too large to tabulate."""
        if self.largest < self.smallest:
            return None
        while True:
            cost, level, size = self._best()
            needed = self._largest_worth_trying(cost)
            complete = needed <= self.largest
            if complete or np.isinf(needed) or not self._grow(min(needed, 4 * self.largest)):
                break
        if np.isinf(cost):
            return None
        self.proven = complete and self.tables.exact(self.largest, self.lowest)
        rows = np.minimum(level - np.arange(size), self.tables.supply.ceiling) - self.lowest
        drops = self.position.drops(size)
        bases = [stocks[(drops @ costs[rows]).argmin()] for stocks, costs in self._sites[1:]]
        return np.array([level, *bases, size])

    def _largest_worth_trying(self, cost: float) -> float:
        """An order size beyond which every policy costs more than `cost`.

        If no position has a chance above 1 / M, the whole system's net stock is so spread out that
        it costs at least (M - 1) / 2 x hb / (h + b), at the lowest holding and backorder costs.
        And the mean position is at least (M - 1) / 2 above the lowest.
        """
        space, item = self.space, self.item
        if not self.position.moves or space.fixed_order_sizes:
            return self.largest
        if not self.holding[0]:
            return np.inf if self.order_cost else self.largest
        problem, most = space.problem, space.highest[item]
        backorder = problem.column("backorder_cost")[item, problem.operating].min()
        holding = self.holding[most > 0].min(initial=self.holding[0])
        spread = cost / self.holding[0] + self.tables.supply.mean_outstanding + self.depth
        if holding and backorder:
            spread = min(spread, cost / holding + cost / backorder)
        # Each visit takes the position down by one batch, so M grows at least this fast.
        rates = self.position.rates
        step = np.arange(1, len(rates) + 1) @ rates / rates.sum()
        largest = min((2 * spread + 1) * step, most[0] + 1 + self.depth)
        return largest if largest < UNBOUNDED else np.inf

    def _grow(self, size: float) -> bool:
        """Extend the search towards this order size, as far as the tables can go."""
        largest = int(min(np.ceil(size), LARGEST_TRIED))
        while largest > self.largest and not self.tables.fits(max(1 - largest, -self.depth)):
            largest = largest * 3 // 4
        if largest <= self.largest:
            return False
        self.largest, self.lowest = largest, max(1 - largest, -self.depth)
        space, self._sites = self.space, list[tuple[Ints, Floats]]()
        for place, site in enumerate(space.sites.tolist()):
            costs = self.tables.at(site, self.lowest, None)[0]
            stocks, top = np.zeros(1, np.int64), costs.shape[1] - 1
            if place:
                least, most = space.lowest[self.item, place], space.highest[self.item, place]
                stocks = np.arange(least, np.clip(top, least, most) + 1)
            columns = np.minimum(stocks, top)
            costs = costs[:, columns] + self.holding[place] * (stocks - columns)
            self._sites.append((stocks, space.copies[place] * costs))
        return True

    def _best(self) -> tuple[float, int, int]:
        from optim.search.policy_kernel import cheapest_policy

        costs = np.ascontiguousarray(np.hstack([costs for _, costs in self._sites]))
        widths = np.array([len(stocks) for stocks, _ in self._sites])
        least, most = self.space.lowest[self.item, 0], self.space.highest[self.item, 0]
        highest = np.clip(self.tables.supply.ceiling + self.largest, least, most)
        levels, found = np.arange(least, int(highest) + 1), []
        spacings = self.position.spacing(np.arange(1, self.largest + 1))
        for spacing in np.unique(spacings).tolist():
            visits = self.position.visits(self.largest, spacing)
            ordering = self.order_cost * self.position.order_rates(self.largest, spacing)
            ordering[spacings != spacing] = ordering[: self.smallest - 1] = np.inf
            slope = self.holding[0]
            found.append(
                cheapest_policy(costs, widths, self.lowest, slope, visits, ordering, levels)
            )
        return min(found)
