"""The codes and records that a network and the compiled recursion both read."""

import numpy as np

MEAN_ONLY, TWO_MOMENTS, WHOLE_DISTRIBUTION = range(3)  # what is kept of a pipeline
OTHERS_FAIL, PASSIVATION, ALL_FAIL = range(3)
RULES = {"others": OTHERS_FAIL, "none": PASSIVATION, "all": ALL_FAIL}
# The figures of an item at a site.
BACKORDERS, STOCKOUT, SYSTEM_DOWN, SOME_SYSTEM_DOWN, MISSING, ON_HAND = range(6)

CELL = np.dtype(
    [
        ("mean", float),  # of the units in repair, in transit or on order, were nothing short
        ("variance", float),
        ("growth", float),  # derivative of the mean by the logarithm of all demand
        ("demand", float),
        ("repaired", float),
        ("upstream", float),  # this site's share of its parent's demand
        ("own", float),  # its own systems' share of its demand
        # What fails at an operating site: its share of the demand, its part of the mean, and its
        # shares of the orders and of the repairs.
        ("local", float),
        ("local_mean", float),
        ("local_up", float),
        ("local_repairs", float),
        ("instant", float),  # share of its demand that it replaces in no time
        ("instant_repair", float),  # the same when it buys in lots, so that only repairs count
        ("direct", float),  # share that it orders from a parent at no distance
        ("replacing", float),  # chance that a position which has its spare is still being fitted
        ("buys", np.int64),  # whether it replaces condemned units from outside
        ("supplies", np.int64),  # the number of sites
        ("systems", np.int64),
        ("quantity", np.int64),
        ("redundant", np.int64),
    ]
)
