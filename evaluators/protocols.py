"""Everything that a solver may ask of a model.

Every model has `evaluate`. One whose item families are independent also has
`terms(problem, around)`, which gives `Terms`. A steady-state model has `losses` too, which gives
`Losses`: tables that hold every choice of stock at once. Either may be None if the other serves.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from evaluators.measures import Link
from problems import Allocation, Problem
from problems.arrays import Bools, Floats, Ints, spans

# Of the shortfall that a floor allows. Stock upstream or of a sub-assembly may be all that can
# reach a floor, so every level of the family is tabulated until it can change a fill rate no more.
FLOOR_PRECISION = 1e-4


@dataclass(frozen=True)
class Options:
    """Options, end to end. An option is one family's stock at every site, and its order sizes.

    The members of an option are in the order of `problem.families`. A family may occur many times.
    """

    families: Ints  # [option]
    starts: Ints  # option k has the members starts[k]:starts[k + 1]
    items: Ints  # [member]
    stock: Ints  # [member, site]
    order_sizes: Ints  # [member]: S - s at the top site

    def __len__(self) -> int:
        return len(self.families)

    def __iter__(self) -> Iterator[tuple[int, Ints, Ints]]:
        """Each option's family, stock [member, site] and order sizes [member]."""
        for family, (first, end) in zip(self.families.tolist(), pairwise(self.starts), strict=True):
            yield family, self.stock[first:end], self.order_sizes[first:end]

    def part(self, chosen: Ints | Bools) -> "Options":
        starts, lines = spans(self.starts[:-1][chosen], np.diff(self.starts)[chosen])
        by_member = self.items[lines], self.stock[lines], self.order_sizes[lines]
        return Options(self.families[chosen], starts, *by_member)

    @classmethod
    def of(cls, problem: Problem, allocation: Allocation) -> "Options":
        """The option that each family has in a plan."""
        families, items = np.arange(len(problem.families)), np.concatenate(problem.families)
        starts = np.cumsum([0, *map(len, problem.families)])
        return cls(families, starts, items, allocation.stock[items], allocation.order_sizes[items])


class Terms(Protocol):
    """One problem under one model, as terms that add up over item families.

    For the plan `around` that it was made for, `link.value` of the summed terms' `losses` is what
    `evaluate` gives. A row is an operating site, by its place in `problem.operating`; under pooled
    scope the one row 0 is the fleet. Safe to call from several threads.

    Terms that are not sampled, but take many times as long as the surrogate's, may set `dear`.
    Those that are the surrogate's own may set `own_surrogate`, which saves estimating them. Sampled
    terms set `symmetric` if all orders of one stock over like members of a pool share a sample.
    """

    link: Link
    linear: bool  # whether `losses` is the summed terms plus a constant
    exact: bool  # False if families interact, so that the terms hold only near `around`
    sampled: bool  # whether an option is sampled, which is slow and leaves some noise

    def of(self, options: Options, rows: Ints) -> np.ndarray:
        """The terms [option, row, width]; zero stands for a family that is never short."""

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        """Finite losses [..., row, k] from terms summed over the families, [..., row, width].

        A row's loss in the SLA's measure is its largest: a mission has one for each time. With
        bands, one more follows for each level of `objective.savings()`: -log P(A >= level).
        """

    def running_costs(self, options: Options) -> Floats:
        """What `charges_of` the problem come to per unit of time, [option]."""


class FlooredTerms(Terms, Protocol):
    """The terms of a model that covers floors."""

    def fill_rates(self, options: Options) -> Floats:
        """[member, operating site], and 1 without demand. Asked only where items have floors."""


@dataclass(frozen=True)
class StockRanges:
    """The stock levels to tabulate, for independent groups of items on one tree of sites.

    A group lists each sub-assembly before the items that need it. It makes one *step* for each
    site and member, in that order; a step follows the member before it or, for the first member,
    the last step of the parent site.
    """

    sites: Ints  # the problem's sites, or one of each set of twins; parents come first
    parents: Ints  # positions in `sites`
    starts: Ints  # group g has the members starts[g]:starts[g + 1]
    items: Ints  # [member]
    low: Ints  # [member, position]: the levels are low, low + stride, ... up to high
    high: Ints
    strides: Ints
    tolerances: Floats  # [member]: levels end where more stock cannot save this much loss

    def part(self, first: int, last: int) -> "StockRanges":
        """The layout of the groups first:last."""
        rows = slice(self.starts[first], self.starts[last])
        starts = self.starts[first : last + 1] - self.starts[first]
        members = self.items[rows], self.low[rows], self.high[rows], self.strides[rows]
        return StockRanges(self.sites, self.parents, starts, *members, self.tolerances[rows])

    @cached_property
    def steps(self) -> tuple[Ints, Ints, Ints]:
        """The member and position of each step, and the step that it follows (-1 for none)."""
        places, sizes = len(self.sites), np.diff(self.starts)
        size, first = np.repeat(sizes, sizes * places), np.repeat(self.starts[:-1], sizes * places)
        step = np.arange(len(size))
        position, member = np.divmod(step - first * places, size)
        above = np.where(position, first * places + (self.parents[position] + 1) * size - 1, -1)
        return first + member, position, np.where(member, step - 1, above)


