"""The Beta approximation to the distribution of interval availability."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from problems.arrays import Floats

TINY = 1e-15


def beta_survival(
    mean: ArrayLike, variance: ArrayLike, always_up: ArrayLike, levels: ArrayLike
) -> Floats:
    """P(A >= level) if A is 1 with probability `always_up` and otherwise Beta distributed.

    Al Hanbali and van der Heijden (2013), theorem 4. The arguments broadcast. The fit is made to
    1 - A, which keeps its digits when A is near 1.
    """
    down, level = 1.0 - np.asarray(mean), np.asarray(levels)
    disturbed = np.clip(1.0 - np.asarray(always_up), 0.0, 1.0)
    first = np.clip(down / np.maximum(disturbed, TINY), TINY, 1 - TINY)
    spread = (np.asarray(variance) + down**2) / np.maximum(disturbed, TINY) - first**2
    weight = np.clip(first * (1 - first) / np.maximum(spread, TINY**2) - 1, 1e-9, 1e12)
    return 1.0 - disturbed * betainc((1 - first) * weight, first * weight, level)
