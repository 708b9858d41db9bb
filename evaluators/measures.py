"""The figures of service, and one record for each that an SLA can bind."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from enum import Enum
from typing import Any

import numpy as np

from evaluators.traffic import horizon_of
from problems import Problem
from problems.arrays import Floats, freeze
from problems.contract import PROMISES, Promise

RELATIVE_TOLERANCE = 0.05  # of the shortfall that the goal allows
LEAST_TOLERANCE = 1e-6  # so that a goal of perfect service has one too


@dataclass(frozen=True)
class Service:
    """The service at one operating site. What a model does not compute is None."""

    availability: float | None = None  # mean share of systems up
    backorders: float | None = None  # mean units that its systems wait for
    fill_rate: float | None = None  # share of units demanded that come off the shelf at once
    waiting_time: float | None = None  # mean, per unit demanded
    survival: float | None = None  # P(A(T) >= the level promised here)
    variance: float | None = None  # of A(T)
    always_up: float | None = None  # P(A(T) = 1)
    full_strength: float | None = None  # P(all systems are up)
    systems_up: float | None = None
    mission: float | None = None  # lowest point of the timeline
    timeline: Floats | None = None  # rows of (time, availability)
    curve: Floats | None = None  # rows of (level, P(A(T) >= level)), rising, with each band's level
    # From simulation: 95% (low, high) by field name; arrays for the timeline and the curve.
    intervals: Mapping[str, Any] = field(default_factory=dict)
    sufficiency: float | None = None  # P(the stock lasts the period, with no resupply)
    run_out: Floats | None = None  # rows of (time, P(it has not lasted until then))
    # Shares of the units demanded, where such shipments are offered.
    lateral_share: float | None = None
    express_share: float | None = None
    emergency_share: float | None = None

    def __post_init__(self) -> None:
        freeze(self, "timeline", "curve", "run_out", "intervals")

    def to_dict(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in SCALARS}
        plain: dict[str, Any] = {k: float(v) for k, v in values.items() if v is not None}
        for name in ("timeline", "run_out"):
            if getattr(self, name) is not None:
                plain[name] = np.asarray(getattr(self, name)).tolist()
        scalar_intervals = {
            k: list(map(float, v)) for k, v in self.intervals.items() if k in values
        }
        if scalar_intervals:
            plain["intervals"] = scalar_intervals
        return plain


SCALARS = tuple(each.name for each in fields(Service) if each.type == float | None)

LEAST_CHANCE = 1e-9  # keeps the logarithm of a chance finite


class Link(Enum):
    """How a site's summed loss gives its measure. A loss of 0 is perfect service."""

    TOTAL = "loss"
    COMPLEMENT = "1 - loss"
    PRODUCT = "exp(-loss)"
    ODDS = "1 / (1 + loss)"

    @property
    def curved(self) -> bool:
        return self in (Link.PRODUCT, Link.ODDS)

    def value(self, loss: Floats) -> Floats:  # type: ignore[override]  # the text is only a label
        if self.curved:
            return np.exp(-loss) if self is Link.PRODUCT else 1 / (1 + loss)
        return loss if self is Link.TOTAL else 1 - loss

    def loss(self, value: Floats) -> Floats:
        if self.curved:
            value = np.maximum(value, 1e-300)
            return -np.log(value) if self is Link.PRODUCT else 1 / value - 1
        return value if self is Link.TOTAL else 1 - value

    def slope(self, loss: Floats) -> Floats:
        """How fast the measure worsens as the loss grows."""
        if self.curved:
            return self.value(loss) ** (1 if self is Link.PRODUCT else 2)
        return np.ones_like(loss)


def in_total(problem: Problem) -> Floats:
    return np.ones(len(problem.operating))


def by_systems(problem: Problem) -> Floats:
    systems = problem.systems[problem.operating]
    return np.asarray(systems / systems.sum())


def by_demand(problem: Problem) -> Floats:
    """Each site's share of the units demanded over the period, if no system were ever down."""
    demand = _demand(problem)[problem.operating]
    return demand / demand.sum() if demand.any() else by_systems(problem)


