"""Where a plan's misses in the held-out periods came from."""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Floats, ratio
from problems.holdout import Holdout

RISE = 1.5  # the ratio of mean demands from which an item counts as rising
WORST = 10
# A miss counts under the first cause that applies.
CAUSES = {
    "no_demand_before": "Items with no demand before",
    "larger_orders": "Orders larger than any seen",
    "rising_demand": "Items whose demand rose by half or more",
    "other": "All other demand",
}


@dataclass(frozen=True)
class Cause:
    """One kind of demand, with its shares of the held-out demand and of the misses."""

    cause: str
    items: int
    share_of_demand: float
    share_of_misses: float


@dataclass(frozen=True)
class MissedItem:
    """Demand is in units a period."""

    item: str
    stock: int
    mean_before: float
    mean_held_out: float
    largest_before: float
    largest_held_out: float
    share_of_misses: float


@dataclass(frozen=True)
class Misses:
    """A miss is a unit that came late or, for any measure but the fill rate, the time it took."""

    causes: tuple[Cause, ...]
    worst_items: tuple[MissedItem, ...]
    demand_before: float  # units a period, of the items that have a record in both parts
    demand_held_out: float


def misses_of(history: Holdout, missed: Floats, stock: np.ndarray) -> Misses:
    """`missed` is [item, period] over the whole history, and `stock` is [item]."""
    first = history.counts.shape[1] - history.holdout
    recorded, counts = ~np.isnan(history.counts), np.nan_to_num(history.counts)
    parts = slice(first), slice(first, None)
    before, after = (ratio(counts[:, p].sum(axis=1), recorded[:, p].sum(axis=1)) for p in parts)
    largest, largest_after = (counts[:, p].max(axis=1) for p in parts)
    demand = counts * (np.arange(counts.shape[1]) >= first)
    tests = [largest[:, None] == 0, demand > largest[:, None], (after >= RISE * before)[:, None]]
    kinds = np.select(tests, range(len(tests)), len(tests))
    shares = missed / (missed.sum() or 1)
    causes = tuple(
        Cause(
            name,
            int((demand * (kinds == kind)).any(axis=1).sum()),
            float(demand[kinds == kind].sum() / demand.sum()),
            float(shares[kinds == kind].sum()),
        )
        for kind, name in enumerate(CAUSES)
    )
    by_item = shares.sum(axis=1)
    columns = before, after, largest, largest_after, by_item
    worst = tuple(
        MissedItem(history.problem.items[i].name, int(stock[i]), *(float(c[i]) for c in columns))
        for i in np.argsort(-by_item, kind="stable")[:WORST]
        if by_item[i] > 0
    )
    both = recorded[:, :first].any(axis=1) & recorded[:, first:].any(axis=1)
    return Misses(causes, worst, float(before[both].sum()), float(after[both].sum()))
