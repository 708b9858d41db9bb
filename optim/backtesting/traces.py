"""Turns recorded demand into an event trace: when and where each order arose, and its fate.

A history gives only each period's total, so the rest is drawn. No draw depends on the plan, and
so all plans meet the same events. Time is counted in periods from the start of the history.
The trace starts there too, so that the pipelines are full when the held-out periods begin.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from evaluators.network.flows import hub_shares
from problems import Problem
from problems.arrays import Floats, Ints, ratio
from problems.batches import size_moments
from problems.holdout import Holdout
from problems.schema.fitting import served_by
from problems.schema.sites import site_members
from problems.schema.uncertainty import site_weights

# A long list averages over its items and needs few draws. A short one gets as many as take the
# same fraction of a second.
FEWEST_DRAWS, MOST_DRAWS, LOTS_IN_ALL = 5, 100, 300_000
MOST_PIECES = 16  # a larger order is repaired in this many parts, which keeps its mean pipeline


class Lots(NamedTuple):
    """Units that move together. A stream is one item in one draw: draw x items + item."""

    stream: Ints
    time: Floats
    units: Ints

    def at(self, index: np.ndarray) -> "Lots":
        return Lots(self.stream[index], self.time[index], self.units[index])

    def ranks(self) -> Ints:
        """The order by stream, and then by time."""
        return np.lexsort((self.time, self.stream))


def joined(parts: list[Lots]) -> Lots:
    return Lots(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class SiteTrace:
    """What is asked of one site's shelf, and what its own repairs put back."""

    orders: Lots  # by stream and time
    origin: Ints  # [order]: the site below that placed it, or this site for its own systems
    delay: Floats  # [order]: the time to ship it there, or to fit it here
    system: Ints  # [order]: which of the site's own systems waits for it
    repaired: Lots  # at the time when each repair ends


@dataclass(frozen=True)
class Trace:
    """Several draws of the whole history. Service is measured from `start` to `end`."""

    sites: list[SiteTrace]
    scrapped: Lots  # at the top site, by stream and time
    phases: Floats  # [stream]: how far through its ordering cycle the top site starts, 0 to 1
    draws: int
    start: int
    end: int
    period: float  # in the problem's time unit


def whole_units(counts: Floats) -> Ints:
    """No record counts as no demand. Fractions of a unit are carried to the next period."""
    running = np.rint(np.nancumsum(counts, axis=1)).astype(np.int64)
    return np.diff(running, axis=1, prepend=0)


