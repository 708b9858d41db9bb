"""Which of two plans for one problem is better."""

import numpy as np
from numpy.typing import ArrayLike

from evaluators import Evaluation
from evaluators.evaluation import ROUNDING
from problems.arrays import Floats

OVERRUN, OVERSPENT, MISS, LOSS, COST = range(5)  # the keys of a rank, most important first

Rank = tuple[float, ...]


def ranks(
    budget: float | None, overruns: ArrayLike, misses: ArrayLike, losses: ArrayLike, costs: Floats
) -> Floats:
    """[plan, key]. Less is better: side constraints first, then the SLA's goal, then the objective.

    Under a budget no goal binds, and the loss of service comes before the cost.
    """
    keys = np.zeros((len(costs), 5))
    keys[:, OVERRUN], keys[:, COST] = overruns, costs
    if budget is None:
        keys[:, MISS] = misses
    else:
        keys[:, OVERSPENT], keys[:, LOSS] = np.maximum(costs - budget * (1 + ROUNDING), 0), losses
    return keys


def best_of(keys: Floats) -> int:
    return int(np.lexsort(keys.T[::-1])[0])


def is_feasible(rank: Rank) -> bool:
    return not any(rank[:LOSS])


def rank(evaluation: Evaluation) -> Rank:
    """The rank of a plan that a model has scored as a whole."""
    sla, budget = evaluation.problem.sla, evaluation.problem.objective.budget
    miss = max(-evaluation.margin - ROUNDING, 0.0)
    loss = -sla.sign * (evaluation.value or 0.0) if sla else 0.0
    overrun = float(len(evaluation.breaches))
    if evaluation.problem.has_floors:
        overrun += evaluation.floor_shortfalls.sum()
    keys = ranks(budget, overrun, miss, loss, np.array([evaluation.cost]))
    return tuple(keys[0].tolist())
