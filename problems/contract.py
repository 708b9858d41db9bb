"""What is promised, and what is minimised."""

from dataclasses import dataclass
from typing import Literal

Measure = Literal[
    "survival",
    "availability",
    "backorders",
    "fill_rate",
    "full_strength",
    "mission",
    "sufficiency",
    "waiting_time",
]


@dataclass(frozen=True, slots=True)
class Promise:
    """How an SLA on one measure is stated. `evaluators.measures` has the rest of each measure."""

    unit: Literal["share", "count", "time"] = "share"  # more of a share is better, less of the rest
    scope: Literal["each", "fleet"] = "each"  # unless the SLA says otherwise
    needs_period: bool = False
    from_full_start: bool = False  # whether it is judged from full shelves, not in the long run
    # Whether it is the chance that a period's availability reaches a level. The goal is then a
    # `probability`, and the SLA may have bands or pool the fleet.
    on_interval: bool = False

    @property
    def goal_key(self) -> str:
        return "probability" if self.on_interval else "target"

    @property
    def sign(self) -> float:
        """1 where more of the measure is better, -1 where less is."""
        return 1.0 if self.unit == "share" else -1.0

    @property
    def perfect(self) -> float:
        """The measure's value when nothing is ever short."""
        return 1.0 if self.unit == "share" else 0.0


PROMISES: dict[str, Promise] = {
    "survival": Promise(needs_period=True, on_interval=True),
    "availability": Promise(),
    "backorders": Promise("count", scope="fleet"),
    "fill_rate": Promise(),
    "full_strength": Promise(),
    "mission": Promise(needs_period=True, from_full_start=True),
    "sufficiency": Promise(needs_period=True, from_full_start=True),
    "waiting_time": Promise("time"),
}


@dataclass(frozen=True, slots=True)
class SLA:
    """The service level agreement.

    Scope `each` binds every operating site. `fleet` binds the measure's mean over systems (its
    total for backorders, its mean over demands for the fill rate and the waiting time). For
    sufficiency it makes all stock one pool. `pooled`, for survival alone, binds the chance that
    the whole fleet's availability in a period reaches `availability`.
    """

    measure: Measure
    target: float | None = None
    availability: float | None = None
    period: float | None = None
    probability: float | None = None
    scope: Literal["each", "fleet", "pooled"] = "each"

    @property
    def promise(self) -> Promise:
        return PROMISES[self.measure]

    @property
    def goal(self) -> float | None:
        """The value that the measure must reach; None under a budget or bands alone."""
        return self.probability if self.promise.on_interval else self.target

    @property
    def sign(self) -> float:
        return self.promise.sign

    @property
    def perfect(self) -> float:
        return self.promise.perfect

    @property
    def pools_stock(self) -> bool:
        """Whether only the total stock of all sites counts, as in a last-time buy."""
        return self.measure == "sufficiency" and self.scope == "fleet"


@dataclass(frozen=True, slots=True)
class Band:
    """A payment for each site and period, by that period's availability.

    A penalty is due below `level` and a bonus at or above it. Only the lowest penalty band and the
    highest bonus band that apply are paid.
    """

    level: float
    penalty: float = 0.0
    bonus: float = 0.0


@dataclass(frozen=True, slots=True)
class Objective:
    """What is minimised.

    `contract` cost is yearly: `annual_rate` times the investment, plus the expected payments and
    shipments. A `budget` turns the problem round, to the best service for that money. Beside
    `minimise` the file's budget is only a limit, and is kept as `most_investment`.
    """

    cost: Literal["investment", "rate", "contract"] = "investment"
    budget: float | None = None
    annual_rate: float = 0.0
    bands: tuple[Band, ...] = ()
    redistribute: bool = False  # whether owned units may move between sites
    move_cost: float = 0.0  # of moving one unit
    minimise: str | None = None  # an item column, whose total over the stock replaces the money
    most_investment: float | None = None

    def payment(self, availability: float) -> float:
        """Penalty less bonus for one site and period."""
        missed = [band for band in self.bands if band.penalty and availability < band.level]
        earned = [band for band in self.bands if band.bonus and availability >= band.level]
        penalty = min(missed, key=lambda band: band.level).penalty if missed else 0.0
        bonus = max(earned, key=lambda band: band.level).bonus if earned else 0.0
        return penalty - bonus

    def savings(self) -> dict[float, float]:
        """What each level saves: E[payment] = payment(0) - sum of saving x P(A >= level)."""
        levels = sorted({band.level for band in self.bands})
        return {
            level: self.payment(below) - self.payment(level)
            for below, level in zip([0.0, *levels], levels, strict=False)
        }
