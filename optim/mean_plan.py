"""What planning for the long-run mean alone would have delivered."""

from dataclasses import replace

import numpy as np

from evaluators import Evaluation, Evaluator
from evaluators.catalog import choose_model
from evaluators.separable import separates
from optim.interface import Search, silent
from optim.result import MeanPlan
from optim.search.coupling import HIGHEST_MEAN, promised_levels
from optim.solvers.greedy import Greedy
from problems.variants import on_the_mean, with_servers


def plan_for_the_mean(chosen: Evaluation, evaluator: Evaluator, search: Search) -> MeanPlan | None:
    """None unless the SLA is on survival and some model can find that plan quickly."""
    problem = chosen.problem
    if problem.sla is None or problem.sla.measure != "survival":
        return None
    levels = np.nan_to_num(promised_levels(problem), nan=1.0)
    if levels.max() >= HIGHEST_MEAN:
        return None
    simple = on_the_mean(with_servers(problem, chosen.allocation.repair_servers), levels)
    model = choose_model(simple, "auto", seed=search.seed, jobs=search.jobs)
    if not separates(model):
        if not separates(evaluator):
            return None
        model = evaluator
    solution = Greedy().solve(
        simple, model, replace(search, start=None, progress=silent, memory={})
    )
    if solution.stop_reason not in ("converged", "optimal"):
        return None
    scored = evaluator.evaluate(problem, solution.allocation)
    mean = model.evaluate(simple, solution.allocation).value  # as its own planner would see it
    return MeanPlan(scored.cost, mean or 0.0, scored.value or 0.0)
