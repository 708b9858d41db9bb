"""The risk of running out where single units are repaired: a first passage of a Markov chain."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from evaluators.network.rates import LEAST_CV, gamma_nodes, gauss_nodes
from evaluators.stopping import raise_if_cut_short
from evaluators.sufficiency.counts import as_curve
from evaluators.sufficiency.demand import Demand
from evaluators.sufficiency.holes import Mix, mix_of, stops_by_holes, stops_by_strikes
from problems.arrays import Floats, Ints

PARTS = 10, 40  # of the period: with one exponential repair time, and with a rate that is fitted
STEPS_PER_DEVIATION = 4  # that the mean moves by; the error is then under 1e-4
LEAST_CHANCE = 1e-10  # of the holes that the chain leaves out
FEW_UNITS = 4  # off the shelf at once: with fewer, quantiles are too coarse to interpolate
NODE_SHARE, ANCHOR_SHARE = 0.02, 0.1  # of the work limit, for each rate other than the stated one
SCORES = np.linspace(5, -7, 49)  # the normal scores of the risks whose stock is interpolated


class Plan(NamedTuple):
    """The period in parts with constant rates."""

    spans: Floats
    lost: Floats  # units per unit of time
    repaired: Floats
    mending: Floats  # the rate at which each unit in repair comes back
    steps: Ints  # of the schedule
    moves: Floats  # units by which the means move in each part
    pipeline: float  # the highest mean in repair
    peak: float  # and of those and the lost together


class Chain:
    """The state is the units that are not lost, and those of them that are in repair.

    The stock is only the chain's first state, so the backward equation gives all levels at once.
    It is exact for one exponential repair time. For others, see `_fitted`.

    Where a chain at some rate is too much work, the stock that leaves each risk is interpolated
    between rates that are powers of 2. Less the peak mean, it is nearly linear in the square root
    of the rate, by the central limit theorem.
    """

    def __init__(self, demand: Demand, cv: float) -> None:
        self.demand, self.cv = demand, cv
        self.markov = len(demand.repair_times) <= (not demand.fixed)
        self._plans: dict[float, Plan] = {}
        self._anchors: dict[tuple[float, int], tuple[float, Floats]] = {}

    @staticmethod
    def covers(demand: Demand) -> bool:
        return len(demand.sizes) == 1 and demand.shapes.max() == 1

    @cached_property
    def work(self) -> float:
        """About the nanoseconds for one curve."""
        once = 1e5 + self._work(self._plan(self.demand.times[-1]), 1.0)
        return 3e5 + once * (15 if self.cv else 1)

    def approximations(self, limit: float) -> list[str]:
        demand, found = self.demand, []
        plan = self._plan(demand.times[-1])
        if not self.markov:
            found.append(
                "fixed repair times" if demand.fixed else "several repair times of an item"
            )
        if demand.tolerant:
            fleet = demand.mix[0][0]
            simple = fleet.systems == fleet.essentiality == 1 and demand.while_down != "all"
            if len(demand.mix) > 1 or not demand.steady_shares:
                found.append("where holes lie among unlike fleets that share stock")
            elif fleet.redundant and not simple:
                found.append("where holes lie while redundant units are repaired")
        highest = _nodes(self.cv, plan.peak)[0][-1]
        if not self._direct(plan, highest, limit):
            found.append("large numbers of units in repair")
        return found

    def risks(self, factor: float, cv: float, until: float, limit: float) -> Floats:
        plan, total = self._plan(until), np.zeros(1)
        if not plan.peak:
            return total
        factors, weights = _nodes(cv, factor * plan.peak)
        for node, weight in zip((factor * factors).tolist(), weights.tolist(), strict=True):
            if self._direct(plan, node, limit):
                holes, risks = self._solved(plan, node)
                risks = risks[holes:]
            else:
                risks = self._interpolated(until, node, limit)
            if len(risks) > len(total):
                total = np.append(total, np.zeros(len(risks) - len(total)))
            total[: len(risks)] += weight * risks
        return as_curve(total)

    def _direct(self, plan: Plan, factor: float, limit: float) -> bool:
        allowed = limit if factor == 1 else limit * NODE_SHARE
        return factor * plan.peak <= FEW_UNITS or self._work(plan, factor) <= allowed

    def _work(self, plan: Plan, factor: float) -> float:
        peak = factor * plan.peak
        states = _reach(peak) * _reach(factor * plan.pipeline)
        return 12 * states * (len(plan.spans) + STEPS_PER_DEVIATION * math.sqrt(peak))

    def _solved(self, plan: Plan, factor: float) -> tuple[int, Floats]:
        """The most holes H, and the risks from a stock of -H upwards."""
        from evaluators.sufficiency.kernel import WEIGHTS, first_passage

        raise_if_cut_short()
        levels = _reach(factor * plan.peak) + 2
        mixes, stops, paces = self._stops(levels)
        holes = stops.shape[1] - 1
        moves = factor * plan.moves / math.sqrt(factor * plan.peak + 1)
        steps = (STEPS_PER_DEVIATION * moves).astype(np.int64) + 1
        depth = _reach(factor * plan.pipeline) if plan.pipeline else 0
        return holes, first_passage(
            plan.spans, steps, factor * plan.lost, factor * plan.repaired, plan.mending,
            mixes[plan.steps], stops, paces, depth, holes + levels, WEIGHTS,
        )  # fmt: skip

    @cached_property
    def _mixes(self) -> list[Mix]:
        demand = self.demand
        if demand.steady_shares:
            return [demand.mix]
        return [mix_of(demand.fleets, rates) for rates in demand.rates]

    def _stops(self, count: int) -> tuple[Ints, Floats, Floats]:
        """Each step's mix of fleets, and the stops and paces [mix, holes] of the kernel."""
        demand = self.demand
        if not demand.tolerant:
            return np.zeros(len(demand.rates), np.int64), np.ones((1, 1)), np.ones((1, 1))
        if demand.while_down == "all":
            stops = np.array([stops_by_strikes(mix, count, True) for mix in self._mixes])
            paces = np.ones_like(stops)
        else:
            stops, paces = np.stack([stops_by_holes(mix, count) for mix in self._mixes], axis=1)
        passed = ((1 - stops) * (paces > 0)).cumprod(axis=1)[[bool(mix) for mix in self._mixes]]
        width = int((passed.max(axis=0) > LEAST_CHANCE).sum()) + 1
        mixes = np.arange(len(demand.rates)) * (not demand.steady_shares)
        return mixes, stops[:, :width].copy(), paces[:, :width].copy()

    def _interpolated(self, until: float, factor: float, limit: float) -> Floats:
        plan, power = self._plan(until), math.ceil(math.log2(factor))
        while 2.0**power * plan.peak > 4 * FEW_UNITS and (
            self._work(plan, 2.0**power) > limit * (ANCHOR_SHARE if power > 0 else 1)
        ):
            power -= 1
        (low_top, low), (high_top, high) = (self._anchor(until, k) for k in (power - 1, power))
        share = (math.sqrt(factor / 2.0 ** (power - 1)) - 1) / (math.sqrt(2) - 1)
        stock = factor * plan.peak + low + share * (high - low)
        if 2.0 ** (power - 2) * plan.peak > 4 * FEW_UNITS:  # a third adds 1 / sqrt(rate)
            root, lowest = math.sqrt(factor / 2.0**power), self._anchor(until, power - 2)[1]
            bend = lowest - low + (high - low) / math.sqrt(2)
            stock += bend * (root - 1) * (root - 0.5**0.5) / root / (0.5**0.5 - 0.5)
        stock = np.maximum.accumulate(stock)
        top = low_top + min(share, 1) * (high_top - low_top)
        return np.asarray(top * ndtr(np.interp(np.arange(max(stock[-1], 1)), stock, SCORES)))

    def _anchor(self, until: float, power: int) -> tuple[float, Floats]:
        """The highest risk, and the stock less the peak mean that leaves each share of it."""
        if (until, power) not in self._anchors:
            plan = self._plan(until)
            holes, risks = self._solved(plan, 2.0**power)
            risks = np.maximum.accumulate(risks[::-1])[::-1]
            shares = risks / max(risks[0], 1e-300)
            levels = np.flatnonzero((shares > 1e-9) & (shares < 1 - 1e-4))
            stock = np.zeros(len(SCORES))
            if len(levels) > 1:
                scores = -ndtri(shares[levels])
                slope = np.ptp(levels) / max(np.ptp(scores), 1e-9)
                straight = levels - slope * scores  # so that the ends go on at the mean slope
                stock = np.interp(-SCORES, scores, straight) - slope * SCORES - holes
            self._anchors[until, power] = float(risks[0]), stock - 2.0**power * plan.peak
        return self._anchors[until, power]

    def _plan(self, until: float) -> Plan:
        if until not in self._plans:
            demand = self.demand
            grid = demand.grid(until, PARTS[not self.markov])
            spans, steps = np.diff(grid), demand.steps_of(grid)
            rates, pipeline = demand.rates[steps], demand.in_repair(grid)
            lost, streams = rates @ demand.lost, rates @ demand.repaired
            peak = float((np.append(0, (lost * spans).cumsum()) + pipeline).max())
            if self.markov:
                repaired = streams.sum(axis=1)
                mending = np.full(len(spans), (1 / demand.repair_times).sum())
            else:
                late, pipeline, mending = _fitted(demand, grid, streams, pipeline)
                lost, repaired = lost + late, np.maximum(streams.sum(axis=1) - late, 0)
            moves, most = lost * spans + np.abs(np.diff(pipeline)), max(float(pipeline.max()), 0.0)
            self._plans[until] = Plan(spans, lost, repaired, mending, steps, moves, most, peak)
        return self._plans[until]


