"""A problem as the kernel's tables. Nothing here depends on the allocation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from evaluators.simulation.records import (
    CHOICE,
    EXTENDED,
    INCIDENT,
    PLAIN,
    RULES,
    SOURCE,
    Record,
    Records,
    RecordTypes,
)
from evaluators.traffic import Traffic, traffic_of
from problems import InputError, Problem
from problems.arrays import Floats, Ints
from problems.batches import Geometric
from problems.errors import Fault
from problems.fleet import SHIPMENTS

MOST_POSITIONS = 200_000_000  # 8 bytes each
MOST_SYSTEMS = 10_000_000  # 12 bytes each
BUCKETS_PER_EVENT = 4  # so that few tickets share one
TIMELINE_STEPS = 200
JUST_BEFORE = 1 - 1e-9
LEVELS = np.r_[0:900:10, 900:990:2.5, 990:1001:1] / 1000  # closer together where contracts are


@dataclass(frozen=True, eq=False)
class Network:
    """The tables that all replications of a problem share. See `World` for their meaning."""

    problem: Problem
    traffic: Traffic
    rules: Record
    routes: Records
    sources: Records
    choices: Records
    incidents: Records
    sites: Records
    levels: Floats
    times: Floats
    positions: int  # installed in the whole fleet
    extended: bool = False  # whether it needs the extended event loop
    counts: Ints | None = None  # as in `Extras`, to take a census at known rates

    @property
    def types(self) -> RecordTypes:
        return EXTENDED if self.extended else PLAIN


class Choices:
    """Collects discrete distributions into one table; equal ones share their rows."""

    def __init__(self) -> None:
        self.rows: list[tuple[float, int]] = []
        self._spans: dict[tuple[tuple[float, int], ...], tuple[int, int]] = {}

    def span(self, chances: Iterable[float], values: Iterable[int]) -> tuple[int, int]:
        rows = tuple(zip(chances, values, strict=True))
        if rows not in self._spans:
            self._spans[rows] = len(self.rows), len(self.rows) + len(rows)
            self.rows += rows
        return self._spans[rows]

    def batch_span(self, sizes: Sequence[float]) -> tuple[int, int]:
        if isinstance(sizes, Geometric):
            return self.span([sizes.scale], [len(sizes)])
        return self.span([*accumulate(sizes[:-1]), 1.0], range(1, len(sizes) + 1))


def _positions(problem: Problem) -> int:
    return int((problem.column("quantity") @ problem.systems).sum())


def size_obstacles(problem: Problem) -> list[str]:
    """What would take gigabytes."""
    if problem.systems.sum() > MOST_SYSTEMS:
        return [f"more than {MOST_SYSTEMS:,} systems"]
    if max(_positions(problem), len(problem.items) * problem.systems.sum()) > MOST_POSITIONS:
        return [f"more than {MOST_POSITIONS:,} installed units"]
    return []


def too_large(problem: Problem, what: str) -> InputError:
    cure = "Simulate part of the fleet, or solve without verification"
    return InputError(Fault(f"the simulator cannot hold {what}", cure, file=problem.source))


def needs_extended_loop(problem: Problem) -> bool:
    column = problem.column
    return bool(
        problem.shipments
        or (problem.sla is not None and problem.sla.measure == "sufficiency")
        or column("cannibalise")[:, problem.systems > 1].any()
        or column("no_fault_found").any()
        or (column("essentiality") < 1).any()
    )


def network_of(problem: Problem, extended: bool = False) -> Network:
    """`extended` asks for the extended event loop, even if the plain one would do."""
    if obstacles := size_obstacles(problem):
        raise too_large(problem, obstacles[0])
    traffic, choices = traffic_of(problem), Choices()
    extended = extended or needs_extended_loop(problem)
    types = EXTENDED if extended else PLAIN
    routes = _routes(problem, traffic, choices, types)
    if extended:
        _extend_routes(routes, problem, traffic)
    incidents = _incidents(problem, traffic, choices)
    bands = [band.level for band in problem.objective.bands]
    pooled = [problem.sla.availability] if problem.sla and problem.sla.availability else []
    levels = np.r_[LEVELS, problem.levels, bands, pooled]
    return Network(
        problem,
        traffic,
        _rules(problem, traffic, incidents),
        routes.ravel(),
        alias_table(traffic.ticks.ravel()),
        np.array(choices.rows, CHOICE),
        incidents,
        _sites(problem, traffic, types),
        np.unique(levels[~np.isnan(levels)]),
        _timeline(traffic, incidents),
        _positions(problem),
        extended,
    )


def at_factors(network: Network, factors: Floats) -> Network:
    """The network once each item's rate is known to be so many times the stated one."""
    rates, rules = network.traffic.ticks * factors[:, None], network.rules.copy()
    rules["buckets_per_time"] *= max(rates.sum() / (rules["failure_rate"] or 1), 1)
    rules["failure_rate"] = rates.sum()
    known = replace(network.traffic, uncertain=False)
    return replace(network, traffic=known, rules=rules, sources=alias_table(rates.ravel()))


