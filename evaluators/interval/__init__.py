"""The distribution of interval availability, by convolution over item families."""

from evaluators.interval.model import Interval

__all__ = ["Interval"]
