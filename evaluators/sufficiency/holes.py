"""When the failures that find the shelf empty stop a system, despite redundancy."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, gammaln

from problems.arrays import Floats, ratio, read_only

MOST_HOLES = 500  # the generating functions below stay clear of underflow up to here
ROUNDING = 1e-13


class Fleet(NamedTuple):
    """Like systems that draw on one shelf. Under cannibalisation a site is one large system."""

    systems: int
    quantity: int
    redundant: int
    essentiality: float  # 0 for systems whose stops do not count


Mix = tuple[tuple[Fleet, float], ...]  # each fleet with its share of the failures


def mix_of(fleets: list[Fleet], rates: Floats) -> Mix:
    """The fleets that fail at these rates, with like ones merged."""
    merged: dict[tuple[int, int, float, float], int] = {}
    for fleet, share in zip(fleets, ratio(rates, rates.sum()).tolist(), strict=True):
        if share:
            systems, quantity, redundant, essentiality = fleet
            if not redundant:  # then it does not matter which system a position is on
                systems, quantity = systems * quantity, 1
            key = quantity, redundant, essentiality, float(f"{share / systems:.12g}")
            merged[key] = merged.get(key, 0) + systems
    return tuple(
        (Fleet(n, q, r, e) if r else Fleet(1, n * q, 0, e), n * each)
        for (q, r, e, each), n in merged.items()
    )


def stops_by_strikes(mix: Mix, count: int, all_fail: bool) -> Floats:
    """P(strike j + 1 on an empty shelf stops a system, if none before has), for j < count.

    A *strike* is a would-be failure of a random position. It does nothing to a position that is
    empty already, unless `all_fail`.
    """
    return _padded(_hazards(mix, _reach(count), False, all_fail)[0], count)


def stops_by_holes(mix: Mix, count: int) -> tuple[Floats, Floats]:
    """With h < count holes: P(one more stops a system), and the share of the failure rate left."""
    stops, paces = _hazards(mix, _reach(count), True, False)
    positions = sum(fleet.systems * fleet.quantity for fleet, _ in mix)
    left = np.maximum(1 - np.arange(count) / max(positions, 1), 0)
    left[: len(paces)] = paces[:count]
    return _padded(stops, count), left


def _reach(count: int) -> int:
    """Rounded up, so that items share results."""
    return min(1 << max(count, 16).bit_length(), MOST_HOLES)


def _padded(hazards: Floats, count: int) -> Floats:
    return hazards[np.minimum(np.arange(count), len(hazards) - 1)]


@lru_cache(maxsize=4096)
def _hazards(mix: Mix, reach: int, distinct: bool, all_fail: bool) -> tuple[Floats, Floats]:
    """This is the birthday problem, solved by generating functions.

    Let each system take an independent number of strikes (Poisson) or holes (binomial), with the
    chances p(j), and stay up after j of them with the chance a(j). Given n in all, no system is
    down with the chance [x^n] prod(sum p(j) a(j) x^j) / [x^n] prod(sum p(j) x^j).
    """
    if not mix:
        return np.zeros(1), np.zeros(1)
    if distinct:
        reach = min(reach, sum(fleet.systems * fleet.quantity for fleet, _ in mix))
    mean = reach / math.e  # any mean gives the same ratio; this one underflows last
    up = every = np.eye(1, reach + 1)[0]
    for fleet, share in mix:
        load, quantity = mean * share / fleet.systems, fleet.quantity
        j = np.arange(min(reach, quantity) + 1 if distinct else reach + 1)
        logs = j * math.log(load) - gammaln(j + 1)
        if distinct:
            logs += gammaln(quantity + 1) - gammaln(quantity - j + 1) - j * math.log(quantity)
            chances = np.exp(logs - quantity * math.log1p(load / quantity))
            stays = _few_essential(fleet, len(j))
        else:
            chances, stays = np.exp(logs - load), _up_after_strikes(fleet, reach, all_fail)
        up = _times_power(up, chances * stays, fleet.systems)
        every = _times_power(every, chances, fleet.systems)
    survival = ratio(up, every)
    stops = np.minimum(1 - ratio(survival[1:], survival[:-1]), 1)
    paces = ratio(every[1:] * np.arange(1, reach + 1), every[:-1] * mean)
    return read_only(np.where(stops < ROUNDING, 0.0, stops)), read_only(paces)


def _few_essential(fleet: Fleet, count: int) -> Floats:
    """P(a system can do without the essential ones of j holes), for j < count."""
    holes = np.arange(count)
    return np.asarray(bdtr(np.minimum(fleet.redundant, holes), holes, fleet.essentiality))


def _up_after_strikes(fleet: Fleet, reach: int, all_fail: bool) -> Floats:
    """From the number of distinct positions struck; under `all_fail`, by an essential failure."""
    struck = np.eye(1, min(fleet.quantity, reach) + 1)[0]
    fresh = 1 - np.arange(len(struck)) / fleet.quantity
    if all_fail:
        fresh, fleet = fresh * fleet.essentiality, fleet._replace(essentiality=1.0)
    stays, up = _few_essential(fleet, len(struck)), np.empty(reach + 1)
    for strikes in range(reach + 1):
        up[strikes], moved = struck @ stays, struck * fresh
        struck -= moved
        struck[1:] += moved[:-1]
    return up


def _times_power(product: Floats, base: Floats, power: int) -> Floats:
    """Polynomials, by repeated squaring, cut to the length of `product`."""
    length = len(product)
    while True:
        if power % 2:
            product = np.convolve(product, base)[:length]
        if not (power := power // 2):
            return product
        base = np.convolve(base, base)[:length]
