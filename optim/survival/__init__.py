"""Solvers for contracts on the distribution of interval availability."""

from optim.survival.greedy import SurvivalGreedy as SurvivalGreedy
from optim.survival.milp import SurvivalMilp as SurvivalMilp
