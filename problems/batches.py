"""Geometric batch sizes, which are known by their mean and need no table."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from problems.arrays import Floats

GEOMETRIC_TAIL = 1e-12  # the chance of the sizes that the sequence leaves out


@dataclass(frozen=True, slots=True)
class Geometric(Sequence[float]):
    """P(1, 2, ... units) = (1 - q) q^(k - 1) with q = 1 - 1 / mean, computed when it is read."""

    mean: float

    @property
    def scale(self) -> float:
        """The size is 1 + floor(scale x E), for E exponential with mean 1."""
        return -1 / math.log1p(-1 / self.mean)

    def __len__(self) -> int:
        return math.ceil(math.log(GEOMETRIC_TAIL) / math.log1p(-1 / self.mean))

    def __array__(self, dtype: Any = None, copy: Any = None) -> Floats:
        return self._chances(np.arange(len(self))).astype(dtype or float, copy=False)

    def __iter__(self) -> Iterator[float]:
        return iter(np.asarray(self).tolist())

    def __getitem__(self, index: Any) -> Any:
        chances = self._chances(np.array(range(len(self))[index])).tolist()
        return tuple(chances) if isinstance(index, slice) else chances

    def _chances(self, further: Any) -> Any:
        more = 1 - 1 / self.mean
        return more**further / (self.mean * (1 - more ** len(self)))


def geometric_batches(mean: float) -> Sequence[float]:
    return Geometric(float(mean)) if 1 - 1 / mean > GEOMETRIC_TAIL else (1.0,)


def size_moments(chances: Sequence[float]) -> tuple[float, float]:
    """The mean size E[n], and the mean number of others in a unit's batch, E[n (n - 1)] / E[n]."""
    if isinstance(chances, Geometric):
        return chances.mean, 2 * (chances.mean - 1)
    if len(chances) == 1:
        return 1.0, 0.0
    sizes = np.arange(1, len(chances) + 1)
    units = sizes * np.asarray(chances)
    return float(units.sum()), float(units @ (sizes - 1) / units.sum())
