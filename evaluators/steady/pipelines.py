"""The whole law of one item's pipelines."""

import numpy as np

from evaluators.protocols import StockRanges
from evaluators.steady.network import textbook_network
from evaluators.steady.records import BACKORDERS, WHOLE_DISTRIBUTION
from problems import Allocation, Problem
from problems.arrays import Floats


def outstanding(problem: Problem, allocation: Allocation, item: int) -> list[Floats]:
    """For each site, the pmf of X such that the net stock is the stock less X."""
    network = textbook_network(problem, WHOLE_DISTRIBUTION, {})
    paths, laws = dict[int, list[int]](), []
    for site, parent in enumerate(problem.parents.tolist()):
        path = paths[site] = [*paths.get(parent, []), site]
        low = allocation.stock[[item]][:, path].copy()
        high = low.copy()
        low[0, -1], high[0, -1] = 0, 2**30
        tree = np.array(path), np.arange(len(path)) - 1
        one_group = np.arange(2), np.array([item])
        layout = StockRanges(*tree, *one_group, low, high, np.ones_like(low), np.zeros(1))
        table = network.tabulate(layout, BACKORDERS, 1, allocation.order_sizes[[item]])
        backorders = table.losses[len(path) - 1 :, 0][::-1]
        # The second difference of the expected backorders is the pmf.
        laws.append(np.diff([backorders[0] + 1, *backorders, 0], 2).clip(min=0))
    return laws
