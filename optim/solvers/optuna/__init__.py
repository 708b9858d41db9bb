"""Optuna's search over the decisions that tie items or sites together."""

from optim.solvers.optuna.search import OptunaSearch as OptunaSearch
