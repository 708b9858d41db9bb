"""Quadrature over an uncertain failure rate."""

import math
from functools import lru_cache

import numpy as np

from problems.arrays import Floats, read_only

LEAST_CV = 1e-4  # below it a factor is taken as certain: its variance is under 1e-8
_NEWTON_STEPS = 6  # reach rounding error
_SMALL_MATRIX = 64  # rows; numpy is about as quick on these, and spares importing scipy.linalg


def gamma_nodes(cv: float | Floats, count: int = 11) -> tuple[Floats, Floats]:
    """Rising factors and their weights, for a gamma factor of mean 1 and this cv.

    A factor that is certain has one node. An array of cvs gives arrays [..., count], in which all
    the nodes of a certain factor are 1. The results are read-only.

    The range is cut into strata, evenly in the normal score of the gamma distribution weighted by
    demand, and further up than down, since high rates cause the shortages. A stratum's weight is
    its probability, so a step is missed by no more than one weight. Its node is its mean, raised
    to the power that restores the variance within the strata (Sheppard's correction). Mean and
    variance are then exact, and smooth integrands converge as under the trapezoid rule.
    """
    if np.ndim(cv) == 0:
        return _of_one(float(cv), count)
    distinct, inverse = np.unique(cv, return_inverse=True)
    factors, weights = _strata(distinct.astype(float), count)
    shape = (*np.shape(cv), count)
    return read_only(factors[inverse].reshape(shape)), read_only(weights[inverse].reshape(shape))


@lru_cache(maxsize=4096)
def _of_one(cv: float, count: int) -> tuple[Floats, Floats]:
    factors, weights = _strata(np.array([cv]), count if cv >= LEAST_CV else 1)
    return read_only(factors[0]), read_only(weights[0])


def _strata(cvs: Floats, count: int) -> tuple[Floats, Floats]:
    """Factors and weights, [cv, node]."""
    if count == 1:
        return np.ones((len(cvs), 1)), np.ones((len(cvs), 1))
    from scipy.special import gammaincc, gammainccinv, ndtr

    shape = np.maximum(cvs, LEAST_CV)[:, None] ** -2.0
    # More nodes go both further out and closer together, until under 1e-7 of the demand is beyond.
    width = math.sqrt(count - 2)
    scores = np.linspace(-min(0.6 * width, 3.0), min(1.1 * width, 5.5), count - 1)
    demand_above = ndtr(-scores)
    chance_above = gammaincc(shape, gammainccinv(shape + 1, demand_above))
    weights = -np.diff(chance_above, prepend=1.0, append=0.0)
    means = -np.diff(demand_above, prepend=1.0, append=0.0) / weights
    return with_cvs(means, weights, cvs), weights


@lru_cache(maxsize=8192)
def gauss_nodes(cv: float, order: int, least: float) -> tuple[Floats, Floats]:
    """Like `gamma_nodes`, for a smooth integrand, on which it is far more accurate.

    This is the Gauss-Laguerre rule, exact for polynomials of a degree under twice its order. Its
    nodes are the eigenvalues of the Jacobi matrix (Golub and Welsch 1969). Those with less than
    `least` of the probability and of the demand are left out, so their number grows only as the
    square root of the order.
    """
    if cv < LEAST_CV:
        return gamma_nodes(0.0)
    k, scale = np.arange(order), cv**2
    beside = np.sqrt(k[1:] * scale * (1 + (k[1:] - 1) * scale))
    factors, vectors = _eigenpairs(1 + 2 * k * scale, beside)
    kept = vectors[0] ** 2 * np.maximum(factors, 1) > least
    factors, weights = factors[kept], vectors[0, kept] ** 2 / (vectors[0, kept] ** 2).sum()
    return read_only(factors / (weights @ factors)), read_only(weights)


def _eigenpairs(diagonal: Floats, beside: Floats) -> tuple[Floats, Floats]:
    """Of a symmetric tridiagonal matrix."""
    if len(diagonal) <= _SMALL_MATRIX:
        values, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
    else:
        from scipy.linalg import eigh_tridiagonal

        values, vectors = eigh_tridiagonal(diagonal, beside, check_finite=False)
    return values, vectors


def with_cvs(factors: Floats, weights: Floats, cvs: Floats) -> Floats:
    """For each row of nodes, the power of its factors that has this cv, scaled to a mean of 1."""
    logs, power = np.log(factors), np.ones((len(cvs), 1))
    wanted = np.log1p(np.maximum(cvs, LEAST_CV)[:, None] ** 2)
    for _ in range(_NEWTON_STEPS):  # log(E[x^2p] / E[x^p]^2) is nearly a power of p
        once, twice = (weights * np.exp(order * power * logs) for order in (1, 2))
        first, second = once.sum(axis=1, keepdims=True), twice.sum(axis=1, keepdims=True)
        slope = 2 * ((twice / second - once / first) * logs).sum(axis=1, keepdims=True)
        reached = np.log(second / first**2)
        power *= (wanted / reached) ** (reached / (power * slope))
    factors = np.exp(power * logs)
    factors /= (weights * factors).sum(axis=1, keepdims=True)
    factors[cvs < LEAST_CV] = 1.0
    return factors


def combined_cv(cvs: Floats, other: float) -> Floats:
    """The cv of the product of independent factors of mean 1."""
    return np.sqrt(cvs**2 + other**2 + (cvs * other) ** 2)
