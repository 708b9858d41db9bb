"""What befalls each failure.

Every random number is a hash of the failure that it belongs to, so two stock levels see the same
failures, routes and times, and their difference is nearly free of noise. `draw` numbers a broken
unit's stops on its way up the tree, in steps of `STOP`.
"""

from typing import Any

import numpy as np

from evaluators.compiled import step
from evaluators.interval.records import EXPONENTIAL, UNIFORM

STOP = 8
STRIDE = np.uint64(0x9E3779B97F4A7C15)


@step
def derive(key: Any, number: int) -> Any:
    """The SplitMix64 generator's output `number` steps after `key`."""
    bits = key + np.uint64(number + 1) * STRIDE
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@step
def uniform(key: Any, number: int) -> float:
    return (np.int64(derive(key, number) >> np.uint64(12)) + 0.5) * 2.0**-52


@step
def exponential(key: Any, number: int) -> float:
    return -np.log(uniform(key, number))


@step
def shipping(run: Any, mean: float, key: Any, draw: int) -> float:
    if run.ship_distribution == EXPONENTIAL:
        return mean * exponential(key, draw + 1)
    if run.ship_distribution == UNIFORM:
        return mean * (1 + run.ship_spread * (2 * uniform(key, draw + 1) - 1))
    return mean


@step
def repairing(run: Any, mean: float, key: Any, draw: int) -> float:
    return mean if run.fixed_repair else mean * exponential(key, draw + 3)


@step
def passed_on(share: float, fate: Any, draw: int) -> bool:
    """Whether a site that repairs this share does not repair this unit."""
    return share == 0 or uniform(fate, draw) >= share


@step
def condemned(point: Any, fate: Any, draw: int) -> bool:
    return point.condemn > 0 and uniform(fate, draw + 2) < point.condemn


@step
def unit_keys(run: Any, failure: int) -> tuple[Any, Any, Any]:
    """The keys of a failure of one unit: its own, that of the unit's fate, and the unit's own."""
    key = derive(np.uint64(run.key), failure)
    own_key = derive(key, -2)
    return key, own_key if run.unit_inspection else key, own_key


@step
def found_sound(point: Any, fate: Any) -> bool:
    """Whether no fault is found in a removed unit."""
    return point.no_fault_found > 0 and uniform(fate, STOP + 5) < point.no_fault_found


@step
def testing(run: Any, point: Any, key: Any) -> float:
    return repairing(run, point.test_time, key, 0)


@step
def hole_at(point: Any, positions: Any, at: int, key: Any) -> int:
    """The position `at`, plus the number of positions if this failure is not essential."""
    harmless = point.essentiality < 1 and uniform(key, 6) >= point.essentiality
    return at + harmless * len(positions)


@step
def batch_size(point: Any, batch_reach: Any, key: Any) -> int:
    """The units that a failure needs, by inversion."""
    if point.batch_scale > 0:
        return min(1 + int(-point.batch_scale * np.log(1 - uniform(key, 4))), point.batches)
    units = 1
    while units < point.batches and uniform(key, 4) >= batch_reach[point.first_batch + units - 1]:
        units += 1
    return units


@step
def aimed_at(points: Any, sources: Any, key: Any) -> int:
    """The position that a would-be failure strikes."""
    draw = uniform(key, 1)
    source = int(draw * len(sources))
    while draw >= sources[source].reach:
        source += 1
    while source > 0 and draw < sources[source - 1].reach:
        source -= 1
    point = points[sources[source].point]
    installed = point.systems * point.quantity
    return point.first_position + (int(uniform(key, 3) * installed) if installed > 1 else 0)
