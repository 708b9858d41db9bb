"""One item's cheapest plans when its losses have prices, from the model's position tables."""

from functools import cached_property

import numpy as np

from evaluators.exact.tables import PositionTables
from optim.policies.goal import Goal
from optim.policies.kernel import cheapest_policies
from optim.policies.options import Option
from problems.arrays import Floats, Ints

LARGEST_ORDER = 20_000  # the search takes time in proportion to its square


class ItemSearch:
    """Tries every policy up to an order size, which grows until no larger one can be cheaper."""

    def __init__(
        self, tables: PositionTables, goal: Goal, order_size: int, fixed: bool, depth: float
    ) -> None:
        """`order_size` is a first guess, unless it is `fixed`."""
        self.tables, self.goal, self.fixed, self.depth = tables, goal, fixed, depth
        self.problem, self.item, self.position = tables.problem, tables.item, tables.position
        self.holding = self.problem.column("holding_cost")[self.item]
        self.least = self.problem.lowest_stock[self.item]
        self.most = np.maximum(self.problem.column("max_stock")[self.item], self.least)
        self.complete = False  # whether the last search ruled out all larger order sizes
        self.largest = 0
        if not self.position.moves:
            order_size = 1
        elif self.holding[0] and not fixed:
            order_size = 3 * order_size + 8
        self._grow(order_size)

    @property
    def proven(self) -> bool:
        """Whether no plan is cheaper, under the model, than the best of the last search."""
        return self.complete and self.tables.exact(self.largest, self.lowest)

    def cheapest(self, prices: Floats, count: int = 1) -> list[Option]:
        """The `count` plans of least cost plus priced losses, best first."""
        while True:
            policies = self._policies(prices, count)
            needed = self.largest if self.fixed else self._largest_worth_trying(policies[0, 0])
            self.complete = needed <= self.largest
            if self.complete or np.isinf(needed) or not self._grow(min(needed, 4 * self.largest)):
                break
        # The policies come best first, so each has fewer plans that can be among the best.
        found = [
            self._stockings(level, size, prices, count - place)
            for place, (level, size) in enumerate(policies[:, 1:].astype(int).tolist())
        ]
        plans, totals = (np.vstack(parts) for parts in zip(*found, strict=True))
        best = np.argsort(totals @ np.r_[1.0, prices], kind="stable")[:count]
        return [Option(tuple(plans[k].tolist()), totals[k, 0], totals[k, 1:]) for k in best]

    def _largest_worth_trying(self, value: float) -> float:
        """An order size beyond which every policy costs more than `value`.

        If no position has a chance above 1 / M, the whole system's net stock is so spread out that
        it costs at least (M - 1) / 2 x hb / (h + b), at the lowest holding and backorder costs.
        And the mean position is at least (M - 1) / 2 above the lowest.
        """
        if not self.position.moves:
            return 1
        backorder = self.problem.column("backorder_cost")[self.item, self.problem.operating].min()
        holding, spread = self.holding[self.most > 0].min(initial=self.holding[0]), np.inf
        if holding and backorder:
            spread = value / holding + value / backorder
        if self.holding[0]:
            outstanding = self.tables.supply.mean_outstanding
            spread = min(spread, value / self.holding[0] + outstanding + self.depth)
        # Each visit takes the position down by one batch, so M grows at least this fast.
        rates = self.position.rates
        step = np.arange(1, len(rates) + 1) @ rates / rates.sum()
        return min((2 * spread + 1) * step, self.most[0] + 1 + self.depth)

    def _grow(self, size: float) -> bool:
        """Extend the search towards this order size, as far as the tables can go."""
        largest = int(min(np.ceil(size), LARGEST_ORDER))
        while largest > self.largest and not self.tables.fits(self._lowest(largest)):
            largest = largest * 3 // 4
        if largest <= self.largest:
            return False
        self._tabulate(largest)
        return True

    def _lowest(self, largest: int) -> int:
        return int(max(1 - largest, -self.depth))

    def _tabulate(self, largest: int) -> None:
        """For each group of sites and each stock that it may hold: its cost, and a site's loss."""
        self.largest, self.lowest = largest, self._lowest(largest)
        self._groups: list[tuple[Ints, Floats, Floats]] = []
        for members in self.goal.groups:
            site = int(members[0])
            costs, losses = self.tables.at(site, self.lowest, self.goal.measure)
            stocks, top = np.zeros(1, np.int64), costs.shape[1] - 1
            if site:
                stocks = np.arange(
                    self.least[site], int(np.clip(top, self.least[site], self.most[site])) + 1
                )
            columns = np.minimum(stocks, top)
            costs = costs[:, columns] + self.holding[site] * (stocks - columns)
            self._groups.append((stocks, len(members) * costs, losses[:, columns]))

    @cached_property
    def _weights(self) -> Floats:
        """What a group's loss adds to each row of the goal."""
        weighted = self.goal.shares[self.item, :, None] * self.goal.weights
        return np.array([weighted[members].sum(axis=0) for members in self.goal.groups])

    def _policies(self, prices: Floats, count: int) -> Floats:
        charges = self._weights @ prices
        priced = [
            c + charge * loss for (_, c, loss), charge in zip(self._groups, charges, strict=True)
        ]
        costs = np.ascontiguousarray(np.hstack(priced))
        widths = np.array([table.shape[1] for table in priced])
        highest = np.clip(self.tables.supply.ceiling + self.largest, self.least[0], self.most[0])
        levels = np.arange(self.least[0], int(highest) + 1)
        order_cost = self.problem.column("order_cost")[self.item, 0]
        spacings = self.position.spacing(np.arange(1, self.largest + 1))
        found = []
        for spacing in np.unique(spacings).tolist():
            visits = self.position.visits(self.largest, spacing)
            ordering = order_cost * self.position.order_rates(self.largest, spacing)
            ordering[spacings != spacing] = np.inf
            if self.fixed:
                ordering[:-1] = np.inf
            slope = self.holding[0]
            found.append(
                cheapest_policies(
                    costs, widths, self.lowest, slope, visits, ordering, levels, count
                )
            )
        policies = np.vstack(found)
        policies = policies[np.lexsort(policies.T[::-1])][:count]
        return policies[np.isfinite(policies[:, 0])]

    def _stockings(self, level: int, size: int, prices: Floats, count: int) -> tuple[Ints, Floats]:
        """One policy's best plans, merged group by group, and their rows of (cost, losses)."""
        drops, positions = self.position.drops(size), level - np.arange(size)
        capped = np.minimum(positions, self.tables.supply.ceiling)
        order_cost = self.problem.column("order_cost")[self.item, 0]
        fixed = order_cost * self.position.order_rate(size) + self.holding[0] * drops @ (
            positions - capped
        )
        totals = np.r_[fixed, np.zeros(len(prices))][None]
        plans = np.full((1, len(self.least) + 1), size)
        rows, charges = capped - self.lowest, np.r_[1.0, prices]
        for members, weights, (stocks, costs, losses) in zip(
            self.goal.groups, self._weights, self._groups, strict=True
        ):
            lost = np.outer(self.goal.additive(drops @ losses[rows]), weights)
            added = np.column_stack([drops @ costs[rows], lost])
            values = np.add.outer(totals @ charges, added @ charges)
            best = np.argsort(values, axis=None, kind="stable")[:count]
            earlier, columns = np.unravel_index(best, values.shape)
            totals, plans = totals[earlier] + added[columns], plans[earlier]
            plans[:, members] = stocks[columns, None]
        plans[:, 0] = level
        return plans, totals
