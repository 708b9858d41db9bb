"""The codes and records that a network and the compiled recursion both read."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, Ints

MEAN_ONLY, TWO_MOMENTS, WHOLE_DISTRIBUTION = range(3)  # what is kept of a pipeline
OTHERS_FAIL, PASSIVATION, ALL_FAIL = range(3)
RULES = {"others": OTHERS_FAIL, "none": PASSIVATION, "all": ALL_FAIL}
# The figures of an item at a site.
BACKORDERS, STOCKOUT, SYSTEM_DOWN, SOME_SYSTEM_DOWN, MISSING, ON_HAND, ORDER_RATE = range(7)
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
