"""Solvers for contracts on the distribution of interval availability."""

from optim.survival.greedy import SurvivalGreedy
from optim.survival.milp import SurvivalMilp

__all__ = ["SurvivalGreedy", "SurvivalMilp"]
