"""Upper bounds on survival that add up over families, for a lower bound on the cost.

Let H(a) be the distribution function of a Poisson(a) number of typical outages, and S(a) the
survival that it gives. If family j's distribution function is nowhere above exp(-b_j) H(a_j), then
survival is at most exp(-sum b) S(sum a): convolution keeps the inequality and adds the a. So

    log survival <= max over a of (log S(a) + t a) - sum of (t a_j + b_j),   for any slope t >= 0.

A last bound, with no offset, says that no family may break the contract alone.
"""

import numpy as np

from evaluators.interval.grid import Grid
from problems.arrays import Floats

TANGENTS = np.array([0.98, 0.95, 0.88, 0.6])  # the survivals at which slopes are taken
COUNTS = 120  # values of a that a family may take
RUNGS = 1000  # values of a between which S is bounded
SHORTER = 0.97  # any typical outage gives a valid bound; one on the short side gives a tight one
ERROR = 2e-7  # of a distribution function, from the transform


class Ceiling:
    """For one row, where a period in cell k survives with at most the chance `weights[k]`."""

    def __init__(self, grid: Grid, weights: Floats, outage: float, exponential: bool) -> None:
        weights = np.maximum.accumulate(weights[::-1])[::-1]
        self.grid, self.cells = grid, max(int(np.count_nonzero(weights)), 1)
        outage = max(SHORTER * outage, grid.step)
        jump = _outage_masses(grid, outage, exponential)
        self._transform = np.exp(grid.terms(jump))
        top = grid.values[self.cells - 1]
        most = top / outage + 8 * np.sqrt(top / outage) + 12
        ladder = most * np.linspace(0, 1, RUNGS) ** 2
        logs = np.log(self._masses(ladder) @ weights[: self.cells] + ERROR)

        # Past the ladder, Chernoff: log S(a) <= m top - a (1 - E exp(-m outage)) for each m.
        m = np.geomspace(0.01, 100, 60) / outage
        rates = 1 - np.exp(-m[:, None] * grid.values) @ jump
        falls = -np.gradient(logs, ladder)
        tangents = np.interp(-np.log(TANGENTS), np.maximum.accumulate(-logs), falls)
        self.slopes = np.clip(tangents, 0, 0.7 * rates.max())
        spare = rates[:, None] - self.slopes
        beyond = np.where(spare >= 0, m[:, None] * top - most * spare, np.inf).min(axis=0)
        # S falls, so between two rungs it is at most its value at the lower.
        within = (logs[:-1, None] + self.slopes * ladder[1:, None]).max(axis=0)
        self.offsets = np.append(np.maximum(within, beyond), 0.0)
        # Two families past half the top break the contract together, so their weights may multiply.
        self._alone = np.where(grid.values > top / 2, weights, 1.0)[: self.cells]

        self._counts = np.append(0.0, np.geomspace(1e-5, 1, COUNTS) * most / 2)
        reference = self._masses(self._counts).cumsum(axis=1)
        self._reference = np.log(
            np.maximum(reference - ERROR * (self._counts > 0)[:, None], 1e-300)
        )

    def _masses(self, counts: Floats) -> Floats:
        return self.grid.masses(counts[:, None] * (self._transform - 1))[:, : self.cells]

    def losses(self, terms: np.ndarray) -> Floats:
        """A family's loss in each bound, from its log transform."""
        own = self.grid.masses(terms)[: self.cells]
        spare = (self._reference - np.log(np.clip(own.cumsum(), 0, 1) + ERROR)).min(axis=1)
        losses = (self._counts[:, None] * self.slopes + spare[:, None]).max(axis=0)
        return np.append(losses, -np.log(max(float(own @ self._alone), 0.0) + ERROR)).clip(min=0)


def _outage_masses(grid: Grid, mean: float, exponential: bool) -> Floats:
    """What lies beyond the grid is left out, so it counts as breaking the contract."""
    if exponential:
        return np.diff(1 - np.exp(-(grid.values + grid.step / 2) / mean), prepend=0.0)
    return np.maximum(1 - np.abs(grid.values - mean) / grid.step, 0)
