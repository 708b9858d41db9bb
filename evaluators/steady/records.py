"""The codes and records that a network and the compiled recursion both read."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Bools, Floats, Ints

MEAN_ONLY, TWO_MOMENTS, WHOLE_DISTRIBUTION = range(3)  # what is kept of a pipeline
OTHERS_FAIL, PASSIVATION, ALL_FAIL = range(3)
RULES = {"others": OTHERS_FAIL, "none": PASSIVATION, "all": ALL_FAIL}
# The figures of an item at a site.
BACKORDERS, STOCKOUT, SYSTEM_DOWN, SOME_SYSTEM_DOWN, MISSING, ON_HAND, ORDER_RATE = range(7)
CHANCES = 100  # the first of an item's chances in `network.cannibalisation`, which go together
FINISHED, SHORT_OF_ROOM, SHORT_OF_REACH, SHORT_OF_STORE = range(4)  # why the recursion returned
NOT_GIVEN = -1
FOUND, OWED = -1, -2  # these two blocks come before that of the top site

CELL = np.dtype(
    [
        ("mean", float),  # of the units in repair, in transit or on order, were nothing short
        ("variance", float),
        ("growth", float),  # derivative of the mean by the logarithm of all demand
        ("demand", float),
        ("repaired", float),
        ("scrapped", float),
        ("upstream", float),  # this site's share of its parent's demand
        ("own", float),  # its own systems' share of its demand
        # What fails at an operating site: its share of the demand, its part of the mean, and its
        # shares of the orders and of the repairs.
        ("local", float),
        ("local_mean", float),
        ("local_up", float),
        ("local_repairs", float),
        ("instant", float),  # share of its demand that it replaces in no time
        ("direct", float),  # share that it orders from a parent at no distance
        ("replacing", float),  # chance that a position which has its spare is still being fitted
        ("essential", float),  # chance that a failure counts against its system
        ("method", np.int64),
        ("twin", np.int64),  # a label that interchangeable sites share
        ("supplies", np.int64),  # the number of sites
        ("systems", np.int64),
        ("quantity", np.int64),
        ("redundant", np.int64),
    ]
)


class Given(NamedTuple):
    """Distributions of pipelines that were computed elsewhere, for the members of a layout.

    A member has a block for each position, with a row for each level of the top site. `FOUND` is
    the top site's pipeline as an arrival finds it, and `OWED` what it owes its own systems.
    """

    first_blocks: Ints  # [member]: the block of its top site, or NOT_GIVEN
    blocks: Ints  # [block]: where it starts in `chances`, its rows, and their length
    chances: Floats


class Structure(NamedTuple):
    """The arrays of a `Network`."""

    cells: np.ndarray
    need_starts: Ints
    need_items: Ints
    need_shares: Floats
    patterns: np.ndarray  # the cells of its `Arrivals`


class Lumps(NamedTuple):
    """What only batches, Erlang arrivals and lots need.

    The recursion takes None in its place where there are none. numba then drops each branch under
    `lumps is not None`, and with them a third of the time that it takes to compile.
    """

    given: Given
    size_starts: Ints  # as in `Arrivals`
    sizes: Floats
    whole_lots: bool


class Gathering(NamedTuple):
    """What only cannibalisation needs. As with `Lumps`, the recursion takes None without it."""

    cannibalised: Bools  # [item, site]
    others_down: Floats  # [item, site]: under passivation, the systems that other items stop
    counts: Ints  # as in `Cannibalisation`
    spans: Floats
    beyond: Floats  # [count]: scratch

    def of_items(self, items: Ints) -> "Gathering":
        return self._replace(
            cannibalised=self.cannibalised[items], others_down=self.others_down[items]
        )


class Ranges(NamedTuple):
    """The arrays of a `StockRanges`, and each member's order size."""

    sites: Ints
    parents: Ints
    groups: Ints
    items: Ints
    low: Ints
    high: Ints
    strides: Ints
    tolerances: Floats
    lots: Ints


class Request(NamedTuple):
    """The figures first, first + gap, ..., and the problem's `while_down`."""

    first: int
    gap: int
    stockouts: bool  # whether STOCKOUT is among them
    downs: bool  # whether a chance of a system down is
    rule: int


class Place(NamedTuple):
    """One step: a member of a layout at one position."""

    item: int
    site: int
    member: int
    position: int
    block: int  # the given block of its top site, or NOT_GIVEN
    batch: float  # the mean size of a batch
    lumpy: bool  # whether demand is other than unit Poisson
    whole: bool  # whether it splits its parent's whole distribution
    owed_given: bool
    lot: int  # 1 where nothing is condemned, since only that moves the inventory position
    padding: int  # the longest batch, where the fill rate of lumpy demand is wanted; else 0


class Table(NamedTuple):
    """The arrays of a `PathTable`, with several figures for each option."""

    slots: Ints
    starts: Ints
    levels: np.ndarray
    figures: Floats


# What later steps read of an option.
STATE = np.dtype(
    [
        ("mean", float),  # of the backorders
        ("square", float),
        ("short", float),  # P(backorders > 0)
        ("growth", float),  # derivative of the mean by the logarithm of all demand
        ("stockout", float),
        ("local_skew", float),
        ("arriving_skew", float),
        ("level", np.int64),
        ("before", np.int64),  # the option that it follows
        ("stored", np.int64),  # where the pmf of its pipeline starts in `store`
        ("length", np.int64),
    ]
)
# What the slots of one step share.
MARKS = np.dtype(
    [
        ("drop", float),  # the mean of S less the inventory position
        ("orders", float),  # per unit of time
        ("local_length", np.int64),
        ("thinning", np.int64),  # the stored pmf that is being thinned, down to which level
        ("thinned_to", np.int64),
        ("shared_length", np.int64),
        ("weighed", np.int64),  # the counts that have weights, and those whose weight is not zero
        ("weight_reach", np.int64),
        ("row", np.int64),  # of the block `OWED`
    ]
)
WEIGHT_ROWS = 6  # see `positions`


class Scratch(NamedTuple):
    """The working arrays of one call."""

    pmf: Floats  # of the pipeline
    local: Floats  # of the part that no other site's stock changes
    shared: Floats  # of the share of the parent's backorders
    drops: Floats  # of the inventory position below S
    batches: Floats  # of the batches that wait
    spare: Floats
    tails: Floats  # see `counts.sum_tails`
    other_tails: Floats
    late: Floats  # see `batches.sum_unfilled`
    local_late: Floats
    weights: Floats
    store: Floats  # the pipelines of one group's suppliers
    states: np.ndarray  # of one group's options
    step_of: Ints  # the latest step of each item
    marks: np.ndarray

    @classmethod
    def of(cls, items: int, options: int, reach: int, capacity: int) -> "Scratch":
        """For pmfs of up to `reach` terms, and `capacity` terms in store."""
        return cls._make(
            [
                *np.empty((6, reach)),
                *np.empty((2, reach, 3)),
                *np.empty((2, reach, 2)),
                np.empty((WEIGHT_ROWS, reach + 2)),
                np.empty(capacity),
                np.empty(options, STATE),
                np.empty(items, np.int64),
                np.zeros(1, MARKS),
            ]
        )
