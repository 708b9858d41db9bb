"""One item's supply system of at most two echelons, under batches or Erlang arrivals."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from evaluators.exact import chains, walk_back
from evaluators.exact.ages import integral
from evaluators.exact.position import Position
from evaluators.exact.shelf import convolved
from evaluators.exact.streams import (
    NEGLIGIBLE,
    Stream,
    merged,
    milestones,
    reach,
    streams_at,
    top_time,
)
from evaluators.exact.walk_back import NOISE, TransformPoints, exponent, half_circle
from problems import Problem
from problems.arrays import Floats

# Carrying the (s, S) position along takes a hundred times as long, for a correction under 1%.
# All the distributions of one problem may spend this many multiplications on it: a second or two.
MOST_WORK = 3e8


@dataclass(frozen=True)
class Supply:
    """The distributions that base stock does not change. Each is computed once."""

    demand: tuple[tuple[Stream, ...], ...]  # of each site's own systems
    whole_lots: bool
    work: float  # its share of MOST_WORK, for each distribution
    _kept: dict[Any, Any] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        return merged(stream for own in self.demand for stream in own)

    @cached_property
    def position(self) -> Position:
        return Position.of(self.streams, self.whole_lots)

    @cached_property
    def ceiling(self) -> int:
        """A position at which the top site is never short."""
        return reach(self.streams, map(top_time, self.streams))

    @cached_property
    def mean_outstanding(self) -> float:
        return sum(stream.unit_rate * top_time(stream) for stream in self.streams)

    @cached_property
    def order_rate(self) -> float:
        """Units demanded of the top site per unit of time."""
        return _order_rate(self.streams)

    @cached_property
    def twins(self) -> list[int]:
        """For each site, the first base with the same demand; 0 for the top site."""
        return [0, *(self.demand.index(own, 1) for own in self.demand[1:])]

    @cached_property
    def requested(self) -> Floats:
        """The rates of requests to the top site for 1, 2, ... units; of its own systems, if any."""
        if self.demand[0]:
            return self.demand[0][0].rate * np.asarray(self.demand[0][0].sizes)
        length = 2 * max((len(stream.sizes) for stream in self.streams), default=1) + 2
        points = half_circle(length)
        rates = np.fft.irfft(exponent(self.streams, -1.0, points) + 0 * points, length)
        return np.where(rates > NEGLIGIBLE / 1000 * self.order_rate, rates, 0.0)[1 : length // 2]

    def outstanding(self, order_size: int = 1) -> tuple[Floats, Floats]:
        """P(the top site's net stock is S - x): at a random time, and as a requisition finds it."""
        if self._top_is_tied(order_size) and self._affordable(order_size, 1):
            return self._once(self._outstanding, order_size)
        if not self.position.moves:
            order_size = 1
        drops = self.position.drops(order_size)
        at_random, found = self._once(self._outstanding, 1)
        return convolved(at_random, drops), convolved(found, drops)

    def pipeline(self, site: int, stock: int, order_size: int) -> Floats:
        """P(a base's net stock is its own S - u), given the top site's policy.

        For the top site itself, P(it owes u units to its own systems).
        """
        own, lowest = self.demand[site], stock - order_size + 1
        if self._base_is_tied(own, stock, order_size) and self._affordable_at(own, order_size):
            table = self._once(self._table, own, 0, order_size)
            return table[min(stock, len(table) - 1)]
        # Few distinct ranges, so that neighbouring policies share a table.
        floor = 0 if lowest >= 0 else -max(8, 2 ** (-lowest).bit_length())
        rows = np.minimum(stock - np.arange(order_size), self.ceiling) - floor
        return self.position.drops(order_size) @ self.by_position(site, floor)[rows]

    def by_position(self, site: int, lowest: int) -> Floats:
        """`pipeline` at each constant position from `lowest` to the ceiling, by rows."""
        return self._once(self._table, self.demand[site], lowest, 1)

    def neglects_position(self, stock: int, order_size: int) -> bool:
        """Whether, to save time, the position is taken as independent of demand when it is not."""
        if self._top_is_tied(order_size) and not self._affordable(order_size, 1):
            return True
        return len(self.demand) > 1 and any(
            self._base_is_tied(own, stock, order_size) and not self._affordable_at(own, order_size)
            for own in self.demand
        )

    def is_tied(self, order_size: int, lowest: int) -> bool:
        """Whether any policy within these bounds has a position that depends on the pipelines."""
        bases = self.demand if len(self.demand) > 1 else ()
        stock = lowest + order_size - 1
        return self._top_is_tied(order_size) or any(
            self._base_is_tied(own, stock, order_size) for own in bases
        )

    def _top_is_tied(self, order_size: int) -> bool:
        """Whether the position, read one lead time ago, depends on units that are still in repair.

        It takes a common cause: one batch with both fates, or one stream of Erlang arrivals.
        """
        return (order_size > 1 and not self.position.cycles) and any(
            (stream.per_unit or stream.phases > 1)
            and any(fate.condemned for fate in stream.fates)
            and milestones((stream,))[-1] > self._lead_time
            for stream in self.streams
        )

    def _base_is_tied(self, own: tuple[Stream, ...], stock: int, order_size: int) -> bool:
        """Whether requisitions that set the position can still be in a base's pipeline."""
        lasting = stock < order_size - 1 or milestones(self.streams)[-1] > self._lead_time
        return order_size > 1 and not self.position.cycles and _order_rate(own) > 0 and lasting

    @cached_property
    def _single_units(self) -> bool:
        return all(len(stream.sizes) == 1 for stream in self.streams)

    @cached_property
    def _lead_time(self) -> float:
        return max((f.time for s in self.streams for f in s.fates if f.condemned), default=0.0)

    @cached_property
    def _steps(self) -> float:
        """About how often the equations of `chains` evaluate their derivative."""
        phases = sum(stream.rate * stream.phases for stream in self.streams)
        return 300 + 4 * phases * milestones(self.streams)[-1]

    def _affordable(self, order_size: int, columns: int) -> bool:
        points = (self.ceiling + order_size) * columns
        sizes = len(self.position.rates) + 1
        return self._steps * points * sizes * (order_size**2 / 8 + sizes) <= self.work

    def _affordable_at(self, own: tuple[Stream, ...], order_size: int) -> bool:
        return self._affordable(order_size, 3 * self.likely_length(own, order_size))

    def _once(self, method: Callable[..., Any], *arguments: Any) -> Any:
        key = method.__name__, *arguments
        if key not in self._kept:
            self._kept[key] = method(*arguments)
        return self._kept[key]

    def _outstanding(self, order_size: int) -> tuple[Floats, Floats]:
        length = 2 * ((self.ceiling + order_size) // 2 + 1)
        points, streams = half_circle(length), self.streams
        if order_size > 1:
            pair = chains.outstanding_transforms(streams, points, self.position, order_size)
        elif any(stream.phases > 1 for stream in streams):
            pair = chains.erlang_transforms(streams, points, self.position)
        elif self._single_units:  # Palm's theorem
            pair = (np.exp(self.mean_outstanding * (points - 1)),) * 2
        else:
            edges = milestones(streams)
            power = integral(lambda a: exponent(streams, a, points[None]), edges, NEGLIGIBLE)
            pair = (np.exp(power + np.zeros_like(points)).ravel(),) * 2
        at_random, found = (np.fft.irfft(transform, length) for transform in pair)
        return _from_tails(1 - np.cumsum(at_random)), _from_tails(1 - np.cumsum(found))

    def likely_length(self, own: tuple[Stream, ...], depth: int) -> int:
        """The reach of a base's pipeline when the position is `depth` below zero."""
        wait = (self.mean_outstanding + depth) / self.order_rate if _order_rate(own) else 0
        times = [
            sum(f.share * (f.time if f.local else s.ship_time + wait) for f in s.fates) for s in own
        ]
        return 2 * (reach(own, times) // 2 + 1)

    def _table(self, own: tuple[Stream, ...], lowest: int, order_size: int) -> Floats:
        """A base's pipeline by position or, given an order size over 1, by order-up-to level."""
        if not own:
            return np.ones((self.ceiling - lowest + 1, 1))
        depth = order_size - 1 - lowest
        length = self.likely_length(own, depth)
        enough = length + self.ceiling + depth
        while True:
            tails = self._tails(
                own, TransformPoints(lowest, self.ceiling + order_size - 1, length), order_size
            )
            if tails[0, -1] < 100 * NOISE or length >= enough:  # or else it has wrapped around
                return _from_tails(tails)
            length *= 2

    def _tails(self, own: tuple[Stream, ...], grid: TransformPoints, order_size: int) -> Floats:
        if not _order_rate(own):
            return grid.tails(0.0, own)
        if self._single_units:
            share = _order_rate(own) / self.order_rate
            return walk_back.unit_tails(own, share, self.outstanding()[0], grid)
        rest = list(self.demand)
        rest.remove(own)
        others = merged(stream for streams in rest for stream in streams)
        if order_size == 1:
            return grid.tails(walk_back.tagged_transform(own, others, grid), own)
        return grid.tails(
            chains.tagged_transform(own, others, grid, self.position, order_size), own
        )


def _order_rate(streams: tuple[Stream, ...]) -> float:
    """Units demanded of the top site per unit of time."""
    return sum(s.unit_rate * f.share for s in streams for f in s.fates if not f.local)


def _from_tails(tails: Floats) -> Floats:
    """P(X = x) from P(X > x) along the last axis, rid of rounding noise."""
    tails = np.minimum.accumulate(np.where(tails > NOISE, np.minimum(tails, 1.0), 0.0), axis=-1)
    return -np.diff(tails, axis=-1, prepend=1.0, append=0.0) + 0.0


def has_two_echelons(problem: Problem) -> bool:
    """Whether the network is a single location, or a depot and its bases."""
    return not (problem.parents > 0).any() and not any(site.host for site in problem.sites)


def supply_of(problem: Problem, item: int, most_work: float = MOST_WORK) -> Supply:
    demand = tuple(streams_at(problem, item, site) for site in range(len(problem.sites)))
    work = most_work / (len(problem.items) * max(int(problem.site_classes.max()), 1))
    return _shared(Supply(demand, problem.order_policy == "snQ", work))


@lru_cache(maxsize=2048)
def _shared(supply: Supply) -> Supply:
    """The first equal object, with the distributions that it has kept."""
    return supply
