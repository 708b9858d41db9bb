"""Marginal analysis for any evaluator: all it calls is `evaluate`."""

from optim.marginal.greedy import MarginalGreedy as MarginalGreedy
