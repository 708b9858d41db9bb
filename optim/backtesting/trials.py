"""One plan's promise beside what it achieved in the replay."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import ROUNDING
from optim.backtesting.replay import PER_UNIT, Replay, replayed_measure
from problems import Allocation, InputError
from problems.arrays import Floats
from problems.errors import Fault


@dataclass(frozen=True, eq=False)
class Trial:
    """A plan made from the earlier periods. Service is the fleet's, or the worst site's."""

    fit: str
    target: float | None  # None for a plan that a budget or the cost rate decides
    promised: float
    achieved: float
    achieved_cost: float
    evaluation: Evaluation = field(repr=False)  # by the model
    sites: Floats = field(repr=False)  # what each operating site achieved
    floors: int = 0  # the pairs of an item and a site with a min_fill_rate and some demand
    floors_missed: int = 0

    @property
    def allocation(self) -> Allocation:
        return self.evaluation.allocation

    @property
    def cost(self) -> float:
        return self.evaluation.cost

    def record(self) -> dict[str, Any]:
        keys = "fit", "target", "promised", "achieved", "cost", "achieved_cost"
        units = int(self.allocation.stock.sum())
        plain = {key: getattr(self, key) for key in keys}
        if self.evaluation.problem.has_floors:
            plain |= {"floors": self.floors, "floors_missed": self.floors_missed}
        return plain | {"units": units, "feasible": self.evaluation.feasible}


def trial_of(fit: str, promise: Evaluation, replayed: Replay, unrecorded: Floats) -> Trial:
    """`unrecorded` is the share of the held-out periods in which each item has no record.

    A mean per unit covers the recorded demand alone. A mean over time cannot leave those periods
    out without flattering the plan, so there the item counts as the model promised.
    """
    problem, measure = promise.problem, replayed_measure(promise.problem)
    sla, cost = problem.sla, replayed.evaluation.cost
    sites = replayed.evaluation.measure(measure.name)
    if unrecorded.any() and measure.name not in PER_UNIT:
        sites = _completed(sites, promise, unrecorded)
    if unrecorded.any() and problem.objective.cost == "rate":
        cost += float(unrecorded @ (promise.running_costs - replayed.evaluation.running_costs))
    weights = measure.weights(problem)
    promised = promise.value if sla else weights @ promise.measure(measure.name)
    if sla and sla.scope == "each":
        achieved = measure.sign * float(np.nanmin(measure.sign * sites))
    elif measure.name in PER_UNIT:
        achieved = float(np.average(np.nan_to_num(sites), weights=replayed.demand))
    else:
        achieved = float(weights @ sites)
    target = sla.goal if sla and problem.objective.budget is None else None
    floors = problem.column("min_fill_rate")
    margins = (replayed.evaluation.items["fill_rate"] - floors)[floors > 0]
    counts = int(np.isfinite(margins).sum()), int((margins < -ROUNDING).sum())
    return Trial(fit, target, float(promised or 0), achieved, cost, promise, sites, *counts)


def _completed(sites: Floats, promise: Evaluation, unrecorded: Floats) -> Floats:
    problem, measure = promise.problem, replayed_measure(promise.problem).name
    figure = "missing" if measure == "backorders" else "unavailability"
    if figure not in promise.items:
        cause = f"the model {promise.model!r} gives no {figure} for the items that have no record"
        raise InputError(Fault(cause, "Use the model exact or vari-metric", file=problem.source))
    by_item = promise.items[figure][:, problem.operating]
    if measure == "backorders":
        return sites + unrecorded @ by_item
    up = ((1 - by_item) ** unrecorded[:, None]).prod(axis=0)
    return sites * up ** (problem.systems[problem.operating] if measure == "full_strength" else 1)
