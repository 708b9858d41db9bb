"""Distributions of demand, in closed form or by the discrete Fourier transform."""

from collections.abc import Sequence

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.special import betainc, gammainc, log1p

from evaluators.network.rates import LEAST_CV
from problems.arrays import Floats, Ints
from problems.batches import Geometric

NEGLIGIBLE = 1e-12  # a curve ends here, just above the rounding error of a transform
_TILTS = np.geomspace(1e-7, 8, 60)


def more_than(
    levels: Ints, means: Floats | float, cvs: Floats | float, biased: bool = False
) -> Floats:
    """P(N > level) for a Poisson count with a gamma rate, which is negative binomial.

    `biased` weights each rate by its size, as a failure sees it.
    """
    counts, means, cvs = np.broadcast_arrays(levels + 1.0, means, cvs)
    tails, real = np.ones(counts.shape), counts > 0
    known, mixed = real & (cvs < LEAST_CV), real & (cvs >= LEAST_CV)
    tails[known] = gammainc(counts[known], means[known])
    shapes, means = cvs[mixed] ** -2.0, means[mixed]
    tails[mixed] = betainc(counts[mixed], shapes + biased, means / (shapes + means))
    return tails


def log_transform(exponents: np.ndarray, cv: Floats | float) -> np.ndarray:
    """log E[exp(factor x exponent)], for a gamma factor of mean 1."""
    if np.ndim(cv) == 0 and cv < LEAST_CV:
        return exponents
    spread = np.maximum(cv, LEAST_CV) ** 2
    return np.asarray(np.where(cv < LEAST_CV, exponents, -log1p(-spread * exponents) / spread))


def size_transform(sizes: Sequence[float], length: int, kept: float = 1.0) -> np.ndarray:
    """E[z^n] at the points of `rfft`, for the units n of a batch that are kept with a chance."""
    if kept == 1 and not isinstance(sizes, Geometric):
        return np.asarray(rfft(np.append(0.0, sizes), length))
    z = 1 - kept + kept * np.exp(-2j * np.pi / length * np.arange(length // 2 + 1))
    if isinstance(sizes, Geometric):
        return np.asarray(z / (sizes.mean - (sizes.mean - 1) * z))
    return np.asarray(z * np.polyval(np.asarray(sizes)[::-1], z))


def reach(failures: float, cv: float, sizes: Sequence[float] = (1.0,)) -> int:
    """A number of units that the demand of so many failures on average all but never exceeds.

    By Chernoff's bound, P(D >= x) <= E[exp(t D)] exp(-t x) for every t > 0.
    """
    with np.errstate(all="ignore"):
        if isinstance(sizes, Geometric):
            growth = 1 / np.maximum(1 + sizes.mean * np.expm1(-_TILTS), 0) - 1
        else:
            units = np.flatnonzero(sizes)
            growth = np.expm1(np.outer(_TILTS, units + 1)) @ np.asarray(sizes)[units]
        logs = log_transform(failures * growth, cv)
        bounds = (logs - np.log(NEGLIGIBLE / 10)) / _TILTS
    return int(np.nanmin(bounds)) + 2


def transform_length(failures: float, cv: float, sizes: Sequence[float]) -> int:
    return int(next_fast_len(reach(failures, cv, sizes) + len(sizes) + 1, real=True))


def tails_of(transform: np.ndarray, length: int) -> Floats:
    """P(X >= level) from E[z^X], along the last axis."""
    return np.asarray(irfft(transform, length)[..., ::-1].cumsum(axis=-1)[..., ::-1])


def as_curve(risks: Floats) -> Floats:
    """A chance that falls with the stock, and ends with a 0 that holds for all higher levels."""
    risks = np.minimum.accumulate(np.minimum(risks, 1.0))
    return np.append(risks[risks > NEGLIGIBLE], 0.0)
