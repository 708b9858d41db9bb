"""The Lagrangian relaxation of a knapsack, at the multipliers that give the best bound."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from evaluators.compiled import compiled
from optim.knapsack.multipliers import PRECISION, best_multipliers
from problems.arrays import Floats, Ints


@dataclass(frozen=True)
class Relaxation:
    """A feasible choice costs the bound, plus its reduced costs, plus multipliers . slack."""

    starts: Ints
    groups: Ints  # [option]
    costs: Floats
    loads: Floats
    rhs: Floats
    multipliers: Floats
    weights: Floats  # of each row's overrun: its multiplier, but never zero
    reduced: Floats  # [option]
    base: Ints  # the picks without reduced cost
    bound: float

    def slack(self, picks: Ints) -> Floats:
        return self.rhs - self.loads[picks].sum(axis=0)

    def excess(self, picks: Ints) -> float:
        """Cost above the bound; infinite if a row is overrun."""
        feasible = (self.slack(picks) >= 0).all()
        return float(self.costs[picks].sum() - self.bound) if feasible else np.inf


def relaxed(
    starts: Ints, costs: Floats, loads: Floats, rhs: Floats, precision: float = PRECISION
) -> Relaxation:
    """Costs and rows must be scaled to about 1, and each group's least cost be 0."""
    multipliers = best_multipliers(partial(_respond, starts, costs, loads), rhs, None, precision)
    groups = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    values = costs + loads @ multipliers
    least = np.minimum.reduceat(values, starts[:-1])
    reduced = values - least[groups]
    ties = np.flatnonzero(reduced == 0)
    base = ties[np.searchsorted(ties, starts[:-1])]
    weights = np.maximum(multipliers, 0.05 * multipliers.mean() if multipliers.any() else 1.0)
    bound = float(least.sum() - multipliers @ rhs)
    return Relaxation(starts, groups, costs, loads, rhs, multipliers, weights, reduced, base, bound)


def _respond(
    starts: Ints, costs: Floats, loads: Floats, multipliers: Floats
) -> tuple[float, Floats]:
    """The cost and the loads of the choice with the least cost + multipliers . loads."""
    totals = np.zeros(len(multipliers))
    return _add_least(starts, costs, loads, multipliers, totals), totals


@compiled
def _add_least(
    starts: Ints, costs: Floats, loads: Floats, multipliers: Floats, totals: Floats
) -> float:
    rows, cost = len(multipliers), 0.0
    for group in range(len(starts) - 1):
        least, pick = np.inf, starts[group]
        for option in range(starts[group], starts[group + 1]):
            value = costs[option]
            for row in range(rows):
                value += multipliers[row] * loads[option, row]
            if value < least:
                least, pick = value, option
        cost += costs[pick]
        for row in range(rows):
            totals[row] += loads[pick, row]
    return cost
