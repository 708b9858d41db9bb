"""A steady-state network in which `Supply` gives the figures of the items that it covers."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from evaluators.overflow.records import DEMAND, LATERAL
from evaluators.overflow.supply import Supply
from evaluators.protocols import Options, PathTable, StockRanges
from evaluators.steady.network import Network
from evaluators.steady.records import BACKORDERS, ORDER_RATE
from problems.arrays import Bools, Floats, Ints, ratio, spans

MOST_PATHS = 1000  # solved for each item of a table; beyond that, levels upstream are rounded


@dataclass(frozen=True, kw_only=True)
class OverflowNetwork(Network):
    plain: Network  # the same without shipments
    supply: Supply

    @classmethod
    def of(cls, plain: Network, supply: Supply) -> "OverflowNetwork":
        arrays = {entry.name: getattr(plain, entry.name) for entry in fields(Network)}
        return cls(**arrays, plain=plain, supply=supply)

    @property
    def uncertain(self) -> Bools:
        return self.plain.uncertain

    def spreads(self) -> Floats:
        return self.plain.spreads()

    def figures_of(self, options: Options, figure: int, count: int = 1) -> Floats:
        items, end = options.items, figure + count
        figures, covered = np.zeros((*options.stock.shape, DEMAND + 1)), self.supply.covered[items]
        if not covered.all():
            first, last = min(figure, ORDER_RATE), min(end, LATERAL)
            figures[..., first:last] = self.plain.figures_of(options, first, last - first)
            figures[..., DEMAND] = self.flows.own[items]
        if covered.any():
            rows = items[covered], options.stock[covered], options.order_sizes[covered]
            figures[covered] = self.supply.figures(*rows, self._delays(options)[covered])
        return figures[..., figure:end]

    def _delays(self, options: Options) -> Floats:
        """The wait for sub-assemblies per unit demanded, as it would be without shipments."""
        items, delays = options.items, np.zeros(options.stock.shape)
        starts, children, shares = self.needs
        counts = np.diff(starts)[items]
        if counts.any():
            demand, links = self.flows.demand, spans(starts[items], counts)[1]
            waits = ratio(self.plain.figures_of(options, BACKORDERS)[..., 0], demand[items])
            rows = np.repeat(np.arange(len(items)), counts)
            parts = rows + self._ranks[children[links]] - self._ranks[items[rows]]
            np.add.at(delays, rows, shares[links, None] * waits[parts])
            delays *= ratio(self.flows.repaired[items], demand[items])
        return delays

    @cached_property
    def _ranks(self) -> Ints:
        return np.argsort(self.whole[2])

    def tabulate(
        self,
        layout: StockRanges,
        figure: int,
        count: int = 1,
        order_sizes: Ints | None = None,
        gap: int = 1,
    ) -> PathTable:
        """A stand-in, since a site's figures depend on the stock of its whole pool.

        The other sites are taken to hold what the path holds at their depth, in proportion to their
        demand. What short sub-assemblies add is as it would be without shipments.
        """
        table = self.plain.tabulate(layout, figure, count, order_sizes, gap)
        members, positions, _ = layout.steps
        steps = np.repeat(np.arange(len(members)), np.diff(table.starts[table.slots]))
        cells = layout.items[members], layout.sites[positions]
        options = np.flatnonzero(
            (self.supply.covered[cells[0]] & (self.flows.own[cells] > 0))[steps]
        )
        if not len(options):
            return table
        levels, steps = self._path_levels(layout, table, steps, options), steps[options]
        depths, plain = self.problem.depths[cells[1][steps]], table.losses[options]
        upstream = (
            np.arange(levels.shape[1])
            < self.problem.depths[self.problem.stores][cells[1][steps], None]
        )
        for shift in range(31):
            keys = steps.astype(np.uint64)
            for column in np.where(upstream, levels >> shift, levels).T:
                keys = (keys ^ keys >> np.uint64(29)) * np.uint64(
                    0x9E3779B97F4A7C15
                ) + column.astype(np.uint64)
            order = np.lexsort((plain[:, -1], keys))
            _, firsts, back = np.unique(keys[order], return_index=True, return_inverse=True)
            if len(firsts) <= MOST_PATHS * len(layout.items):
                break
        best, back = order[firsts], back[np.argsort(order)]
        items, sites = cells[0][steps[best]], cells[1][steps[best]]
        stock = self._like_stock(items, sites, levels[best], depths[best])
        solved = self.supply.figures(items, stock, np.ones_like(items), np.zeros(stock.shape))
        solved = solved[np.arange(len(items)), sites, figure : figure + count * gap : gap]
        losses = table.losses.copy()
        losses[options] = solved[back] + (plain - plain[best][back]).clip(min=0)
        return replace(table, losses=losses)

    def _path_levels(
        self, layout: StockRanges, table: PathTable, steps: Ints, options: Ints
    ) -> Ints:
        """The levels [option, depth] of each option's own item on its path."""
        members, positions, follows = layout.steps
        levels = np.zeros((len(options), self.problem.depths.max() + 1), np.int64)
        rows, member = np.arange(len(options)), members[steps[options]]
        while len(rows):
            step = steps[options]
            own = members[step] == member[rows]
            depths = self.problem.depths[layout.sites[positions[step[own]]]]
            levels[rows[own], depths] = table.levels[options[own]]
            slots = np.searchsorted(table.starts, options, side="right") - 1 - table.slots[step]
            more = follows[step] >= 0
            rows, options = rows[more], (table.starts[table.slots[follows[step]]] + slots)[more]
        return levels

    def _like_stock(self, items: Ints, sites: Ints, levels: Ints, depths: Ints) -> Ints:
        demand, rows = self.flows.demand[items], np.arange(len(items))
        on_path = np.zeros(levels.shape)
        for _ in range(levels.shape[1]):
            on_path[rows, self.problem.depths[sites]] = demand[rows, sites]
            sites = np.maximum(self.problem.parents[sites], 0)
        alike = np.minimum(self.problem.depths, depths[:, None])
        held, usual = np.take_along_axis(levels, alike, 1), np.take_along_axis(on_path, alike, 1)
        most = np.minimum(self.problem.column("max_stock")[items], 2**30)
        return np.minimum((held + 0.5) * ratio(demand, usual), most).astype(np.int64)
