"""Items that stop failing while another item keeps their system down.

Down times of different items then never overlap. With d_i the share of time that item i keeps a
system down and a_i the share that the others let it run, o_i = d_i / (a_i (1 - d_i)) is its down
time per unit of up time: availability is 1 / (1 + sum of o) and a_i = 1 / (1 + sum of the other
o). This fixed point is exact for one system without spares.
"""

from collections.abc import Callable

import numpy as np

from evaluators.stopping import raise_if_cut_short
from problems.arrays import Floats

NEARLY_ONE = 1 - 1e-15
ROUNDS = 100
PRECISION = 1e-11


def odds_down(down: Floats) -> Floats:
    down = np.minimum(down, NEARLY_ONE)
    return down / (1 - down)


def allowed_activity(down: Floats, activity: Floats) -> Floats:
    """log a [item, site], from the d that these activities give."""
    odds = odds_down(down) / activity
    return np.asarray(-np.log1p(odds.sum(axis=0) - odds))


def settled_activity(allowed: Callable[[Floats], Floats], shape: tuple[int, int]) -> Floats:
    """The activities a [item, site] at the fixed point of `allowed`, which gives log a from a."""
    activity, damping, last = np.ones(shape), np.ones(shape[1]), np.zeros(shape[1])
    for _ in range(ROUNDS):
        change = allowed(activity) - np.log(activity)
        if np.abs(change).max() < PRECISION:
            break
        raise_if_cut_short()
        drift = change.sum(axis=0)
        damping[(drift * last < 0) & (np.abs(drift) > 0.5 * np.abs(last))] /= 2
        activity, last = activity * np.exp(damping * np.clip(change, -2, 2)), drift
    return activity
