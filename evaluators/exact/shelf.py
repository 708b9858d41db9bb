"""What a stock level makes of a pipeline: units on hand and short, fills, and systems down."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from evaluators.exact.streams import NEGLIGIBLE
from problems.arrays import Floats, Ints

_LEAST_KEPT = 1e-5  # with less of a pipeline's probability left, rounding would decide the answer


def on_hand_and_short(pipeline: Floats, levels: Ints) -> tuple[Floats, Floats]:
    """E[(S - X)+] and E[(X - S)+] for each level S, which may be negative; X on the last axis."""
    tails = np.cumsum(pipeline[..., ::-1], axis=-1)[..., ::-1]
    beyond = np.cumsum(tails[..., ::-1], axis=-1)[..., ::-1] - tails
    short = beyond[..., np.clip(levels, 0, pipeline.shape[-1] - 1)] + np.maximum(-levels, 0)
    return np.maximum(levels - beyond[..., :1] + short, 0.0), short


def unfilled(found: Floats, levels: Ints, sizes: ArrayLike) -> Floats:
    """The share of units demanded that find no stock: unit m of a batch does if X > S - m."""
    at_least = np.cumsum(np.asarray(sizes)[::-1])[::-1]
    tails = np.cumsum(found[..., ::-1], axis=-1)[..., ::-1]
    tails = np.concatenate([tails, np.zeros_like(tails[..., :1])], axis=-1)
    needs = np.clip(levels[:, None] - np.arange(len(at_least)), 0, found.shape[-1])
    return tails[..., needs] @ at_least / at_least.sum()


@dataclass(frozen=True)
class Installed:
    """The positions that an item fills at one site. A failure empties one, whatever its batch."""

    systems: int
    quantity: int
    while_down: str

    def spared(self, count: int) -> tuple[Floats, Floats]:
        """With 0 to count - 1 failures waiting: the relative failure rate, and P(system up)."""
        idled = {"all": 0, "others": 1, "none": self.quantity}[self.while_down]
        positions = self.systems * self.quantity
        failing = np.maximum(positions - idled * np.arange(count), 0)
        missed = 1 - self.quantity / np.maximum(failing, self.quantity)
        return failing / positions, np.cumprod(np.r_[1.0, missed[:-1]], dtype=float)

    def down(self, pipeline: Floats, stock: int, sizes: tuple[float, ...]) -> tuple[float, float]:
        """P(a given system waits for this item), and P(some system does).

        Where empty positions stop failing, each state is weighed by the failure rates that lead to
        it, as in the machine-repair model.
        """
        rates, up = self.spared(max(len(pipeline) - stock, 1))
        weights = np.cumprod(np.r_[1.0, rates[:-1]])
        finite = self.while_down != "all"
        tallies = np.column_stack([weights, weights * up])
        matter = np.count_nonzero((weights if finite else up) > NEGLIGIBLE**2)
        weight, running = _by_failures_waiting(pipeline, stock, sizes, tallies[:matter]).T
        if not finite:
            weight = np.ones_like(pipeline)
        kept = pipeline @ weight
        if kept < _LEAST_KEPT:
            return replace(self, while_down="all").down(pipeline, stock, sizes)
        shares = np.array(
            [pipeline @ (weight - running), pipeline[stock + 1 :] @ weight[stock + 1 :]]
        )
        down, some_down = np.clip(shares / kept, 0, 1).tolist()
        return down, some_down


def _by_failures_waiting(
    pipeline: Floats, stock: int, sizes: tuple[float, ...], tallies: Floats
) -> Floats:
    """E[tallies[K] | X = x], where K failures make up the last x - S units demanded.

    Batches are taken off the pipeline one by one. The last has n units with a chance in proportion
    to P(n) P(X = x - n) / (the number of batches), as in a compound Poisson sum.
    """
    counts, units = np.arange(len(pipeline)), np.arange(1, len(sizes) + 1)
    rest = counts[stock + 1 :, None] - units
    before = np.maximum(rest, 0)
    likely = (rest >= 0) * pipeline[before] / (1 + before / (units @ sizes))
    last = (likely + NEGLIGIBLE**2) * sizes
    last /= last.sum(axis=1, keepdims=True)

    chance = (counts <= stock).astype(float)  # P(K = 0 | X), then P(K = 1 | X), ...
    means = np.zeros((len(counts), tallies.shape[1]))
    for tally in tallies:
        means += chance[:, None] * tally
        chance = np.r_[np.zeros(len(counts) - len(last)), (last * chance[before]).sum(axis=1)]
    return means
