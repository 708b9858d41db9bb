"""The stock levels to tabulate: all that could pay, or a window where those are too many."""

from itertools import pairwise

import numpy as np

from evaluators.protocols import Losses, PathTable, StockRanges, joined
from optim.additive.sites import SiteTree
from optim.interface import Search
from problems.arrays import Bools, Floats, Ints

MOST_OPTIONS = 4_000_000
MOST_IN_FAMILY = 4_000_000  # by an estimate, which is several times too high
PART = 500_000  # estimated options tabulated in one call
MOST_ON_PATH = 7  # levels that vary together in a window, each by one unit either way
NEGLIGIBLE = 1e-13  # a gain in loss


def highest_stock(tree: SiteTree, ceilings: Ints, most_cost: float) -> Ints:
    """[item, position]: more is forbidden, does no good, or alone costs more than `most_cost`."""
    prices = tree.real_prices
    affordable = np.divide(most_cost, prices, out=np.full(prices.shape, np.inf), where=prices > 0)
    useful = np.minimum(ceilings[:, tree.sites], tree.owned + affordable + 1e-6)
    return np.clip(useful.astype(np.int64), tree.lowest, tree.highest)


def estimated_options(losses: Losses, tree: SiteTree) -> float:
    """At most how many options the table of all useful levels has, without building it."""
    items, starts = _groups(tree)
    spans = highest_stock(tree, losses.ceilings(), np.inf) - tree.lowest + 1
    return float(_options(tree, starts, spans[items]).sum())


def tabulate(
    losses: Losses, tree: SiteTree, highest: Ints, around: Ints, turn: int, search: Search
) -> tuple[StockRanges, PathTable, bool] | None:
    """The levels, their table, and whether they are all the levels that could pay.

    A family that is too large gets a window `around` a plan, over a part of its members that moves
    on with each `turn`. If the table is still too large, every family does. None if even that is.
    """
    items, starts = _groups(tree)
    low, high, held = tree.lowest[items], highest[items], around[items][:, tree.sites]
    reach = _varied(starts, max(MOST_ON_PATH // (tree.depths.max() + 1), 1), turn)[:, None]
    near_low, near_high = np.clip(held - reach, low, high), np.clip(held + reach, low, high)
    strides, tolerances = np.ones_like(low), np.full(len(items), NEGLIGIBLE)
    small = _options(tree, starts, high - low + 1) <= MOST_IN_FAMILY
    for whole in (small, np.zeros_like(small)):
        members = np.repeat(whole, np.diff(starts))[:, None]
        levels = np.where(members, low, near_low), np.where(members, high, near_high)
        layout = StockRanges(tree.sites, tree.parents, starts, items, *levels, strides, tolerances)
        if table := _table_that_fits(losses, tree, layout, search):
            return layout, table, bool(whole.all())
    return None


def _groups(tree: SiteTree) -> tuple[Ints, Ints]:
    """The items family by family, sub-assemblies first, and where each family starts."""
    groups = [family[::-1] for family in tree.problem.families]
    return np.concatenate(groups), np.cumsum([0, *map(len, groups)])


def _table_that_fits(
    losses: Losses, tree: SiteTree, layout: StockRanges, search: Search
) -> PathTable | None:
    """A table's size is known only once it is built, so build it in parts and stop in time."""
    estimates = _options(tree, layout.starts, layout.high - layout.low + 1)
    if estimates.max() > MOST_IN_FAMILY:
        return None
    _, firsts = np.unique(estimates.cumsum() // PART, return_index=True)
    parts = []
    for first, end in pairwise([*firsts, len(estimates)]):
        parts.append(losses.tabulate(layout.part(first, end)))
        if sum(len(part.levels) for part in parts) > MOST_OPTIONS or search.cut_short():
            return None
    return joined(parts)


def _varied(starts: Ints, count: int, turn: int) -> Bools:
    """Each group's last member, which is installed, and `count` - 1 of the others in rotation."""
    sizes = np.repeat(np.diff(starts), np.diff(starts))
    from_end = np.repeat(starts[1:], np.diff(starts)) - 1 - np.arange(starts[-1])
    places = (from_end - 1 - turn * (count - 1)) % np.maximum(sizes - 1, 1)
    return (from_end == 0) | (places < count - 1)


def _options(tree: SiteTree, starts: Ints, spans: Ints) -> Floats:
    """At most how many options each group has, given each [member, position] count of levels."""
    logs = np.log(spans)
    at_site = np.add.reduceat(logs, starts[:-1])
    above = np.zeros_like(at_site)
    for own, parent in enumerate(tree.parents[1:], 1):
        above[:, own] = above[:, parent] + at_site[:, parent]
    before = above - (at_site.cumsum(axis=0) - at_site)
    paths = logs.cumsum(axis=0) + np.repeat(before, np.diff(starts), axis=0)
    return np.add.reduceat(np.exp(np.minimum(paths, 100)).sum(axis=1), starts[:-1])
