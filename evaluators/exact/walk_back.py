"""A base's pipeline under compound Poisson demand (Shanker, chapter V), by generating functions.

The top site's backorders are the last units that were demanded of it. Tag one unit that the base
ordered at age a. It still waits if the top site's count of outstanding units, less the units
demanded since the tagged one, exceeds the inventory position. With w marking that count and z the
base's pipeline, the sum over all tagged units has the transform

    F(w, z) = integral of exp(K(a)) rate (older(a) - waiting(a)) / (w - z) da,

where `older` and `waiting` are `Stream.transform` for the base's requisitions, and K(a) sums
rate x (transform - 1) over all streams: waiting up to age a, and older from there on. The terms of
F in w^d z^u, summed over d >= the position, give P(pipeline > u) less what it would be if the top
site were never short. With fixed times K is linear between milestones and F has a closed form.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from evaluators.exact.ages import NODES, RUNNING, WEIGHTS, integral, panels, varies, weighted
from evaluators.exact.streams import NEGLIGIBLE, Stream, milestones
from problems.arrays import Floats

# The count is unbounded below. On a circle of radius over 1, what wraps around shrinks this much.
_DAMPING = 1e11
NOISE = 1e-10  # what rounding and wrapping may leave in a probability


@dataclass(frozen=True)
class TransformPoints:
    """The points at which transforms are taken: top-site counts by rows, pipelines by columns."""

    lowest: int  # the positions of interest, up to one at which the top site is never short
    highest: int
    length: int  # of the base's pipeline; even

    @cached_property
    def rows(self) -> int:
        from scipy.fft import next_fast_len

        return next_fast_len(2 * (self.highest - self.lowest + 1))

    @cached_property
    def radius(self) -> float:
        return _DAMPING ** (1 / self.rows)

    @cached_property
    def top(self) -> Any:
        return self.radius * np.exp(-2j * np.pi * np.arange(self.rows) / self.rows)[:, None]

    @cached_property
    def base(self) -> Any:
        return half_circle(self.length)[None, :]

    def tails(self, tagged: Any, own: tuple[Stream, ...]) -> Floats:
        """P(pipeline > u) as [position - lowest, u], from the transform F times (w - z)."""
        transform = tagged / (self.top - self.base) * np.exp(_in_transit(own, self.base))
        counts = np.arange(self.lowest, self.highest + 1)
        terms = np.fft.irfft2(transform, (self.rows, self.length))[counts % self.rows]
        terms /= self.radius ** counts[:, None]
        repairs = integral(lambda a: exponent(own, a, 1.0, self.base), milestones(own), NEGLIGIBLE)
        unhindered = np.fft.irfft(np.exp(repairs + _in_transit(own, self.base))[0], self.length)
        return np.cumsum(terms[::-1], axis=0)[::-1] + 1 - np.cumsum(unhindered)


def half_circle(length: int) -> Any:
    """The points at which `numpy.fft.irfft` expects a generating function."""
    return np.exp(-2j * np.pi * np.arange(length // 2 + 1) / length)


def exponent(streams: Iterable[Stream], ages: Any, top: Any, base: Any = 1.0, **how: Any) -> Any:
    """What Poisson requisitions of each age add to the logarithm of the generating function."""
    return sum(s.rate * (s.transform(ages, top, base, **how) - 1) for s in streams)


def _in_transit(own: tuple[Stream, ...], base: Any) -> Any:
    """The exponent of the last shipping time, from which no order can have come."""
    ship_time = own[0].ship_time
    local = {fate.time - ship_time for stream in own for fate in stream.fates if fate.local}
    edges = sorted({-ship_time, 0.0, *(age for age in local if age < 0)})
    ordered = integral(lambda a: exponent(own, a, 1.0, base, waiting=True), edges, NEGLIGIBLE)
    return ordered + np.zeros_like(base)


def unit_tails(
    own: tuple[Stream, ...], share: float, outstanding: Floats, grid: TransformPoints
) -> Floats:
    """`grid.tails` for unit demand, where each backorder is the base's with the chance `share`."""
    mean = sum(
        s.rate * f.share * (f.time if f.local else s.ship_time) for s in own for f in s.fates
    )
    unhindered = np.fft.irfft(np.exp(mean * (grid.base[0] - 1)), grid.length)
    tails = np.empty((grid.highest - grid.lowest + 1, grid.length))
    short, chance = np.zeros(grid.length), 0.0  # the pipeline where the top site is short
    for position in range(grid.highest, grid.lowest - 1, -1):
        tails[position - grid.lowest] = short + (1 - chance) * unhindered
        if position >= 0:
            short += outstanding[position] * unhindered
            chance += outstanding[position]
        moved = share * short
        short -= moved
        short[1:] += moved[:-1]
    return 1 - np.cumsum(tails, axis=1)


def tagged_transform(
    own: tuple[Stream, ...], others: tuple[Stream, ...], grid: TransformPoints
) -> Any:
    """F times (w - z), for a position that is independent of the demand."""
    top, base = grid.top, grid.base

    def changes(ages: Any) -> tuple[Any, Any]:
        """What a requisition's turning from older to waiting does: for the base, and for all."""
        mine = exponent(own, ages, top, base, waiting=True) - exponent(own, ages, top, base)
        return mine, mine + exponent(others, ages, top, waiting=True) - exponent(others, ages, top)

    edges = milestones(own + others)
    older = integral(
        lambda a: exponent(own, a, top, base) + exponent(others, a, top), edges, NEGLIGIBLE
    )
    return _swept(changes, edges, older, NEGLIGIBLE * grid.radius**grid.lowest)


def _swept(
    changes: Callable[[Any], tuple[Any, Any]], edges: list[float], level: Any, floor: float
) -> Any:
    """The integral over all ages of -exp(K) x mine, where K starts at `level` and K' = slope."""

    def integrand(age: float, width: float) -> tuple[Any, Any]:
        mine, slope = changes(age + width * NODES)
        if varies(slope):
            # A panel that is far too wide overflows; it is then rejected as rough.
            path = level + width * weighted(RUNNING, slope)
            path.real = np.minimum(path.real, 50.0)
            return mine * np.exp(path), width * weighted(WEIGHTS, slope)
        rise = width * slope
        return mine * np.exp(level) * np.expm1(rise) / rise, rise

    total = 0.0
    for width, values, rise in panels(integrand, edges, floor):
        total -= width * (weighted(WEIGHTS, values) if varies(values) else values)
        level = level + rise
    # Past the last milestone nothing is outstanding, but a negative position keeps units waiting.
    mine, slope = changes(np.inf)
    return total + np.exp(level) * mine / slope
