"""How long each family is followed. The work is bounded, whatever its demand."""

from math import ceil
from typing import NamedTuple

import numpy as np

from problems.arrays import Bools, Floats

FAILURES = 6e6  # sampled for one plan, where the bounds below allow
SLOWER = 3  # the general kernel, beside an event trace
FAILURES_PER_FAMILY = 3e4, 4e6
PERIODS = 4e3, 2e5
FEWEST_IN_A_SUM = 5e3  # failures; the traces of a thousand such families fit in the cache
FEWEST_PERIODS = 100
# Each family of a longer list may be down less often, and a solver would exploit a sample that has
# too few of its outages. So a steadied family gets this many failures for each one on the list.
FAILURES_PER_LISTED_FAMILY = 5
AMPLE_FAILURES, AMPLE_PERIODS = 2e5, 4e4  # a family that has both needs no more
MOST_SITE_PERIODS = 2e7  # each takes 12 bytes if it has down time
FEWEST_STRETCHES = 10
# In resupply times. Taking such stretches as independent loses at most a quarter of the variance.
SHORTEST_STRETCH = 4


class SampleSize(NamedTuple):
    """A run of so many stretches, `split` of which make a period."""

    stretches: int
    split: int = 1
    short: bool = False  # whether the family fails too often to be followed for enough periods


def sample_sizes(
    rates: Floats,
    resupply: Floats,
    plain: bool,
    sites: int,
    effort: float,
    summed: bool = False,
    steadied: Bools | bool = False,
) -> list[SampleSize]:
    """From each family's units demanded in a period, and its longest resupply time in periods.

    Families share the failures in proportion to the square root of their rates, a middle way
    between equal periods and equal failures. One that would get under 100 periods is followed
    through parts of a period instead. If only the families' `summed` means matter, their errors
    average out, and a long list needs less of each. So it does of the families whose means are
    `steadied` by a close guess, since their samples then give little more than a shape.
    """
    rates, budget = np.maximum(rates, 1e-12), FAILURES if plain else FAILURES / SLOWER
    least, most = FAILURES_PER_FAMILY
    enough = max(FAILURES / len(rates), FAILURES_PER_LISTED_FAMILY * len(rates))
    share = np.where(steadied, min(enough / least, 1), 1)
    fewest = FEWEST_PERIODS if summed else share * PERIODS[0]
    failures = np.maximum(budget / len(rates), FEWEST_IN_A_SUM if summed else share * least)
    failures = failures * np.sqrt(rates) / np.sqrt(rates).mean()
    ample = rates * max(AMPLE_PERIODS, PERIODS[1] / sites)
    failures = np.minimum(failures, np.maximum(ample, AMPLE_FAILURES))
    periods = np.minimum(np.clip(failures / rates, fewest, PERIODS[1]), most / rates)
    periods = effort * np.minimum(periods, MOST_SITE_PERIODS / sites)
    return [
        SampleSize(int(max(count, FEWEST_PERIODS)))
        if max(effort, 1) * most / rate >= FEWEST_PERIODS
        else _in_stretches(count, time)
        for count, rate, time in zip(periods, rates, resupply, strict=True)
    ]


def _in_stretches(periods: float, resupply: float) -> SampleSize:
    split = ceil(FEWEST_PERIODS / periods)
    if resupply > 0:
        split = min(split, max(int(1 / (SHORTEST_STRETCH * resupply)), 1))
    return SampleSize(max(int(periods * split), FEWEST_STRETCHES), split, short=True)
