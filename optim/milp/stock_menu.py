"""Every way to stock each item family, as a nested menu."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from evaluators.protocols import PathTable, StockRanges
from optim.additive.sites import SiteTree
from optim.milp.nested import NestedMenu
from problems import Allocation, Problem
from problems.arrays import Floats, Ints


class Resources(SiteTree):
    """A tree of sites, and what stock there uses up or leaves to be borne.

    The resources are money, then the loss at each position that is `served`, then each limit.
    """

    def __init__(self, problem: Problem, merge_twins: bool) -> None:
        super().__init__(problem, merge_twins)
        # The positions with systems, and the first of each one's sites in `problem.operating`.
        self.served, self.rows = np.unique(self.operating, return_index=True)
        self.losses = slice(1, 1 + len(self.served))
        self.count = self.losses.stop + len(self.limits)

    def summed(self, values: Floats) -> Floats:
        """From a value for each operating site to the sum at each served position."""
        return np.bincount(self.operating, values)[self.served].astype(float)


@dataclass(frozen=True)
class StockMenu:
    """Each option sets one item's level at one position."""

    tree: Resources
    menu: NestedMenu
    cells: Ints  # [option] index into the flattened [item, position] array
    levels: Ints  # [option]

    def __len__(self) -> int:
        return len(self.levels)

    def allocation(self, picks: Ints) -> Allocation:
        stock = np.zeros_like(self.tree.lowest)
        stock.flat[self.cells[picks]] = self.levels[picks]
        return Allocation.from_array(self.tree.problem, stock[:, self.tree.positions])

    def nearest(self, allocation: Allocation) -> Ints:
        """The picks that differ least from a plan."""
        held = allocation.stock[:, self.tree.sites].ravel()[self.cells]
        return self.menu.best(self.menu.excess(np.abs(self.levels - held).astype(float))[1])


def stock_menu(tree: Resources, layout: StockRanges, table: PathTable) -> StockMenu:
    problem = tree.problem
    members, places, follows = layout.steps
    sizes = np.diff(layout.starts)
    firsts, sizes = np.repeat(layout.starts[:-1], sizes), np.repeat(sizes, sizes)
    depths = tree.depths[places] * sizes[members] + members - firsts[members]
    starts, openers, tiers, options, steps = _by_depth(table, follows, depths)
    items, places = layout.items[members][steps], places[steps]
    levels = table.levels[options].astype(np.int64)

    bought = levels - tree.owned[items, places]
    costs = tree.copies[places] * tree.real_prices[items, places] * bought
    costs[: starts[1]] += Allocation.from_array(problem, problem.lowest_stock).server_cost(problem)
    loss_resource = np.zeros(len(tree.sites), np.int64)
    loss_resource[tree.served] = np.arange(tree.count)[tree.losses]
    # Two entries an option; at a site without systems the second adds nothing to the money.
    values = np.column_stack([costs, table.losses[options] * (loss_resource[places] > 0)])
    resources = np.column_stack([np.zeros_like(places), loss_resource[places]])
    shape = len(levels), tree.count
    loads = csr_array((values.ravel(), resources.ravel(), 2 * np.arange(len(levels) + 1)), shape)
    for resource, limit in enumerate(tree.limits, tree.losses.stop):
        here = np.flatnonzero(places == limit.position)
        used = limit.sizes[items[here]] * levels[here]
        loads += csr_array((used, (here, np.full(len(here), resource))), shape)
    menu = NestedMenu(starts, openers, tiers, loads)
    return StockMenu(tree, menu, items * len(tree.sites) + places, levels)


def _by_depth(table: PathTable, follows: Ints, depths: Ints) -> tuple[Ints, Ints, Ints, Ints, Ints]:
    """The table's slots tier by tier, each with its lowest level first so that ties buy least.

    Gives a nested menu's starts, openers and tiers, then each option's index and step in the table.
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
