"""The items whose distributions come from generating functions, for the compiled recursion.

The recursion itself is exact for unit Poisson demand, and for Poisson batches that share one fate
at a single site. Other demand at a single site, and batches at a depot with bases, can be computed
by `Supply` at a far higher cost. That is done for the cheapest such items, within a budget.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evaluators.exact.supply import Supply, has_two_echelons, supply_of
from evaluators.network.arrivals import splits_batches
from evaluators.protocols import StockRanges
from evaluators.steady.network import Network
from evaluators.steady.records import NOT_GIVEN, OWED, Given
from problems.arrays import Bools, Floats, Ints
from problems.batches import Geometric

# Work is counted in evaluations of a generating function at one point, of about 0.1 microseconds.
MOST_WORK = 3e7  # for a whole problem
MOST_CELLS = 300_000  # in one table, which bounds the memory
_SETUP = 1e4  # the Python around each distribution
_FIXED_AGES, _EXPONENTIAL_AGES = 8, 600  # about how many ages an integral visits


@dataclass(frozen=True)
class Supplies:
    """Gives the recursion the distributions of some items; see `Network.given`."""

    of_item: Mapping[int, Supply]
    deepest: Ints  # [item]: the most that its position may fall below zero; -1 without a `Supply`

    def cover(self, items: Ints, top_stock: Ints, order_sizes: Ints) -> Bools:
        """Whether each policy has exact distributions. Tables grow with a negative position."""
        return np.maximum(order_sizes - 1 - top_stock, 0) <= self.deepest[items]

    def without(self, items: Bools) -> "Supplies":
        kept = {item: supply for item, supply in self.of_item.items() if not items[item]}
        return Supplies(kept, np.where(items, -1, self.deepest))

    def __call__(self, layout: StockRanges, order_sizes: Ints) -> Given:
        members = np.flatnonzero(self.cover(layout.items, layout.low[:, 0], order_sizes))
        levels = (ends[members, 0] for ends in (layout.low, layout.high, layout.strides))
        policies = np.column_stack([layout.items[members], order_sizes[members], *levels])
        distinct, kinds = np.unique(policies, axis=0, return_inverse=True)
        blocks, chances, end = [], [np.zeros(0)], 0
        placed: dict[Any, tuple[int, int, int]] = {}
        for item, order_size, low, high, stride in distinct.tolist():
            supply = self.of_item[item]
            last = min(high, max(supply.ceiling + order_size, low) + stride)
            for key in _blocks(supply, layout.sites.tolist(), range(low, last + 1, stride)):
                if (item, order_size, key) not in placed:
                    table = _table(supply, order_size, *key)
                    placed[item, order_size, key] = end, len(table), table.shape[1]
                    chances.append(table.ravel())
                    end += table.size
                blocks.append(placed[item, order_size, key])
        first_blocks = np.full(len(layout.items), NOT_GIVEN)
        first_blocks[members] = kinds.ravel() * (len(layout.sites) - OWED) - OWED
        return Given(first_blocks, np.array(blocks, np.int64).reshape(-1, 3), np.hstack(chances))


def _blocks(supply: Supply, sites: list[int], levels: range) -> list[tuple[int, range | None]]:
    """What is owed and what is found, then each site's pipeline. Twin bases share one block."""
    owed = (0, levels) if supply.demand[0] and len(supply.demand) > 1 else (0, None)
    found = int(len(supply.demand) == 1), None  # only Erlang arrivals read it
    return [owed, found, (0, None), *((supply.twins[site], levels) for site in sites[1:])]


def _table(supply: Supply, order_size: int, which: int, levels: range | None) -> Floats:
    """A site's pipeline by the top site's level or, without levels, one of `outstanding`."""
    if levels is None:
        return supply.outstanding(order_size)[which][None]
    if order_size == 1:
        return supply.by_position(which, 0)[np.minimum(levels, supply.ceiling)]
    rows = [supply.pipeline(which, level, order_size) for level in levels]
    table = np.zeros((len(rows), max(map(len, rows))))
    for target, row in zip(table, rows, strict=True):
        target[: len(row)] = row
    return table