def _rules(problem: Problem, traffic: Traffic, incidents: Records) -> Record:
    rules = np.zeros(1, RULES)[0]
    hits = 1 + incidents["hit"].sum()
    rules["failure_rate"] = traffic.ticks.sum()
    rules["buckets_per_time"] = BUCKETS_PER_EVENT * (traffic.event_rate + hits / traffic.period)
    rules["ship_spread"] = problem.ship_spread if problem.ship_law == "uniform" else 0
    rules["exponential_ship"] = problem.ship_law == "exponential"
    rules["exponential_repair"] = problem.repair_law == "exponential"
    rules["passivation"] = problem.while_down == "none"
    rules["all_fail"] = problem.while_down == "all"
    rules["independent_streams"] = problem.streams == "independent"
    rules["unit_inspection"] = problem.inspection == "unit" and problem.streams == "dependent"
    rules["whole_lots"] = problem.order_policy == "snQ"
    breaks = np.where(incidents["multiple"], incidents["breaks_to"] - incidents["breaks_from"], 1)
    # A batch that goes as one may be split in two at each site.
    most_units = max((incidents["hit"] * breaks).max(), traffic.most_apart, 2)
    rules["headroom"] = most_units * (traffic.echelons + 3)  # tickets that one event can issue
    if problem.shipments:  # each site may lend, and have an order split for express
        rules["headroom"] += 2 * most_units + 3 * len(problem.sites)
    rules["cut_off"], rules["one_pool"] = traffic.cut_off is not None, traffic.cut_off == "fleet"
    return rules


def _routes(problem: Problem, traffic: Traffic, choices: Choices, types: RecordTypes) -> Records:
    """[item, site]."""
    items, sites = problem.shape
    routes = np.zeros(problem.shape, types.route)
    for name in ("own_share", "own_time", "hub_share", "hub_time"):
        routes[name] = getattr(traffic.repairs, name)
    for name in ("condemn", "lead_time", "replace_time", "ship_time", "quantity", "redundant"):
        routes[name] = problem.column(name)
    routes["top_time"] = problem.column("repair_time")
    routes["shape"] = problem.column("arrival_shape")
    routes["site"] = np.arange(sites)
    routes["parent"] = np.arange(items)[:, None] * sites + problem.parents
    routes["parent"][:, 0] = -1
    slots = np.broadcast_to(problem.systems, problem.shape)
    for name, sizes in ("first_slot", slots), ("first_position", slots * routes["quantity"]):
        routes[name] = sizes.cumsum().reshape(problem.shape) - sizes
    spans = [(0, 0), *map(choices.batch_span, traffic.batches.chances[1:])]
    routes["batches_from"], routes["batches_to"] = np.transpose(spans)[:, traffic.batches.kind]
    parts: dict[int, dict[int, float]] = {}
    for link in problem.subassemblies:
        first_cell = problem.item_index[link.item] * sites
        parts.setdefault(problem.item_index[link.parent], {})[first_cell] = link.share
    for item, shares in parts.items():
        span = choices.span(accumulate(shares.values()), shares)
        routes["parts_from"][item], routes["parts_to"][item] = span
    return routes


