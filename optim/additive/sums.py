"""Sums by label."""

import numpy as np

from problems.arrays import Floats, Ints


def sums_by(labels: Ints, values: Floats, count: int) -> Floats:
    """The total of the values under each label below `count`. The label -1 counts nowhere."""
    return np.asarray(np.bincount(labels + 1, values, count + 1)[1:], dtype=float)
