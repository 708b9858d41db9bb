"""Al Hanbali and van der Heijden's method: a chain for each item, and a Beta fit.

In a base's chain the other bases fail at a constant rate, and a finished repair goes to a backorder
drawn at random. As in the paper, their demand is not lowered for the time that they are down,
which understates a low availability. Tests of units with no fault found join the base's repairs,
with one mean time for both.

Departures from the paper (2013):

- Theorem 2 takes the joint jump matrix to be the Kronecker product of the items' own, which is an
  approximation. The integral in `terms` is exact for independent items.
- It caps the units in repair at all the units in the network. Here the other bases' backorders are
  capped at their own stock and installed units, and very rare counts are left out.
"""

from evaluators.interval_beta.model import IntervalBeta as IntervalBeta
