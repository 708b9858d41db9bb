"""The risk of running out, by sampling, for the items that no formula or chain covers."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from evaluators.network.rates import LEAST_CV
from evaluators.sufficiency.counts import NEGLIGIBLE, as_curve
from evaluators.sufficiency.demand import Demand
from evaluators.sufficiency.holes import MOST_HOLES, stops_by_strikes
from problems.arrays import Floats, Ints, spans
from problems.batches import Geometric

DATES = 20  # even steps of the period, at each of which the sample is read
RUNS = 500, 40_000  # the fewest and the most; the most give a risk of 0.05 to within 0.002
END = -1  # in place of a fleet
FAILURE_WORK = 400.0  # nanoseconds
PRECISE = 0.02  # a risk that the most runs give to within 7% of itself
KNOTS = 60  # of a curve, between which its logarithm is interpolated
FEWEST_ABOVE = 10  # runs above the last knot; from there the risk falls geometrically


class Sampled:
    """The failures of a run do not depend on the stock, so each run has a least stock that lasts.

    One sample of that number gives the risk at all levels. Empty positions are taken to go on
    failing, which errs on the safe side where holes need not stop a system.
    """

    def __init__(self, demand: Demand, cv: float, seed: tuple[int, ...]) -> None:
        self.demand, self.cv, self.seed = demand, cv, seed
        self._knots: dict[tuple[float, float], list[tuple[Floats, Floats]]] = {}

    @cached_property
    def ticks(self) -> float:
        """The mean number of events in a run."""
        return float(self.demand.failures(self.demand.times[-1]) @ self.demand.shapes)

    @property
    def work(self) -> float:
        """About the nanoseconds for all curves."""
        return FAILURE_WORK * RUNS[1] * max(self.ticks, 1)

    def approximations(self, limit: float) -> list[str]:
        kind = "Erlang arrivals" if self.demand.shapes.max() > 1 else "batches"
        return [f"some items with {kind}, which it samples"]

    def risks(self, factor: float, cv: float, until: float, limit: float) -> Floats:
        if (factor, cv) not in self._knots:
            ticks = max(factor * self.ticks, 0.05)
            runs = int(max(min(limit, self.work) / FAILURE_WORK / ticks, RUNS[0]))
            needs = self._needs(factor, cv, min(runs, int(RUNS[1] / min(ticks, 1))))
            self._knots[factor, cv] = [_knots(row, self.demand.mean_size) for row in needs]
        levels, logs = self._knots[factor, cv][round(until / self.demand.times[-1] * DATES) - 1]
        return as_curve(np.exp(np.interp(np.arange(levels[-1] + 1), levels, logs)))

    def _needs(self, factor: float, cv: float, runs: int) -> Ints:
        """The least stock that lasts, [date, run]."""
        demand, random = self.demand, np.random.default_rng(self.seed)
        run, times, _, units, out = _history(demand, factor, cv, runs, random)
        if demand.tolerant:  # a failure stops a system if so many before it still wait
            stops = stops_by_strikes(demand.mix, MOST_HOLES, demand.while_down == "all")
            covered = np.searchsorted(
                np.maximum.accumulate(stops), random.random(len(run)), "right"
            )
            totals, firsts = np.append(0, units.cumsum()), np.searchsorted(run, run)
            out -= totals[1:] - totals[np.maximum(np.arange(len(run)) + 1 - covered, firsts)]
            out[covered == MOST_HOLES] = 0
        needs = np.zeros((DATES, runs), np.int64)
        dates = np.minimum((times / demand.times[-1] * DATES).astype(np.int64), DATES - 1)
        np.maximum.at(needs.reshape(-1), dates * runs + run, out * (units > 0))
        return np.maximum.accumulate(needs, axis=0)

    def units_out(self, fleet: int, limit: float) -> tuple[Ints, Ints]:
        """Samples of the units off the shelf: before the fleet's failures, and at the end."""
        runs = int(max(min(limit, self.work) / FAILURE_WORK / max(self.ticks, 1) / 4, RUNS[0]))
        random = np.random.default_rng(self.seed)
        _, _, fleets, units, out = _history(self.demand, 1.0, self.cv, runs, random, closed=True)
        return (out - units)[fleets == fleet], out[fleets == END]


def corrected(risks: Floats, sampled: Floats) -> Floats:
    """The sampled risks where they are high enough to be precise, and then the model's, scaled."""
    known = min(int((sampled >= PRECISE).sum()), len(risks) - 1)
    scale = sampled[known - 1] / risks[known - 1] if known else 1.0
    return as_curve(np.append(sampled[:known], scale * risks[known:]))


