"""A menu seen from the choice that is best at given prices."""

from dataclasses import dataclass

import numpy as np

from problems.arrays import Floats, Ints


@dataclass(frozen=True)
class PricedMenu:
    """A feasible choice costs the bound, plus its reduced costs, plus the price of its slack."""

    starts: Ints
    groups: Ints  # [option]
    costs: Floats
    losses: Floats
    allowances: Floats
    prices: Floats
    weights: Floats  # of each row's overrun: its price, but never zero
    reduced: Floats  # [option]
    base: Ints  # the picks without reduced cost
    bound: float

    def slack(self, picks: Ints) -> Floats:
        return self.allowances - self.losses[picks].sum(axis=0)

    def excess(self, picks: Ints) -> float:
        """Cost above the bound; infinite if a row is overrun."""
        feasible = (self.slack(picks) >= 0).all()
        return float(self.costs[picks].sum() - self.bound) if feasible else np.inf


def at_prices(
    starts: Ints, costs: Floats, losses: Floats, allowances: Floats, prices: Floats
) -> PricedMenu:
    groups = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    values = costs + losses @ prices
    least = np.minimum.reduceat(values, starts[:-1])
    reduced = values - least[groups]
    ties = np.flatnonzero(reduced == 0)
    base = ties[np.searchsorted(ties, starts[:-1])]
    weights = np.maximum(prices, 0.05 * prices.mean() if prices.any() else 1.0)
    bound = float(least.sum() - prices @ allowances)
    return PricedMenu(
        starts, groups, costs, losses, allowances, prices, weights, reduced, base, bound
    )
