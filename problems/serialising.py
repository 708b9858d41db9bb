"""Writes a problem back as the keys that build it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, fields, replace
from itertools import compress, groupby
from operator import attrgetter, ne
from typing import Any

from problems.batches import Geometric
from problems.building import FORMAT, SETTINGS
from problems.contract import Objective
from problems.fleet import Item, Override, Site
from problems.problem import Problem
from problems.schema.items import SHIPMENT_KEYS

_ITEM_DEFAULTS = {field.name: field.default for field in fields(Item) if field.name != "extra"}
_item_values = attrgetter(*_ITEM_DEFAULTS)
# The values that need not be written. These two are written even where they are 0.
_UNSTATED = tuple((_ITEM_DEFAULTS | {"failure_rate": None, "repair_time": None}).values())
_TIME_OF = {
    "base_repair": "base_repair_time",
    "hub_repair": "hub_repair_time",
    "condemn": "lead_time",
}


def to_dict(problem: Problem, *, complete: bool = False) -> dict[str, Any]:
    """The whole problem as JSON-safe keys, items included: `build(**to_dict(p)) == p`.

    With `complete`, they also say which rates count removals where that makes no difference yet,
    so that `no_fault_found` may be added to them.
    """
    complete = complete or problem.has_no_fault_found
    keys: dict[str, Any] = {
        "format": FORMAT,
        "name": problem.name,
        "time_unit": problem.time_unit,
        "items": [_item(item, complete) for item in problem.items],
        "sites": _sites(problem),
        "objective": _objective(problem.objective),
    }
    named = {problem.objective.minimise}.union(*(site.limits for site in problem.sites))
    if unnamed := [column for column in own_columns(problem) if column not in named]:
        keys["own_columns"] = unnamed
    if problem.sla:
        keys["sla"] = _stated(asdict(problem.sla))
    for heading, settings in SETTINGS.items():
        keys[heading] = {key: getattr(problem, field) for key, (field, _) in settings.items()}
    if not problem.common_cv:  # released sweeps and journals hold digests of keys without it
        del keys["failures"]["common_cv"]
    lists = {
        "overrides": [_override(problem, each, complete) for each in problem.overrides],
        "subassemblies": [asdict(link) for link in problem.subassemblies],
        "system_types": [
            {"name": kind.name, "items": dict(kind.quantities)} for kind in problem.system_types
        ],
        "damage_types": [
            {"name": kind.name, "breaks": dict(kind.breaks), "multiple": kind.multiple}
            for kind in problem.damage_types
        ],
        "damage": [_stated(asdict(event)) for event in problem.damage],
    }
    return keys | {key: entries for key, entries in lists.items() if entries}


def own_columns(problem: Problem) -> list[str]:
    """The user's own columns that have a value somewhere."""
    columns = {column for item in problem.items for column in item.extra}
    columns.update(column for each in problem.overrides for column in each.values)
    return sorted(columns.difference(_ITEM_DEFAULTS))


