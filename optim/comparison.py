"""One plan under every model that applies, beside a simulation of it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from evaluators import Evaluation, evaluate
from evaluators.catalog import MODELS, named_model, physical_obstacles
from evaluators.simulation import Simulator, verify
from evaluators.verdict import Verification
from optim.interface import Progress, silent
from problems import Allocation, InputError, Problem


@dataclass(frozen=True)
class Comparison:
    """Each built-in model is in either `models` or `refusals`."""

    models: Mapping[str, Evaluation]  # most accurate first
    refusals: Mapping[str, str]  # why a model does not apply
    simulation: Verification

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of `spareopt compare --json`."""
        documents = {name: evaluation.to_dict() for name, evaluation in self.models.items()}
        simulated = self.simulation.evaluation.to_dict()
        shared = "format", "investment", "stock", "repair_servers", "moves", "surplus"
        plan = {key: simulated[key] for key in shared if key in simulated}
        figures = {key: simulated[key] for key in ("cost", "shipments") if key in simulated}
        return plan | {
            "models": {
                name: {key: value for key, value in document.items() if key not in plan}
                for name, document in documents.items()
            },
            "refusals": dict(self.refusals),
            "simulation": self.simulation.to_dict() | figures,
        }


def compare(
    problem: Problem,
    allocation: Allocation,
    *,
    periods: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    progress: Progress = silent,
) -> Comparison:
    """Evaluate a plan with every model that can represent the problem, and simulate it.

    A model that lacks only the SLA's measure gives the figures that it has, and is not `judged`.
    """
    allocation = allocation.fitted_to(problem)
    names = [
        name for name in MODELS if name != Simulator.name and named_model(name).concerns(problem)
    ]
    models, refusals = {}, {}
    for done, name in enumerate(names):
        progress(f"evaluating {name}", done / len(names))
        model = named_model(name, seed, jobs)
        if obstacles := physical_obstacles(model, problem, allocation):
            refusals[name] = f"cannot represent {', '.join(obstacles)}"
            continue
        try:
            evaluation = evaluate(problem, allocation, model)
            evaluation.to_dict()  # a cost that the model lacks shows only when read
        except InputError as error:
            refusals[name] = "; ".join(fault.cause for fault in error.faults)
        else:
            models[name] = evaluation
    simulation = verify(problem, allocation, seed, jobs, periods, progress)
    return Comparison(models, refusals, simulation)
