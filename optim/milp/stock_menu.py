"""Every way to stock each item family, as a nested menu."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from evaluators.additive import Layout, Losses, PathTable
from optim.milp.nested import NestedMenu
from problems import Allocation, Problem
from problems.arrays import Ints


class SiteClasses:
    """Sites in classes whose members hold the same stock, and the resources that stock uses.

    The resources are money, then the loss at one site of each operating class, then each limit.
    """

    def __init__(self, problem: Problem, labels: Ints) -> None:
        _, self.sites, self.of_site, self.sizes = np.unique(
            labels, return_index=True, return_inverse=True, return_counts=True
        )
        self.merged = len(self.sites) < len(labels)
        self.parents = np.r_[-1, self.of_site[problem.parents[self.sites[1:]]]]
        self.depths = np.zeros(len(self.sites), np.int64)
        for own, parent in enumerate(self.parents[1:], 1):
            self.depths[own] = self.depths[parent] + 1
        self.operating = np.flatnonzero(problem.systems[self.sites])
        self.rows = np.searchsorted(problem.operating, self.sites[self.operating])
        self.limits = [
            (own, column, limit)
            for own, site in enumerate(self.sites)
            for column, limit in problem.sites[site].limits.items()
        ]
        self.losses = slice(1, 1 + len(self.operating))
        self.resources = self.losses.stop + len(self.limits)


@dataclass(frozen=True)
class StockMenu:
    """Each option sets one item's level at one class of sites."""

    problem: Problem
    classes: SiteClasses
    menu: NestedMenu
    cells: Ints  # [option] index into the flattened [item, class] array
    levels: Ints  # [option]

    def __len__(self) -> int:
        return len(self.levels)

    def allocation(self, picks: Ints) -> Allocation:
        stock = np.zeros((len(self.problem.items), len(self.classes.sites)), np.int64)
        stock.flat[self.cells[picks]] = self.levels[picks]
        return Allocation.from_array(self.problem, stock[:, self.classes.of_site])

    def nearest(self, allocation: Allocation) -> Ints:
        """The picks that differ least from a plan."""
        held = allocation.stock[:, self.classes.sites].ravel()[self.cells]
        return self.menu.best(self.menu.excess(np.abs(self.levels - held).astype(float))[1])


def stock_menu(problem: Problem, losses: Losses, classes: SiteClasses, layout: Layout) -> StockMenu:
    table = losses.tabulate(layout)
    members, places, follows = layout.steps
    sizes = np.diff(layout.starts)
    firsts, sizes = np.repeat(layout.starts[:-1], sizes), np.repeat(sizes, sizes)
    depths = classes.depths[places] * sizes[members] + members - firsts[members]
    starts, openers, tiers, options, steps = _by_depth(table, follows, depths)
    items, places = layout.items[members][steps], places[steps]
    levels = table.levels[options].astype(np.int64)

    at = items, classes.sites[places]
    bought = np.maximum(levels - problem.column("owned")[at], 0)
    costs = classes.sizes[places] * problem.column("price")[at] * bought
    costs[: starts[1]] += Allocation.from_array(problem, problem.lowest_stock).server_cost(problem)
    loss_resource = np.zeros(len(classes.sites), np.int64)
    loss_resource[classes.operating] = np.arange(classes.resources)[classes.losses]
    # Two entries an option; at a site without systems the second adds nothing to the money.
    values = np.column_stack([costs, table.losses[options] * (loss_resource[places] > 0)])
    resources = np.column_stack([np.zeros_like(places), loss_resource[places]])
    shape = len(levels), classes.resources
    loads = csr_array((values.ravel(), resources.ravel(), 2 * np.arange(len(levels) + 1)), shape)
    for resource, (own, column, _) in enumerate(classes.limits, classes.losses.stop):
        here = np.flatnonzero(places == own)
        used = problem.column(column)[items[here], classes.sites[own]] * levels[here]
        loads += csr_array((used, (here, np.full(len(here), resource))), shape)
    menu = NestedMenu(starts, openers, tiers, loads)
    return StockMenu(problem, classes, menu, items * len(classes.sites) + places, levels)


def _by_depth(table: PathTable, follows: Ints, depths: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """The table's slots tier by tier, each with its lowest level first so that ties buy least.

    Returns a nested menu's starts, openers and tiers, and each option's place and step in the table.
    """
    step_of_slot = np.repeat(np.arange(len(follows)), np.diff(table.slots))
    slots = np.argsort(depths[step_of_slot], kind="stable")
    steps, sizes = step_of_slot[slots], np.diff(table.starts)[slots]
    starts = np.r_[0, sizes.cumsum()]
    options = np.repeat(table.starts[slots + 1] - 1 + starts[:-1], sizes) - np.arange(starts[-1])
    renumbered = np.empty_like(options)
    renumbered[options] = np.arange(len(options))
    followed = follows[steps]
    before = table.starts[table.slots[np.maximum(followed, 0)]] + slots - table.slots[steps]
    openers = np.where(followed < 0, -1, renumbered[before])
    tiers = np.r_[0, np.bincount(depths[steps]).cumsum()]
    return starts, openers, tiers, options, np.repeat(steps, sizes)
