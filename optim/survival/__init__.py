"""Solvers for contracts on the distribution of interval availability."""

from optim.survival.greedy import SurvivalGreedy

__all__ = ["SurvivalGreedy"]