def trace_of(history: Holdout, seed: int) -> Trace:
    """Draw the orders, and send their failed units up the tree until repaired or scrapped."""
    problem, rng = history.problem, np.random.default_rng(seed)
    counts, items = whole_units(history.counts), len(problem.items)
    size = max(int(np.minimum(counts, MOST_PIECES).sum()), items * len(problem.sites))
    draws = int(np.clip(LOTS_IN_ALL // size, FEWEST_DRAWS, MOST_DRAWS))
    own = _orders_by_site(history, draws, rng)
    column, hub_repair = problem.column, hub_shares(problem)
    by_unit = problem.inspection == "unit" and problem.streams == "dependent"

    def split(lots: Lots, share: Floats) -> tuple[Lots, Lots]:
        """The units that have this chance, [item], and the others."""
        chance = share[lots.stream % items]
        taken = rng.binomial(lots.units if by_unit else 1, chance) * (1 if by_unit else lots.units)
        left = lots.units - taken
        return lots._replace(units=taken).at(taken > 0), lots._replace(units=left).at(left > 0)

    def repair(lots: Lots, time: Floats) -> Lots:
        if problem.repair_law == "fixed":
            return lots._replace(time=lots.time + time[lots.stream % items] / history.period)
        lots = _in_pieces(lots)
        taken = rng.exponential(time[lots.stream % items] / history.period)
        return lots._replace(time=lots.time + taken)

    sites: list[SiteTrace] = []
    from_below: list[dict[int, Lots]] = [{} for _ in problem.sites]
    for site in reversed(range(len(problem.sites))):
        at_base, unrepaired = split(own[site], column("base_repair")[:, site])
        repaired, passed = [repair(at_base, column("base_repair_time")[:, site])], [unrepaired]
        for lots in from_below[site].values():
            at_hub, unrepaired = split(lots, hub_repair[:, site])
            repaired.append(repair(at_hub, column("hub_repair_time")[:, site]))
            passed.append(unrepaired)
        if site:
            from_below[problem.parents[site]][site] = joined(passed)
        else:
            scrapped, kept = split(joined(passed), column("condemn")[:, 0])
            repaired.append(repair(kept, column("repair_time")[:, 0]))
        orders = {site: own[site], **from_below[site]}
        sites.append(_site_trace(history, site, orders, joined(repaired), rng))
    end, phases = counts.shape[1], rng.random(draws * items)
    scrapped = scrapped.at(scrapped.ranks())
    return Trace(sites[::-1], scrapped, phases, draws, end - history.holdout, end, history.period)


def _records(history: Holdout) -> tuple[Ints, Floats, Floats]:
    """The item of each row of the record, its demand [row, period] and its shares [row, site].

    A log that names sites has a row for each, so demand that moved is replayed where it arose.
    """
    problem = history.problem
    if not (problem.history and problem.history.names_sites):
        return np.arange(len(problem.items)), history.counts, history.site_shares
    members, exposure = (
        site_members(problem.sites),
        problem.column("quantity") * site_weights(problem),
    )
    served = cache(lambda place: served_by(problem, members[place] if place else []))
    items, counts, shares = [], [], []
    for name, demand in problem.history.demands.items():
        for place, movements in demand.movements.items():
            items.append(problem.item_index[name])
            counts.append(replace(demand, movements={place: movements}).settled()[0])
            shares.append(exposure[items[-1]] * served(place))
    return np.array(items), np.array(counts), np.array(shares)


def _orders_by_site(history: Holdout, draws: int, rng: Generator) -> list[Lots]:
    """A site's demand in a period is one order, at a uniform time in that period.

    Demand with no one site is dealt out by the shares, in batches of the item's mean size.
    """
    items, recorded, shares = _records(history)
    counts = whole_units(recorded)
    row, period = np.nonzero(counts)
    stream = (np.arange(draws)[:, None] * len(history.counts) + items[row]).ravel()
    row, period = np.tile(row, draws), np.tile(period, draws)
    units = counts[row, period]
    sizes = np.array([size_moments(each.batch_sizes)[0] for each in history.problem.items])
    batches = np.maximum(np.rint(units / sizes[items[row]]), 1).astype(np.int64)
    of_the_rest = ratio(shares, np.cumsum(shares[:, ::-1], axis=1)[:, ::-1]).clip(0, 1)
    orders = []
    for chance in of_the_rest.T:  # a multinomial draw, one site at a time
        dealt = rng.binomial(batches, chance[row])
        here = units * dealt // np.maximum(batches, 1)
        units, batches, placed = units - here, batches - dealt, np.flatnonzero(here)
        orders.append(Lots(stream[placed], period[placed] + rng.random(len(placed)), here[placed]))
    return orders


def _in_pieces(lots: Lots) -> Lots:
    """Each unit on its own, since each has its own repair time."""
    pieces = np.minimum(lots.units, MOST_PIECES)
    lot = np.repeat(np.arange(len(pieces)), pieces)
    rank = np.arange(len(lot)) - (np.cumsum(pieces) - pieces)[lot]
    return lots.at(lot)._replace(units=(lots.units[lot] + rank) // pieces[lot])


def _site_trace(
    history: Holdout, site: int, by_origin: dict[int, Lots], repaired: Lots, rng: Generator
) -> SiteTrace:
    problem = history.problem
    orders = joined(list(by_origin.values()))
    origin = np.repeat(list(by_origin), [len(lots.units) for lots in by_origin.values()])
    item = orders.stream % len(problem.items)
    fitting = rng.exponential(problem.column("replace_time")[item, site])
    shipping = _shipping(problem, problem.column("ship_time")[item, origin], rng)
    delay = np.where(origin == site, fitting, shipping) / history.period
    system = rng.integers(max(problem.systems[site], 1), size=len(origin))
    ranks = orders.ranks()
    return SiteTrace(orders.at(ranks), origin[ranks], delay[ranks], system[ranks], repaired)


def _shipping(problem: Problem, mean: Floats, rng: Generator) -> Floats:
    if problem.ship_law == "exponential":
        return rng.exponential(mean)
    spread = problem.ship_spread if problem.ship_law == "uniform" else 0.0
    return mean * rng.uniform(1 - spread, 1 + spread, len(mean))
