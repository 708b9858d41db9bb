"""Survival and its curve, read from the summed terms of the families."""

import math
from collections.abc import Mapping

import numpy as np

from evaluators.compiled import compiled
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
    # Re(z r) is the dot product of conj(z) and r as pairs of real numbers.
    pairs = np.ascontiguousarray(readers).reshape(rows, -1, width).view(np.float64)
    transforms = _conjugate_exp(totals, width).reshape(-1, rows, width).view(np.float64)
    read = transforms.swapaxes(0, 1) @ pairs.swapaxes(1, 2)
    chances = np.clip(read.swapaxes(0, 1), 0.0, 1.0)
    by_intensity = chances.reshape(*totals.shape[:-1], levels, intensities)
    by_node = (by_intensity * mixture(totals[..., None, -WIDTH:].real)).sum(axis=-1)
    return common.mean_chance(by_node)


def _conjugate_exp(logs: np.ndarray, width: int) -> np.ndarray:
    """exp(x - iy) [line, width] for each x + iy in the first columns of each line."""
    lines = np.ascontiguousarray(logs).reshape(-1, logs.shape[-1])
    values = np.empty((len(lines), width), complex)
    _rotate(np.exp(lines.real[:, :width]), lines, values)
    return values


@compiled
def _rotate(moduli: Floats, logs: np.ndarray, values: np.ndarray) -> None:
    """By Taylor series at half the angle. Unlike calls to cos and sin, they are vectorised."""
    for line in range(len(values)):
        for place in range(values.shape[1]):
            turns = logs[line, place].imag * (-0.5 / math.pi)
            half = (turns - np.rint(turns)) * math.pi
            square, cosine, sine = half * half, 1.0, 1.0
            for term in range(10, 0, -1):
                cosine = 1 - cosine * (square * (1 / ((2 * term - 1) * 2 * term)))
                sine = 1 - sine * (square * (1 / (2 * term * (2 * term + 1))))
            sine, modulus = sine * half, moduli[line, place]
            values[line, place] = complex(
                modulus * (1 - 2 * sine * sine), modulus * 2 * sine * cosine
            )


def curve_through(known: Mapping[float, float], levels: Floats, chances: Floats) -> Floats:
    """Rows of (level, P(A >= level)) that never rise, and pass through the `known` points.

    The other points are read less accurately, so they give way where they disagree with those.
    """
    points = np.array(sorted((dict(zip(levels, chances, strict=True)) | dict(known)).items()))
    levels, chances = points[:, 0], points[:, 1]
    for level, chance in known.items():
        chances = np.where(levels < level, np.maximum(chances, chance), np.minimum(chances, chance))
    return np.column_stack([levels, np.minimum.accumulate(np.clip(chances, 0, 1))])
