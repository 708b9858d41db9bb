"""How outages of different families overlap on one system.

The product of the families' availabilities takes off the mean overlap. The real overlap is mostly
nil and sometimes large, which matters where fixed shipping puts much of the mass at whole numbers
of outages. So given the sum X, the n = X / length outages are taken to make a Poisson number of
overlapping pairs, each uniform on (0, length), with that same mean.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from evaluators.interval.grid import Grid
from problems.arrays import Floats

# The weights are computed at these intensities, and interpolated between them.
INTENSITIES = np.array([0.0, 0.25, 0.5, 1.0, 2.0])
MANY = 8.0  # overlaps beyond which their sum is taken as normal
MOST_TERMS = 24
WIDTH = 3  # of the statistics that `intensity` reads


@dataclass(frozen=True)
class Overlap:
    """For `systems` systems whose typical outage lasts the share `length` of a period."""

    length: float
    systems: int

    def _pairs(self, values: Floats) -> tuple[Floats, Floats]:
        """The mean number of overlaps at intensity 1, and the most that one takes off X."""
        outages = values * self.systems / self.length
        pairs = np.maximum(outages * (outages - 1), 0) * self.length / self.systems
        return pairs, self.length / self.systems * np.exp(np.minimum(values, 1))

    def reach(self, limits: Floats) -> Floats:
        """The X beyond which overlaps no longer bring a period within its limit."""
        if not self.length:
            return limits
        pairs, most = self._pairs(limits)
        return np.minimum(limits + most * (1.5 + 3 * np.sqrt(pairs)), 2 * limits)

    def weights(self, grid: Grid, limits: Floats, intensity: float) -> Floats:
        """[limit, cell]: P(the true value is within the limit | X is the cell's).

        With N ~ Poisson(pairs) overlaps, it is P(sum of N uniforms >= excess). That is exact for
        one overlap, and normal with the mean N / 2 and the variance N / 12 for more.
        """
        weights = grid.at_most(limits)
        if not self.length or not intensity:
            return weights
        reach = self.reach(limits)[:, None]
        near = (grid.values <= reach) & (grid.values > 2 * limits[:, None] - reach)
        row, cell = np.nonzero(near)
        pairs, most = self._pairs(grid.values[cell])
        pairs *= intensity
        excess = (grid.values[cell] - limits[row]) / most + pairs / 2  # in units of `most`
        blur = grid.step / most
        chance = np.exp(-pairs)
        within = chance * np.clip(0.5 - excess / blur, 0, 1)
        for count in range(1, MOST_TERMS):
            chance = chance * pairs / count
            if chance.max(initial=0) < 1e-9 and count > MANY:
                break
            normal = ndtr((count / 2 - excess) / np.sqrt(count / 12))
            within += chance * (np.clip(1 - excess, 0, 1) if count == 1 else normal)
        many = ndtr((pairs / 2 - excess) / np.sqrt(pairs / 3 + blur**2 / 12))
        weights[near] = np.where(pairs > MANY, many, within)
        return weights


def statistics(down: Floats, length: Floats) -> Floats:
    """What one family adds, from its mean down share and its outages' relative length."""
    weight = down * np.sqrt(length)
    return np.stack([down, weight, weight**2], axis=-1)


def mixture(totals: Floats) -> Floats:
    """[..., intensity] interpolation weights, from `statistics` summed over families.

    The intensity is the share of pairs of outages that come from different families, scaled by
    their length: a family's own overlaps are already in its sample.
    """
    down, weight, squares = np.moveaxis(totals, -1, 0)
    intensity = (weight**2 - squares) / (down**2 + 1e-14)
    place = np.interp(intensity, INTENSITIES, np.arange(len(INTENSITIES)))
    return np.maximum(1 - np.abs(place[..., None] - np.arange(len(INTENSITIES))), 0)
