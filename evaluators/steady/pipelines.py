"""The whole distribution of one item's pipeline."""

import numpy as np

from evaluators.protocols import StockRanges
from evaluators.steady.network import Network
from evaluators.steady.records import BACKORDERS
from problems import Allocation
from problems.arrays import Floats


def outstanding(network: Network, allocation: Allocation, item: int, site: int) -> Floats:
    """The pmf of X such that the site's net stock is its stock less X."""
    path = [site]
    while path[0]:
        path.insert(0, int(network.problem.parents[path[0]]))
    low = allocation.stock[[item]][:, path].copy()
    high = low.copy()
    low[0, -1], high[0, -1] = 0, 2**30
    tree = np.array(path), np.arange(len(path)) - 1
    one_group = np.arange(2), np.array([item])
    layout = StockRanges(*tree, *one_group, low, high, np.ones_like(low), np.zeros(1))
    table = network.tabulate(layout, BACKORDERS, 1, allocation.order_sizes[[item]])
    backorders = table.losses[len(path) - 1 :, 0][::-1]
    # The second difference of the expected backorders is the pmf.
    return np.diff(np.r_[backorders[0] + 1, backorders, 0], 2).clip(min=0)
