"""Steady-state models: METRIC, VARI-METRIC, and the recursion that `exact` shares with them.

METRIC is Sherbrooke's (1968), as set out in chapter VI of Shanker (1977). It has two echelons,
batches and no condemnation; `metric` has any tree and condemnation, but no batches. Availability
comes from the weighted distribution of `positions`, because the usual prod (1 - EBO / NZ)^Z
understates it where backorders are many.

Under uncertain rates a limited shop's queue is capped (`network.shops.waits_under`). That cap was
chosen on the synthetic fleets with a busy depot in the tests, so they flatter it.
"""

from evaluators.steady.models import Metric as Metric
from evaluators.steady.models import VariMetric as VariMetric