def _fitted(
    demand: Demand, grid: Floats, streams: Floats, pipeline: Floats
) -> tuple[Floats, Floats, Floats]:
    """Stand-ins for fixed or several repair times: more losses, the rest's mean, and one rate.

    A unit whose repair outlasts the period is as good as lost. The others come back at a rate
    that keeps their mean right. The units off the shelf then have their true Poisson distribution
    at each time, and only the dependence between times is approximate.
    """
    spans, until = np.diff(grid), grid[-1]
    slow = demand.repair_times > 2 * spans.max()  # the grid cannot follow the others' last units
    late = (streams * -np.diff(demand.time_in_repair(until - grid), axis=0)) @ slow
    gone = np.append(0, late.cumsum())
    pipeline = pipeline - gone
    areas = np.diff(demand.in_repair(grid, integrated=True)) - spans * (gone[1:] + gone[:-1]) / 2
    arrivals = np.maximum(streams.sum(axis=1) * spans - late, 0)
    held, decays = 0.0, []
    for added, wanted, mean in np.column_stack([arrivals, pipeline[1:], areas / spans]).tolist():
        decays.append(decay := min(max((held + added - wanted) / max(mean, 1e-100), 1e-12), 1e9))
        held = held * math.exp(-decay) - added * math.expm1(-decay) / decay
    return late / spans, pipeline, np.array(decays) / spans


def _reach(mean: float) -> int:
    """A Poisson count exceeds this with a chance under 1e-10."""
    return int(mean + 6.5 * math.sqrt(mean) + 7)


def _nodes(cv: float, peak: float) -> tuple[Floats, Floats]:
    """Rates no further apart than about the width of the step that the risk takes among them."""
    order = 4 * math.ceil(3 + 1.5 * cv**2 * peak)
    if cv < LEAST_CV or order <= 80:
        return gauss_nodes(cv, order, 1e-8)
    return gamma_nodes(cv, min(10 * math.ceil(0.7 * cv * math.sqrt(peak)) + 11, 201))
