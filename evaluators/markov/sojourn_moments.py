"""Moments of interval availability."""

from functools import reduce
from math import prod

import numpy as np
from scipy import sparse
from scipy.special import factorial

from evaluators.markov.chain import Chain, require, require_period

MOST_DENSE = 3_000  # states of a chain whose eigenvectors are computed
MOST_MODES = 10_000_000
SMALL = 100  # states; below this a dense exponential is quick, however stiff the chain
WORST_CONDITION = 1e9  # of the eigenvectors; beyond it too few digits are left


def moments(chain: Chain, period: float) -> tuple[float, float, float]:
    """E[A], E[A^2] and E[A^3].

    E[A^m] is m! / T^m times the integral over t1 < ... < tm of P(up at all of them). With F the
    diagonal matrix of up flags, that is block (0, m) of the exponential of the block bidiagonal
    matrix with GT on its diagonal and F above it. Uniformising this exponential gives Al Hanbali
    and van der Heijden's (2013) propositions 1 to 3.
    """
    from scipy.linalg import expm
    from scipy.sparse.linalg import expm_multiply

    require_period(period)
    blocks = sparse.kron(sparse.eye_array(4), chain.generator * period)
    blocks += sparse.kron(sparse.eye_array(4, k=1), sparse.diags_array(chain.up.astype(float)))
    start = np.r_[chain.start, np.zeros(3 * len(chain))]
    small = len(chain) < SMALL
    end = start @ expm(blocks.toarray()) if small else expm_multiply(blocks.T.tocsr(), start)
    first, second, third = (end.reshape(4, -1).sum(axis=1)[1:] * (1, 2, 6)).tolist()
    return first, second, third


def second_moment(chains: Chain | list[Chain], period: float) -> float:
    """E[A^2] in closed form, for a chain or for independent chains in series, from steady state.

    With G = V diag(g) V^-1, P(up at 0 and at t) is the sum of w exp(g t) over the eigenvalues, so

        E[A^2] = sum of w h(gT),   h(z) = 2 (exp(z) - 1 - z) / z^2,   h(0) = 1.

    In series the eigenvalues add and the weights multiply, and no joint matrix is formed. These are
    van Willigen's (2013) theorems 1 and 2, without the uniformisation that they pass through.
    """
    require_period(period)
    parts = [chains] if isinstance(chains, Chain) else chains
    require(
        parts and all(part.stationary for part in parts),
        "the closed form needs chains that start in steady state",
        "Use moments",
    )
    require(
        max(map(len, parts)) <= MOST_DENSE and prod(map(len, parts)) <= MOST_MODES,
        "the chains have too many eigenvalues for the closed form",
        "Aggregate them first",
    )
    values, weights = zip(*map(_modes, parts), strict=True)
    exponents = reduce(np.add.outer, values).ravel() * period
    near = np.abs(exponents) < 0.1  # where the formula cancels, its series does not
    far = np.where(near, 1.0, exponents)
    series = np.polynomial.polynomial.polyval(exponents * near, 2 / factorial(np.arange(2, 12)))
    shapes = np.where(near, series, 2 * (np.expm1(far) - far) / far**2)
    return float((reduce(np.kron, weights) @ shapes).real)


def _modes(chain: Chain) -> tuple[np.ndarray, np.ndarray]:
    """The eigenvalues, and their weights in P(up at 0 and at t)."""
    # Scaled by the root of the steady state, a reversible chain is symmetric and well conditioned.
    roots = np.sqrt(np.maximum(chain.steady_state, 1e-30))
    values, vectors = np.linalg.eig(roots[:, None] * chain.generator.toarray() / roots)
    require(
        np.linalg.cond(vectors) <= WORST_CONDITION,
        "the generator has no usable eigen-decomposition",
        "Use moments",
    )
    up = roots * chain.up
    return values, (up @ vectors) * np.linalg.solve(vectors, up)
