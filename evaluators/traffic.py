"""Mean flows with every system up. They size a simulation and a mission without a period.

No estimate of service is taken from them. They leave out that a lateral shipment moves a repair and
that an emergency one saves it, since how often that happens depends on the stock.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from problems import Problem
from problems.arrays import Floats, Ints
from problems.batches import size_moments
from problems.variants import has_uncertain_rates, is_cut_off


@dataclass(frozen=True, eq=False)
class Batches:
    """The distinct batch size distributions, unit demand first, and which applies where."""

    chances: tuple[Sequence[float], ...]
    kind: Ints  # [item, site]

    @cached_property
    def lengths(self) -> Ints:
        return np.array(list(map(len, self.chances)))

    @property
    def largest(self) -> int:
        return int(self.lengths.max())

    @cached_property
    def moments(self) -> Floats:
        """[kind, 2]: the mean size, and the mean number of others in a unit's batch."""
        return np.array(list(map(size_moments, self.chances)))


@dataclass(frozen=True, eq=False)
class Repairs:
    """The share that a site repairs, and how fast, of its own failures and of those from below."""

    own_share: Floats
    own_time: Floats
    hub_share: Floats
    hub_time: Floats


@dataclass(frozen=True, eq=False)
class Traffic:
    """Rates are per unit of time at peak utilisation; arrays are [item, site] or [site]."""

    transient: bool
    uncertain: bool  # whether the true rates may differ from the stated ones
    period: float
    echelons: int
    peak_use: Floats
    repairs: Repairs
    batches: Batches
    demand: Floats  # units that the site's own systems need
    ticks: Floats  # failures, times their Erlang phases
    scrapped: Floats  # [item]
    load: Floats  # [site]: servers kept busy
    load_cv: Floats  # [site]: of that load, over the possible rates
    job_time: Floats  # [site]: mean repair time of the job that a busy server has
    delays: Floats  # [item]: mean time of its slowest way back to a system, queues aside
    bounded: bool  # whether no repair, test, shipment or fitting has an exponential time
    pipeline: Floats  # [item]: units in repair or test, in transit or on order
    pending: float  # tickets that those units hold
    most_apart: int  # the largest batch whose units may each hold tickets of their own
    event_rate: float
    firm_load: Floats  # [site]: the part of `load` that no emergency supplier would take away
    cut_off: str | None  # the scope of a sufficiency SLA, under which nothing is shipped or bought

    @property
    def longest_delay(self) -> float:
        return float(self.delays.max())


class Flows(NamedTuple):
    """Where failed units go, per unit of time."""

    jobs: Floats  # [repaired where it fails / at a hub / at the top, item, site]
    tested: Floats  # [item, site]: with no fault found
    passed: Floats  # [item, site]: sent on to the parent or, at the top, to its repair or scrap
    scrapped: Floats  # [item]
    indentures: int


