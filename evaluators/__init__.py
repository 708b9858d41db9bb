"""What an allocation yields: the analytic models and the simulator, behind one interface."""

from evaluators.catalog import evaluate
from evaluators.evaluation import Evaluation, Service
from evaluators.interface import Evaluator
from evaluators.simulation import simulate

__all__ = ["Evaluation", "Evaluator", "Service", "evaluate", "simulate"]
