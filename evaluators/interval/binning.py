"""Turn sampled periods into masses on a grid."""

import numpy as np

from evaluators.compiled import compiled
from problems.arrays import Floats, Ints

LEAST_WEIGHT = 0.1


@compiled
def moments(labels: Ints, shares: Floats, weights: Floats, count: int) -> Floats:
    """Weighted sums of 1, the share and its square: [label, 3]. Label -1 is left out."""
    sums = np.zeros((count, 3))
    for entry in range(len(shares)):
        label, share, weight = labels[entry], shares[entry], weights[entry]
        if label >= 0:
            sums[label, 0] += weight
            sums[label, 1] += weight * share
            sums[label, 2] += weight * share * share
    return sums


def reweighted(labels: Ints, shares: Floats, sums: Floats, sizes: Floats, means: Floats) -> Floats:
    """Each period's probability, tilted so that each label's mean share is as given.

    This is the regression estimator with the mean as control variate. `sums` are the unweighted
    `moments`, and `sizes` the periods sampled, those without down time included.
    """
    sampled = sums[:, 1] / sizes
    variance = sums[:, 2] / sizes - sampled**2
    slope = np.divide(means - sampled, variance, out=np.zeros_like(means), where=variance > 1e-18)
    weights = np.maximum(1 + slope[labels] * (shares - sampled[labels]), LEAST_WEIGHT)
    total, mean, _ = np.maximum(moments(labels, shares, weights, len(means)), 1e-300).T
    return weights * np.minimum(means / mean, 1 / total)[labels]


@compiled
def binned(labels: Ints, values: Floats, weights: Floats, step: float, masses: Floats) -> None:
    """Add to `masses` [label, cell]. A value is split between two cells, which keeps the mean."""
    last = masses.shape[1] - 1
    for entry in range(len(values)):
        place = values[entry] / step
        if labels[entry] >= 0 and place < last:
            cell = int(place)
            masses[labels[entry], cell] += weights[entry] * (1 - (place - cell))
            masses[labels[entry], cell + 1] += weights[entry] * (place - cell)
