"""Steady-state models: METRIC, VARI-METRIC, and the recursion that `exact` shares with them."""

from evaluators.steady.models import Metric as Metric
from evaluators.steady.models import VariMetric as VariMetric