def _history(
    demand: Demand,
    factor: float,
    cv: float,
    runs: int,
    random: np.random.Generator,
    closed: bool = False,
) -> tuple[Ints, Floats, Ints, Ints, Ints]:
    """The run, time, fleet and units of each failure, and the units off the shelf just after it.

    A run that is `closed` has one more entry, without units, at the end of the period.
    """
    period, factors = demand.times[-1], np.full(runs, factor)
    if cv >= LEAST_CV:
        factors *= random.gamma(cv**-2, cv**2, runs)
    found = [*_failures(demand, factors, random)]
    found += [(np.arange(runs), np.full(runs, period), np.full(runs, END))] * closed
    run, times, fleets = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(2 * period * run + times, kind="stable")
    run, times, fleets = run[order], times[order], fleets[order]
    units = _units(demand, fleets, random) * (fleets != END)[:, None]
    counts = np.bincount(run, minlength=runs)
    firsts = counts.cumsum() - counts
    sums = np.vstack([np.zeros(units.shape[1], np.int64), units.cumsum(axis=0)])
    out = sums[1:, -1] - sums[firsts[run], -1]
    for stream, time in enumerate(demand.repair_times.tolist()):
        if demand.fixed:
            clock = 2 * period * run + times
            out += sums[1:, stream] - sums[np.searchsorted(clock, clock - time), stream]
            continue
        held, now = units[:, stream].copy(), firsts[counts > 0]
        for rank in range(1, counts.max()):
            now = now[counts[run[now]] > rank] + 1
            held[now] += random.binomial(
                held[now - 1], np.exp((times[now - 1] - times[now]) / time)
            )
        out += held
    return run, times, fleets, units.sum(axis=1), out


def _failures(
    demand: Demand, factors: Floats, random: np.random.Generator
) -> Iterator[tuple[Ints, Floats, Ints]]:
    """For each fleet, the run, time and fleet of its failures."""
    for fleet, shape in enumerate(demand.shapes.tolist()):
        means = np.append(0, (np.diff(demand.times) * demand.rates[:, fleet]).cumsum())
        ticks = random.poisson(factors * means[-1] * shape)
        run = np.repeat(np.arange(len(ticks)), ticks)
        shares = np.sort(run + random.random(len(run))) - run
        fails = spans(random.integers(shape, size=len(ticks)), ticks)[1] % shape == 0
        times = np.interp(shares[fails] * means[-1], means, demand.times)
        yield run[fails], times, np.full(len(times), fleet)


def _units(demand: Demand, fleets: Ints, random: np.random.Generator) -> Ints:
    """The units of each failure that go to each repair, and last those that are lost."""
    if isinstance(demand.sizes, Geometric):
        sizes = random.geometric(1 / demand.sizes.mean, len(fleets))
    else:
        sizes = 1 + np.searchsorted(np.cumsum(demand.sizes)[:-1], random.random(len(fleets)))
    # The last share stands for the remainder, which is back in no time.
    shares = np.column_stack([demand.repaired, demand.lost, 0 * demand.lost]).clip(max=1)[fleets]
    if demand.by_unit:
        return random.multinomial(sizes, shares)[:, :-1]
    return np.asarray(random.multinomial(1, shares)[:, :-1] * sizes[:, None])


def _knots(needs: Ints, mean_size: float) -> tuple[Floats, Floats]:
    """Levels, and the logarithm of the share of runs that need more."""
    runs, needs = len(needs), np.sort(needs[needs > 0])
    if not len(needs):
        return np.zeros(1), np.full(1, np.log(NEGLIGIBLE / 2))
    fewest = min(FEWEST_ABOVE, len(needs))
    above = np.append(
        np.geomspace(fewest, len(needs), KNOTS), np.linspace(fewest, len(needs), KNOTS)
    )
    levels = needs[-np.round(above).astype(np.int64)]
    levels = np.unique(np.concatenate([[0], levels - 1, levels]))  # both sides of each step
    logs = np.log(np.maximum(len(needs) - np.searchsorted(needs, levels, "right"), 0.5) / runs)
    start = max(int((logs >= logs[-1] + 3).sum()) - 1, 0)
    slope = (logs[start] - logs[-1]) / (levels[-1] - levels[start]) or 1 / mean_size
    end = np.log(NEGLIGIBLE / 2)
    return np.append(levels, levels[-1] + np.ceil((logs[-1] - end) / slope)), np.append(logs, end)
