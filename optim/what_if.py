"""What a plan for rates that were taken as exact would deliver if they were not."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from evaluators import Evaluation, Service
from evaluators.catalog import MODELS, named_model
from evaluators.evaluation import charges_of
from evaluators.interface import Model
from evaluators.network.flows import flows_of
from evaluators.protocols import Options, losses_of
from evaluators.stopping import CutShort, raise_if_cut_short
from optim.result import Result, WhatIf
from problems import Allocation, InputError, Problem
from problems.arrays import ratio
from problems.errors import Fault
from problems.variants import has_uncertain_rates, with_rate_cv

USUAL_CV = 0.5  # nine true rates in ten then lie between a third of the stated one and twice it
EFFORT = 0.1  # of a sampling model: three times its usual noise will do for a warning
SAMPLED_FAMILIES = 400  # of a long list; this puts its loss within a few per cent
MOST_CELLS = 20_000  # items x sites that are all scored, which takes some tenths of a second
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
        sample = _from_a_sample(model, stated, uncertain)
        found = sample or model.evaluate(uncertain, allocation)
        sampled = SAMPLED_FAMILIES if sample else None
        missed = int(np.count_nonzero(found.floor_shortfalls)) if problem.has_floors else None
        figures = found.value, stated.value, found.cost
        answer = WhatIf(USUAL_CV, model.name, *figures, sampled, floors_missed=missed)
        return earlier.answers.setdefault(allocation, answer)
    except InputError as error:
        return WhatIf(USUAL_CV, skipped=error.faults[0].cause)
    except CutShort:
        return WhatIf(USUAL_CV, skipped="the search was cut short")


def _from_a_sample(model: Model, stated: Evaluation, problem: Problem) -> Evaluation | None:
    """The SLA's measure for a long list whose losses add up over its families; otherwise None.

    A systematic sample is drawn with chances that grow with a family's stock and demand, and what
    the uncertainty adds to each one's loss is divided by its chance (Horvitz and Thompson 1952).
    """
    allocation = stated.allocation
    long = len(problem.families) > 2 * SAMPLED_FAMILIES and np.prod(problem.shape) > MOST_CELLS
    if not long or problem.sla is None or charges_of(problem) or problem.shops:
        return None
    if problem.has_floors:  # each item counts by itself
        return None
    losses = None if problem.while_down == "none" else losses_of(problem, model, None, allocation)
    if losses is None or (before := losses_of(stated.problem, model, None, allocation)) is None:
        return None
    plan, demand = Options.of(problem, allocation), flows_of(problem).own.sum(axis=1)
    of_items = [allocation.stock.sum(axis=1), demand, np.ones(len(demand))]
    sizes = sum(ratio(size, size.sum()) for size in of_items)
    chances = np.add.reduceat(np.asarray(sizes)[plan.items], plan.starts[:-1])
    chances *= SAMPLED_FAMILIES / chances.sum()
    order = np.argsort(chances, kind="stable")
    places = np.searchsorted(np.cumsum(chances[order]), np.arange(SAMPLED_FAMILIES) + 0.5)
    families = np.unique(order[places])

    members = [problem.families[family] for family in families]
    starts = np.cumsum([0, *map(len, members)])
    items = np.array([item for family in members for item in family])
    sample = Options(
        families, starts, items, allocation.stock[items], allocation.order_sizes[items]
    )
    added = 1 / np.minimum(chances[families], 1) @ (losses.of(sample) - before.of(sample))
    values = losses.link.value(losses.link.loss(stated.measure(problem.sla.measure)) + added)
    sites = {
        problem.sites[site].name: Service(**{problem.sla.measure: max(value, 0.0)})
        for site, value in zip(problem.operating, values.tolist(), strict=True)
    }
    return Evaluation(problem, allocation, model.name, sites)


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
        raise InputError(Fault(f"the model {name} cannot represent {', '.join(obstacles)}"))
    quick: Model = model
    return quick
