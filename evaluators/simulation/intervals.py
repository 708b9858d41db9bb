"""Confidence intervals from independent blocks, for shortfalls: quantities that are 0 at best."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from problems.arrays import Floats

RISK = 0.05


def effective_blocks(periods: ArrayLike) -> float:
    """How many equal blocks these unequal ones are worth: (sum n)^2 / sum n^2 (Satterthwaite)."""
    return float(np.sum(periods) ** 2 / np.sum(np.square(periods, dtype=float)))


def standard_error(squared_residuals: Floats, blocks: float) -> Floats:
    """sqrt(b / (b - 1) x the sum of the squared residuals), over b blocks."""
    return np.sqrt(np.maximum(squared_residuals, 0) * blocks / (blocks - 1))


def score_interval(
    mean: Floats, error: Floats, blocks: float, looks: Any, is_share: bool, risk: float = RISK
) -> tuple[Floats, Floats]:
    """Student's interval, leaning as Wilson's (1927) does where shortfalls are rare.

    It holds the p with (mean - p)^2 <= t^2 c p (1 - p), where c makes c mean (1 - mean) the squared
    error; the factors 1 - p are for shares only. A run that saw no shortfall has no spread to go
    by, so -ln(risk / 2) / looks is added, the bound for that many independent looks that all found
    none. That term fades with the number of shortfalls seen, (mean / error)^2.
    """
    from scipy.special import stdtrit

    def fading(distance: Floats) -> Floats:
        seen = np.where(distance > 0, (distance / error) ** 2, 0.0)
        return -np.log(risk / 2) / looks * np.exp(-seen)

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        spread = mean * (1 - mean * is_share)
        lean = np.where(spread > 0, (stdtrit(blocks - 1, 1 - risk / 2) * error) ** 2 / spread, 0.0)
        reach = np.sqrt(lean * spread + lean**2 / 4)
        low = (mean + lean / 2 - reach) / (1 + lean * is_share)
        high = (mean + lean / 2 + reach) / (1 + lean * is_share) + fading(mean)
        if is_share:
            low, high = low - fading(1 - mean), np.minimum(high, 1.0)
    return np.clip(low, 0, mean), np.maximum(high, mean)


@dataclass(frozen=True, eq=False)
class Estimate:
    """Mean shortfalls, with each block's part in their error so that they can be combined."""

    mean: Floats
    residuals: Floats  # [block, ...]
    blocks: float
    looks: Floats  # broadcasts to the mean
    is_share: bool = True
    worst_of: int = 1  # the mean is the largest of this many, which biases it upwards

    @classmethod
    def ratio(
        cls, sums: Floats, sizes: Floats, blocks: float, looks: Any, is_share: bool = True
    ) -> "Estimate":
        """The total of `sums` over the total of `sizes`, both by block; 0 where that is 0 / 0.

        This is the ratio estimator r = sum y / sum n. By the delta method, block i adds the
        residual (y_i - r n_i) / sum n to its error.
        """
        sizes = sizes.reshape(sizes.shape + (1,) * (sums.ndim - sizes.ndim))
        total = np.where(sizes.any(axis=0), sizes.sum(axis=0), 1)
        mean = np.clip(sums.sum(axis=0) / total, 0, 1 if is_share else None)
        looks = np.broadcast_to(looks, mean.shape)
        return cls(mean, (sums - mean * sizes) / total, blocks, looks, is_share)

    def at(self, *index: Any) -> "Estimate":
        residuals = self.residuals[:, *index]
        return replace(self, mean=self.mean[index], residuals=residuals, looks=self.looks[index])

    def combined(self, weights: Floats) -> "Estimate":
        """The weighted sum over the one axis, which keeps length 1."""
        column, looks = weights[:, None], self.looks[weights > 0].min(keepdims=True)
        mean = np.clip(self.mean @ column, 0, 1 if self.is_share else None)
        return replace(self, mean=mean, residuals=self.residuals @ column, looks=looks)

    def interval(self, risk: float = RISK) -> tuple[Floats, Floats]:
        error = standard_error(np.square(self.residuals).sum(axis=0), self.blocks)
        facts = self.mean, error, self.blocks, self.looks, self.is_share
        low, high = score_interval(*facts, risk)
        if self.worst_of > 1:
            low = score_interval(*facts, risk / self.worst_of)[0]
        return low, high
