"""Optuna's search over the decisions that tie items or sites together.

The first trial has the most servers: if that misses the SLA, no cheaper investment can meet it.
After the trials, a polish moves to a better neighbour until there is none: one or two servers or
units more or less, a server moved between shops, one of several like shops alone, or order sizes
chosen anew.
"""

from optim.solvers.optuna.search import OptunaSearch as OptunaSearch