def traffic_of(problem: Problem) -> Traffic:
    column, repairs = problem.column, _repairs(problem)
    stated = problem.sla.period if problem.sla else None
    peak_use = np.array([_peak(site.utilisation, stated or np.inf) for site in problem.sites])
    demand = column("failure_rate") * column("quantity") * problem.systems * peak_use
    batches = _batches(problem, demand)
    sizes = batches.moments[batches.kind, 0]
    ticks = demand * column("arrival_shape") / sizes

    flows = _flows(problem, repairs, demand)
    jobs, tested, passed, scrapped, indentures = flows
    times = np.array([repairs.own_time, repairs.hub_time, column("repair_time")])
    work, testing = jobs * times, (tested * column("test_time")).sum(axis=1)
    load = firm_load = work.sum(axis=(0, 1))
    if "emergency" in problem.shipments:
        firm = demand * np.isinf(column("emergency_time"))[:, problem.stores]
        firm_load = (_flows(problem, repairs, firm).jobs * times).sum(axis=(0, 1))

    # A lender's ways count for the delay, even if nothing of its own goes along them.
    possible = _flows(problem, repairs, _with_lenders(problem, demand)) if problem.pools else flows
    ship_times = column("ship_time")
    lead_times, replace_times = column("lead_time")[:, 0], column("replace_time")
    slowest = np.max(
        [
            (times * (possible.jobs > 0)).max(axis=(0, 2)),
            (column("test_time") * (tested > 0)).max(axis=1),
            lead_times * (possible.scrapped > 0),
        ],
        axis=0,
    )
    onward = _longest_journey(problem) + replace_times[demand > 0].max(initial=0)
    delays = slowest * indentures**0.5 + onward
    exponential = [
        problem.repair_law == "exponential" and (load.any() or testing.any()),
        problem.ship_law == "exponential" and ship_times.any(),
        replace_times[demand > 0].any(),
    ]
    # In two parts, so that like items' sums are rounded as stored runs had them.
    in_transit = passed @ ship_times[0].copy() + (passed * (ship_times - ship_times[0])).sum(axis=1)
    in_transit += (demand * replace_times).sum(axis=1)
    fittings = (demand / sizes)[replace_times > 0].sum()
    repaired, shipped, bought = _units_per_ticket(problem, demand, sizes)
    arrivals = (passed[:, 1:] / shipped[:, None]).sum(), (scrapped / bought).sum()
    arrivals = (0.0, 0.0) if _cut_off(problem) else arrivals
    tests = (tested.sum(axis=1) / repaired).sum()
    apart = possible.jobs.any(axis=(0, 2)) | tested.any(axis=1) | (shipped == 1)
    in_repair, on_order = work.sum(axis=(0, 2)) + testing, scrapped * lead_times
    changes = [time for site in problem.sites for time, _ in site.utilisation[1:]]
    changes += [event.time for event in problem.damage]
    return Traffic(
        transient=bool(changes) or bool(problem.sla and problem.sla.promise.from_full_start),
        uncertain=has_uncertain_rates(problem),
        period=stated or _default_period(problem, changes, delays.max(), demand.sum()),
        echelons=int(_longest_path(problem, np.ones((1, len(problem.sites))))[0]),
        peak_use=peak_use,
        repairs=repairs,
        batches=batches,
        demand=demand,
        ticks=ticks,
        scrapped=scrapped,
        load=load,
        load_cv=_load_cv(problem, work.sum(axis=0)),
        job_time=(work * times).sum(axis=(0, 1)) / np.where(load > 0, load, 1),
        delays=delays,
        bounded=not any(exponential),
        pipeline=in_repair + in_transit + on_order,
        pending=(in_repair / repaired + in_transit / shipped + on_order / bought).sum(),
        most_apart=int(batches.lengths[batches.kind[apart]].max(initial=1)),
        event_rate=sum([ticks.sum(), (jobs / repaired[:, None]).sum(), *arrivals, fittings, tests]),
        firm_load=firm_load,
        cut_off=_cut_off(problem),
    )


def _cut_off(problem: Problem) -> str | None:
    return problem.sla.scope if problem.sla and is_cut_off(problem) else None


def _with_lenders(problem: Problem, demand: Floats) -> Floats:
    """The demand, with that of each pool's systems at all its members too."""
    failing = demand.copy()
    for pool in map(list, problem.pools):
        failing[:, pool] += demand[:, np.isin(problem.stores, pool)].sum(axis=1, keepdims=True)
    return failing


def _longest_journey(problem: Problem) -> Floats:
    """Each item's slowest way to a position: down the tree, or from a lender or a supplier."""
    offered = {
        kind: np.nan_to_num(problem.column(f"{kind}_time"), posinf=0) for kind in problem.shipments
    }
    legs = np.maximum(problem.column("ship_time"), offered.pop("express", 0))
    direct = (times.max(axis=1) for times in offered.values())
    return np.asarray(np.max([_longest_path(problem, legs), *direct], axis=0))


def _load_cv(problem: Problem, work: Floats) -> Floats:
    """From each item's load, [item, site]. A family counts as one item, with its largest cv."""
    cvs, variance = problem.column("rate_cv")[:, 0], np.zeros(len(problem.sites))
    if cvs.any():
        members = np.concatenate(problem.families)
        starts = np.cumsum([0, *map(len, problem.families[:-1])])
        largest = np.maximum.reduceat(cvs[members], starts)
        variance = largest**2 @ np.add.reduceat(work[members], starts) ** 2
    own = variance / np.maximum(work.sum(axis=0) ** 2, 1e-300)
    return np.sqrt((1 + own) * (1 + problem.common_cv**2) - 1)


