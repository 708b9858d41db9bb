"""What `solve` returns."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

from evaluators import Evaluation
from evaluators.verdict import Verification
from optim.item_service import item_findings, limit_findings
from problems import Allocation, Problem
from problems.arrays import freeze


@dataclass(frozen=True)
class SolverReport:
    """How one solver fared. `gap` is relative to the plan's cost or, under a budget, its value."""

    name: str
    stop_reason: str
    cost: float
    feasible: bool
    seconds: float
    bound: float | None = None
    gap: float | None = None


@dataclass(frozen=True)
class MeanPlan:
    """The cheapest plan whose long-run mean availability is the promised level."""

    cost: float
    availability: float  # at the worst site
    survival: float  # its chance of meeting the contract in a period, at the worst site


@dataclass(frozen=True)
class WhatIf:
    """The plan's service if the rates, which its problem takes as exact, had this cv."""

    rate_cv: float
    model: str | None = None
    value: float | None = None  # the SLA's measure, for the fleet or at the worst site
    stated_value: float | None = None  # the same at the stated rates, by the same model
    cost: float | None = None  # differs from the plan's where it has penalties or running costs
    sample: int | None = None  # how many item families were scored, if not all
    skipped: str | None = None  # why there are no figures
    floors_missed: int | None = None  # if there are floors


@dataclass(frozen=True, eq=False)
class Result:
    """A recommended plan, its service under the model, and the simulation's verdict on it."""

    evaluation: Evaluation
    solver: SolverReport
    contenders: tuple[SolverReport, ...] = ()  # every solver that ran
    simulation: Verification | None = None
    mean_plan: MeanPlan | None = None
    obstacle: str | None = None  # what keeps the SLA out of reach, if anything does
    notes: tuple[str, ...] = ()
    settings: Mapping[str, Any] = field(default_factory=dict)  # `solve`'s arguments, to repeat it
    what_if: WhatIf | None = None

    def __post_init__(self) -> None:
        freeze(self, "contenders", "notes", "settings")

    @property
    def problem(self) -> Problem:
        return self.evaluation.problem

    @property
    def allocation(self) -> Allocation:
        return self.evaluation.allocation

    @property
    def cost(self) -> float:
        return self.evaluation.cost

    @property
    def moves(self) -> list[dict[str, Any]]:
        """The owned units that change site, as rows of `item`, `from`, `to` and `units`."""
        return self.allocation.moves(self.problem)

    @property
    def surplus(self) -> list[dict[str, Any]]:
        """The owned units that the plan does not need, as rows of `item`, `site` and `units`."""
        return self.allocation.surplus(self.problem)

    @property
    def feasible(self) -> bool:
        """Whether the plan meets the contract: by the simulation if it is clear, else the model."""
        evaluation, simulation = self.evaluation, self.simulation
        if simulation is not None and simulation.missed_floors:
            return False
        if simulation is None or self.problem.objective.budget is not None or evaluation.breaches:
            return evaluation.feasible
        return simulation.verdict != "missed" and (simulation.clears_sla or evaluation.feasible)

    def __repr__(self) -> str:
        verdict = self.simulation.verdict if self.simulation else "not simulated"
        return f"<Result: cost {self.cost:,.10g}, feasible {self.feasible}, {verdict}>"

    def _repr_html_(self) -> str:
        from optim.reporting import notebook_html

        return notebook_html(self)

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of `spareopt solve --json`."""
        plain = self.evaluation.to_dict()
        return plain | {
            "feasible": self.feasible,
            "moves": self.moves,
            "surplus": self.surplus,
            **item_findings(self.evaluation),
            "solver": asdict(self.solver),
            "solvers": [asdict(report) for report in self.contenders],
            "simulation": self.simulation.to_dict() if self.simulation else None,
            "mean_plan": asdict(self.mean_plan) if self.mean_plan else None,
            "what_if": asdict(self.what_if) if self.what_if else None,
            "obstacle": self.obstacle,
            "notes": [*plain["notes"], *self.notes],
            **limit_findings(self.evaluation),
        }
