"""An item's cost and service at every constant position of the top site, for policy searches.

A policy spends known shares of the time at each position, so its figures are averages of rows.
"""

from dataclasses import dataclass

import numpy as np

from evaluators.exact.position import Position
from evaluators.exact.shelf import on_hand_and_short, system_down, unfilled
from evaluators.exact.supply import Supply, has_two_echelons, supply_of
from problems import Problem
from problems.arrays import Floats, Ints

MOST_CELLS = 2e6  # in the tables of one item


@dataclass(frozen=True)
class PositionTables:
    """Exact for costs, backorders and fill rates; an estimate of availability."""

    problem: Problem
    item: int
    supply: Supply

    @property
    def position(self) -> Position:
        return self.supply.position

    def fits(self, lowest: int) -> bool:
        """Whether tables down to this position are small enough to build."""
        supply = self.supply
        if len(supply.demand) == 1:
            return supply.ceiling - lowest <= MOST_CELLS
        columns = sum(supply.likely_length(own, -lowest) for own in supply.demand if own)
        return (supply.ceiling - lowest) * columns <= MOST_CELLS

    def exact(self, largest_order: int, lowest: int) -> bool:
        """Whether the averages of rows are the model's costs, for all policies in this range."""
        return not self.supply.is_tied(largest_order, lowest)

    def at(self, site: int, lowest: int, measure: str | None) -> tuple[Floats, Floats]:
        """The site's cost rate and loss, as [position - lowest, its stock]; one column at the top.

        The rows end at a position that is never short, and the columns at a stock that is not.
        The loss is the complement of the fill rate or the item's availability, or else backorders.
        """
        supply, own = self.supply, self.supply.demand[site]
        positions = np.arange(lowest, supply.ceiling + 1)
        outstanding, found = supply.outstanding()
        if len(supply.demand) == 1:
            pipeline, levels = outstanding, positions
        else:
            pipeline = supply.by_position(site, lowest)
            levels = np.arange(pipeline.shape[1] if site else 1)
        on_hand, loss = on_hand_and_short(pipeline, levels)
        if site == 0:
            on_hand, loss = (
                on_hand_and_short(outstanding, positions)[0][:, None],
                loss.reshape(-1, 1),
            )
        column, cell = self.problem.column, (self.item, site)
        cost = column("holding_cost")[cell] * on_hand + column("backorder_cost")[cell] * loss
        if own and measure == "fill_rate":
            shelf = (pipeline, levels) if site else (found, positions)
            loss = unfilled(*shelf, own[0].sizes)
        elif own and measure == "availability":
            loss = self._down(site, pipeline, levels)
        return cost, loss.reshape(cost.shape)

    def _down(self, site: int, pipeline: Floats, levels: Ints) -> Floats:
        """As if failures kept their full rate, and all batches were of the mean size."""
        stream = self.supply.demand[site][0]
        chance = self.problem.column("essentiality")[self.item, site] / self.problem.systems[site]
        return system_down(pipeline, levels, stream.unit_rate / stream.rate, chance)


def position_tables(problem: Problem, item: int) -> PositionTables | None:
    """None where the network is deeper than two echelons, or the tables would be too large."""
    if not has_two_echelons(problem):
        return None
    tables = PositionTables(problem, item, supply_of(problem, item))
    return tables if tables.fits(0) else None