def _units_per_ticket(problem: Problem, demand: Floats, sizes: Floats) -> list[Floats]:
    """Of each item's repairs, shipments and purchases: its mean batch if that goes as one, or 1."""
    units, failures = demand.sum(axis=1), (demand / sizes).sum(axis=1)
    batch = np.divide(units, failures, out=np.ones(len(units)), where=failures > 0)
    one_fate = problem.inspection == "batch" or problem.streams == "independent"
    together = one_fate and (problem.ship_law == "fixed" or len(problem.sites) == 1)
    waits = problem.subassemblies or any(site.repair_servers for site in problem.sites)
    repaired = together and problem.repair_law == "fixed" and not waits
    return [batch if as_one else np.ones(len(batch)) for as_one in (repaired, together, one_fate)]


def horizon_of(problem: Problem) -> float:
    """The SLA's period; without one, a period that outlasts the last change in the problem."""
    return (problem.sla and problem.sla.period) or traffic_of(problem).period


def _peak(steps: tuple[tuple[float, float], ...], end: float) -> float:
    return max(use for time, use in steps if time <= end)


def _longest_path(problem: Problem, lengths: Floats) -> Floats:
    """For each item, the largest sum of the lengths [item, site] on a way down from the top."""
    sums = lengths.T.copy()
    for site, parent in enumerate(problem.parents[1:], start=1):
        sums[site] += sums[parent]
    return np.asarray(sums.max(axis=0))


def _default_period(problem: Problem, changes: list[float], delay: float, rate: float) -> float:
    """Past the last change; in steady state a year, unless that is very many pipelines long."""
    if changes:
        return max(changes) + max(delay, max(changes) / 4) or problem.year
    return min(problem.year, max(10 * delay, 100 / rate)) if rate > 0 else problem.year


def _repairs(problem: Problem) -> Repairs:
    column, operates = problem.column, problem.systems > 0
    hub_share = column("hub_repair").copy()
    hub_share[:, 0] = 0
    # All that fails where no systems are is sub-assemblies, which that site treats as received.
    return Repairs(
        np.where(operates, column("base_repair"), hub_share),
        np.where(operates, column("base_repair_time"), column("hub_repair_time")),
        hub_share,
        column("hub_repair_time"),
    )


def _batches(problem: Problem, demand: Floats) -> Batches:
    kinds: dict[Sequence[float], int] = {(1.0,): 0}
    usual = [kinds.setdefault(item.batch_sizes, len(kinds)) for item in problem.items]
    kind = np.tile(np.array(usual)[:, None], len(problem.sites))
    for override in problem.overrides:
        if "batch_sizes" in override.values:
            item, site = problem.item_index[override.item], problem.site_index[override.site]
            kind[item, site] = kinds.setdefault(problem.batch_sizes(item, site), len(kinds))
    return Batches(tuple(kinds), kind * (demand > 0))


def _flows(problem: Problem, repairs: Repairs, failing: Floats) -> Flows:
    links, index = problem.subassemblies, problem.item_index
    parts = np.array([index[link.item] for link in links], dtype=int)
    wholes = np.array([index[link.parent] for link in links], dtype=int)
    shares = np.array([link.share for link in links])[:, None]
    totals, indentures = np.zeros((4, *problem.shape)), 0
    alone = _cut_off(problem) == "each"
    while failing.any():
        tested = failing * problem.column("no_fault_found")
        failing = failing - tested
        own = failing * repairs.own_share
        passed, received = failing - own, np.zeros(problem.shape)
        for site in reversed(range(len(problem.sites))):
            passed[:, site] += received[:, site] * (1 - repairs.hub_share[:, site])
            if site and not (alone and problem.stores[site] == site):
                received[:, problem.parents[site]] += passed[:, site]
        from_below = received * repairs.hub_share
        totals += own, from_below, passed, tested
        repaired = own + from_below
        repaired[:, 0] += passed[:, 0] * (1 - problem.column("condemn")[:, 0])
        failing = np.zeros(problem.shape)
        np.add.at(failing, parts, shares * repaired[wholes])
        indentures += 1
    own, from_below, passed, tested = totals
    scrapped = passed[:, 0] * problem.column("condemn")[:, 0]
    at_top = np.zeros(problem.shape)
    at_top[:, 0] = passed[:, 0] - scrapped
    return Flows(np.array([own, from_below, at_top]), tested, passed, scrapped, indentures)
