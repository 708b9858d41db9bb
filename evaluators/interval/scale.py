"""The scale on which the families' down times add up, and the grids laid over it."""

from functools import cached_property

import numpy as np

from evaluators.interval.binning import ALWAYS_DOWN
from evaluators.interval.grid import Grid
from evaluators.interval.overlap import INTENSITIES, Overlap
from evaluators.network.cannibalisation import cannibalises
from problems import Problem
from problems.arrays import Floats, Ints

FEWEST_CELLS, MOST_CELLS = 256, 2048
CELLS_PER_OUTAGE = 6  # rounding adds step^2 / 6 of variance for each family that is down at all
CURVE_REACH = 4  # how much further than the contract's levels the survival curve runs
CURVE_POINTS = 100
DEFAULT_LEVEL = 0.8  # sets the grid where nothing is promised
LONG_OUTAGE = 0.1  # of a period: the product of availabilities has such overlaps about right
FEW_OUTAGES = 12  # up to which whole numbers of fixed outages stand out in the distribution
# Under cannibalisation the convolution is read beyond the limit: up to this many times as far.
GATHERED_REACH = 4
CLEARANCE = 2.5  # cells between a limit and such a whole number


class Scale:
    """Independent outages overlap, so availabilities multiply and -log A adds.

    Under passivation a down system cannot fail again, so the odds (1 - A) / A add.
    Rows are the operating sites, then the fleet.
    """

    def __init__(self, problem: Problem) -> None:
        sla = problem.sla
        self.period = sla.period if sla and sla.period else problem.year
        self.pooled = sla is not None and sla.scope == "pooled"
        self.passivation = problem.while_down == "none"
        self.levels = _row_levels(problem)
        by_kind = _whole_outages(problem)
        self.outages = by_kind[-1]  # the longest take most of the time, and overlap most
        at_sites = by_kind[:, problem.operating]
        kinds = np.array([np.append(each, each.mean()) for each in at_sites]) / self.period
        systems = np.append(problem.systems[problem.operating], problem.systems.sum())
        if not self.pooled:
            kinds[:, -1], systems[-1] = kinds[:, 0], systems[0]
        lengths = kinds[-1]
        self.outage_shares = lengths / systems  # of a row's system time in a period
        gathers = cannibalises(problem)
        overlapping = len(problem.families) > 1 and not (self.passivation or gathers)
        self.overlaps = [
            Overlap(length if overlapping and length < LONG_OUTAGE else 0.0, count)
            for length, count in zip(lengths.tolist(), systems.tolist(), strict=True)
        ]
        limits = self.value(1 - self.levels)
        reach = [
            overlap.reach(row).max() for overlap, row in zip(self.overlaps, limits, strict=True)
        ]
        top = max(*reach, 1e-9) * (GATHERED_REACH if gathers else 1)
        outages = min(top * (systems / lengths).max(), 4 * len(problem.families))
        spread = limits.max() / limits[limits > 0].min(initial=max(limits.max(), 1e-9))
        wanted = max(CELLS_PER_OUTAGE * outages, FEWEST_CELLS * spread / 2, FEWEST_CELLS)
        wanted = max(wanted, FEWEST_CELLS * max(spread, 2) * gathers)
        if len(kinds) > 1:
            # With k of the shortest outages from n families, rounding adds 1% to their variance.
            shortest = top * (systems / kinds[0]).max()
            wanted = max(wanted, 4 * np.sqrt(shortest * min(shortest, len(problem.families))))
        cells = int(min(2 ** np.ceil(np.log2(wanted)), MOST_CELLS))
        self.fine, self.limits = Grid.reaching(top, cells), limits
        if problem.ship_law == "fixed" or problem.repair_law == "fixed":
            for kind in kinds:
                self._clear_of_whole_outages((kind / systems)[:, None], top)
        self.wide = Grid.reaching(CURVE_REACH * max(limits.max(), 0.02), cells)
        self._curves: dict[tuple[Overlap, int], Floats] = {}

    def rows_in_scope(self, rows: Ints) -> Ints:
        """The rows that a solver's rows stand for: under pooled scope, the fleet's."""
        return np.full_like(rows, -1) if self.pooled else rows

    def value(self, down: Floats) -> Floats:
        down = np.minimum(down, ALWAYS_DOWN)
        return down / (1 - down) if self.passivation else -np.log1p(-down)

    def availability(self, value: Floats) -> Floats:
        return 1 / (1 + value) if self.passivation else np.exp(-value)

    def _clear_of_whole_outages(self, outage: Floats, top: float) -> None:
        """Keep the grid from splitting the mass at k fixed outages across a limit near it."""
        count = np.round((1 - self.levels) / outage)
        whole = self.value(count * outage)
        near = np.abs(whole - self.limits) < CLEARANCE * self.fine.step
        near &= (count >= 1) & (count <= FEW_OUTAGES)
        if near.any():
            self.fine = Grid.reaching(1.01 * top, MOST_CELLS)
            room = CLEARANCE * self.fine.step
            allowed = whole <= self.limits * (1 + 1e-9)
            up, down = np.maximum(self.limits, whole + room), np.minimum(self.limits, whole - room)
            self.limits = np.where(near, np.where(allowed, up, down), self.limits)

    @cached_property
    def weights(self) -> Floats:
        """[row, level, intensity, cell] on the fine grid: masses . weights = P(A >= level)."""
        keys = list(zip(self.overlaps, map(tuple, self.limits), strict=True))
        distinct = {
            (overlap, limits): np.stack(
                [overlap.weights(self.fine, np.array(limits), each) for each in INTENSITIES], axis=1
            )
            for overlap, limits in set(keys)
        }
        return np.array([distinct[key] for key in keys])

    @cached_property
    def curve_limits(self) -> Floats:
        return np.linspace(0, 0.75 * self.wide.values[-1], CURVE_POINTS + 1)[1:]

    def curve_weights(self, row: int, intensity: int) -> Floats:
        """[curve point, cell] on the wide grid."""
        key = self.overlaps[row], intensity
        if key not in self._curves:
            self._curves[key] = key[0].weights(self.wide, self.curve_limits, INTENSITIES[intensity])
        return self._curves[key]


