"""What a plan for rates that were taken as exact would deliver if they were not."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from evaluators import Evaluation
from evaluators.catalog import MODELS, named_model
from evaluators.interface import Model
from evaluators.stopping import CutShort, raise_if_cut_short
from optim.long_lists import from_a_sample
from optim.result import Result, WhatIf
from problems import Allocation, InputError, Problem
from problems.errors import Fault
from problems.variants import has_uncertain_rates, with_rate_cv

USUAL_CV = 0.5  # nine true rates in ten then lie between a third of the stated one and twice it
EFFORT = 0.1  # of a sampling model: three times its usual noise will do for a warning
STAND_INS = {"simulation": "family-simulation"}  # quicker, and it covers as much
UNCERTAIN_STAND_INS = {"interval-beta": "interval"}  # the first cannot take uncertain rates


@dataclass
class Earlier:
    """What one solve keeps between what-ifs. A sampling model redoes only families that differ."""

    model: Model | None = None
    answers: dict[Allocation, WhatIf] = field(default_factory=dict)


def what_if_uncertain(
    result: Result, jobs: int = 1, earlier: Earlier | None = None
) -> WhatIf | None:
    """The plan's service if every rate had `USUAL_CV`. None if the problem states its own cvs."""
    problem, allocation, earlier = result.problem, result.allocation, earlier or Earlier()
    if has_uncertain_rates(problem):
        return None
    if not result.feasible:
        return WhatIf(USUAL_CV, skipped="it misses the contract already")
    if allocation in earlier.answers:
        return earlier.answers[allocation]
    uncertain = with_rate_cv(problem, USUAL_CV)
    try:
        raise_if_cut_short()
        model = earlier.model = earlier.model or quick_model(result, uncertain)
        model.jobs = jobs
        stated: Evaluation = result.evaluation
        if model.name != stated.model:
            stated = model.evaluate(problem, allocation)
        sample = from_a_sample(model, stated, uncertain)
        found, sampled = sample or (model.evaluate(uncertain, allocation), None)
        missed = int(np.count_nonzero(found.floor_shortfalls)) if problem.has_floors else None
        figures = found.value, stated.value, found.cost
        answer = WhatIf(USUAL_CV, model.name, *figures, sampled, floors_missed=missed)
        return earlier.answers.setdefault(allocation, answer)
    except InputError as error:
        return WhatIf(USUAL_CV, skipped=error.faults[0].cause)
    except CutShort:
        return WhatIf(USUAL_CV, skipped="the search was cut short")


def quick_model(result: Result, problem: Problem) -> Model:
    """The result's model or its nearest kin, with a small sample, for a variant of its problem.

    Raises InputError if there is none.
    """
    name, recorded = result.evaluation.model, result.settings.get("model")
    if name not in MODELS or (isinstance(recorded, Mapping) and recorded["arguments"] is None):
        raise InputError(Fault("it was made with a model that is not built in"))
    name = STAND_INS.get(name, name)
    if has_uncertain_rates(problem):
        name = UNCERTAIN_STAND_INS.get(name, name)
    model: Any = named_model(name, result.settings.get("seed", 0), 1)
    if hasattr(model, "effort"):
        asked = recorded["arguments"].get("effort", 1) if isinstance(recorded, Mapping) else 1
        model.effort = min(asked, EFFORT)
    if obstacles := model.obstacles(problem, result.allocation):
        raise InputError(Fault(f"the model {name!r} cannot represent {', '.join(obstacles)}"))
    quick: Model = model
    return quick
