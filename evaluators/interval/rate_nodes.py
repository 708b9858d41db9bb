"""The rates at which a family is sampled, and what each counts for.

A family is sampled at a few known rates, its nodes, and the samples are mixed before any logarithm
is taken. One set of nodes serves every value of the common factor, with other weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc, gammainccinv

from evaluators.interval.common_factor import TOO_FEW, CommonFactor
from evaluators.network.rates import LEAST_CV, combined_cv, gamma_nodes
from problems.arrays import Floats, Ints

# With m failures, service changes over a share 1 / sqrt(m) of the rate. These keep the nodes about
# twice that apart, so that an optimiser finds no gaps between them to stock up to.
FEWEST_NODES, NODES_PER_DEVIATION, MOST_NODES = 9, 4, 128
ALWAYS_AFFORDED = 11
# For several rates at once; powers of two, which balance a Sobol sequence.
POINTS, POINTS_PER_COMMON_NODE = 128, 32
MOST_RATES = 3  # that so many points follow well
FEWEST_PERIODS = 4  # at a node
_FITTING_STEPS = 10


@dataclass(frozen=True, eq=False)
class Nodes:
    """Factors on the stated rates of one family's members."""

    factors: Floats  # [node, member]
    weights: Floats  # [node of the common factor, node]; each row adds up to 1
    overall: Floats  # [node]: the weights, averaged over the common factor
    paces: Floats  # [node]: the factor on the family's whole demand
    commons: Floats  # [node]: the mean of the common factor, given the node
    rough: bool = False  # whether they are too few for the family

    def __len__(self) -> int:
        return len(self.factors)

    @property
    def known(self) -> bool:
        return len(self) == 1

    def mixed(self, values: np.ndarray) -> Floats:
        """From values [node, ...] to their means given the common factor, [its node, ...]."""
        return values if self.known else np.tensordot(self.weights, values, 1)

    def mean(self, values: np.ndarray) -> Floats:
        """Of values [node, ...]."""
        return values[0] if self.known else np.tensordot(self.overall, values, 1)

    def share_out(self, periods: int) -> Ints:
        """Each node's periods, which together hold the failures of so many at the stated rates.

        They go by the root of the weight. That is Neyman's allocation if each node adds as much to
        the chance of a shortage, and so samples the rare high rates far beyond their weight.
        """
        if self.known:
            return np.array([periods])
        roots = np.sqrt(self.overall)
        shares = roots / max(roots @ self.paces, roots.sum())
        return np.maximum(periods * shares, FEWEST_PERIODS).astype(np.int64)


def nodes_of(cvs: Floats, failures: Floats, common: CommonFactor, affordable: float) -> Nodes:
    """From each member's cv and its own failures in the time that decides service.

    `affordable` is the number of warm-ups that the family's sample can bear.
    """
    failing = failures > 0
    uncertain = np.flatnonzero(failing & (cvs >= LEAST_CV))
    factors, weights = np.tile(common.factors[:, None], len(cvs)), np.eye(len(common))
    rough = len(uncertain) > MOST_RATES
    if len(uncertain) == 1 and (len(common) == 1 or failing.sum() == 1):
        cv = float(cvs[uncertain[0]])
        total_cv = float(combined_cv(np.array(cv), common.cv))
        wanted = FEWEST_NODES + NODES_PER_DEVIATION * total_cv * np.sqrt(failures[uncertain[0]])
        count = int(min(wanted, MOST_NODES, max(affordable, ALWAYS_AFFORDED)))
        grid, overall = gamma_nodes(total_cv, count)
        grid, weights = _given(common, cv, grid) if len(common) > 1 else (grid, overall[None])
        factors, rough = np.ones((len(grid), len(cvs))), wanted > TOO_FEW * count
        factors[:, uncertain[0]] = grid
    elif len(uncertain):
        count = POINTS if len(common) == 1 else POINTS_PER_COMMON_NODE
        own, chances = _scattered(cvs[uncertain], len(common), count)
        factors = np.repeat(factors, count, axis=0)
        factors[:, uncertain] *= own.reshape(len(factors), -1)
        weights = np.repeat(weights, count, axis=1) * chances.ravel()
    paces = factors @ failures / failures.sum() if failing.any() else np.ones(len(factors))
    overall = common.mean(weights)
    commons = common.mean(weights * common.factors[:, None]) / overall
    return Nodes(factors, weights, overall, paces, commons, bool(rough) or common.rough)


def _given(common: CommonFactor, cv: float, grid: Floats) -> tuple[Floats, Floats]:
    """A grid for the product of both factors, and its weights given each common node.

    The chance of each value is split between the two nodes around it, which keeps the mean. That
    adds variance, so the cv is lowered until the variance is right too. The common nodes are on
    the grid, or else a small variance could not be reached.
    """
    grid = np.union1d(grid, common.factors)
    grid = grid[np.append(True, np.diff(grid) > 1e-6 * grid[1:])]
    grid = np.r_[grid[0] / 10, grid, grid[-1] * (1 + cv)]
    ratios = grid / common.factors[:, None]
    variances = np.full((len(common), 1), cv**2)
    for _ in range(_FITTING_STEPS):
        shape = 1 / variances
        excess = gammaincc(shape + 1, shape * ratios) - ratios * gammaincc(shape, shape * ratios)
        above = -np.diff(excess) / np.diff(ratios)  # the mean of P(factor > x) between two nodes
        weights = np.maximum(-np.diff(above, prepend=1.0, append=0.0), 0)
        reached = (weights * (ratios - 1) ** 2).sum(axis=1, keepdims=True)
        variances = np.minimum(variances * cv**2 / reached, cv**2)
    used = weights.max(axis=0) > 1e-9
    return grid[used], weights[:, used] / weights[:, used].sum(axis=1, keepdims=True)


def _scattered(cvs: Floats, sets: int, count: int) -> tuple[Floats, Floats]:
    """Sets of points for several independent rates: factors [set, point, rate] and weights.

    A Sobol point v stands for the quantile with v^p above it, and weighs p v^(p - 1) for each rate
    (importance sampling). With more rates p is nearer 1, which keeps the weights about as uneven.
    """
    from scipy.stats import qmc

    sobol = qmc.Sobol(len(cvs), seed=0).random_base2((sets * count - 1).bit_length())
    points = sobol[: sets * count].reshape(sets, count, -1).clip(1e-4)
    power, shapes = 1 + 1.2 / np.sqrt(len(cvs)), cvs**-2.0
    weights = np.prod(power * points ** (power - 1), axis=-1)
    weights /= weights.sum(axis=1, keepdims=True)
    factors = gammainccinv(shapes, points**power).clip(1e-12)
    return factors / (weights[..., None] * factors).sum(axis=1, keepdims=True), weights