def fitted_exactly(network: Network) -> Bools:
    """The lumpy items whose pipeline is the very distribution that the recursion fits."""
    problem, flows, patterns = network.problem, network.flows, network.arrivals.cells
    plain = network.lumpy & (patterns["regularity"] == 0).all(axis=1)
    if len(problem.sites) > 1:
        return plain & (network.cells["mean"] == 0).all(axis=1)
    local, scrapped = problem.column("base_repair")[:, 0], flows.condemned[:, 0]
    one_fate = (local == 1) | ((local == 0) & (scrapped == 0)) | (scrapped == flows.own[:, 0])
    one_fate &= flows.tested[:, 0] == 0
    return plain & (one_fate | (not splits_batches(problem)))


def affordable_supplies(network: Network) -> Supplies:
    """The items that need a `Supply` to be exact, cheapest first while the budget lasts.

    A `Supply` is for a known rate.
    """
    problem = network.problem
    if not (network.lumpy.any() and has_two_echelons(problem)):
        return Supplies({}, np.full(len(problem.items), -1))
    work, reach = _work(network)
    work = np.where(network.lumpy & ~fitted_exactly(network) & ~network.uncertain, work, np.inf)
    order = np.argsort(work, kind="stable")
    chosen = order[np.cumsum(work[order]) <= MOST_WORK]
    # A table grows with the square of its depth, which `Supply` rounds up by a factor of up to 2.
    growth = np.sqrt(np.maximum(MOST_WORK / max(len(chosen), 1) / work[chosen], 2))
    deepest = np.full(len(problem.items), -1)
    deepest[chosen] = np.maximum(reach[chosen] * (growth - 1) / 2, 8)
    if len(problem.sites) == 1:  # there are no tables
        deepest[chosen] = np.iinfo(np.int64).max
    return Supplies({item: supply_of(problem, item) for item in sorted(chosen.tolist())}, deepest)


def with_supplies(network: Network, supplies: Supplies) -> Network:
    """The network in which these items have their exact distributions and batch sizes."""
    if not supplies.of_item:
        return network
    rates = {
        item: (supply.requested, supply.position.rates)
        for item, supply in supplies.of_item.items()
        if not _keeps_sizes(supply)
    }
    arrivals = network.arrivals.with_top_sizes(rates)
    return replace(network, arrivals=arrivals, given=supplies)


def _keeps_sizes(supply: Supply) -> bool:
    """Whether the recursion already knows the sizes that the top site is asked for and scraps."""
    first = supply.streams[0]
    if len(supply.demand) == 1 and isinstance(first.sizes, Geometric):
        return True  # a random part of a geometric batch is geometric
    return all(stream.sizes == first.sizes and not stream.per_unit for stream in supply.streams)


def _work(network: Network) -> tuple[Floats, Floats]:
    """About each item's work, infinite where `Supply` has no method, and its top site's reach."""
    problem, cells, patterns = network.problem, network.cells, network.arrivals.cells
    scales = network.arrivals.scales[:, None]
    means = cells["mean"] + cells["upstream"] * cells["mean"][:, :1]
    spreads = 1 + patterns["others"]
    lengths = means + 7 * np.sqrt(means * spreads) + 14 * np.maximum(spreads, scales / 3)
    terms = 1 + np.diff(network.arrivals.starts)[patterns["listed"]].clip(max=1) * scales**0.5 / 4
    worked_on = network.flows.work + network.flows.under_test > 0
    fades = worked_on.any(axis=1) & (problem.repair_law == "exponential")
    ages = np.where(fades, _EXPONENTIAL_AGES, _FIXED_AGES) * terms.max(axis=1)
    erlang = (patterns["regularity"] > 0).any(axis=1)
    if len(problem.sites) == 1:
        phases, batch = problem.column("arrival_shape")[:, 0], 1 + patterns["others"][:, 0] / 2
        steps = 300 + 4 * phases * means[:, 0] / batch * np.where(fades, 30, 3)
        equations = steps * (lengths[:, 0] * (terms[:, 0] + phases / 4) + 1000)
        return _SETUP + np.where(erlang, equations, ages * lengths[:, 0] / 2), lengths[:, 0]
    distinct = np.unique(problem.site_classes, return_index=True)[1]
    tables = (lengths[:, :1] * lengths * (network.flows.own > 0))[:, distinct]
    work = (tables * ages[:, None] + _SETUP * (tables > 0)).sum(axis=1)
    return np.where(erlang | (tables.max(axis=1) > MOST_CELLS), np.inf, work), lengths[:, 0]
