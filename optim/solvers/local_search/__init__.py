"""Marginal analysis for any evaluator: all it calls is `evaluate`."""

from optim.solvers.local_search.greedy import LocalSearch as LocalSearch
