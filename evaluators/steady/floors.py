"""Fill rates beside the losses, for items that have a `min_fill_rate`."""

from dataclasses import replace

import numpy as np

from evaluators.protocols import PathTable, StockRanges, joined
from evaluators.steady.network import Network
from evaluators.steady.records import STOCKOUT
from problems.arrays import spans


def with_stockouts(
    textbook: Network, network: Network, layout: StockRanges, figure: int
) -> PathTable:
    """A table whose first column is the textbook's stockouts, and its last the network's figure."""
    if figure == STOCKOUT:
        return textbook.tabulate(layout, STOCKOUT)
    if network is textbook and not network.uncertain.any():
        return textbook.tabulate(layout, STOCKOUT, 2, gap=figure - STOCKOUT)
    from evaluators.steady.mixing import summed

    # The two tables end at different levels. Each gets a column, and they are added as two copies.
    stockouts, figures = textbook.tabulate(layout, STOCKOUT), network.tabulate(layout, figure)
    both = joined(
        [
            replace(stockouts, losses=stockouts.losses * [1, 0]),
            replace(figures, losses=figures.losses * [0, 1]),
        ]
    )
    steps = layout.starts * len(layout.sites)
    firsts = np.column_stack([steps[:-1], steps[:-1] + steps[-1]]).ravel()
    by_group = both.slots[spans(firsts, np.diff(steps).repeat(2))[1]]
    return summed(replace(both, slots=by_group), layout, np.full(len(steps) - 1, 2))
