"""Where failed units go, in the long run."""

from dataclasses import dataclass, replace

import numpy as np

from problems import Problem
from problems.arrays import Floats, Ints


@dataclass(frozen=True)
class Flows:
    """Units per unit of time, [item, site]."""

    own: Floats  # demanded by the site's own systems
    demand: Floats  # by its systems, its repairs and the sites that it supplies
    repaired: Floats
    passed_up: Floats  # ordered from the parent
    condemned: Floats  # at the top site
    instant: Floats  # repaired in no time
    work: Floats  # repairs x their mean time: the mean number under repair
    work_squared: Floats  # repairs x the square of their mean time
    # At an operating site, of the units that fail there: all, those it repairs, and their work.
    local: Floats
    local_repairs: Floats
    local_work: Floats
    # Removals with no fault found, at the store that they return to. They are part of `own`,
    # `demand` and `local`, and of no figure about repairs.
    tested: Floats
    under_test: Floats  # their mean number


def failure_rates(problem: Problem) -> Floats:
    """Per installed unit and calendar time, [item, site]."""
    return problem.column("failure_rate") * problem.utilisations


def links_of(problem: Problem) -> tuple[Ints, Ints, Floats]:
    """The parent, the sub-assembly and the share of each link, ordered by parent."""
    index = problem.item_index
    links = sorted((index[s.parent], index[s.item], s.share) for s in problem.subassemblies)
    parents, children, shares = np.array(links, dtype=float).reshape(-1, 3).T
    return parents.astype(np.int64), children.astype(np.int64), shares.copy()


def flows_of(problem: Problem, activity: Floats | float = 1.0) -> Flows:
    """The flows when installed units fail at `activity` times their full rate."""
    own = failure_rates(problem) * problem.column("quantity") * problem.systems * activity
    return routed(problem, own)


def routed(problem: Problem, own: Floats, power: Ints | int = 1, link_power: int = 1) -> Flows:
    """The flows that follow from each site's own demand.

    The chances of routes are raised to `power`, and those of sub-assemblies to `link_power`. A
    power of 2 gives the flow of pairs of units that choose independently and stay together.
    """
    parents, children, shares = links_of(problem)
    sound = problem.column("no_fault_found")
    failing = faulty = own * (1 - sound) ** power if sound.any() else own
    while True:  # each pass settles one more indenture
        flows = _route(problem, faulty, failing, power)
        found = faulty.copy()
        np.add.at(found, children, flows.repaired[parents] * shares[:, None] ** link_power)
        if np.array_equal(found, failing):
            return flows if faulty is own else _with_tests(problem, flows, own, own * sound**power)
        failing = found


def hub_shares(problem: Problem) -> Floats:
    """The share of the units that reach a site from below which it repairs as a hub."""
    hubs = [bool(site.parent) or site.host for site in problem.sites]
    return problem.column("hub_repair") * hubs


def _route(problem: Problem, own: Floats, failing: Floats, power: Ints | int) -> Flows:
    """Send the units that fail at each site up the tree until they are repaired or scrapped."""
    column = problem.column
    at_base = failing * (problem.systems > 0)
    base_repairs = at_base * column("base_repair") ** power
    at_hub, unrepaired = hub_shares(problem), at_base * (1 - column("base_repair")) ** power
    arriving, passed_up, past_hub = failing - at_base, unrepaired.copy(), (1 - at_hub) ** power
    for site in range(len(problem.sites) - 1, -1, -1):
        passed_up[:, site] += arriving[:, site] * past_hub[:, site]
        if site:
            arriving[:, problem.parents[site]] += passed_up[:, site]
    at_top = passed_up * (problem.parents < 0)
    condemned = at_top * column("condemn") ** power
    kept = (1 - column("condemn")) ** power
    streams = [
        (base_repairs, column("base_repair_time")),
        (arriving * at_hub**power, column("hub_repair_time")),
        (at_top * kept, column("repair_time")),
    ]
    repaired, work, work_squared = (
        np.sum([rate * time**order for rate, time in streams], axis=0) for order in range(3)
    )
    instant = np.sum([rate * (time == 0) for rate, time in streams], axis=0)
    demand, passed_up = at_base + arriving, passed_up - at_top
    sent_on = unrepaired * (problem.parents < 0) * kept
    local_work = base_repairs * column("base_repair_time") + sent_on * column("repair_time")
    local = at_base, base_repairs + sent_on, local_work
    figures = own, demand, repaired, passed_up, condemned, instant, work, work_squared, *local
    untested = np.broadcast_to(0.0, problem.shape)
    return Flows(*figures, untested, untested)


def at_stores(problem: Problem, values: Floats) -> Floats:
    """Values [item, site], with those of hosted fleets added up at their hosts."""
    totals = np.zeros(values.shape)
    np.add.at(totals.T, problem.stores, values.T)
    return totals


def _with_tests(problem: Problem, faults: Flows, own: Floats, sound: Floats) -> Flows:
    """The flows of all removals, from those of the true faults.

    A fleet in a host has no shelf, so it orders a spare from the host for a sound unit too.
    """
    others = own - faults.own
    ordered = others * (problem.stores != np.arange(len(problem.sites)))
    return replace(
        faults,
        own=own,
        demand=faults.demand + others + at_stores(problem, ordered),
        passed_up=faults.passed_up + ordered,
        local=faults.local + others,
        tested=at_stores(problem, sound),
        under_test=at_stores(problem, sound * problem.column("test_time")),
    )
