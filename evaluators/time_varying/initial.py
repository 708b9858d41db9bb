"""The state at the start of a mission, laid out for the kernel."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from evaluators.network.cannibalisation import cannibalised
from evaluators.time_varying import records
from evaluators.time_varying.grid import stopping_rates, time_grid
from evaluators.time_varying.records import NONE, Records, State
from problems import Problem
from problems.arrays import Bools, Floats, Ints

MOST_COHORTS = 6  # into which hits that break several items are split, by their turn for spares
WIDEST = 40  # standard deviations, of a Poisson count of all demand, that a distribution may span


class Tree(NamedTuple):
    """The sites that are worked out for some stock: one of each set of twins, and no idle hub."""

    sites: Records
    active: Ints
    claimants: Ints
    stand_ins: Ints  # [site]: the site that is worked out in its place


def relays(problem: Problem) -> Bools:
    """The hubs that, without stock, only pass orders on and take no time about it."""
    tests = problem.stores[problem.column("no_fault_found").any(axis=0)]
    busy = np.asarray((problem.column("ship_time") + problem.column("hub_repair")).any(axis=0))
    busy[tests] = True
    return (problem.systems == 0) & (problem.parents >= 0) & ~busy


def tree_of(problem: Problem, twin_labels: Ints, idle: Bools) -> Tree:
    """Link the sites. Those with the same label are twins, and `idle` ones are bypassed."""
    blank = blank_state(problem)
    sites = _copy(blank.sites)
    _, firsts, labels = np.unique(twin_labels, return_index=True, return_inverse=True)
    stand_ins, twins = firsts[labels], np.bincount(labels)[labels]
    suppliers = np.full(len(sites), NONE)
    for place, parent in enumerate(problem.parents[1:], start=1):
        suppliers[place] = suppliers[parent] if idle[parent] else stand_ins[parent]
    needed = (stand_ins == np.arange(len(sites))) & ~idle
    # Each supplier comes before its own sites, so this order also puts those side by side.
    active = np.flatnonzero(needed)[np.argsort(suppliers[needed], kind="stable")]
    sites["supplier"], sites["copies"] = suppliers, twins / twins[suppliers]
    sites["first_below"] = np.searchsorted(suppliers[active], np.arange(len(sites)))
    sites["last_below"] = np.searchsorted(suppliers[active], np.arange(len(sites)), side="right")
    claimants = np.full((len(sites), len(blank.cohorts)), NONE)
    for number, place in enumerate(blank.cohorts["site"].tolist()):
        claimant = place
        while place != NONE:
            claimants[place, number], claimant, place = claimant, place, suppliers[place]
    return Tree(sites, active, claimants, stand_ins)


def initial_state(
    problem: Problem,
    tree: Tree,
    items: Ints,
    stock: Ints,
    common: float = 1.0,
    own: Floats | float = 1.0,
    running: Floats | None = None,
) -> State:
    """The start of a mission with these items, which may repeat, and their stock [item, site].

    Their failure rates are multiplied by `common`, and by their `own` factors [item]. Under
    passivation, `running` [step, site] is the share of the systems up that are not stripped.
    """
    blank = blank_state(problem)
    cells, delays = _rows(blank.cells, items), _rows(blank.delays, items)
    shipments = _rows(blank.shipments, items)
    cells["stock"] = stock
    factors = common * np.reshape(own, (-1, 1))
    cells["failure_rate"] *= factors
    cells["stopping_rate"] *= common if blank.passivation else factors
    widest = math.ceil(len(blank.weights) * math.sqrt(max(factors.max(), 1.0)))
    return blank._replace(
        utilisation=blank.utilisation if running is None else blank.utilisation * running,
        sites=_copy(tree.sites),
        cells=cells,
        delays=delays,
        cohorts=_copy(blank.cohorts),
        breakages=_rows(blank.breakages, items),
        fittings=_rows(blank.fittings, items),
        claims=_rows(blank.claims, items),
        shipments=shipments,
        active=tree.active,
        claimants=tree.claimants,
        history=np.zeros((_number_columns(delays, shipments), len(blank.times))),
        weights=np.empty(widest),
        scratch=np.empty(widest),
        holes=np.zeros((*cells.shape, cells["redundant"].max() + 1)),
        counts=np.zeros(blank.utilisation.shape, records.COUNT),
        cohort_counts=np.zeros((len(blank.times), len(blank.cohorts)), records.COHORT_COUNT),
    )


def _copy(table: Records) -> Records:
    """As bytes, since numpy copies records field by field."""
    return table.view(np.uint8).copy().view(table.dtype)


def _rows(table: Records, rows: Ints) -> Records:
    return table.view(np.uint8)[rows].view(table.dtype)


@lru_cache(maxsize=4)
def blank_state(problem: Problem) -> State:
    """All that no allocation changes, as it is at the start."""
    times = time_grid(problem)
    utilisation = np.empty((len(times), len(problem.sites)))
    midpoints = np.maximum(times - np.diff(times, prepend=times[0]) / 2, 0)
    for place, site in enumerate(problem.sites):
        starts, uses = np.array(site.utilisation).T
        utilisation[:, place] = uses[np.searchsorted(starts, midpoints, side="right") - 1]
    sites = np.zeros(len(problem.sites), records.SITE)
    sites["alive"] = sites["up"] = problem.systems
    sites["hosted"] = problem.stores != np.arange(len(sites))
    for place, parent in enumerate(problem.parents[1:], start=1):
        sites["depth"][place] = sites["depth"][parent] + 1
    cells, delays = _cells(problem), _delays(problem)
    cohorts, breakages = _cohorts(problem, times)
    fittings = np.zeros(breakages.shape, records.DELAY)
    fittings["time"], fittings["column"] = problem.column("replace_time")[:, cohorts["site"]], NONE
    shipments = _shipments(problem, sites, cohorts, breakages)
    demand = (cells["failure_rate"] * cells["exposure"]) @ utilisation.max(axis=0) * times[-1]
    most = demand.max() + cohorts["hit"].sum() + problem.systems.max()
    nothing = np.empty((0, 0))
    return State(
        times,
        utilisation,
        problem.while_down == "none",
        problem.while_down == "all",
        sites,
        cells,
        delays,
        cohorts,
        breakages,
        fittings,
        np.zeros(shipments.shape, records.CLAIM),
        shipments,
        active=np.arange(0),
        claimants=nothing.astype(np.int64),
        history=nothing,
        weights=np.empty(WIDEST * (int(most**0.5) + 2) + cells["redundant"].max()),
        scratch=np.empty(0),
        holes=np.empty((0, 0, 0)),
        counts=np.empty((0, 0), records.COUNT),
        cohort_counts=np.empty((0, 0), records.COHORT_COUNT),
        terms=np.empty((0, 0, 0)),
        shortages=np.empty((0, 0, 0), records.SHORTAGE),
    )


def _cells(problem: Problem) -> Records:
    cells = np.zeros(problem.shape, records.CELL)
    for name in (
        "failure_rate",
        "base_repair",
        "hub_repair",
        "condemn",
        "no_fault_found",
        "essentiality",
    ):
        cells[name] = problem.column(name)
    if not problem.sites[0].host:
        cells["hub_repair"][:, 0] = 0
    cells["quantity"] = problem.column("quantity") * (problem.systems > 0)
    cells["redundant"] = problem.column("redundant") * (cells["quantity"] > 0)
    cells["gathered"] = cannibalised(problem)
    cells["exposure"] = cells["quantity"] * problem.systems
    cells["stopping_rate"] = stopping_rates(problem)
    return cells


def _delays(problem: Problem) -> Records:
    column, top = problem.column, problem.parents < 0
    ship_times = column("ship_time")
    exponential_ship = problem.ship_law == "exponential"
    # Both units of a pair must still be on the way for the pair to count in the excess.
    pair_times = ship_times / 2 if exponential_ship else ship_times
    fixed_repair = problem.repair_law == "fixed"
    stages = {
        records.OWN_REPAIR: (
            column("base_repair_time") * (column("base_repair") > 0),
            fixed_repair,
        ),
        records.HUB_REPAIR: (column("hub_repair_time") * (column("hub_repair") > 0), fixed_repair),
        records.TOP_REPAIR: (column("repair_time") * top, fixed_repair),
        records.PURCHASE: (column("lead_time") * top * (column("condemn") > 0), True),
        records.TEST: (
            column("test_time") * column("no_fault_found").any(axis=1, keepdims=True),
            fixed_repair,
        ),
        records.FITTING: (column("replace_time"), False),
        records.TRANSIT: (ship_times, not exponential_ship),
        records.TRANSIT_EXCESS: (pair_times, not exponential_ship),
    }
    delays = np.zeros((*problem.shape, records.STAGES), records.DELAY)
    for stage, (time, fixed) in stages.items():
        delays["time"][..., stage], delays["column"][..., stage] = time, 0 if fixed else NONE
    return delays


def _shipments(problem: Problem, sites: Records, cohorts: Records, breakages: Records) -> Records:
    shipments = np.zeros((*breakages.shape, sites["depth"].max() + 1), records.DELAY)
    shipments["column"] = NONE if problem.ship_law == "exponential" else 0
    for number, place in enumerate(cohorts["site"].tolist()):
        while place > 0:
            times = problem.column("ship_time")[:, place] * (breakages["chance"][:, number] > 0)
            shipments["time"][:, number, sites["depth"][place]] = times
            place = problem.parents[place]
    return shipments


def _number_columns(*tables: Records) -> int:
    """Give each fixed delay that takes time a column of the history; say how many there are."""
    used = 0
    for table in tables:
        fixed = (table["column"] != NONE) & (table["time"] > 0)
        table["column"][fixed] = used + np.arange(fixed.sum())
        used += int(fixed.sum())
    return used


def _cohorts(problem: Problem, times: Floats) -> tuple[Records, Records]:
    kinds = {kind.name: kind for kind in problem.damage_types}
    rows, chances = [], []
    before: dict[tuple[int, int], int] = {}
    for event in problem.damage:
        place, step = problem.site_index[event.site], int(np.searchsorted(times, event.time))
        kind = kinds.get(event.type or "")
        breaks = np.array(
            [kind.breaks.get(name, 0.0) if kind else 0.0 for name in problem.item_index]
        )
        multiple = kind is not None and kind.multiple
        parts = min(event.hit, MOST_COHORTS if multiple else 1)
        groups = [(0, event.lost)] if event.lost else []
        groups += [((event.hit + part) // parts, 0) for part in range(parts)]
        for hit, lost in groups if step < len(times) else ():
            earlier = before.get((place, step), 0)
            rows.append((hit, lost, earlier, 0.0, 0.0, 0.0, place, step, multiple))
            chances.append(breaks * (problem.column("quantity")[:, place] > 0))
            before[place, step] = earlier + hit
    breakages = np.zeros((len(problem.items), len(rows)), records.BREAKAGE)
    breakages["chance"] = np.reshape(chances, (len(rows), len(problem.items))).T
    return np.array(rows, records.COHORT), breakages
