"""Survival and its curve, read from the summed terms of the families."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from evaluators.interval.common_factor import CommonFactor
from evaluators.interval.overlap import WIDTH, mixture
from problems.arrays import Floats

ROOTS = 2**14  # so close together that two terms of the series leave only rounding error
AT_ONCE = 2**14  # numbers; larger scratch arrays would come fresh from the operating system


def read_survival(totals: np.ndarray, readers: np.ndarray, common: CommonFactor) -> Floats:
    """P(A >= level) as [..., row, level], averaged over the common factor.

    `totals` are [common node, ..., row, :]: a log transform, then the statistics of overlaps.
    `readers` are [row, level, intensity, :], from `Grid.reader`. The chance is read at each
    intensity of overlap, and interpolated to the one that the statistics give.
    """
    rows, levels, intensities, width = readers.shape
    # Re(z r) is the dot product of conj(z) and r as pairs of real numbers.
    pairs = np.ascontiguousarray(readers).reshape(rows, -1, width).view(np.float64)
    transforms = _conjugate_exp(totals[..., :-WIDTH]).reshape(-1, rows, width).view(np.float64)
    read = transforms.swapaxes(0, 1) @ pairs.swapaxes(1, 2)
    chances = np.clip(read.swapaxes(0, 1), 0.0, 1.0)
    by_intensity = chances.reshape(*totals.shape[:-1], levels, intensities)
    by_node = (by_intensity * mixture(totals[..., None, -WIDTH:].real)).sum(axis=-1)
    return common.mean_chance(by_node)


def _conjugate_exp(logs: np.ndarray) -> np.ndarray:
    """exp(x - iy) for each x + iy, in half the time of numpy's complex exponential."""
    lines = logs.reshape(-1, logs.shape[-1])
    values, step = np.empty(lines.shape, complex), AT_ONCE // lines.shape[1] + 1
    for first in range(0, len(lines), step):
        _fill_conjugate_exp(lines[first : first + step], values[first : first + step])
    return values.reshape(logs.shape)


def _fill_conjugate_exp(logs: np.ndarray, values: np.ndarray) -> None:
    """The nearest root of unity, an angle d away, times exp(x) (1 - d^2 / 2 + i (d - d^3 / 6))."""
    angles = logs.imag * (-ROOTS / (2 * np.pi))
    nearest = np.rint(angles)
    roots = _roots_of_unity().take(nearest.astype(np.intp) & (ROOTS - 1))
    angles -= nearest
    angles *= 2 * np.pi / ROOTS
    moduli, halves = np.exp(logs.real), np.square(angles, out=nearest)
    halves *= moduli
    halves *= 0.5
    np.subtract(moduli, halves, out=values.real)
    halves *= 1 / 3
    moduli -= halves
    np.multiply(moduli, angles, out=values.imag)
    values *= roots


@cache
def _roots_of_unity() -> np.ndarray:
    return np.exp(2j * np.pi * np.fft.fftfreq(ROOTS))


def curve_through(known: Mapping[float, float], levels: Floats, chances: Floats) -> Floats:
    """Rows of (level, P(A >= level)) that never rise, and pass through the `known` points.

    The other points are read less accurately, so they give way where they disagree with those.
    """
    points = np.array(sorted((dict(zip(levels, chances, strict=True)) | dict(known)).items()))
    levels, chances = points[:, 0], points[:, 1]
    for level, chance in known.items():
        chances = np.where(levels < level, np.maximum(chances, chance), np.minimum(chances, chance))
    return np.column_stack([levels, np.minimum.accumulate(np.clip(chances, 0, 1))])