def _row_levels(problem: Problem) -> Floats:
    """[row, level]: the availability promised, then the bands' levels."""
    common = problem.sla.availability if problem.sla else None
    promised = np.append(problem.levels, problem.levels[0] if common is None else common)
    bands = list(problem.objective.savings())
    levels = np.column_stack([promised, np.tile(bands, (len(promised), 1))])
    return np.nan_to_num(levels, nan=DEFAULT_LEVEL)


def _whole_outages(problem: Problem) -> Floats:
    """[kind, site]: how long an outage lasts whose unit is sent at once, the shortest kind first.

    Without other shipments that is the nearest shipping time above the site or, with none, the
    usual repair time. An express or emergency time takes its place, and a lateral time joins it.
    """
    rates = problem.column("failure_rate")[:, 0]

    def usual(name: str) -> Floats:
        """At each site, the median over the items, by their failures; 0 if none is offered."""
        times = problem.column(name)
        times = times[:, :1] if times.strides[1] == 0 else times
        order = np.argsort(times, axis=0)
        middle = (np.cumsum(rates[order], axis=0) < rates.sum() / 2 * (1 - 1e-9)).sum(axis=0)
        medians = np.take_along_axis(times, order, 0)[middle, np.arange(times.shape[1])]
        return np.broadcast_to(np.nan_to_num(medians, posinf=0), len(problem.sites))

    outages, shipping = np.empty(len(problem.sites)), usual("ship_time")
    outages[0] = usual("repair_time")[0] or problem.year / 100
    for site in range(1, len(outages)):
        outages[site] = shipping[site] or outages[problem.parents[site]]
    offered = {kind: usual(f"{kind}_time")[problem.stores] for kind in problem.shipments}
    last = np.maximum(offered.get("express", 0.0), offered.get("emergency", 0.0))
    outages = np.where(last > 0, last, outages)
    return np.sort([outages, *(np.where(each > 0, each, outages) for each in offered.values())], 0)