def _extend_routes(routes: Records, problem: Problem, traffic: Traffic) -> None:
    places = np.arange(len(problem.sites))
    top_cells = np.arange(len(problem.items))[:, None] * len(places)
    for name in ("no_fault_found", "test_time", "essentiality"):
        routes[name] = problem.column(name)
    can_stop = (problem.systems > 1) & (routes["quantity"] > routes["redundant"])
    routes["cannibalise"] = can_stop * problem.column("cannibalise")
    for name in (f"{kind}_time" for kind in SHIPMENTS):
        routes[name] = np.inf if traffic.cut_off else problem.column(name)
    members = places.copy()
    for pool in problem.pools:
        members[list(pool)] = np.roll(pool, -1)
    routes["next_member"] = top_cells + members
    routes["store"] = top_cells + (0 if traffic.cut_off == "fleet" else problem.stores)
    if traffic.cut_off == "each":  # what a store cannot repair is gone
        alone = (problem.stores == places) & (places > 0)
        routes["parent"][:, alone], routes["condemn"][:, alone] = -1, 1


def _sites(problem: Problem, traffic: Traffic, types: RecordTypes) -> Records:
    sites = np.zeros(len(problem.sites) + 1, types.site)
    sites["systems"] = [*problem.systems, problem.systems.sum()]
    sites["first_system"][1:] = problem.systems.cumsum()
    first = np.array([site.utilisation[0][1] for site in problem.sites])
    sites["first_pace"][:-1] = first / np.where(traffic.peak_use > 0, traffic.peak_use, 1)
    return sites


def _incidents(problem: Problem, traffic: Traffic, choices: Choices) -> Records:
    """The schedule's steps and the damage within the period, by time, then one that never comes."""
    rows = [(np.inf, 0.0, 0, 0, 0, False, 0, 0)]
    for index, site in enumerate(problem.sites):
        peak = traffic.peak_use[index] or 1.0
        rows += [(time, use / peak, index, 0, 0, False, 0, 0) for time, use in site.utilisation[1:]]
    kinds = {kind.name: kind for kind in problem.damage_types}
    for event in problem.damage:
        multiple, span = False, (0, 0)
        if event.type is not None:
            breaks, multiple = kinds[event.type].breaks, kinds[event.type].multiple
            cells = [problem.item_index[name] * len(problem.sites) for name in breaks]
            span = choices.span(breaks.values() if multiple else accumulate(breaks.values()), cells)
        place = problem.site_index[event.site]
        rows.append((event.time, -1.0, place, event.hit, event.lost, multiple, *span))
    incidents = np.array(sorted(rows, key=lambda row: row[0]), INCIDENT)
    return incidents[(incidents["time"] <= traffic.period) | np.isinf(incidents["time"])]


def _timeline(traffic: Traffic, incidents: Records) -> Floats:
    if not traffic.transient:
        return np.empty(0)
    moments = incidents["time"][:-1]
    jumps = moments[incidents["pace"][:-1] < 0]
    even = np.linspace(0, traffic.period, TIMELINE_STEPS + 1)
    return np.unique(np.r_[even, moments, jumps * JUST_BEFORE])


def alias_table(rates: Floats) -> Records:
    """Walker's table for drawing a cell in proportion to its rate, built without a loop.

    Lay the short columns' gaps end to end, and beside them the tall columns' surpluses. A gap is
    filled by the column whose surplus lies at its start; a column that so gives too much is made
    good by the next (the sweep of Hübschle-Schneider and Sanders, 2019).
    """
    cells = np.flatnonzero(rates)
    table = np.zeros(len(cells), SOURCE)
    if not len(cells):
        return table
    heights = rates[cells] / rates[cells].mean()
    is_tall = heights >= min(1.0, heights.max())
    short, tall = np.flatnonzero(~is_tall), np.flatnonzero(is_tall)
    gaps = np.r_[0, np.cumsum(1 - heights[short])]
    surpluses = np.cumsum(np.maximum(heights[tall] - 1, 0))
    donors = np.searchsorted(surpluses, gaps[:-1], side="right").clip(max=len(tall) - 1)
    given = gaps[np.searchsorted(gaps, surpluses).clip(max=len(short))]
    table["cell"] = cells
    table["cut"][short], table["alias"][short] = heights[short], cells[tall[donors]]
    table["cut"][tall] = 1 - (given - surpluses)
    table["alias"][tall] = cells[np.r_[tall[1:], tall[-1]]]
    return table
