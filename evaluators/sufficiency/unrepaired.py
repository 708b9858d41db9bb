"""The risk of running out where no unit comes back within the period."""

from functools import cached_property

import numpy as np

from evaluators.sufficiency.counts import (
    NEGLIGIBLE,
    as_curve,
    log_transform,
    more_than,
    reach,
    size_transform,
    tails_of,
    transform_length,
)
from evaluators.sufficiency.demand import Demand
from evaluators.sufficiency.holes import MOST_HOLES, stops_by_strikes
from problems.arrays import Floats


class Unrepaired:
    """Let the period have N strikes, and let the J-th on an empty shelf stop a system.

    A system is stopped if the stock does not cover the first N - J + 1 failures. The risk at each
    level is thus the tail of a sum of that many batches. Without redundancy J is 1.
    """

    def __init__(self, demand: Demand, cv: float) -> None:
        self.demand, self.cv = demand, cv

    @staticmethod
    def covers(demand: Demand) -> bool:
        renewal = demand.shapes.max() > 1
        slowed = demand.tolerant and demand.while_down != "all"
        return not (
            len(demand.repair_times)
            or demand.lost.min() < 1 - NEGLIGIBLE
            or (demand.tolerant and not demand.steady_shares)
            or (renewal and (slowed or len(demand.fleets) > 1))
        )

    @cached_property
    def work(self) -> float:
        """About the nanoseconds for one curve."""
        demand = self.demand
        failures = float(demand.failures(demand.times[-1]).sum())
        count = reach(failures, self.cv)
        if len(demand.sizes) == 1:
            return 3e5 + 300.0 * count
        terms = 0 if self._compound_poisson else count
        return 6e5 + reach(failures, self.cv, demand.sizes) * (100.0 + 2 * terms)

    @property
    def _compound_poisson(self) -> bool:
        return not self.demand.tolerant and self.demand.shapes.max() == 1

    def approximations(self, limit: float) -> list[str]:
        demand = self.demand
        if not demand.tolerant:
            return []
        many = reach(demand.peak / demand.mean_size, self.cv) > MOST_HOLES
        if many and any(fleet.redundant for fleet, _ in demand.mix):
            stops = stops_by_strikes(demand.mix, MOST_HOLES, demand.while_down == "all")
            if (1 - stops).prod() * stops[-1] > 1e-9:
                return [f"redundancy that covers more than {MOST_HOLES} failures"]
        return []

    def risks(self, factor: float, cv: float, until: float, limit: float) -> Floats:
        demand = self.demand
        mean = factor * float(demand.failures(until).sum())
        if not mean:
            return np.zeros(1)
        if len(demand.sizes) == 1:
            return as_curve(self._to_cover(mean, cv))
        length = transform_length(mean, cv, demand.sizes)
        batch = size_transform(demand.sizes, length)
        if self._compound_poisson:
            total = np.exp(log_transform(mean * (batch - 1), cv))
        else:
            chances = -np.diff(as_curve(self._to_cover(mean, cv)), prepend=1.0)
            total = np.polyval(chances[::-1], batch)
        return as_curve(tails_of(total, length)[1:])

    def _to_cover(self, mean: float, cv: float) -> Floats:
        """P(N - J + 1 > k)."""
        demand = self.demand
        tails = failure_tails(mean, cv, int(demand.shapes.max()))
        if not demand.tolerant:
            return tails
        stops = stops_by_strikes(demand.mix, len(tails), demand.while_down == "all")
        first = stops * np.append(1.0, (1 - stops[:-1]).cumprod())
        first = first[: np.flatnonzero(first > NEGLIGIBLE / 1e4).max(initial=0) + 1]
        return np.correlate(np.append(tails, np.zeros(len(first))), first)


def failure_tails(mean: float, cv: float, shape: int) -> Floats:
    """P(N > k). An Erlang stream starts in any phase, and fails at each `shape`-th Poisson tick."""
    count = reach(mean * shape, cv) // shape + 2
    ticks = more_than(np.arange(count * shape), mean * shape, cv)
    return np.asarray(ticks.reshape(count, shape).mean(axis=1))
