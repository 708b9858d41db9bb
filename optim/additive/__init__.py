"""Marginal analysis for measures that are sums of losses over items."""

from optim.additive.greedy import AdditiveGreedy as AdditiveGreedy
