"""Items that stop failing while another item keeps their system down.

Down times of different items then never overlap. With d_i the share of time that item i keeps a
system down and a_i the share that the others let it run, o_i = d_i / (a_i (1 - d_i)) is its down
time per unit of up time: availability is 1 / (1 + sum of o) and a_i = 1 / (1 + sum of the other
o). This fixed point is exact for one system without spares.
"""

from collections.abc import Callable

import numpy as np

from problems.arrays import Floats

NEARLY_ONE = 1 - 1e-15
ROUNDS = 100
PRECISION = 1e-11


def odds_down(down: Floats) -> Floats:
    down = np.minimum(down, NEARLY_ONE)
    return down / (1 - down)


def settled_activity(down_at: Callable[[Floats], Floats], shape: tuple[int, int]) -> Floats:
    """The activities a [item, site] at the fixed point of `down_at`, which gives d from a."""
    activity, damping, last = np.ones(shape), np.ones(shape[1]), np.zeros(shape[1])
    for _ in range(ROUNDS):
        odds = odds_down(down_at(activity)) / activity
        change = -np.log1p(odds.sum(axis=0) - odds) - np.log(activity)
        if np.abs(change).max() < PRECISION:
            break
        drift = change.sum(axis=0)
        damping[(drift * last < 0) & (np.abs(drift) > 0.5 * np.abs(last))] /= 2
        activity, last = activity * np.exp(damping * np.clip(change, -2, 2)), drift
    return activity
