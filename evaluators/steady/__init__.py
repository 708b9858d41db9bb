"""Steady-state models of unit Poisson demand: METRIC, VARI-METRIC and the exact distributions."""

from evaluators.steady.models import Metric as Metric
from evaluators.steady.models import VariMetric as VariMetric
