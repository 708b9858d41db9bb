"""The codes and records that the overflow model's network and its kernel both read.

A *place* is a shelf. A *supplier* is a place that others order from; any other place serves
systems or only lends. The systems of a supplier are a place of their own, with no stock, at no
distance from it. A *group* is a pool or a single place, and is known by its first place, the
*leader*. A *link* is the members of a group that have one parent, and is known by the first of
those.
"""

from typing import NamedTuple

import numpy as np

from evaluators.steady.records import CELL, ORDER_RATE, WEIGHT_ROWS
from problems.arrays import Floats, Ints

# These figures follow those of the steady-state models. `DEMAND` leaves out empty positions.
LATERAL, EXPRESS, EMERGENCY, DEMAND = range(ORDER_RATE + 1, ORDER_RATE + 5)
NOWHERE = -1
# The mean of a pipeline. Beyond it the chance of an empty one underflows, and a pool is slow.
LONGEST_PIPELINE = 200.0
NEGLIGIBLE = 1e-10  # of a distribution's mode: its tail ends here
INSTANT = 1e-12  # of the longest lead time; it stands for no time, so that rates stay finite

# An item at a place, whatever the stock.
PLACE = np.dtype(
    [
        ("rate", float),  # of its systems' failures, with no position empty
        ("positions", float),  # the empty ones at which failures cease; infinite if they never do
        ("up", float),  # the share of its demand that it orders from its parent
        ("time", float),  # mean of repair, test, purchase and travel, for each unit demanded
        ("spread", float),  # variance over mean of the units in those
        ("exponential", float),  # the share of `time` that is exponential
        ("instant", float),  # the share of its demand that it replaces in no time
        *((name, float) for name in ("ship", "lateral", "express", "emergency", "replace")),
        *((name, np.int64) for name in ("site", "parent", "child", "sibling")),
        *((name, np.int64) for name in ("leader", "next", "link")),  # `next` is in its group
        ("twin", np.int64),  # a label that interchangeable places of one parent share
        ("within", np.int64),  # 1 for the systems of a supplier
    ]
)
# An item in the systems of an operating site.
FLEET = np.dtype(
    [
        ("rate", float),  # of one position
        ("replace", float),
        ("stopped", float),  # the positions that one hole keeps from failing; 0 under "all"
        ("share", float),  # of its place's demand
        ("site", np.int64),
        ("place", np.int64),
    ]
)
# A place, while one stock is being solved.
STATE = np.dtype(
    [
        *((name, float) for name in ("rate", "time")),
        ("activity", float),  # the share of positions not awaiting a delivery or being fitted
        ("share", float),  # of its group's orders
        ("exposure", float),  # its mean wait upstream, over that of its group
        *((name, np.int64) for name in ("stock", "like", "copies")),  # twins are solved as `like`
        *((name, np.int64) for name in ("terms", "others", "backlog", "owed")),  # lengths of rows
        # Of a leader: its group's demand, the mean `time` of an order and what express saves of it.
        *((name, float) for name in ("total", "lead_time", "saving")),
        ("delay", float),  # the mean wait upstream
        ("upstream", float),  # the share of that wait that exponential times cause
        ("bias", float),  # see `pool.balance`
        ("slope", float),
        *((name, np.int64) for name in ("births", "paces", "levels")),  # lengths that are known
        # Of a link: its rate of orders, and that while the parent has stock.
        *((name, float) for name in ("ordered", "ordered_from_stock")),
        ("stocked", float),  # P(the parent has stock | it owes the link nothing)
        ("wait", float),  # mean, at the parent
        ("scale", float),  # of a supplier's `terms`
        # Of a place in one sweep of its pool's shelves.
        *((name, float) for name in ("pace", "open", "mean", "delivered", "backordered")),
        *((name, np.int64) for name in ("stride", "span")),  # of its digit in `small_pools`
        # The results. `empty` is the chance of an empty shelf while the pool can lend.
        *((name, float) for name in ("empty", "on_hand", "backorders", "in_transit", "orders")),
        *((name, float) for name in ("demand", "unmet", "lateral", "express", "emergency")),
    ]
)
# A group with n orders outstanding. From `chance` on, n counts the units that its shelves lack.
LEVEL = np.dtype(
    [
        ("delay", float),  # mean wait of an order upstream
        ("empty", float),  # P(the parent has no stock)
        ("hidden", float),  # the stock of the members that must have some on their shelves
        ("chance", float),
        ("demand", float),  # rate
        ("held", float),  # mean stock of the members that have backorders
        ("speed", float),  # mean rate of delivery of one order
    ]
)
# A group with all shelves empty and b backorders: its rates, and the same for one member.
BLOCKED = np.dtype(
    [
        ("demand", float),
        ("accepted", float),  # the demand that leads to an order
        ("patient", float),  # the demand that would even if the parent had no stock
        ("waiting", float),  # `accepted` times its mean wait
        ("queued", float),  # the same, with the orders served first come, first served
        ("express", float),
        ("instant", float),  # the demand that waits no time
        ("surplus", float),  # see `waits.blocked_demand`
        ("owed", float),  # mean backorders
        ("held", float),  # mean stock of the members that have backorders
        ("clearing", float),  # rate at which a backorder is filled
        ("chance", float),
    ]
)


