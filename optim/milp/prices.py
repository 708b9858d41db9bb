"""The Lagrangian bound of a nested menu, by Dantzig-Wolfe column generation.

For any prices p >= 0 on the rows, no feasible choice has an objective below

    min over all choices of (costs + p @ rows) @ totals  -  p @ allowances,

provided that the prices of the elastic rows sum to 1. The minimum is computed exactly, so the bound
holds however good or bad the prices are; the linear program only serves to find good ones.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import csr_array

from optim.interface import Search
from optim.milp.highs import GrowingProgram
from optim.milp.nested import Demands, NestedMenu
from problems.arrays import Floats, Ints

BUNDLES = 48  # top groups are pooled, to keep the linear program small whatever their number
GUESSES = 12
ROUNDS = 100
DAMPING = 0.7
PRECISION = 1e-6  # of the bound, as a share of the objective
FAR_OVER = 1e6  # allowances; the program loses its footing on larger coefficients
OVERRUN_COST = 1e5  # of exceeding an allowance by its own size, as a multiple of the objective


@dataclass(frozen=True, order=True)
class Pricing:
    """A lower bound, and how much each option would add to it (`NestedMenu.excess`)."""

    bound: float
    prices: Floats = field(compare=False)
    excess: Floats = field(compare=False)


def price(
    menu: NestedMenu, demands: Demands, size: float, search: Search, start: Ints | None = None
) -> Pricing:
    """The best bound found. `size` is the objective's order of magnitude."""
    master = _Master(menu, demands, size)
    if start is not None:
        master.add(start)
    best = _priced(menu, demands, demands.elastic.astype(float))
    master.add(menu.best(best.excess))
    for guess, picks in _guesses(menu, demands, master.typical_prices, search):
        master.add(picks)
        best = max(best, guess)
    prices, stalled = best.prices, False
    for _ in range(ROUNDS):
        if search.cut_short() or (solved := master.solve()) is None:
            break
        ceiling, prices = solved
        if ceiling - best.bound <= PRECISION * max(size, abs(ceiling)):
            break
        # Staying near the best prices so far damps the swings of the program's own.
        latest = _priced(
            menu, demands, prices + (0 if stalled else DAMPING) * (best.prices - prices)
        )
        stalled = not master.add(menu.best(latest.excess))
        best = max(best, latest)
    return replace(best, bound=np.inf) if _refutes(menu, demands, prices) else best


def _guesses(
    menu: NestedMenu, demands: Demands, prices: Floats, search: Search
) -> Iterator[tuple[Pricing, Ints]]:
    """Scale each price by its row's load, which settles many rows sooner than the program does."""
    for turn in range(min(len(prices) - 1, GUESSES)):
        if search.cut_short():
            return
        guess = _priced(menu, demands, prices)
        picks = menu.best(guess.excess)
        yield guess, picks
        loads = demands.rows @ menu.totals(picks)
        level = demands.elastic @ (guess.prices * loads)
        aims = np.where(demands.elastic, level, demands.allowances)
        ratios = np.divide(loads, aims, out=np.ones_like(aims), where=aims > 0)
        prices = guess.prices * np.clip(ratios, 0.1, 10) ** (0.9**turn)


def _refutes(menu: NestedMenu, demands: Demands, prices: Floats) -> bool:
    """Whether no choice satisfies even the firm rows' sum, weighted by these prices."""
    weights = np.maximum(prices, 0.0) * ~demands.elastic
    least, _ = menu.excess(menu.loads @ (weights @ demands.rows))
    return least - weights @ demands.allowances > 1e-7 * (weights @ np.abs(demands.allowances))


def _priced(menu: NestedMenu, demands: Demands, prices: Floats) -> Pricing:
    prices = np.maximum(prices, 0.0)
    prices[demands.elastic] /= prices[demands.elastic].sum()
    least, excess = menu.excess(menu.loads @ (demands.costs + prices @ demands.rows))
    return Pricing(least - float(prices @ demands.allowances), prices, excess)


class _Master:
    """The cheapest blend of the choices met so far, with every row scaled to about 1."""

    def __init__(self, menu: NestedMenu, demands: Demands, size: float) -> None:
        self._menu, self._demands, self._size = menu, demands, size
        self._bundles = min(BUNDLES, menu.tiers[1])
        sizes = np.where(demands.allowances == 0, 1.0, np.abs(demands.allowances))
        self._scales = np.where(demands.elastic, size, sizes)
        self.typical_prices = np.where(demands.elastic, 1.0, size / sizes / len(sizes))
        self._known: set[bytes] = set()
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

    def add(self, picks: Ints) -> bool:
        """Offer the program these picks, and say whether any part of them is new."""
        menu, demands = self._menu, self._demands
        cells = menu.tops(picks) % self._bundles, np.arange(len(picks))
        totals = (csr_array((np.ones(len(picks)), cells)) @ menu.loads[picks]).toarray()
        used = np.minimum(totals @ demands.rows.T / self._scales, FAR_OVER)
        columns = np.hstack([used, np.eye(self._bundles)])
        costs = totals @ demands.costs / self._size
        keys = [entry.tobytes() for entry in np.column_stack([costs, columns])]
        new = np.array([key not in self._known for key in keys])
        self._known.update(keys)
        self._program.add(costs[new], columns[new])
        return bool(new.any())

    def solve(self) -> tuple[float, Floats] | None:
        """The blend's objective, which no Lagrangian bound exceeds, and the rows' prices."""
        solved = self._program.solve()
        if solved is None:
            return None
        objective, duals = solved
        return objective * self._size, -duals[: len(self._scales)] * self._size / self._scales
