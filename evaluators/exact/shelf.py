"""What a stock level makes of a pipeline: units on hand and short, fills, and systems down."""

import numpy as np
from numpy.typing import ArrayLike

from problems.arrays import Floats, Ints


def on_hand_and_short(pipeline: Floats, levels: Ints) -> tuple[Floats, Floats]:
    """E[(S - X)+] and E[(X - S)+] for each level S, which may be negative; X on the last axis."""
    tails = np.cumsum(pipeline[..., ::-1], axis=-1)[..., ::-1]
    beyond = np.cumsum(tails[..., ::-1], axis=-1)[..., ::-1] - tails
    short = beyond[..., np.clip(levels, 0, pipeline.shape[-1] - 1)] + np.maximum(-levels, 0)
    return np.maximum(levels - beyond[..., :1] + short, 0.0), short


def unfilled(found: Floats, levels: Ints, sizes: ArrayLike) -> Floats:
    """The share of units demanded that find no stock: unit m of a batch does if X > S - m."""
    at_least = np.cumsum(np.asarray(sizes)[::-1])[::-1]
    ahead = convolved(found, at_least / at_least.sum())
    tails = np.cumsum(ahead[..., ::-1], axis=-1)[..., ::-1]
    tails = np.concatenate([tails, np.zeros_like(tails[..., :1])], axis=-1)
    return tails[..., np.clip(levels, 0, ahead.shape[-1])]


def system_down(pipeline: Floats, levels: Ints, batch: float, chance: float) -> Floats:
    """P(a given system is down) at each level, if each `batch` units short stop it by `chance`."""
    length, depth = pipeline.shape[-1], max(-int(levels.min()), 0)
    failures = np.ceil(np.arange(length + depth) / batch - 1e-9)
    down = convolved(pipeline[..., ::-1], 1 - (1 - chance) ** failures)
    return down[..., np.maximum(length - 1 - levels, 0)]


def convolved(rows: Floats, weights: Floats) -> Floats:
    """Convolve along the last axis, by FFT where it is long. Neither may be negative."""
    if len(weights) == 1:
        return rows * weights
    if rows.ndim == 1 and len(rows) * len(weights) < 100_000:  # quicker, and without noise
        return np.convolve(rows, weights)
    length = rows.shape[-1] + len(weights) - 1
    padded = 2 ** (length - 1).bit_length()
    product = np.fft.rfft(rows, padded) * np.fft.rfft(weights, padded)
    return np.maximum(np.fft.irfft(product, padded)[..., :length], 0.0)
