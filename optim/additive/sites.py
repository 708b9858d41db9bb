"""The sites that a search decides on, with their prices, bounds and limits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems import Problem
from problems.arrays import Bools, Floats, Ints

UNBOUNDED = 2**30
NOMINAL_PRICE = 1e-4  # of the lowest real price; a free item is stocked as if it cost this


@dataclass(frozen=True)
class Limit:
    position: int
    sizes: Floats  # [item]
    capacity: float


class SiteTree:
    """A tree with one *position* for each set of sites that hold the same stock.

    Arrays are indexed [item, position].
    """

    def __init__(self, problem: Problem, merge_twins: bool) -> None:
        self.problem = problem
        self.positions = problem.site_classes if merge_twins else np.arange(len(problem.sites))
        _, self.sites, self.copies = np.unique(
            self.positions, return_index=True, return_counts=True
        )
        self.parents = np.append(-1, self.positions[problem.parents[self.sites[1:]]])
        self.operating = self.positions[problem.operating]  # of each operating site
        self.lowest = problem.lowest_stock[:, self.sites]
        most = np.minimum(problem.column("max_stock")[:, self.sites], UNBOUNDED)
        self.highest = np.maximum(most.astype(np.int64), self.lowest)

        prices = problem.column("price")[:, self.sites]
        nominal = NOMINAL_PRICE * (prices[prices > 0].min() if prices.any() else 1.0)
        self.real_prices = prices
        self.prices = np.where(prices > 0, prices, nominal)
        self.owned = problem.column("owned")[:, self.sites]
        self.limits = [
            Limit(position, problem.column(column)[:, site], capacity)
            for position, site in enumerate(self.sites.tolist())
            for column, capacity in problem.sites[site].limits.items()
        ]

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
    def least_cost(self) -> float:
        """The price of the least stock allowed, owned or not."""
        return float((self.prices * self.lowest).sum(axis=0) @ self.copies)

    def cost(self, stock: Ints, prices: Floats) -> float:
        return float((prices * (stock - self.owned)).sum(axis=0) @ self.copies)

    def within_limits(self, stock: Ints) -> bool:
        return all(
            limit.sizes @ stock[:, limit.position] <= limit.capacity * (1 + 1e-10)
            for limit in self.limits
        )
