"""Steady-state models of unit Poisson demand: METRIC, VARI-METRIC and the exact distributions."""

from evaluators.steady.models import Metric, UnitDemand, VariMetric

__all__ = ["Metric", "UnitDemand", "VariMetric"]
