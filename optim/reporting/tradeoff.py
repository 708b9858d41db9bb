"""The cost-service frontier around a result, traced within a time limit."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from evaluators.catalog import MODELS
from optim.frontiers import efficient, frontier
from optim.repeating import rebuilt
from optim.result import Result
from problems.arrays import Floats
from problems.errors import Fault, InputError
from problems.variants import with_servers

TIME_LIMIT = 30.0  # seconds
HOPELESS = 4  # a trace is not begun if the quickest solver took this many time limits


@dataclass(frozen=True, eq=False)
class Tradeoff:
    """Plans of rising service."""

    costs: Floats
    values: Floats
    complete: bool  # False if the time limit cut the trace short


def trace(result: Result, time_limit: float = TIME_LIMIT) -> Tradeoff:
    """With the result's model, seed and repair servers. Raises InputError if there is no curve."""
    problem, model = result.problem, result.evaluation.model
    if problem.sla is None:
        raise InputError(Fault("there is no SLA to set against the cost", "Add an [sla] table"))
    if model not in MODELS:
        raise InputError(Fault(f"the model {model!r} is not built in"))
    recorded = result.settings.get("model")
    if isinstance(recorded, Mapping) and recorded["arguments"] is None:
        raise InputError(Fault(f"this version of the model {model!r} is not built in"))
    quickest = min(report.seconds for report in (result.solver, *result.contenders))
    if time_limit == 0 or 0 < HOPELESS * time_limit < quickest:
        cause = f"tracing it would take more than {time_limit:g} seconds"
        raise InputError(Fault(cause, "Allow more time, or use spareopt frontier"))
    # The purchase path has a point for every purchase, and scoring each plan afresh is slow.
    found = frontier(
        with_servers(problem, result.allocation.repair_servers),
        rebuilt("model", recorded, None) if isinstance(recorded, Mapping) else model,
        points=2,
        seed=result.settings.get("seed", 0),
        time_limit=time_limit,
    )
    if found.stop_reason == "interrupted":
        raise KeyboardInterrupt
    steps = np.array([(step.cost, step.value) for step in found.path.steps])
    costs, values = steps[np.isfinite(steps).all(axis=1)].T
    complete = found.stop_reason != "time_limit"
    if len(costs) < 2 or len(kept := efficient(problem, costs, values)) < 2:
        cause = "no further purchase improves the service" if complete else "the time ran out"
        raise InputError(Fault(cause))
    return Tradeoff(costs[kept], values[kept], complete)
