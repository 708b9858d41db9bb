"""Turn sampled periods into masses on the grids."""

import numpy as np

from evaluators.compiled import compiled, step
from problems.arrays import Floats, Ints

LEAST_WEIGHT = 0.1
ALWAYS_DOWN = 1 - 1e-12


@compiled
def add_moments(labels: Ints, accounts: Ints, shares: Floats, sums: Floats) -> None:
    """Add 1, the share and its square to `sums` [label, 3]. `labels` is by account."""
    for entry in range(len(shares)):
        label, share = labels[accounts[entry]], shares[entry]
        sums[label, 0] += 1
        sums[label, 1] += share
        sums[label, 2] += share * share


@step
def _add(masses: Floats, label: int, place: float, weight: float) -> None:
    """A value is split between two cells, which keeps the mean."""
    if place < masses.shape[1] - 1:
        cell = int(place)
        masses[label, cell] += weight * (1 - (place - cell))
        masses[label, cell + 1] += weight * (place - cell)


@compiled
def add_masses(
    labels: Ints,
    accounts: Ints,
    shares: Floats,
    tilt: tuple[Floats, Floats],
    exposures: Floats,
    steps: tuple[float, float],
    masses: tuple[Floats, Floats],
    sums: Floats,
) -> None:
    """Add each period to both grids' masses [label, cell], and its weighted moments to `sums`.

    A period weighs intercept + slope x share. Its value is -log(1 - share) or, if `exposures` are
    given, the odds over the label's exposure.
    """
    intercepts, slopes = tilt
    fine, wide = masses
    fine_step, wide_step = steps
    per_fine, per_wide = 1 / fine_step, 1 / wide_step
    for entry in range(len(shares)):
        label, share = labels[accounts[entry]], shares[entry]
        weight = max(intercepts[label] + slopes[label] * share, LEAST_WEIGHT)
        sums[label, 0] += weight
        sums[label, 1] += weight * share
        sums[label, 2] += weight * share * share
        share = min(share, ALWAYS_DOWN)
        value = share / (1 - share) / exposures[label] if len(exposures) else -np.log(1 - share)
        _add(fine, label, value * per_fine, weight)
        _add(wide, label, value * per_wide, weight)


def tilt_to(means: Floats, sums: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """Intercepts and slopes of the weights that move each label's mean share to `means`.

    This is the regression estimator with the mean as control variate: a period with the share x
    weighs 1 + (m - mean x) (x - mean x) / var x, for the wanted mean m. `sums` are the sample's
    moments, and `sizes` the periods sampled, those without down time included.
    """
    sampled = sums[:, 1] / sizes
    variance = sums[:, 2] / sizes - sampled**2
    slopes = np.divide(means - sampled, variance, out=np.zeros_like(means), where=variance > 1e-18)
    return 1 - slopes * sampled, slopes
