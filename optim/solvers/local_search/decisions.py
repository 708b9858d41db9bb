"""A plan as one vector of whole numbers, with its bounds and prices."""

import numpy as np

from evaluators.evaluation import ROUNDING
from problems import Allocation, Problem
from problems.arrays import Bools, Floats, Ints


class Decisions:
    """The vector holds the stock [item, site], each item's order size, and each shop's servers.

    `stock`, `lots` and `servers` are their places in it.
    """

    def __init__(self, problem: Problem, order_sizes: Ints, free_lots: Bools) -> None:
        self.problem = problem
        items, sites = problem.shape
        self.shops = [problem.site_index[name] for name in problem.shops]
        shops = [problem.sites[index] for index in self.shops]
        self.stock = np.arange(items * sites).reshape(items, sites)
        self.lots = items * sites + np.arange(items)
        self.servers = items * sites + items + np.arange(len(shops))

        fewest, most = np.array(list(problem.shops.values()), np.int64).reshape(-1, 2).T
        self.lowest = np.r_[
            problem.lowest_stock.ravel(), np.where(free_lots, 1, order_sizes), fewest
        ]
        highest = np.r_[
            problem.column("max_stock").ravel(), np.where(free_lots, np.inf, order_sizes), most
        ]
        self.highest: Floats = np.maximum(highest, self.lowest)
        self.prices: Floats = np.r_[
            problem.column("price").ravel(), np.zeros(items), [shop.server_cost for shop in shops]
        ]

        limits = [
            (index, *limit)
            for index, site in enumerate(problem.sites)
            for limit in site.limits.items()
        ]
        self.capacities = np.array([capacity for _, _, capacity in limits], dtype=float)
        self.usage = np.zeros((len(self.lowest), len(limits)))  # [decision, limit]
        for limit, (site, column, _) in enumerate(limits):
            self.usage[self.stock[:, site], limit] = problem.column(column)[:, site]

    def allocation(self, plan: Ints) -> Allocation:
        stock = plan[self.stock]
        servers = dict(zip(self.problem.shops, plan[self.servers].tolist(), strict=True))
        return Allocation.from_array(self.problem, stock, stock[:, 0] - plan[self.lots], servers)

    def plan(self, allocation: Allocation) -> Ints:
        """The nearest plan within the bounds."""
        servers = [allocation.repair_servers.get(name, 0) for name in self.problem.shops]
        return self.clipped(np.r_[allocation.stock.ravel(), allocation.order_sizes, servers])

    def clipped(self, plan: Ints | Floats) -> Ints:
        return np.clip(plan, self.lowest, self.highest).astype(np.int64)

    def room(self, plan: Ints) -> Floats:
        """What is left of each site limit."""
        return self.capacities * (1 + ROUNDING) - plan @ self.usage

    def fits(self, plan: Ints) -> bool:
        return bool((self.room(plan) >= 0).all())

    def classes(self) -> list[Ints]:
        """The sets of interchangeable sites."""
        labels = self.problem.site_classes
        return [np.flatnonzero(labels == label) for label in np.unique(labels)]
