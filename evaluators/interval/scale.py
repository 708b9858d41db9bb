"""The scale on which the families' down times add up, and the grids laid over it."""

from functools import cached_property

import numpy as np

from evaluators.interval.binning import ALWAYS_DOWN
from evaluators.interval.grid import Grid
from evaluators.interval.overlap import INTENSITIES, Overlap
from problems import Problem
from problems.arrays import Floats, Ints

FEWEST_CELLS, MOST_CELLS = 256, 2048
CELLS_PER_OUTAGE = 6  # rounding adds step^2 / 6 of variance for each family that is down at all
CURVE_REACH = 4  # how much further than the contract's levels the survival curve runs
CURVE_POINTS = 100
DEFAULT_LEVEL = 0.8  # sets the grid where nothing is promised
LONG_OUTAGE = 0.1  # of a period: the product of availabilities has such overlaps about right
FEW_OUTAGES = 12  # up to which whole numbers of fixed outages stand out in the distribution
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
        self.outages = _typical_outages(problem)
        lengths = np.append(self.outages[problem.operating], self.outages[problem.operating].mean())
        lengths /= self.period
        systems = np.append(problem.systems[problem.operating], problem.systems.sum())
        if not self.pooled:
            lengths[-1], systems[-1] = lengths[0], systems[0]
        self.outage_shares = lengths / systems  # of a row's system time in a period
        overlapping = len(problem.families) > 1 and not self.passivation
        self.overlaps = [
            Overlap(length if overlapping and length < LONG_OUTAGE else 0.0, count)
            for length, count in zip(lengths.tolist(), systems.tolist(), strict=True)
        ]
        limits = self.value(1 - self.levels)
        reach = [
            overlap.reach(row).max() for overlap, row in zip(self.overlaps, limits, strict=True)
        ]
        top = max(*reach, 1e-9)
        outages = min(top * (systems / lengths).max(), 4 * len(problem.families))
        spread = limits.max() / limits[limits > 0].min(initial=max(limits.max(), 1e-9))
        wanted = max(CELLS_PER_OUTAGE * outages, FEWEST_CELLS * spread / 2, FEWEST_CELLS)
        cells = int(min(2 ** np.ceil(np.log2(wanted)), MOST_CELLS))
        self.fine, self.limits = Grid.reaching(top, cells), limits
        if problem.ship_law == "fixed" or problem.repair_law == "fixed":
            self._clear_of_whole_outages(self.outage_shares[:, None], top)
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


def _typical_outages(problem: Problem) -> Floats:
    """For each site, the nearest shipping time above it or, with none, the usual repair time."""
    rates, times = problem.column("failure_rate")[:, 0], problem.column("repair_time")[:, 0]
    order = np.argsort(times)
    usual = times[order][np.searchsorted(np.cumsum(rates[order]), rates.sum() / 2 * (1 - 1e-9))]
    outages = np.full(len(problem.sites), usual or problem.year / 100)
    for index, site in enumerate(problem.sites[1:], start=1):
        outages[index] = site.ship_time or outages[problem.parents[index]]
    return outages
