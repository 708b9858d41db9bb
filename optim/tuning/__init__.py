"""Optuna's search over the decisions that tie items or sites together."""

from optim.tuning.search import OptunaSearch as OptunaSearch
