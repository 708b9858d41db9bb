"""What planning for the long-run mean alone would have delivered."""

from dataclasses import replace

from evaluators import Evaluation, Evaluator
from evaluators.catalog import choose_model
from evaluators.protocols import losses_of
from evaluators.separable import Separable
from optim.greedy import Greedy
from optim.interface import Search, silent
from optim.result import MeanPlan
from optim.survival.start import HIGHEST_MEAN, on_the_mean, promised_levels
from problems.variants import with_servers


def plan_for_the_mean(chosen: Evaluation, evaluator: Evaluator, search: Search) -> MeanPlan | None:
    """None unless the SLA is on survival and some model can find that plan quickly."""
    problem = chosen.problem
    if problem.sla is None or problem.sla.measure != "survival":
        return None
    levels = promised_levels(problem)
    if levels.max() >= HIGHEST_MEAN:
        return None
    simple = on_the_mean(with_servers(problem, chosen.allocation.repair_servers), levels)
    model = choose_model(simple, "auto", seed=search.seed, jobs=search.jobs)
    if losses_of(simple, model) is None:
        if not isinstance(evaluator, Separable):
            return None
        model = evaluator
    solution = Greedy().solve(simple, model, replace(search, start=None, progress=silent))
    if solution.stop_reason != "converged":
        return None
    scored = evaluator.evaluate(problem, solution.allocation)
    mean = model.evaluate(simple, solution.allocation).value  # as its own planner would see it
    return MeanPlan(scored.cost, mean or 0.0, scored.value or 0.0)
