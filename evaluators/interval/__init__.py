"""The distribution of interval availability, by convolution over item families.

It keeps the independent items of Al Hanbali and van der Heijden (2013), and drops their Beta fit.

In a limited shop, a family queues with a Poisson stream that stands for the others' repairs. That
stream rises with the common factor but not with the others' own rates, and it includes the units
that an emergency supplier would exchange.
"""

from evaluators.interval.model import Interval

__all__ = ["Interval"]
