"""The Lagrangian bound of a nested menu, by Dantzig-Wolfe column generation.

For any prices p >= 0 on the rows, no feasible choice has an objective below

    min over all choices of (costs + p @ rows) @ totals  -  p @ allowances,

provided that the prices of the elastic rows sum to 1. The minimum is computed exactly, so the bound
holds however good or bad the prices are; the linear program only serves to find good ones.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from optim.interface import Search
from optim.milp.highs import GrowingProgram
from optim.milp.nested import Demands, NestedMenu
from problems.arrays import Floats, Ints

BUNDLES = 48  # top groups are pooled, to keep the linear program small whatever their number
ROUNDS = 120
PRECISION = 1e-7  # of the bound, as a share of the objective
FAR_OVER = 1e6  # allowances; the program loses its footing on larger coefficients
OVERRUN_COST = 1e5  # of exceeding an allowance by its own size, as a multiple of the objective


@dataclass(frozen=True)
class Pricing:
    """A lower bound, and how much each option would add to it (`NestedMenu.excess`)."""

    bound: float
    excess: Floats


def price(
    menu: NestedMenu, demands: Demands, size: float, search: Search, start: Ints | None = None
) -> Pricing:
    """The best bound found. `size` is the objective's order of magnitude."""
    master = _Master(menu, demands, size)
    if start is not None:
        master.add(start)
    prices = demands.elastic.astype(float)
    best = latest = _priced(menu, demands, prices)
    for _ in range(ROUNDS):
        master.add(menu.best(latest.excess))
        solved = master.solve()
        if solved is None or search.cut_short():
            break
        ceiling, prices = solved
        latest = _priced(menu, demands, prices)
        best = latest if latest.bound > best.bound else best
        if ceiling - best.bound <= PRECISION * max(size, abs(ceiling)):
            break
    return Pricing(np.inf, best.excess) if _refutes(menu, demands, prices) else best


def _refutes(menu: NestedMenu, demands: Demands, prices: Floats) -> bool:
    """Whether no choice satisfies even the firm rows' sum, weighted by these prices."""
    weights = np.maximum(prices, 0.0) * ~demands.elastic
    least, _ = menu.excess(menu.loads @ (weights @ demands.rows))
    return least - weights @ demands.allowances > PRECISION * (weights @ np.abs(demands.allowances))


def _priced(menu: NestedMenu, demands: Demands, prices: Floats) -> Pricing:
    prices = np.maximum(prices, 0.0)
    prices[demands.elastic] /= prices[demands.elastic].sum()
    least, excess = menu.excess(menu.loads @ (demands.costs + prices @ demands.rows))
    return Pricing(least - prices @ demands.allowances, excess)


class _Master:
    """The cheapest blend of the choices met so far, with every row scaled to about 1."""

    def __init__(self, menu: NestedMenu, demands: Demands, size: float) -> None:
        self._menu, self._demands, self._size = menu, demands, size
        self._bundles = min(BUNDLES, menu.tiers[1])
        sizes = np.where(demands.allowances == 0, 1.0, np.abs(demands.allowances))
        self._scales = np.where(demands.elastic, size, sizes)
        count, ones = len(sizes), np.ones(self._bundles)
        self._program = GrowingProgram(
            np.r_[np.full(count, -np.inf), ones], np.r_[demands.allowances / self._scales, ones]
        )
        overruns = -np.eye(count, count + self._bundles)
        firm = overruns[~demands.elastic]
        self._program.add(np.full(len(firm), OVERRUN_COST), firm)
        if demands.elastic.any():
            worst = overruns[demands.elastic].sum(axis=0, keepdims=True)
            self._program.add(np.ones(1), worst, lowest=-np.inf)

    def add(self, picks: Ints) -> None:
        menu, demands = self._menu, self._demands
        cells = menu.tops(picks) % self._bundles, np.arange(len(picks))
        totals = (csr_array((np.ones(len(picks)), cells)) @ menu.loads[picks]).toarray()
        used = np.minimum(totals @ demands.rows.T / self._scales, FAR_OVER)
        columns = np.hstack([used, np.eye(self._bundles)])
        self._program.add(totals @ demands.costs / self._size, columns)

    def solve(self) -> tuple[float, Floats] | None:
        """The blend's objective, which no Lagrangian bound exceeds, and the rows' prices."""
        solved = self._program.solve()
        if solved is None:
            return None
        objective, duals = solved
        return objective * self._size, -duals[: len(self._scales)] * self._size / self._scales
