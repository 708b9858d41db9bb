"""The ranked purchase list: from each rung of the ladder to the next, family by family."""

from collections.abc import Iterator
from itertools import chain, pairwise

import numpy as np

from optim.additive.goals import Goal
from optim.additive.planner import Planner
from optim.additive.rungs import Ladder, Rung
from optim.purchases import PurchasePath, Step
from problems import Allocation


def purchase_path(planner: Planner, answer: Allocation) -> PurchasePath:
    """The purchases from the least stock to the solver's answer, and on beyond it."""
    problem, stock = planner.problem, answer.stock
    if (stock[:, planner.tree.sites][:, planner.tree.positions] != stock).any():
        planner = planner.apart
    goal = Goal.of(problem, planner.losses.link)
    ladder = Ladder(planner, goal, stock[:, planner.tree.sites])
    purchases = _Purchases(planner, goal, answer.server_cost(problem))

    planner.search.progress("frontier", 0.0)
    legs, lowest = [], ladder.anchor
    for upper, lowest in pairwise(chain([ladder.anchor], ladder.downwards())):
        legs.append([*purchases.between(lowest, upper)])
    steps = [purchases.step((), lowest.cost, lowest.level), *chain(*reversed(legs))]
    rank = len(steps) - 1
    planner.search.progress("frontier", 0.8)
    for lower, upper in pairwise(chain([ladder.anchor], ladder.upwards())):
        steps += purchases.between(lower, upper)
    start = Allocation.from_array(problem, problem.lowest_stock, None, answer.repair_servers)
    return PurchasePath(start, tuple(steps), rank)


class _Purchases:
    def __init__(self, planner: Planner, goal: Goal, wages: float) -> None:
        self.tree, self.goal, self.wages = planner.tree, goal, wages
        self.family_of = np.empty(len(planner.problem.items), np.int64)
        for index, family in enumerate(planner.problem.families):
            self.family_of[list(family)] = index
        self.sites_at = [
            np.flatnonzero(self.tree.positions == place).tolist()
            for place in range(len(self.tree.sites))
        ]

    def step(self, changes: tuple[tuple[int, int, int], ...], cost: float, level: float) -> Step:
        return Step(changes, cost + self.wages, float(self.goal.link.value(np.array(level))))

    def between(self, lower: Rung, upper: Rung) -> Iterator[Step]:
        """Each family's change, best value first.

        A change that alone would lower the cost or the service, overtake the upper rung or break a
        site limit waits, and is made together with the next.
        """
        tree, added = self.tree, upper.stock - lower.stock
        families = np.unique(self.family_of[added.any(axis=1)])
        items = np.flatnonzero(np.isin(self.family_of, families))
        owners, added = np.searchsorted(families, self.family_of[items]), added[items]
        costs = np.bincount(owners, (added * tree.real_prices[items]) @ tree.copies, len(families))
        losses = np.zeros((len(families), len(tree.sites)))
        np.add.at(losses, owners, upper.losses[items] - lower.losses[items])
        order = np.argsort(losses @ upper.prices / np.maximum(costs, 1e-100), kind="stable")

        totals = lower.cost + costs[order].cumsum()
        at_sites = (lower.losses.sum(axis=0) + losses[order].cumsum(axis=0))[:, tree.operating]
        levels = self.goal.reached(at_sites).max(axis=1)
        allowed = (totals < upper.cost) & (levels > upper.level)
        for limit in tree.limits:
            bulk = np.bincount(owners, limit.sizes[items] * added[:, limit.position], len(order))
            used = limit.sizes @ lower.stock[:, limit.position] + bulk[order].cumsum()
            allowed &= used <= limit.capacity

        changes: list[list[tuple[int, int, int]]] = [[] for _ in families]
        rows, places = np.nonzero(added)
        cells = np.column_stack([owners[rows], items[rows], places, added[rows, places]])
        for owner, item, place, units in cells.tolist():
            changes[owner] += [(item, site, units) for site in self.sites_at[place]]
        waiting, last_cost, last_level = [], lower.cost, lower.level
        for owner, cost, level, stands in zip(
            order.tolist(), totals.tolist(), levels.tolist(), allowed.tolist(), strict=True
        ):
            waiting += changes[owner]
            if owner == order[-1]:
                yield self.step(tuple(waiting), upper.cost, upper.level)
            elif stands and cost >= last_cost and level <= last_level:
                yield self.step(tuple(waiting), cost, level)
                waiting, last_cost, last_level = [], cost, level
