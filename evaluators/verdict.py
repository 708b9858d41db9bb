"""Whether a simulation bears a plan out."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from evaluators.evaluation import ROUNDING, Evaluation
from evaluators.measures import MEASURES
from problems.arrays import freeze

Verdict = Literal["confirmed", "missed", "inconclusive", "no goal"]


@dataclass(frozen=True)
class Check:
    """The simulated value of the SLA's measure, its 95% interval, and the verdict on the goal."""

    estimate: float
    low: float
    high: float
    goal: float | None
    verdict: Verdict


@dataclass(frozen=True)
class FloorCheck:
    """The fill rate of an item at a site, against its `min_fill_rate`."""

    item: str
    site: str
    check: Check


def judge(measure: str, estimate: float, low: float, high: float, goal: float | None) -> Check:
    """Missed if the whole interval fails the goal, confirmed if none fails it by the tolerance."""
    if goal is None:
        return Check(estimate, low, high, None, "no goal")
    record = MEASURES[measure]
    worst, best = sorted(record.sign * (bound - goal) for bound in (low, high))
    if best < -ROUNDING:
        return Check(estimate, low, high, goal, "missed")
    close = worst >= -record.tolerance(goal)
    return Check(estimate, low, high, goal, "confirmed" if close else "inconclusive")


def overall(verdicts: Iterable[Verdict]) -> Verdict:
    """The worst of the verdicts on goals."""
    worst_first: list[Verdict] = ["missed", "inconclusive", "confirmed", "no goal"]
    return min(verdicts, key=worst_first.index, default=worst_first[-1])


@dataclass(frozen=True)
class Verification:
    """A simulation of a plan and its verdict."""

    verdict: Verdict
    sites: Mapping[str, Check]  # each operating site
    fleet: Check | None  # decides the verdict, unless the scope is `each`
    evaluation: Evaluation
    periods: int
    seed: int
    tolerance: float  # how far past its goal a confirmed interval may reach; the widest, by site
    # The floors that are missed, then those that are inconclusive. They count in the verdict.
    floors: tuple[FloorCheck, ...] = ()

    def __post_init__(self) -> None:
        freeze(self, "sites")

    @property
    def binding(self) -> list[Check]:
        """The checks of the SLA that decide the verdict, in line with `Evaluation.achieved`."""
        problem = self.evaluation.problem
        if self.fleet is not None:
            return [self.fleet]
        return [self.sites[problem.sites[site].name] for site in problem.operating]

    @property
    def sla_verdict(self) -> Verdict:
        """The verdict on the SLA alone."""
        return overall(check.verdict for check in self.binding)

    @property
    def missed_floors(self) -> tuple[FloorCheck, ...]:
        return tuple(each for each in self.floors if each.check.verdict == "missed")

    @property
    def reaches_goals(self) -> bool:
        """Whether every estimate is at its goal or better."""
        sla = self.evaluation.problem.sla
        sign = sla.sign if sla else 1.0
        return all(c.goal is None or sign * (c.estimate - c.goal) >= 0 for c in self.binding)

    @property
    def clears_sla(self) -> bool:
        """Whether the simulation alone shows the SLA met, whatever the model says."""
        return self.sla_verdict == "confirmed" and self.reaches_goals

    def to_dict(self) -> dict[str, Any]:
        measured = self.evaluation.sites
        sites = {name: service.to_dict() for name, service in measured.items()}
        for name, check in self.sites.items():
            sites[name] |= asdict(check)
        plain: dict[str, Any] = {
            "verdict": self.verdict,
            "periods": self.periods,
            "seed": self.seed,
            "tolerance": self.tolerance,
            "sites": sites,
            "fleet": asdict(self.fleet) if self.fleet else None,
        }
        if self.evaluation.problem.has_floors:
            plain["floors"] = [
                {"item": each.item, "site": each.site, **asdict(each.check)} for each in self.floors
            ]
        return plain
