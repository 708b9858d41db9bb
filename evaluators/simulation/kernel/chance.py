"""Random numbers by SplitMix64 (Steele, Lea and Flood, 2014), addressed by key and purpose.

Everything that befalls one failure is drawn from that failure's key. So two allocations meet the
same failures, repair times and shipping times, in whatever order they come to need them.
"""

import math
from typing import Any

import numpy as np

from evaluators.compiled import step
from evaluators.simulation.records import Records

Key = Any  # an unsigned 64-bit integer

# Purposes. The units of a batch, or the items of a hit, count up from MEMBER.
GAP, SOURCE, PACE, POSITION, BATCH, FATE, ONWARD, SHIP, WORK, PART, INNER, FIT = range(1, 13)
MEMBER = 13
# These lie beyond any member, and far enough apart to count up from too.
ESSENTIAL, SOUND, FILLED, LENDER, LATERAL, EMERGENCY = range(2**32, 7 * 2**32, 2**32)


@step
def branch(key: Key, purpose: int) -> Key:
    """A key that is independent of its parent and of its siblings."""
    bits = key + np.uint64(purpose) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@step
def uniform(key: Key, purpose: int) -> float:
    """Uniform on [0, 1)."""
    return float(np.int64(branch(key, purpose) >> np.uint64(11))) * 2.0**-53


@step
def exponential(key: Key, purpose: int) -> float:
    return -math.log(1.0 - uniform(key, purpose))


@step
def choose(choices: Records, low: int, high: int, draw: float) -> int:
    """The value of the first choice whose cumulative chance exceeds the draw; -1 if none does."""
    end = high
    while low < high:
        middle = (low + high) >> 1
        if choices[middle].chance > draw:
            high = middle
        else:
            low = middle + 1
    return choices[low].value if low < end else -1


@step
def batch_size(choices: Records, low: int, high: int, draw: float) -> int:
    """By inversion. A geometric size is 1 + floor(-scale x ln(1 - draw)), and needs no table."""
    if high - low > 1:
        return choose(choices, low, high, draw)
    return min(1 + int(-choices[low].chance * math.log(1.0 - draw)), choices[low].value)
