"""Plans of rising cost and service: each family's best response as the price of loss moves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from optim.additive.goals import Goal
from optim.additive.options import Program
from optim.additive.planner import Planner
from problems.arrays import Floats, Ints

BEYOND_GOAL = 0.1  # the ladder ends at this share of the loss that more stock could still remove
HIGHEST_END = 0.01  # or at this loss above the least, if that is less
WORK = 4e5  # options priced for each unit of the logarithm of the prices
WIDEST_RUNG, NARROWEST_RUNG = 0.5, 0.15  # in the logarithm of the prices
HIGHEST_CLIMB = 25.0
STALLED = 2.0  # under site limits, a climb this long that removes under a tenth of the loss ends
SQUEEZES = 8  # tries to price one rung into the site limits


@dataclass(frozen=True)
class Rung:
    stock: Ints  # [item, position]
    losses: Floats  # [item, position]
    prices: Floats  # of the loss at each position
    cost: float
    level: float  # the loss of the fleet, or of the worst site


class Ladder:
    """The rungs below and above an anchor plan [item, position], which is itself a rung."""

    def __init__(self, planner: Planner, goal: Goal, anchor: Ints) -> None:
        self.planner, self.tree, self.goal = planner, planner.tree, goal
        self.floors = goal.reached(planner.floors)
        at_anchor = goal.reached(planner.losses.total(anchor[:, self.tree.positions]))
        if planner.problem.objective.budget is None:
            allowed = np.maximum(goal.allowances, at_anchor)
        else:
            allowed = np.full(len(at_anchor), at_anchor.max())
        if (anchor == self.tree.lowest).all():  # which says nothing about the prices
            allowed = np.minimum(allowed, (self.floors.max() + at_anchor.max()) / 2)
        self.rows = goal.at(np.maximum(allowed, self.floors + 1e-6)).rows(self.tree)
        planner.centre = anchor
        program, pricing = planner.relax(self.rows)
        self.prices, self.least_loads = pricing.prices, pricing.floors
        self.anchor = self._fixed(anchor)

        assert planner.catalogue is not None
        work = len(program.options.scratch) * (1 + 100 * len(planner.catalogue.rounds))
        self.stride = float(np.clip(work / WORK, NARROWEST_RUNG, WIDEST_RUNG))

    def downwards(self) -> Iterator[Rung]:
        """From the anchor, left out, to the least stock."""
        last, lowest = self.anchor, self._fixed(self.tree.lowest)
        goal_prices = self.prices[: len(self.rows.allowances)].sum()
        depth = np.log(goal_prices / (1e-3 * self.tree.prices.min()))
        for _, rung in self._walk(-1, depth):
            if (rung.stock == lowest.stock).all():
                break
            if rung.cost < last.cost and last.level < rung.level < lowest.level:
                yield (last := rung)
        yield lowest

    def upwards(self) -> Iterator[Rung]:
        """From the anchor, left out, to service well beyond it."""
        last, floor = self.anchor, self.floors.max()
        end = max(min(BEYOND_GOAL * (last.level - floor), HIGHEST_END), 1e-6)
        mark, marked_at = last.level - floor, 0.0
        for height, rung in self._walk(1, HIGHEST_CLIMB):
            if last.level - floor <= end:
                break
            if rung.cost > last.cost and rung.level < last.level:
                yield (last := rung)
            if last.level - floor < 0.9 * mark:
                mark, marked_at = last.level - floor, height
            elif self.tree.limits and last is not self.anchor and height - marked_at > STALLED:
                break

    def _walk(self, direction: int, length: float) -> Iterator[tuple[float, Rung]]:
        """Best responses within the site limits, at prices that keep the rows in proportion."""
        count, stride = len(self.rows.allowances), self.stride
        prices, stock = self.prices.copy(), self.anchor.stock
        for height in np.arange(0, length, stride).tolist():
            if self.planner.search.cut_short():
                return
            program, picks = self._respond(prices, stock)
            stock = program.options.stock(picks)
            if self.tree.within_limits(stock):
                yield height, self._rung(program, picks, prices)
            room = np.maximum(program.allowances - self.least_loads, 1e-12)
            tilt = np.log(np.maximum(program.loads(picks) - self.least_loads, 1e-12) / room)[:count]
            tilt -= np.average(tilt, weights=prices[:count])
            prices[:count] *= np.exp(stride * (direction + np.clip(2 * tilt, -0.75, 0.75)))
            prices[count:] *= np.exp(-stride * (1 if direction < 0 else 0.25))

    def _respond(self, prices: Floats, stock: Ints) -> tuple[Program, Ints]:
        """One turn of every window. Raises, in place, the prices of site limits that are broken."""
        catalogue, count = self.planner.cover(self.rows, prices, 1.0), len(self.rows.allowances)
        for index in range(max(len(catalogue.rounds), 1)):
            strides = np.maximum(np.sqrt(stock) / 8, 1).astype(np.int64)
            program = Program(catalogue.around(index, stock, strides), self.rows)
            picks, capacities = program.respond(prices)[0], program.allowances[count:]
            for squeeze in range(SQUEEZES if self.tree.limits else 0):
                broken = count + np.flatnonzero(program.loads(picks)[count:] > capacities)
                if not len(broken):
                    break
                least = 1e-3 * program.cost(picks) / np.maximum(program.allowances[broken], 1e-9)
                prices[broken] = np.maximum(prices[broken] * (1 + 0.1 * 2**squeeze), least)
                picks = program.respond(prices)[0]
            stock = program.options.stock(picks)
        return program, picks

    def _fixed(self, stock: Ints) -> Rung:
        assert self.planner.catalogue is not None
        options = self.planner.catalogue.only(stock)
        return self._rung(Program(options, self.rows), np.arange(len(options.items)), self.prices)

    def _rung(self, program: Program, picks: Ints, prices: Floats) -> Rung:
        options, tree = program.options, self.tree
        stock, losses = options.stock(picks), options.cells(options.table.losses[picks])
        level = float(self.goal.reached(losses.sum(axis=0)[tree.operating]).max())
        cost = tree.cost(stock, tree.real_prices)
        return Rung(stock, losses, self.rows.at_positions(prices), cost, level)
