"""Survival and its curve, read from the summed terms of the families."""

from collections.abc import Mapping

import numpy as np

from evaluators.interval.common_factor import CommonFactor
from evaluators.interval.overlap import WIDTH, mixture
from problems.arrays import Floats


def read_survival(totals: np.ndarray, readers: np.ndarray, common: CommonFactor) -> Floats:
    """P(A >= level) as [..., row, level], averaged over the common factor.

    `totals` are [common node, ..., row, :]: a log transform, then the statistics of overlaps.
    `readers` are [row, level, intensity, :], from `Grid.reader`. The chance is read at each
    intensity of overlap, and interpolated to the one that the statistics give.
    """
    rows, levels, intensities, width = readers.shape
    transforms = np.exp(totals[..., :-WIDTH]).reshape(-1, rows, width)
    read = transforms.swapaxes(0, 1) @ readers.reshape(rows, -1, width).swapaxes(1, 2)
    chances = np.clip(read.real.swapaxes(0, 1), 0.0, 1.0)
    by_intensity = chances.reshape(*totals.shape[:-1], levels, intensities)
    by_node = (by_intensity * mixture(totals[..., None, -WIDTH:].real)).sum(axis=-1)
    return common.mean_chance(by_node)


def curve_through(known: Mapping[float, float], levels: Floats, chances: Floats) -> Floats:
    """Rows of (level, P(A >= level)) that never rise, and pass through the `known` points.

    The other points are read less accurately, so they give way where they disagree with those.
    """
    points = np.array(sorted((dict(zip(levels, chances, strict=True)) | dict(known)).items()))
    levels, chances = points[:, 0], points[:, 1]
    for level, chance in known.items():
        chances = np.where(levels < level, np.maximum(chances, chance), np.minimum(chances, chance))
    return np.column_stack([levels, np.minimum.accumulate(np.clip(chances, 0, 1))])
