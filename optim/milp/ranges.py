"""The stock levels to tabulate: all that could pay, or a window where those are too many."""

import numpy as np

from evaluators.additive import Layout
from optim.milp.stock_menu import SiteClasses
from problems import Problem
from problems.arrays import Bools, Floats, Ints

MOST_OPTIONS = 8_000_000  # by an estimate that is about twice the true number
MOST_IN_FAMILY = 1_000_000
MOST_ON_PATH = 7  # levels that vary together in a window, each by one unit either way
NEGLIGIBLE = 1e-13  # a gain in loss


def highest_stock(problem: Problem, ceilings: Ints, most_cost: float) -> Ints:
    """[item, site]: more is forbidden, does no good, or alone costs more than `most_cost`."""
    price = problem.column("price")
    affordable = np.divide(most_cost, price, out=np.full(problem.shape, np.inf), where=price > 0)
    highest = np.minimum(problem.column("max_stock"), problem.column("owned") + affordable + 1e-6)
    return np.maximum(np.minimum(highest, ceilings).astype(np.int64), problem.lowest_stock)


def lay_out(
    problem: Problem, classes: SiteClasses, highest: Ints, around: Ints, turn: int
) -> tuple[Layout, bool] | None:
    """The levels, and whether they are all of them; None if even windows are too many.

    The smallest families get their whole range. The others get a window `around` a plan, over a
    part of their members that moves on with each `turn`.
    """
    groups = [family[::-1] for family in problem.families]
    items = np.concatenate(groups)
    starts = np.cumsum([0, *map(len, groups)])
    low, high, held = (a[items][:, classes.sites] for a in (problem.lowest_stock, highest, around))
    reach = _varied(starts, max(MOST_ON_PATH // (classes.depths.max() + 1), 1), turn)[:, None]
    near_low, near_high = np.clip(held - reach, low, high), np.clip(held + reach, low, high)
    windows = _options(classes, starts, near_high - near_low + 1)
    if windows.sum() > MOST_OPTIONS:
        return None
    extras = _options(classes, starts, high - low + 1) - windows
    order = np.argsort(extras, kind="stable")
    fits = (windows.sum() + extras[order].cumsum() <= MOST_OPTIONS)[np.argsort(order)]
    whole = np.repeat(fits & (extras <= MOST_IN_FAMILY), np.diff(starts))[:, None]
    low, high = np.where(whole, low, near_low), np.where(whole, high, near_high)
    steps, tolerances = np.ones_like(low), np.full(len(items), NEGLIGIBLE)
    layout = Layout(classes.sites, classes.parents, starts, items, low, high, steps, tolerances)
    return layout, bool(whole.all())


def _varied(starts: Ints, count: int, turn: int) -> Bools:
    """Each group's last member, which is installed, and `count` - 1 of the others in rotation."""
    sizes = np.repeat(np.diff(starts), np.diff(starts))
    from_end = np.repeat(starts[1:], np.diff(starts)) - 1 - np.arange(starts[-1])
    places = (from_end - 1 - turn * (count - 1)) % np.maximum(sizes - 1, 1)
    return (from_end == 0) | (places < count - 1)


def _options(classes: SiteClasses, starts: Ints, spans: Ints) -> Floats:
    """At most how many options each group has, given each [member, class] count of levels."""
    logs = np.log(spans)
    at_site = np.add.reduceat(logs, starts[:-1])
    above = np.zeros_like(at_site)
    for own, parent in enumerate(classes.parents[1:], 1):
        above[:, own] = above[:, parent] + at_site[:, parent]
    before = above - (at_site.cumsum(axis=0) - at_site)
    paths = logs.cumsum(axis=0) + np.repeat(before, np.diff(starts), axis=0)
    return np.add.reduceat(np.exp(np.minimum(paths, 100)).sum(axis=1), starts[:-1])