@dataclass(frozen=True)
class PathTable:
    """The options of the steps of some `StockRanges`.

    A site's loss depends only on the stock on its path to the top. So the table is a tree of
    choices, whose size is a sum over the sites and not a product.

    A step has one *slot* for each option of the step that it follows, in order, or a single slot
    if it follows none. A plan takes one option from each slot that its earlier options lead to.
    """

    slots: Ints  # step t has the slots slots[t]:slots[t + 1]
    starts: Ints  # slot k has the options starts[k]:starts[k + 1], highest level first
    levels: NDArray[np.int32]  # [option]: the stock of the step's item at the step's site
    losses: Floats  # [option]: that item's loss at that site
    # [option]: that item's fill rate there, or 1 without demand. Only where items have floors;
    # the levels then do not end below the floor.
    fill_rates: Floats | None = None


class Losses(Protocol):
    """One problem's losses under one model and measure. Safe to call from several threads."""

    link: Link
    exact: bool  # False if items interact, so that losses hold only near a reference plan

    def tabulate(self, layout: StockRanges) -> PathTable: ...

    def of(self, options: Options) -> Floats:
        """The losses [option, operating site]."""

    def running_costs(self, options: Options) -> Floats:
        """As in `Terms`."""

    def fill_rates(self, options: Options) -> Floats:
        """As in `FlooredTerms`."""

    def pipelines(self, stock: Ints) -> Floats:
        """The mean number of units in resupply, [item, site]."""

    def spreads(self) -> Floats:
        """The variance-to-mean ratio from batches and an uncertain rate, [item]; else 1."""


class PositionTables(Protocol):
    """One item's costs at each constant inventory position of the top site."""

    @property
    def position(self) -> Any:
        """How often a policy visits each position, and how often it orders."""

    @property
    def supply(self) -> Any:
        """Its `ceiling` is a position that is never short."""

    def fits(self, lowest: int) -> bool:
        """Whether tables down to this position are small enough to build."""

    def exact(self, largest_order: int, lowest: int) -> bool:
        """Whether averages of rows are the model's costs, for all policies in this range."""

    def at(self, site: int, lowest: int, measure: str | None) -> tuple[Floats, Floats]:
        """The site's cost rate and loss, as [position - lowest, its stock]."""


def losses_of(
    problem: Problem,
    evaluator: object,
    measure: str | None = None,
    reference: Allocation | None = None,
) -> Losses | None:
    """What the evaluator's `losses` method offers for a measure, by default the SLA's.

    Backorders stand in where floors are all that is promised. `reference` gives the repair servers
    and, where losses are not exact, the plan they are near.
    """
    measure = measure or (problem.sla.measure if problem.sla else None)
    measure = measure or ("backorders" if problem.has_floors else None)
    offer = getattr(evaluator, "losses", None)
    return offer(problem, measure, reference) if offer and measure else None


def joined(tables: list[PathTable]) -> PathTable:
    """The table of several layouts' groups, one after another."""
    if len(tables) == 1:
        return tables[0]
    fill_rates = [table.fill_rates for table in tables if table.fill_rates is not None]
    return PathTable(
        chained([table.slots for table in tables]),
        chained([table.starts for table in tables]),
        np.concatenate([table.levels for table in tables]),
        np.concatenate([table.losses for table in tables]),
        np.concatenate(fill_rates) if fill_rates else None,
    )


def chained(starts: list[Ints]) -> Ints:
    """The starts of the segments of several arrays, once those are concatenated."""
    offsets = np.cumsum([0, *(part[-1] for part in starts)])
    shifted = (part[1:] + offset for part, offset in zip(starts, offsets, strict=False))
    return np.concatenate([[0], *shifted])
