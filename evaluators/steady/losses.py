"""The steady-state models' losses, for solvers that add them over items."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from evaluators.evaluation import CHARGES
from evaluators.measures import Link
from evaluators.protocols import Losses, Options, PathTable, StockRanges
from evaluators.shortages import floor_tolerances
from evaluators.steady.floors import with_stockouts
from evaluators.steady.network import Network
from evaluators.steady.passivation import NEARLY_ONE, odds_down
from evaluators.steady.records import (
    BACKORDERS,
    MISSING,
    SOME_SYSTEM_DOWN,
    STOCKOUT,
    SYSTEM_DOWN,
)
from problems.arrays import Floats, Ints

FIGURES = {
    "backorders": MISSING,
    "fill_rate": STOCKOUT,
    "availability": SYSTEM_DOWN,
    "full_strength": SOME_SYSTEM_DOWN,
    "waiting_time": MISSING,
}
MARGIN = 2.0  # on the most loss that a backorder can cause, for what fitting two moments may add


@dataclass
class SteadyLosses:
    """An item's loss at a site is a function of one figure, times a scale."""

    network: Network
    textbook: Network  # behind costs and fill rates: every installed unit fails at its full rate
    figure: int
    link: Link
    scales: Floats  # [item, site]
    exact: bool = True

    def tabulate(self, layout: StockRanges) -> PathTable:
        backorders = layout.tolerances / self._stakes[layout.items]
        has_floors = self.network.problem.has_floors
        if has_floors:
            backorders = np.minimum(backorders, self._floor_tolerances[layout.items])
            ranges = replace(layout, tolerances=backorders)
            table = with_stockouts(self.textbook, self.network, ranges, self.figure)
        else:
            table = self.network.tabulate(replace(layout, tolerances=backorders), self.figure)
        members, positions, _ = layout.steps
        cells = layout.items[members], layout.sites[positions]
        options, fill_rates = np.diff(table.starts[table.slots]), None
        if has_floors:
            demanded = np.repeat(self.textbook.flows.own[cells] > 0, options)
            fill_rates = np.where(demanded, 1 - table.losses[:, 0], 1.0)
        losses = np.ascontiguousarray(self._unscaled(table.losses[:, -1]))
        losses *= np.repeat(self.scales[cells], options)
        return replace(table, losses=losses, fill_rates=fill_rates)

    def of(self, options: Options) -> Floats:
        figures = self.network.figures_of(options, self.figure)[..., 0]
        losses = self._unscaled(figures) * self.scales[options.items]
        return np.add.reduceat(losses[:, self.network.problem.operating], options.starts[:-1])

    def running_costs(self, options: Options) -> Floats:
        network, items = self.textbook, options.items
        figures = network.figures_of(options, MISSING, 3).transpose(2, 0, 1)
        amounts = dict(zip(("missing", "on_hand", "order_rate"), figures, strict=True))
        column = network.problem.column
        costs = sum(amounts[name] * column(rate)[items] for name, rate in CHARGES.items())
        return np.add.reduceat(np.sum(costs, axis=1), options.starts[:-1])

    def fill_rates(self, options: Options) -> Floats:
        network = self.textbook
        stockouts = network.figures_of(options, STOCKOUT)[..., 0]
        demanded = network.flows.own[options.items] > 0
        return np.where(demanded, 1 - stockouts, 1.0)[:, network.problem.operating]

    def pipelines(self, stock: Ints) -> Floats:
        network = self.network
        if len(network.problem.sites) == 1 and not network.problem.subassemblies:
            return network.pipelines(np.zeros(stock.shape))  # no pipeline waits for any stock
        if not stock.any() and not network.problem.subassemblies:
            means = np.zeros(stock.shape)
            for _ in range(network.problem.depths.max() + 1):  # a whole pipeline is backordered
                means = network.pipelines(means)
            return means
        return network.pipelines(network.figures(stock, BACKORDERS)[..., 0])

    def spreads(self) -> Floats:
        return self.network.spreads()

    def _unscaled(self, figures: Floats) -> Floats:
        if self.link is Link.PRODUCT:
            return -np.log1p(-np.minimum(figures, NEARLY_ONE))
        return odds_down(figures) if self.link is Link.ODDS else figures

    @cached_property
    def _floor_tolerances(self) -> Floats:
        return floor_tolerances(self.network.problem)

    @cached_property
    def _stakes(self) -> Floats:
        """The most loss that one backorder of each item can cause, over all sites together."""
        stakes = self.scales.max(axis=1)
        stakes[self.network.needs[1]] = stakes.max()
        return MARGIN * np.maximum(stakes, 1e-100)


@dataclass
class CommonFactorTerms:
    """`Terms` for a chance that all items are up, with a term for each value of the common factor.

    Given that value the families are independent, so their losses add. The measure is the weighted
    mean of what each sum gives.
    """

    parts: Sequence[Losses]  # [node]
    weights: Floats
    offsets: Floats  # [operating site, node]: what the items' interaction adds to their losses
    link: Link
    exact: bool
    linear: bool = False
    sampled: bool = False
    dear: bool = True

    def of(self, options: Options, rows: Ints) -> Floats:
        return np.stack([part.of(options)[:, rows] for part in self.parts], axis=-1)

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        values = self.link.value(totals + self.offsets[rows])
        return self.link.loss(values @ self.weights)[..., None].clip(min=0)

    def running_costs(self, options: Options) -> Floats:
        return self.parts[0].running_costs(options)

    def fill_rates(self, options: Options) -> Floats:
        return self.parts[0].fill_rates(options)
