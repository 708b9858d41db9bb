"""An item's demand as streams of requisitions, and what becomes of their units.

A requisition is one failure: a batch of units, handed in and demanded at the same instant. Its age
is the time since then. Every formula of the model is an integral over age.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from evaluators.network.arrivals import splits_batches
from problems import Problem
from problems.batches import Geometric, size_moments

NEGLIGIBLE = 1e-12  # the probability that a distribution may lose in its tail
_TILTS = np.geomspace(1e-7, 8.0, 120)  # at which Chernoff's bound is tried


@dataclass(frozen=True)
class Fate:
    """One way in which a failed unit is made good."""

    share: float
    time: float
    exponential: bool = False
    local: bool = False  # repaired below the top site, which never hears of it
    condemned: bool = False
    tested: bool = False  # no fault was found

    def outstanding(self, ages: Any) -> Any:
        """P(not yet made good), for ages that all lie on one side of a fixed time."""
        if self.exponential:
            return np.exp(-np.maximum(ages, 0.0) / self.time)
        return float(np.mean(ages) < self.time)


@dataclass(frozen=True)
class Stream:
    """Requisitions with Erlang gaps of `phases` phases; one phase is Poisson."""

    rate: float
    sizes: Sequence[float]  # P(1, 2, ... units)
    fates: tuple[Fate, ...]
    per_unit: bool = False  # each unit has its own fate; otherwise a batch shares one
    phases: int = 1
    ship_time: float = 0.0

    @property
    def unit_rate(self) -> float:
        return self.rate * size_moments(self.sizes)[0]

    def size_transform(self, value: Any) -> Any:
        """E[value ** size]: Horner's rule, over blocks of sizes that one matrix product sums."""
        if isinstance(self.sizes, Geometric):
            return value / (self.sizes.mean - (self.sizes.mean - 1) * value)
        width = round(len(self.sizes) ** 0.5) if len(self.sizes) > 8 else 1
        blocks: Any = self.sizes
        if width > 1:
            powers = [np.ones_like(value), value]
            while len(powers) <= width:
                powers.append(powers[-1] * value)
            padded = np.r_[self.sizes, np.zeros(-len(self.sizes) % width)].reshape(-1, width)
            blocks = np.tensordot(padded, powers[:-1], axes=1)
        stride, total = powers[-1] if width > 1 else value, blocks[-1]
        for block in blocks[-2::-1]:
            total = total * stride + block
        return total * value

    def transform(
        self, ages: Any, top: Any, base: Any = 1.0, *, waiting: bool = False, scrap: Any = 1.0
    ) -> Any:
        """The generating function of what one requisition of each age adds to three counts.

        `top` counts units that the top site has yet to get back, `scrap` those condemned, and
        `base` those that the base will be short of one shipping time later. A requisition that is
        `waiting` has had nothing from the top site: its orders move from `top` to `base`.
        """
        units = []
        for fate in self.fates:
            if fate.local:
                unit = 1 + fate.outstanding(ages + self.ship_time) * (base - 1)
            else:
                unit = 1 + fate.outstanding(ages) * (top - 1)
                unit = unit / top * base if waiting else unit
            units.append(unit * scrap if fate.condemned else unit)
        pairs = list(zip(self.fates, units, strict=True))
        if self.per_unit:
            return self.size_transform(sum(fate.share * unit for fate, unit in pairs))
        return sum(fate.share * self.size_transform(unit) for fate, unit in pairs)


def streams_at(problem: Problem, item: int, site: int) -> tuple[Stream, ...]:
    """The demand of a site's own systems, in a network of at most two echelons."""

    def value(name: str, place: int = site) -> float:
        return float(problem.column(name)[item, place])

    def repair(share: float, time: float, local: bool) -> Fate:
        return Fate(share, time, problem.repair_law == "exponential" and time > 0, local)

    systems, sizes = problem.sites[site].systems, problem.batch_sizes(item, site)
    units = value("failure_rate") * value("quantity") * systems * float(problem.utilisations[site])
    if units == 0:
        return ()
    faulty = 1 - value("no_fault_found")
    sent = faulty * (1 - value("base_repair"))
    fates = (
        replace(repair(1 - faulty, value("test_time"), local=site > 0), tested=True),
        repair(faulty - sent, value("base_repair_time"), local=site > 0),
        repair(sent * (1 - value("condemn", 0)), value("repair_time", 0), local=False),
        Fate(sent * value("condemn", 0), value("lead_time", 0), condemned=True),
    )
    whole = Stream(
        rate=units / size_moments(sizes)[0],
        sizes=sizes,
        fates=fates,
        per_unit=splits_batches(problem),
        phases=int(value("arrival_shape")),
        ship_time=value("ship_time"),
    )
    parts = [fates[:-1], fates[-1:]] if problem.streams == "independent" else [fates]
    return tuple(_part(whole, part) for part in parts if any(fate.share for fate in part))


def _part(whole: Stream, fates: tuple[Fate, ...]) -> Stream:
    share = sum(fate.share for fate in fates)
    kept = tuple(replace(fate, share=fate.share / share) for fate in fates if fate.share)
    return replace(whole, rate=whole.rate * share, fates=kept)


def merged(streams: Iterable[Stream]) -> tuple[Stream, ...]:
    """The same demand in fewer streams: Poisson streams that differ only in rate add up."""
    rates: dict[Stream, float] = {}
    erlang = []
    for stream in streams:
        if stream.phases > 1:
            erlang.append(stream)
        else:
            kind = replace(stream, rate=0.0)
            rates[kind] = rates.get(kind, 0.0) + stream.rate
    return (*erlang, *(replace(kind, rate=rate) for kind, rate in rates.items()))


def top_time(stream: Stream) -> float:
    """The mean time that the top site is short of a unit of this stream."""
    return sum(fate.share * fate.time for fate in stream.fates if not fate.local)


def reach(streams: Iterable[Stream], times: Iterable[float]) -> int:
    """A count that the units outstanding for these mean times all but never reach.

    Chernoff's bound for whole batches and Poisson arrivals, which is the most variable case.
    """
    exponent = np.full_like(_TILTS, -np.log(NEGLIGIBLE))
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for stream, time in zip(streams, times, strict=True):
            if time > 0:
                growth = stream.size_transform(np.exp(_TILTS)) - 1  # negative beyond a pole
                exponent += stream.rate * time * np.where(growth > 0, growth, np.inf)
    return int(np.nanmin(exponent / _TILTS)) + 1


def milestones(streams: Iterable[Stream]) -> list[float]:
    """The ages, from 0, at which a transform jumps. Nothing is outstanding beyond the last."""
    ages = {0.0}
    for stream in streams:
        for fate in stream.fates:
            age = fate.time
            if fate.exponential:
                age *= np.log1p(stream.unit_rate * fate.time / NEGLIGIBLE)
            ages.add(max(age - stream.ship_time, 0.0) if fate.local else age)
    return sorted(ages)
