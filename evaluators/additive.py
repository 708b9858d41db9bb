"""What a model offers to solvers when each site's measure is a sum of losses over items.

A site's loss depends only on the stock on its path to the top. So a table need not list every
combination of levels: it is a tree of choices, in which sites that share a parent are settled
independently once the parent is.
"""

from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from problems import Allocation, Problem
from problems.arrays import Floats, Ints


class Link(Enum):
    """How a site's summed loss gives its measure. A loss of 0 is perfect service."""

    TOTAL = "loss"
    COMPLEMENT = "1 - loss"
    PRODUCT = "exp(-loss)"
    ODDS = "1 / (1 + loss)"

    @property
    def curved(self) -> bool:
        return self in (Link.PRODUCT, Link.ODDS)

    def value(self, loss: Floats) -> Floats:  # type: ignore[override]  # the text is only a label
        if self.curved:
            return np.exp(-loss) if self is Link.PRODUCT else 1 / (1 + loss)
        return loss if self is Link.TOTAL else 1 - loss

    def loss(self, value: Floats) -> Floats:
        if self.curved:
            value = np.maximum(value, 1e-300)
            return -np.log(value) if self is Link.PRODUCT else 1 / value - 1
        return value if self is Link.TOTAL else 1 - value

    def slope(self, loss: Floats) -> Floats:
        """How fast the measure worsens as the loss grows."""
        if self.curved:
            return self.value(loss) ** (1 if self is Link.PRODUCT else 2)
        return np.ones_like(loss)


@dataclass(frozen=True)
class Layout:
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

    def part(self, first: int, last: int) -> "Layout":
        """The layout of the groups first:last."""
        rows = slice(self.starts[first], self.starts[last])
        starts = self.starts[first : last + 1] - self.starts[first]
        members = self.items[rows], self.low[rows], self.high[rows], self.strides[rows]
        return Layout(self.sites, self.parents, starts, *members, self.tolerances[rows])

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
    """The options of a layout's steps.

    A step has one *slot* for each option of the step that it follows, in order, or a single slot
    if it follows none. A plan takes one option from each slot that its earlier options lead to.
    """

    slots: Ints  # step t has the slots slots[t]:slots[t + 1]
    starts: Ints  # slot k has the options starts[k]:starts[k + 1], highest level first
    levels: NDArray[np.int32]  # [option]: the stock of the step's item at the step's site
    losses: Floats  # [option]: that item's loss at that site


class Losses(Protocol):
    """One problem's losses under one model and measure. Safe to call from several threads."""

    link: Link
    exact: bool  # False if items interact, so that losses hold only near a reference plan

    def tabulate(self, layout: Layout) -> PathTable: ...

    def score(self, family: tuple[int, ...], stocks: Ints) -> Floats:
        """From stocks [plan, member, site] to the family's losses [plan, operating site]."""

    def total(self, stock: Ints) -> Floats:
        """From a plan's stock [item, site] to the loss at each operating site."""

    def pipelines(self, stock: Ints) -> Floats:
        """The mean number of units in resupply, [item, site]."""

    def ceilings(self) -> Ints:
        """The stock [item, site] beyond which no loss changes by 1e-12."""


def losses_of(
    problem: Problem,
    evaluator: object,
    measure: str | None = None,
    reference: Allocation | None = None,
) -> Losses | None:
    """What the evaluator's `losses` method offers for a measure, by default the SLA's.

    `reference` gives the repair servers and, where losses are not exact, the plan they are near.
    """
    measure = measure or (problem.sla.measure if problem.sla else None)
    offer = getattr(evaluator, "losses", None)
    return offer(problem, measure, reference) if offer and measure else None


def joined(tables: list[PathTable]) -> PathTable:
    """The table of several layouts' groups, one after another."""
    if len(tables) == 1:
        return tables[0]
    return PathTable(
        chained([table.slots for table in tables]),
        chained([table.starts for table in tables]),
        np.concatenate([table.levels for table in tables]),
        np.concatenate([table.losses for table in tables]),
    )


def chained(starts: list[Ints]) -> Ints:
    """The starts of the segments of several arrays, once those are concatenated."""
    offsets = np.cumsum([0, *(part[-1] for part in starts)])
    shifted = (part[1:] + offset for part, offset in zip(starts, offsets, strict=False))
    return np.concatenate([[0], *shifted])
