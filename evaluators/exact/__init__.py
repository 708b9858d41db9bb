"""Shanker's exact model, with batches, Erlang arrivals and ordering policies."""

from evaluators.exact.model import Exact
from evaluators.exact.stationary import Distribution, Stationary, distributions

__all__ = ["Distribution", "Exact", "Stationary", "distributions"]
