"""The fleet's past demand, and what one item's own record says of it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from problems.fleet import Override

FITS = ("pooled", "plain")
SIGNIFICANCE = 0.01  # the chance of calling a Poisson history lumpy

Movements = Sequence[tuple[int, float]]  # (period, units) in order of time; a return is negative


@dataclass(frozen=True)
class Recording:
    """How the past demand of all items was recorded, and how it is to be read."""

    period: float
    operating_time: float | None  # of all systems in one period; None takes it from the sites
    returns: str
    batches: bool  # whether batch sizes may be estimated


@dataclass(frozen=True)
class Demand:
    """The units of one item that the whole fleet needed or returned."""

    # By site or group, where a log tells; "" is anywhere. A log may run on beyond the periods.
    movements: Mapping[str, Movements]
    periods: int
    recording: Recording
    unknown: Sequence[int] = ()  # the periods with no record

    def settled(self, before: int | None = None) -> tuple[list[float], dict[str, float]]:
        """The units in each period, oldest first, and in all by site, with returns settled.

        NaN is no record. With `before`, nothing from that period on is seen.
        """
        counts = [0.0] * (self.periods if before is None else before)
        by_site: dict[str, float] = {}
        for site, movements in self.movements.items():
            seen = [each for each in movements if before is None or each[0] < before]
            net = without_returns([units for _, units in seen], self.recording.returns)
            for (period, _), units in zip(seen, net, strict=True):
                if units and 0 <= period < len(counts):
                    counts[period] += units
                    by_site[site] = by_site.get(site, 0.0) + units
        for period in self.unknown:
            if period < len(counts):
                counts[period] = math.nan
        return counts, by_site if any(by_site) else {}

    def placed_orders(self, before: int | None = None) -> float:
        """How many equal orders would tell as much of the sites as the log's do (Kish's size)."""
        end = self.periods if before is None else before
        placed = (each for site, movements in self.movements.items() if site for each in movements)
        sizes = [units for period, units in placed if units > 0 and 0 <= period < end]
        return sum(sizes) ** 2 / (sum(units**2 for units in sizes) or 1.0)


@dataclass(frozen=True)
class History:
    """All that is needed to fit a problem's rates again, on fewer periods or in another way."""

    demands: Mapping[str, Demand]  # by item
    fit: str
    stated_batches: frozenset[str]  # the items whose batch sizes are not to be fitted
    stated_cvs: frozenset[str]
    overrides: tuple[Override, ...]  # as stated, without the rates that a log gives to sites
    warnings: tuple[str, ...] = ()  # of the fit

    @property
    def periods(self) -> int:
        return next(iter(self.demands.values())).periods

    @property
    def recording(self) -> Recording:
        return next(iter(self.demands.values())).recording

    @property
    def names_sites(self) -> bool:
        """Whether a log tells where some of the demand arose."""
        return any(site for demand in self.demands.values() for site in demand.movements)


def last_third(periods: int) -> int:
    """The first of the periods on which the pooled fit tests its forecasts."""
    return periods - periods // 3


def without_returns(counts: Sequence[float], policy: str) -> list[float]:
    """Demand in order of time, with its negative entries settled.

    Under "net", a return cancels the nearest earlier demand, and what is left of it then cancels
    the demand before that. Under "ignore" it counts as no demand.
    """
    settled = list(counts)
    returned = 0.0
    for index in reversed(range(len(settled))):
        settled[index] = max(counts[index] - returned, 0.0)
        returned = max(returned - counts[index], 0.0) if policy == "net" else 0.0
    return settled


def estimate_demand(counts: Sequence[float]) -> tuple[float, float]:
    """The mean demand in a period, and the mean batch size.

    Compound Poisson demand in geometric batches of mean m has variance / mean = 2m - 1. Batches
    are assumed only where the dispersion test rejects Poisson demand, under which
    (n - 1) x variance / mean is about chi-squared with n - 1 degrees of freedom.
    """
    periods = len(counts)
    mean = math.fsum(counts) / periods
    if not mean or periods < 2:
        return mean, 1.0
    dispersion = math.fsum((count - mean) ** 2 for count in counts) / mean
    if dispersion <= _most_poisson_dispersion(periods - 1):
        return mean, 1.0
    batch_mean = (dispersion / (periods - 1) + 1) / 2
    return mean, float(f"{batch_mean:.3g}")


@cache
def _most_poisson_dispersion(degrees_of_freedom: int) -> float:
    from scipy.special import chdtri

    return float(chdtri(degrees_of_freedom, SIGNIFICANCE))
