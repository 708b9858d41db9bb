"""A first plan, near enough to the answer for the contract to be linearised there."""

from dataclasses import replace

import numpy as np

from evaluators.guide import Guide
from optim.additive import AdditiveGreedy
from optim.interface import Search, silent
from problems import Allocation, Problem
from problems.arrays import Floats
from problems.contract import SLA, Objective
from problems.variants import with_goals

HIGHEST_MEAN = 0.9995  # a promise of 100% still needs a finite start


def promised_levels(problem: Problem) -> Floats:
    """The availability that the contract turns on, in line with its goals."""
    sla = problem.sla
    assert sla is not None
    if sla.measure == "availability":
        levels = problem.goals if sla.scope == "each" else np.array([sla.target], dtype=float)
    else:
        levels = (
            problem.levels if sla.scope == "each" else np.array([sla.availability], dtype=float)
        )
    return np.minimum(np.nan_to_num(levels, nan=0.9), HIGHEST_MEAN)


def on_the_mean(problem: Problem, levels: Floats, like: Problem | None = None) -> Problem:
    """The problem with the least investment for these long-run availabilities as its aim."""
    sla = (like or problem).sla
    each = sla is None or sla.scope == "each"
    mean = SLA("availability", scope="each" if each else "fleet")
    return with_goals(replace(problem, sla=mean, objective=Objective()), levels)


def mean_plan(problem: Problem, guide: Guide, search: Search) -> Allocation:
    """The guide's cheapest plan with the promised level as its mean, or its best for the budget.

    About half of its periods meet the promise, so the slopes there are well defined.
    """
    simple = on_the_mean(guide.problem, promised_levels(problem), like=problem)
    if problem.objective.budget is not None and guide.lumps.max() == 1:
        simple = replace(
            with_goals(simple, None), objective=Objective(budget=problem.objective.budget)
        )
    rough = AdditiveGreedy().solve(
        simple, guide.model, replace(search, start=None, progress=silent)
    )
    stock = np.round(rough.allocation.stock * guide.lumps[:, None])
    return Allocation.from_array(problem, stock)
