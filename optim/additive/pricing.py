"""The search for the prices at which each item's own best choice just meets the rows."""

import numpy as np

from optim.additive.goals import Rows
from optim.additive.options import Program
from optim.additive.sites import SiteTree
from optim.additive.sums import sums_by
from optim.interface import Search
from problems.arrays import Floats, Ints

PRICE_RANGE = 25.0  # natural logarithm of how far a price may go from its first guess
PRECISION = 4e-4  # stop when a move could add no more than this share of the outlay to the bound
WORK = 3e8  # options priced in one search


def first_guess(tree: SiteTree, rows: Rows, floors: Floats, pipelines: Floats) -> Floats:
    """At the optimum an item's loss at a site is worth a fair part of one unit's price.

    With a long pipeline [item, position], it is worth as many units as its standard deviation.
    """
    units = np.maximum(3 * np.sqrt(pipelines[:, tree.operating]).mean(axis=1), 1)
    worth = tree.prices.mean(axis=1) @ units
    sites = sums_by(rows.row_of, tree.copies.astype(float), len(floors))
    for_limits = [1e-3 * worth / max(limit.capacity, 1e-9) for limit in tree.limits]
    return np.append(0.3 * worth * sites / np.maximum(rows.allowances - floors, 1e-12), for_limits)


class Pricing:
    """Steps in the logarithm of each price, in proportion to that of its row's overrun.

    A loss is roughly inverse to its price, so a gain of 1 nearly solves a large problem at once.
    A row's gain falls when it overshoots and rises while it does not.
    """

    def __init__(self, guess: Floats, floors: Floats, offsets: Floats | None = None) -> None:
        self.guess = guess
        self.floors = np.append(floors, np.zeros(len(guess) - len(floors)))  # the least loads
        reusable = offsets is not None and len(offsets) == len(guess)
        self.offsets = offsets if offsets is not None and reusable else np.zeros(len(guess))
        self.gains, self.overruns = np.full(len(guess), 0.8), np.zeros(len(guess))

    @property
    def prices(self) -> Floats:
        return self.guess * np.exp(self.offsets)

    def step(self, program: Program, picks: Ints, longest: float = 2.0) -> float:
        """Move the prices, and return the most that the move can add to the bound."""
        loads, before = program.loads(picks), self.prices
        room = np.maximum(program.allowances - self.floors, 1e-100)
        overruns = np.log(np.clip((loads - self.floors) / room, 1e-2, 1e2))
        turned = overruns * self.overruns
        self.gains *= np.where(turned < 0, 0.5, np.where(turned > 0, 1.25, 1.0))
        moves = np.clip(self.gains * overruns, -longest, longest)
        self.gains = np.minimum(self.gains, longest / np.maximum(np.abs(overruns), 1e-6))
        self.offsets, self.overruns = (
            (self.offsets + moves).clip(-PRICE_RANGE, PRICE_RANGE),
            overruns,
        )
        reach = np.maximum(np.abs(self.prices - before), 0.5 * before * (turned > 0) * (moves != 0))
        return float(reach @ np.abs(loads - program.allowances))

    def settle(self, program: Program, search: Search, most: int = 60) -> None:
        """End at the prices with the highest bound."""
        best, offsets = -np.inf, self.offsets
        self.gains = np.maximum(self.gains, 0.4)
        for _ in range(min(max(int(WORK / len(program.options.scratch)), 25), most)):
            picks, bound = program.respond(self.prices)
            if bound > best:
                best, offsets = bound, self.offsets
            outlay = best - program.options.tree.least_cost
            if self.step(program, picks) <= PRECISION * outlay or search.cut_short():
                break
        self.offsets = offsets
