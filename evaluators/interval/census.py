"""Under cannibalisation: how many of a site's systems a family keeps down, and for how long.

A position counts as a hole until its unit is fitted, so here replace time moves with the holes.
"""

from typing import Any, NamedTuple

import numpy as np

from evaluators.compiled import step
from problems.arrays import Bools, Floats, Ints

DOWN, FAULTY = range(2)  # all systems that are down, and those that fixed holes keep down


class Census(NamedTuple):
    """What one run keeps. The kernels take None in its place if nothing is cannibalised."""

    gathered: Bools  # [point]
    counts: Ints  # [site, count], as in `Cannibalisation`
    holes: Ints  # [point]: the essential ones that are gathered
    systems: Ints  # [site, DOWN or FAULTY]
    # [site, DOWN or FAULTY, count]: the times at which more than that many ceased to be down, less
    # the times at which they began to be.
    times: Floats

    @classmethod
    def of(cls, gathered: Bools, counts: Ints) -> "Census":
        holes, systems = np.zeros(gathered.size, np.int64), np.zeros((len(counts), 2), np.int64)
        times = np.zeros((len(counts), 2, counts.shape[1]))
        return cls(gathered.flatten(), counts, holes, systems, times)

    def shares(self, end: float) -> Floats:
        """The share of a run with more than each count down, shaped like `times`."""
        unfinished = self.systems[..., None] > self.counts[:, None]
        return np.clip(self.times / end + unfinished, 0, 1)


@step
def recount(run: Any, points: Any, census: Census, at: int, now: float, change: int) -> int:
    """Note a gathered hole of a point, or else a system that it stops. Returns the change in down.

    N systems with q units, r of them redundant, have room for k q + (N - k) r holes if k are down.
    """
    site, time = points[at].site, min(max(now, 0.0), run.periods * run.period)
    down = faulty = census.systems[site, FAULTY] + (0 if census.gathered[at] else change)
    census.holes[at] += change if census.gathered[at] else 0
    for member in range(site, len(points), run.sites):
        point = points[member]
        beyond = census.holes[member] - point.systems * point.redundant
        if beyond > 0:
            needed = (beyond - 1) // (point.quantity - point.redundant) + 1
            down = max(down, min(needed, point.systems))
    change = down - census.systems[site, DOWN]
    for kind in range(2):
        before, after = census.systems[site, kind], faulty if kind == FAULTY else down
        for column in range(census.counts.shape[1]):
            count = census.counts[site, column]
            if count >= max(before, after):
                break
            if count >= min(before, after):
                census.times[site, kind, column] += time if after < before else -time
        census.systems[site, kind] = after
    return int(change)