def _stated(values: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def _plain(values: Mapping[str, Any]) -> dict[str, Any]:
    if type(sizes := values.get("batch_sizes")) is Geometric:
        values = {key: values[key] for key in values if key != "batch_sizes"}
        values["batch_mean"] = sizes.mean
    return {
        key: list(value) if isinstance(value, tuple) else "inf" if value == math.inf else value
        for key, value in values.items()
    }


def _item(item: Item, complete: bool) -> dict[str, Any]:
    values = _item_values(item)
    keys = dict(compress(zip(_ITEM_DEFAULTS, values, strict=True), map(ne, values, _UNSTATED)))
    keys |= {time: getattr(item, time) for share, time in _TIME_OF.items() if share in keys}
    if not complete:
        keys.pop("counts_removals", None)
    return _plain(keys) | dict(item.extra)


def _override(problem: Problem, override: Override, complete: bool) -> dict[str, Any]:
    keys = {"item": override.item, "site": override.site, **_plain(override.values)}
    if complete and "failure_rate" in keys:
        cell = problem.item_index[override.item], problem.site_index[override.site]
        if problem.column("counts_removals")[cell]:
            keys["counts_removals"] = True
    return keys


def _objective(objective: Objective) -> dict[str, Any]:
    keys = _stated(
        {
            "cost": objective.cost,
            "budget": objective.most_investment if objective.minimise else objective.budget,
            "minimise": objective.minimise,
            "redistribute": objective.redistribute or None,
            "move_cost": objective.move_cost or None,
        }
    )
    if objective.cost == "contract":
        keys["annual_rate"] = objective.annual_rate
    if objective.bands:
        keys["bands"] = [
            {"above": band.level, "bonus": band.bonus}
            if band.bonus
            else {"below": band.level, "penalty": band.penalty}
            for band in objective.bands
        ]
    return keys


def _sites(problem: Problem) -> list[dict[str, Any]]:
    """Sites as a user lists them: hosted fleets and the members of a group are folded up."""
    goal = problem.sla.promise.goal_key if problem.sla else "target"
    folded: list[tuple[Site, dict[str | None, int]]] = []
    for site in problem.sites:
        if folded and site.is_hosted_by(folded[-1][0]):
            host, fleet = folded.pop()
            host = replace(host, sla_availability=site.sla_availability, sla_goal=site.sla_goal)
            folded.append((host, fleet | {site.system_type: site.systems}))
        else:
            folded.append((site, {}))
    listed: list[dict[str, Any]] = []
    groups: dict[tuple[str | None, ...], str] = {}
    for group, run in groupby(folded, key=lambda pair: pair[0].group):
        members = [(site, _site(site, fleet, goal)) for site, fleet in run]
        names = tuple(site.name for site, _ in members)
        whole = group and sum(site.group == group for site, _ in folded) == len(members)
        if group and whole and (keys := _as_group(group, members, groups)):
            groups[names] = group
            listed.append(keys)
        else:
            listed += [
                _stated({"name": site.name, "parent": site.parent, "group": group}) | keys
                for site, keys in members
            ]
    return listed


def _as_group(
    group: str,
    members: list[tuple[Site, dict[str, Any]]],
    groups: Mapping[tuple[str | None, ...], str],
) -> dict[str, Any] | None:
    """One entry with a `count`, if that gives exactly these members."""
    parents = tuple(dict.fromkeys(site.parent for site, _ in members))
    count, common = len(members) // len(parents), members[0][1]
    expected = [
        (f"{group}-{n + 1}", parents[n // count], common) for n in range(count * len(parents))
    ]
    if expected != [(site.name, site.parent, keys) for site, keys in members]:
        return None
    if len(parents) > 1 and parents not in groups:
        return None
    parent = groups.get(parents, parents[0])
    return _stated({"name": group, "parent": parent, "count": count}) | common


def _site(site: Site, fleet: Mapping[str | None, int], goal: str) -> dict[str, Any]:
    steps, servers = site.utilisation, site.repair_servers
    keys = {
        "systems": dict(fleet) or site.systems,
        "system_type": site.system_type,
        "utilisation": steps[0][1] if len(steps) == 1 else [list(step) for step in steps],
        "ship_time": site.ship_time,
        "server_cost": site.server_cost or None,
        "holds_stock": None if site.holds_stock else False,
        "limits": dict(site.limits) or None,
        "sla": _stated({"availability": site.sla_availability, goal: site.sla_goal}) or None,
        "pool": site.pool,
    }
    offered = {key: getattr(site, key) for key in SHIPMENT_KEYS}
    keys |= _plain({key: value for key, value in offered.items() if value or key.endswith("time")})
    if servers:
        fewest, most = servers
        keys["repair_servers"] = most if fewest == most else {"min": fewest, "max": most}
    return _stated(keys)
