"""Which of two plans for one problem is better."""

from evaluators import Evaluation
from evaluators.evaluation import ROUNDING


def rank(evaluation: Evaluation) -> tuple[float, ...]:
    """Less is better: side constraints first, then the SLA's goal, then the objective."""
    sla, budget = evaluation.problem.sla, evaluation.problem.objective.budget
    overspent, service = 0.0, 0.0
    miss = max(-evaluation.margin - ROUNDING, 0.0)
    if budget is not None and sla is not None:
        overspent = max(evaluation.cost - budget * (1 + ROUNDING), 0.0)
        miss, service = 0.0, -sla.sign * (evaluation.value or 0.0)
    return len(evaluation.breaches), overspent, miss, service, evaluation.cost
