"""Checks on pools, and on the times and costs of shipments, which sites and items both give."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from problems.errors import Findings, listed
from problems.fleet import SHIPMENTS, SHIPPING_COLUMNS, Site
from problems.problem import Problem
from problems.schema.items import SHIPMENT_KEYS
from problems.schema.reading import Entry
from problems.shipping import destinations

_NEEDS = {
    "ship": "It needs a site with a parent",
    "lateral": "It needs a site with systems in a pool of two or more",
    "express": "It needs a site with systems and a parent",
    "emergency": "It needs a site with systems",
}


def with_sound_shipments(
    problem: Problem, entries: Mapping[str, Entry], findings: Findings
) -> Problem:
    """Report what is wrong or has no effect. An item's cost that is rejected is dropped."""
    given = {key for entry in entries.values() for key in entry.given}
    given.update(key for each in problem.overrides for key in each.values)
    given.update(key for site in problem.sites for key in SHIPMENT_KEYS if _gives(site, key))
    pooled = any(site.pool for site in problem.sites)
    _check_contract(problem, pooled or not given.isdisjoint(SHIPMENT_KEYS), findings)
    # A time that could not be read would be reported as missing too.
    if findings.faults or not (pooled or given.intersection(SHIPPING_COLUMNS)):
        return problem
    for kind in SHIPMENTS:
        if f"{kind}_cost" in given:
            _check_site_costs(problem, kind, findings)
            problem = _with_timed_item_costs(problem, kind, entries)
    for kind in _NEEDS:
        if f"{kind}_time" in given:
            _warn_of_unused_times(problem, kind, findings)
    _warn_of_odd_pools(problem, findings)
    express = problem.column("express_time")
    slow = (express > problem.column("ship_time")) & (express < np.inf)
    cause = "express_time is longer than ship_time at"
    cure = "A waiting system gets the slower shipment: check both times"
    findings.warn_of(_names(problem, np.flatnonzero(slow.any(axis=0))), cause, cure)
    return problem


def _gives(site: Site, key: str) -> bool:
    return getattr(site, key) is not None if key.endswith("time") else bool(getattr(site, key))


def _names(problem: Problem, places: Iterable[int]) -> list[str]:
    sites = (problem.sites[place] for place in places)
    return list(dict.fromkeys(repr(site.group or site.name) for site in sites))


def _overridden_at(problem: Problem, key: str) -> set[int]:
    return {problem.site_index[each.site] for each in problem.overrides if key in each.values}


def _timed_sites(problem: Problem, kind: str) -> set[int]:
    """The sites for which a time is given, even if it is inf."""
    time = f"{kind}_time"
    own = {index for index, site in enumerate(problem.sites) if _gives(site, time)}
    by_item = any(getattr(item, time) is not None for item in problem.items)
    if by_item and (kind == "lateral" or not destinations(problem, kind)[list(own)].any()):
        return set(range(len(problem.sites)))
    return own | _overridden_at(problem, time)


def _check_contract(problem: Problem, has_shipments: bool, findings: Findings) -> None:
    if problem.objective.cost == "contract" and not (problem.objective.bands or has_shipments):
        cure = "Add [[objective.bands]] with below and penalty, or shipments that have a cost"
        findings.fault("[objective]", "bands is missing", cure)


def _check_site_costs(problem: Problem, kind: str, findings: Findings) -> None:
    cost, timed = f"{kind}_cost", _timed_sites(problem, kind)
    own = {index for index, site in enumerate(problem.sites) if _gives(site, cost)}
    for place, costed in (("sites", own), ("overrides", _overridden_at(problem, cost))):
        if names := _names(problem, sorted(costed - timed)):
            cause = f"{cost} is given without {kind}_time at {listed(names, 5)}"
            findings.fault(place, cause, f"Add {kind}_time, or remove the cost")


def _with_timed_item_costs(problem: Problem, kind: str, entries: Mapping[str, Entry]) -> Problem:
    """A cost for all items may well be meant for the few that have a time, so that only warns."""
    cost, time = f"{kind}_cost", f"{kind}_time"
    costed = [item for item in problem.items if getattr(item, cost)]
    if not costed or any(_gives(site, time) for site in problem.sites):
        return problem
    first, cause = entries[costed[0].name], f"{cost} is given without {time}"
    if not _timed_sites(problem, kind):
        first.reject(cost, cause, f"Give the item or its sites {time}, or remove the cost")
        dropped: dict[str, Any] = {cost: None}
        return replace(problem, items=tuple(replace(item, **dropped) for item in problem.items))
    overridden = {each.item for each in problem.overrides if time in each.values}
    untimed = (i.name for i in costed if getattr(i, time) is None and i.name not in overridden)
    cure = "That time is taken as 0" if kind == "lateral" else "They get no such shipment"
    first.findings.warn_of(untimed, cause, cure)
    return problem


def _warn_of_unused_times(problem: Problem, kind: str, findings: Findings) -> None:
    time, able = f"{kind}_time", destinations(problem, kind)
    stated = _overridden_at(problem, time)
    if kind != "ship":
        stated.update(index for index, site in enumerate(problem.sites) if _gives(site, time))
    unused = _names(problem, sorted(index for index in stated if not able[index]))
    findings.warn_of(unused, f"{time} has no effect at", _NEEDS[kind])
    if not able.any() and any(getattr(item, time) is not None for item in problem.items):
        findings.warn("", f"the items' {time} has no effect", _NEEDS[kind])


def _warn_of_odd_pools(problem: Problem, findings: Findings) -> None:
    borrowing = destinations(problem, "lateral")
    shared = {problem.sites[pool[0]].pool for pool in problem.pools}
    lone = (repr(site.pool) for site in problem.sites if site.pool and site.pool not in shared)
    cure = "Give the same pool to every site that may lend or borrow"
    findings.warn_of(lone, "a pool of one site has no effect", cure)
    idle = (repr(problem.sites[p[0]].pool) for p in problem.pools if not borrowing[list(p)].any())
    cure = "Only the demands of systems borrow, so put their sites in the pool"
    findings.warn_of(idle, "a pool with no systems has no effect", cure)
    untimed = sorted(set(np.flatnonzero(borrowing).tolist()) - _timed_sites(problem, "lateral"))
    cause = "pool is given without lateral_time at"
    findings.warn_of(_names(problem, untimed), cause, "That time is taken as 0")