def _demand(problem: Problem) -> Floats:
    """Wear, along each site's schedule and for as long as a system exists, plus combat damage."""
    quantity = problem.column("quantity")
    rates = (problem.column("failure_rate") * quantity).sum(axis=0)
    if not problem.damage and all(len(site.utilisation) == 1 for site in problem.sites):
        return np.asarray(rates * problem.systems * problem.utilisations)
    end = horizon_of(problem)

    def running_time(place: int, start: float) -> float:
        times, uses = np.array(problem.sites[place].utilisation).T
        return float(np.diff(np.clip(times, start, end), append=end) @ uses)

    demand = rates * problem.systems * [running_time(place, 0) for place in range(len(rates))]
    breaks = {kind.name: kind.breaks for kind in problem.damage_types}
    for event in problem.damage:
        if event.time <= end:
            place = problem.site_index[event.site]
            chances: Mapping[str, float] = breaks.get(event.type or "", {})
            broken = sum(
                p for item, p in chances.items() if quantity[problem.item_index[item], place]
            )
            demand[place] += event.hit * broken - event.lost * rates[place] * running_time(
                place, event.time
            )
    return np.maximum(demand, 0)


@dataclass(frozen=True)
class Measure:
    """A field of `Service` that an SLA can bind. Its `promise` says how such an SLA is stated."""

    name: str
    title: str
    link: Link  # where items are independent; a model's `Terms` have the last word
    weights: Callable[[Problem], Floats] = by_systems  # of the operating sites, under fleet scope
    on_up_time: bool = True  # whether a system that is down counts although no spare is missing
    fixed_tolerance: float | None = None
    shortfall: str = "shortfall"  # the distance from perfect service, in a sentence
    long_title: str = ""  # for an axis or a key figure, if the title does not explain itself
    meaning: str = ""  # a sentence for the report
    relative_tolerance: float = RELATIVE_TOLERANCE
    widest_tolerance: float = np.inf

    @property
    def promise(self) -> Promise:
        return PROMISES[self.name]

    @property
    def is_share(self) -> bool:
        return self.promise.unit == "share"

    @property
    def sign(self) -> float:
        return self.promise.sign

    @property
    def perfect(self) -> float:
        return self.promise.perfect

    def tolerance(self, goal: float) -> float:
        """How far past its goal the simulated interval of a confirmed plan may reach."""
        relative = max(self.relative_tolerance * abs(self.perfect - goal), LEAST_TOLERANCE)
        return self.fixed_tolerance or min(relative, self.widest_tolerance)


MEASURES = {
    measure.name: measure
    for measure in (
        Measure(
            "survival",
            "Survival",
            Link.PRODUCT,
            fixed_tolerance=0.005,
            shortfall="risk of a miss",
            long_title="Chance of meeting the SLA",
            meaning="Survival is the chance that a period's availability reaches what is promised.",
        ),
        Measure("availability", "Availability", Link.PRODUCT),
        Measure(
            "backorders",
            "Backorders",
            Link.TOTAL,
            in_total,
            on_up_time=False,
            shortfall="backorders",
        ),
        Measure("fill_rate", "Fill rate", Link.COMPLEMENT, by_demand, on_up_time=False),
        Measure("full_strength", "Full strength", Link.PRODUCT),
        Measure("mission", "Lowest availability", Link.PRODUCT),
        Measure(
            "sufficiency",
            "Sufficiency",
            Link.PRODUCT,
            on_up_time=False,
            shortfall="risk of running out",
            long_title="Chance that the stock lasts",
            meaning="Sufficiency is the chance that the stock lasts the period without resupply.",
            # A period gives one trial, as for survival; but kits often have goals like 0.999.
            relative_tolerance=0.2,
            widest_tolerance=0.005,
        ),
        Measure(
            "waiting_time",
            "Waiting time",
            Link.TOTAL,
            by_demand,
            on_up_time=False,
            shortfall="waiting time",
            long_title="Mean wait for a unit",
        ),
    )
}


def sla_measure(problem: Problem) -> Measure:
    """The measure that plans are judged by; without an SLA, availability."""
    return MEASURES[problem.sla.measure if problem.sla else "availability"]
