"""Whether a simulation bears a plan out."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, Literal

from evaluators.evaluation import Evaluation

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
class Verification:
    """A simulation of a plan and its verdict."""

    verdict: Verdict
    sites: Mapping[str, Check]  # each operating site
    fleet: Check | None  # decides the verdict, unless the scope is `each`
    evaluation: Evaluation
    periods: int
    seed: int
    tolerance: float  # how far below the goal a confirmed plan's interval may reach

    def to_dict(self) -> dict[str, Any]:
        measured = self.evaluation.sites
        sites = {name: service.to_dict() for name, service in measured.items()}
        for name, check in self.sites.items():
            sites[name] |= asdict(check)
        return {
            "verdict": self.verdict,
            "periods": self.periods,
            "seed": self.seed,
            "tolerance": self.tolerance,
            "sites": sites,
            "fleet": asdict(self.fleet) if self.fleet else None,
        }
