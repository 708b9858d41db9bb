"""Distributions on a grid, as logarithms of transforms, so that convolution is addition.

With F the discrete Fourier transform over n cells and d(k) = exp(-DAMPING k / n), the masses of a
sum of independent values are F^-1(exp(sum of log F(d p))) / d. The factor d is the exponential
tilting of Grübel and Hermesmeier (1999), which keeps the mass beyond the grid from wrapping round.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from problems.arrays import Floats, Ints

# Mass beyond the grid wraps round to its start, scaled by exp(-DAMPING); rounding error grows by
# the inverse. This makes both about 1e-7 or less.
DAMPING = 16.0
TINY = 1e-300  # the least squared modulus, which keeps a logarithm finite


@dataclass(frozen=True)
class Grid:
    """Cell k stands for the value k x step. Mass beyond the last cell is dropped."""

    step: float
    cells: int

    @classmethod
    def reaching(cls, top: float, cells: int) -> "Grid":
        return cls(top / (cells - 2), cells)

    @property
    def values(self) -> Floats:
        return np.arange(self.cells, dtype=float) * self.step

    @cached_property
    def _damping(self) -> Floats:
        return np.exp(-DAMPING * np.arange(self.cells) / self.cells)

    def terms(self, masses: Floats) -> np.ndarray:
        """The log transform of [..., cell] masses, which may stop short of the last cell."""
        transform = np.fft.rfft(masses * self._damping[: masses.shape[-1]], self.cells)
        # numpy's complex logarithm is several times slower near the unit circle, where most lie.
        real, imaginary = transform.real.copy(), transform.imag.copy()
        transform.imag = np.arctan2(imaginary, real)
        squares = np.add(np.square(real, out=real), np.square(imaginary, out=imaginary), out=real)
        np.log(np.maximum(squares, TINY, out=squares), out=squares)
        np.multiply(squares, 0.5, out=transform.real)
        return transform

    def terms_by_row(self, distributions: Sequence[tuple[Floats, Ints]]) -> np.ndarray:
        """[distribution, common node, row, :], from masses [common node, label, cell] and the
        label of each row. Rows that share a label share one transform."""
        counts = [masses.shape[1] for masses, _ in distributions]
        firsts = np.cumsum([0, *counts])
        stacked = np.zeros((len(distributions[0][0]), firsts[-1], self.cells))
        for (masses, _), first in zip(distributions, firsts.tolist(), strict=False):
            stacked[:, first : first + masses.shape[1], : masses.shape[2]] = masses
        used, places = np.unique(
            firsts[:-1, None] + [labels for _, labels in distributions], return_inverse=True
        )
        return self.terms(stacked[:, used])[:, places].swapaxes(0, 1)

    def masses(self, totals: np.ndarray) -> Floats:
        return np.fft.irfft(np.exp(totals), self.cells) / self._damping

    def reader(self, weights: Floats) -> np.ndarray:
        """The vector r for which Re(exp(totals) . r) = masses . weights, by Parseval's identity."""
        reader = np.conj(np.fft.rfft(weights / self._damping)) * (2 / self.cells)
        reader[..., [0, -1]] /= 2
        return reader

    def at_most(self, limits: Floats) -> Floats:
        """Weights [..., cell] that give P(X <= limit). A cell's mass is spread over its width."""
        weights = np.clip((limits[..., None] - self.values) / self.step + 0.5, 0.0, 1.0)
        weights[..., 0] = 1.0
        return weights
