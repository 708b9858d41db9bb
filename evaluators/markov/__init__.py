"""Interval availability of any finite Markov chain with up and down states.

A(T) is the share of the period [0, T] that the chain spends in up states.

The closed form, the composition and the three classes are van Willigen's (2013). His equation (44)
needs n (n + 1) / 2 for the eigenvalue 1. His tables in section 6.2 are off by up to 0.02, so the
tests use recomputed values.
"""

from evaluators.markov.aggregation import aggregate, aggregation_error
from evaluators.markov.beta import beta_survival
from evaluators.markov.chain import Chain, compose, erlang_loss
from evaluators.markov.distribution import survival
from evaluators.markov.sojourn_moments import moments, second_moment

__all__ = [
    "Chain",
    "aggregate",
    "aggregation_error",
    "beta_survival",
    "compose",
    "erlang_loss",
    "moments",
    "second_moment",
    "survival",
]