class Rows(NamedTuple):
    """The stocks to solve, each of one item."""

    items: Ints
    stock: Ints  # [row, site]
    delays: Floats  # [row, site]: what is added to each `time`
    horizons: Floats  # the longest mean lead time, were nothing stocked


class Structure(NamedTuple):
    places: np.ndarray  # of PLACE, [item, place]; parents come first
    fleets: np.ndarray  # of FLEET, [item, operating site]
    cells: np.ndarray  # of the steady-state network
    node_starts: Ints  # item i has the nodes node_starts[i]:node_starts[i + 1] of its rate
    factors: Floats
    weights: Floats
    rule: int
    exponential_ship: bool
    tolerance: float


class Work(NamedTuple):
    """The working arrays of one call."""

    states: np.ndarray
    members: Ints  # the distinct members of one group, or the links of one supplier
    levels: np.ndarray
    blocked: np.ndarray  # [0, b] for the group, and [1 + member, b]
    cell: np.ndarray
    vectors: Floats  # [row, count]; the rows are named below
    tables: Floats  # [row, place, count]
    grids: Floats  # [row, count, count]
    shelves: Floats  # [row, place, level, units lacking]
    weights: Floats  # see `positions.weigh`
    chain: Floats  # [row, state] of `small_pools`
    moves: Floats  # [row, state, member]

    @classmethod
    def of(
        cls, places: int, pool: int, length: int, stock: int, systems: int, states: int
    ) -> "Work":
        """For pools of up to `pool` places with `stock` each, so many states of one of the
        `systems`, and so many `states` of a small pool.
        """
        room = length + 4
        return cls(
            np.zeros(places, STATE),
            np.empty(places, np.int64),
            np.zeros(room, LEVEL),
            np.zeros((1 + pool, room), BLOCKED),
            np.zeros(1, CELL),
            np.empty((6, 4 * room + 64)),  # `counts.fit` goes further into the tail
            np.empty((14, places, room)),
            np.empty((2 + pool, room, room)),
            np.empty((2, places, room if pool > 1 else 1, min(stock, length) + 2)),
            np.empty((WEIGHT_ROWS, max(room, systems))),
            np.empty((3, states)),
            np.empty((2, states, pool)),
        )


PMF, LOCAL, FIRST, SECOND, THIRD, WHOLE = range(6)  # rows of `vectors`
BIRTHS, PACES, PASSED, TERMS, OTHERS, BACKLOG, OWED = range(7)  # rows of `tables`
RAISED, INFLOW, LENDING, BORROWERS, UPS, DOWNS, TILT = range(7, 14)
CHAIN, PASSAGE, STAYS = range(3)  # rows of `grids`; `STAYS` has one for each member
SHELF, LOWERED = range(2)  # rows of `shelves`
