"""Shanker's exact model, with batches, Erlang arrivals and ordering policies.

Departures from Shanker (1977):

- He has fixed repair times and two echelons. Exponential repair and deeper trees are added.
- Generating functions replace the combinatorial sums of chapter V.
- He allows any renewal arrivals at a single location. Here they are Erlang.
- Misprints: base 5's rate is 0.11019. In Table I, base 2's exact P(0) is 0.1162, and base 1's
  backorders by METRIC are 0.4941. In Table II, base 2 holds 2 spares.
"""

from evaluators.exact.model import Exact as Exact
from evaluators.exact.stationary import distributions

__all__ = ["distributions"]
