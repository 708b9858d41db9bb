"""The logarithm of the chance that the stock lasts, as losses that add up over items."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evaluators.measures import Link
from evaluators.protocols import Options, PathTable, StockRanges
from evaluators.sufficiency.figures import Figures
from problems.arrays import Bools, Floats, Ints, spans
from problems.useful_stock import fills_in_order, most_useful

HIGHEST_RISK = 1 - 1e-15  # keeps a loss finite
HIGHEST_LEVEL = 2**30


class _Slots(NamedTuple):
    """The slots of some steps of a path table, and their options."""

    steps: Ints  # [slot]
    counts: Ints
    levels: Ints  # [option]
    losses: Floats
    fill_rates: Floats


@dataclass
class SufficiencyLosses:
    """`Losses` for one value of the common factor or, without one, with each item mixed over it.

    Under scope `fleet` a table counts the stock on a site's path, and the least stock elsewhere.
    A search that may add stock below the top therefore lays all sites on one path.
    """

    figures: Figures
    common: float | None = None
    link: Link = Link.PRODUCT
    exact: bool = True

    def of(self, options: Options) -> Floats:
        return np.add.reduceat(self._at_places(self._losses, options), options.starts[:-1])

    def fill_rates(self, options: Options) -> Floats:
        return self._at_places(self.figures.fill_rates, options)

    def running_costs(self, options: Options) -> Floats:
        """Nothing is shipped."""
        return np.zeros(len(options))

    def pipelines(self, stock: Ints) -> Floats:
        """The highest mean number of units off each shelf, where a plan would hold them."""
        problem, demands, peaks = self.figures.problem, self.figures.demands, self.figures.peaks
        if not demands.pooled:
            means = np.zeros(problem.shape)
            np.maximum.at(means.T, demands.stores, peaks.T)
            return means
        lowest, holding = problem.lowest_stock, self._room > 0
        lacking = np.maximum(peaks[:, :1] - lowest.sum(axis=1, keepdims=True), 0)
        if self._in_order:
            lacking = np.maximum(lacking - self._room_before, 0)
        else:
            lacking = lacking / np.maximum(holding.sum(axis=1, keepdims=True), 1)
        return np.asarray(
            holding * (np.minimum(lowest, peaks[:, :1]) + np.minimum(lacking, self._room))
        )

    def spreads(self) -> Floats:
        figures = self.figures
        others = (figures.demands.others * figures.demands.fails).max(axis=1)
        return np.asarray(1 + others + figures.cvs**2 * figures.peaks.max(axis=1))

    def tabulate(self, layout: StockRanges) -> PathTable:
        ends, sizes = self._ends(layout), np.diff(layout.starts)
        parts = [
            part for size in np.unique(sizes).tolist() for part in self._slots(layout, ends, size)
        ]
        steps, counts, levels, losses, fill_rates = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(steps, kind="stable")
        starts, options = spans((counts.cumsum() - counts)[order], counts[order])
        return PathTable(
            np.append(0, np.bincount(steps).cumsum()),
            starts,
            levels[options].astype(np.int32),
            losses[options],
            fill_rates[options] if self.figures.problem.has_floors else None,
        )

    def _slots(self, layout: StockRanges, ends: Ints, size: int) -> Iterator[_Slots]:
        """For the groups with so many members: one member at one position at a time."""
        problem, pooled = self.figures.problem, self.figures.demands.pooled
        firsts = layout.starts[:-1][np.diff(layout.starts) == size]
        least = problem.lowest_stock.sum(axis=1)[layout.items[firsts[:, None] + np.arange(size)]]
        # For each option of a position's last step: its group's first member, and what each
        # member's place can draw on.
        reached = {-1: (firsts, least)}
        for position, site in enumerate(layout.sites.tolist()):
            firsts, held = reached[int(layout.parents[position])]
            for rank in range(size):
                members, store = firsts + rank, problem.stores[site] * (not pooled)
                items, others = layout.items[members], held[:, rank] * (pooled or store != site)
                low, high, strides = (
                    each[members, position] for each in (layout.low, layout.high, layout.strides)
                )
                if pooled:
                    added = others - problem.lowest_stock[items].sum(axis=1)
                    if self._in_order:
                        high = np.where(added < self._room_before[items, site], low, high)
                    others = others - problem.lowest_stock[items, site]
                needed = -((low + others - ends[members, store]) // strides)
                counts = np.clip(needed, 0, (high - low) // strides) + 1
                slots = np.repeat(np.arange(len(counts)), counts)
                levels = low[slots] + strides[slots] * -spans(1 - counts, counts)[1]
                steps = firsts * len(layout.sites) + position * size + rank
                firsts, held = firsts[slots], held[slots]
                held[:, rank] = others[slots] + levels
                found = self._at_site(layout, site, items[slots], held[:, rank])
                yield _Slots(steps, counts, levels, *found)
            reached[position] = firsts, held

    def _at_site(
        self, layout: StockRanges, site: int, items: Ints, levels: Ints
    ) -> tuple[Floats, Floats]:
        """The losses and the fill rates."""
        figures, problem = self.figures, self.figures.problem
        fill_rates = np.ones(len(items) * problem.has_floors)
        if not problem.systems[site]:
            return np.zeros(len(items)), fill_rates
        place = int(np.searchsorted(problem.operating, site))
        if problem.has_floors and not figures.demands.pooled:
            fill_rates = figures.fill_rates(figures.cells[items, place], levels)
        elif problem.has_floors and site == layout.sites[problem.systems[layout.sites] > 0][-1]:
            # Only this site sees all the stock. It shows the least margin over any site's floor.
            floors = figures.demands.column("min_fill_rate")
            for other, cells in enumerate(figures.cells.T):
                shift = floors[items, place] - floors[items, other]
                fill_rates = np.minimum(
                    fill_rates, figures.fill_rates(cells[items], levels) + shift
                )
        return self._losses(figures.cells[items, place], levels), fill_rates

    def _ends(self, layout: StockRanges) -> Ints:
        """[member, site]: the stock on that site's shelf beyond which more is of no use."""
        figures = self.figures
        cells = figures.cells[layout.items]
        allowed = np.repeat(layout.tolerances / cells.shape[1], cells.shape[1])

        def lasts(which: Ints, levels: Ints) -> Bools:
            return np.asarray(self._losses(cells.ravel()[which], levels) <= allowed[which])

        levels = _first_levels(lasts, cells.size).reshape(cells.shape)
        if figures.problem.has_floors:
            levels = np.maximum(levels, self._floor_levels[cells])
        ends = np.zeros((len(cells), len(figures.problem.sites)), np.int64)
        np.maximum.at(ends.T, figures.demands.stores, levels.T)
        return ends

    @cached_property
    def _floor_levels(self) -> Ints:
        figures, floors = self.figures, self.figures.demands.column("min_fill_rate").ravel()
        return _first_levels(
            lambda cells, levels: figures.fill_rates(cells, levels) >= floors[cells], len(floors)
        )

    @cached_property
    def _in_order(self) -> bool:
        return fills_in_order(self.figures.problem)

    @cached_property
    def _room(self) -> Floats:
        problem = self.figures.problem
        return np.minimum(most_useful(problem), HIGHEST_LEVEL) - problem.lowest_stock

    @cached_property
    def _room_before(self) -> Floats:
        return np.asarray(self._room.cumsum(axis=1) - self._room)

    def _losses(self, cells: Ints, levels: Ints) -> Floats:
        return -np.log1p(-np.minimum(self.figures.risks(cells, levels, self.common), HIGHEST_RISK))

    def _at_places(self, figure: Callable[[Ints, Ints], Floats], options: Options) -> Floats:
        cells, levels = (
            self.figures.cells[options.items],
            self.figures.demands.stock_for(options.stock),
        )
        return figure(cells.ravel(), levels.ravel()).reshape(cells.shape)


def _first_levels(enough: Callable[[Ints, Ints], Bools], count: int) -> Ints:
    """For each of so many cases, the lowest level that is enough, by doubling and then halving."""
    low, high, cases = np.full(count, -1), np.zeros(count, np.int64), np.arange(count)
    while len(cases := cases[~enough(cases, high[cases]) & (high[cases] < HIGHEST_LEVEL)]):
        low[cases], high[cases] = high[cases], 2 * high[cases] + 1
    while len(cases := np.flatnonzero(high - low > 1)):
        middle = (low[cases] + high[cases]) // 2
        met = enough(cases, middle)
        high[cases[met]], low[cases[~met]] = middle[met], middle[~met]
    return high
