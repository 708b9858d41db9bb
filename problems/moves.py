"""Pairs the sites that have owned units to spare with those that are to get them."""

from collections.abc import Iterator

import numpy as np

from problems.arrays import Floats, Ints


def paired(
    parents: Ints, ship_times: Floats, spare: Ints, wanted: Ints
) -> Iterator[tuple[int, int, int]]:
    """The donor, the receiver and the units of each move of one item. The arrays are by site.

    Sites are paired from the bottom of the tree up, so a unit leaves a branch only if nobody in
    the branch wants it. Within a branch the nearest go first, by shipping time and then by steps.
    """
    count, above = len(parents), parents.tolist()
    depths = [(0.0, 0)] * count
    for site in range(1, count):
        time, steps = depths[above[site]]
        depths[site] = time + float(ship_times[site]), steps + 1
    left = (spare + wanted).tolist()  # no site has both
    branches: list[list[int]] = [[] for _ in range(count)]
    for site in np.flatnonzero(left).tolist():
        branches[site].append(site)
    for site in reversed(range(count)):
        members = sorted(branches[site], key=lambda each: (depths[each], each), reverse=True)
        donors = [each for each in members if spare[each]]
        receivers = [each for each in members if wanted[each]]
        while donors and receivers:
            units = min(left[donors[-1]], left[receivers[-1]])
            yield donors[-1], receivers[-1], units
            for side in (donors, receivers):
                left[side[-1]] -= units
                if not left[side[-1]]:
                    side.pop()
        if site:
            branches[above[site]] += donors + receivers
