"""Shanker's exact model, with batches, Erlang arrivals and ordering policies."""

from evaluators.exact.model import Exact as Exact
from evaluators.exact.stationary import distributions

__all__ = ["distributions"]
