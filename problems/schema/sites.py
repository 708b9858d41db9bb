"""The [[sites]] list: groups become members, and mixed fleets a host with a child for each type."""

import re
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from problems.arrays import FrozenMap
from problems.contract import Objective
from problems.errors import BadValue, listed, shown
from problems.fleet import Site
from problems.limits import MOST_SITES
from problems.schema.items import SHIPMENT_KEYS, named_entries
from problems.schema.reading import Entry, Reading
from problems.schema.terms import settle_cost
from problems.schema.values import (
    AMOUNT,
    COUNT,
    POSITIVE_COUNT,
    TIME,
    Number,
    Reader,
    as_given,
    by_name,
    flag,
    is_list,
    label,
)
from problems.tables.grid import is_frame
from problems.units import hours_in, hours_per

# Above 1 is allowed: a surge may work the systems harder than the MTBF assumes.
_UTILISATION = Number("share")
_TIME_PER_TIME = re.compile(r"([-+]?[\d.,]+) ?(.*?)(?: ?/ ?| ?\bper | an? )(.+)", re.IGNORECASE)


def _time_share(value: Any) -> float:
    """A share, or one system's operating time in a calendar time: "800 hours per year"."""
    is_text = isinstance(value, str) and len(value) < 100
    match = _TIME_PER_TIME.fullmatch(" ".join(value.split())) if is_text else None
    if not match or match[3].lower() == "cent":
        return float(_UTILISATION(value))
    calendar = hours_per(f"per {match[3]}")
    if not (calendar and hours_in(match[2])) or "," in match[1]:
        cure = 'Write a share, or a time per time with no comma: "1200 hours per year"'
        raise BadValue(f"{shown(value)} cannot be read as a utilisation", cure)
    return float(_UTILISATION(TIME(f"{match[1]} {match[2]}") / calendar))


def _utilisation(value: Any, unit_hours: float) -> tuple[tuple[float, float], ...]:
    if not is_list(value):
        return ((0.0, _time_share(value)),)
    example = "Write [[0, 0.3], [720, 0.8]]: each step is [from_time, value]"
    if len(value) == 0 or not all(is_list(step) and len(step) == 2 for step in value):
        raise BadValue(f"{shown(value)} is not a list of steps", example)
    steps = tuple((TIME(time, unit_hours), _time_share(level)) for time, level in value)
    times = [time for time, _ in steps]
    if times[0] != 0 or times != sorted(set(times)):
        raise BadValue("the steps must start at time 0 and follow in order", example)
    return steps


def _servers(value: Any, unit_hours: float) -> tuple[int, int]:
    if not isinstance(value, Mapping):
        return (POSITIVE_COUNT(value),) * 2
    example = "Write a number, or { min = 1, max = 8 }"
    if "max" not in value or value.keys() - {"min", "max"}:
        raise BadValue(f"{shown(value)} is not a range", example)
    fewest, most = POSITIVE_COUNT(value.get("min", 1)), POSITIVE_COUNT(value["max"])
    if fewest > most:
        raise BadValue(f"min {fewest} is above max {most}", example)
    return fewest, most


def _systems(value: Any, unit_hours: float) -> int | dict[str, int]:
    return (by_name(COUNT) if isinstance(value, Mapping) else COUNT)(value, unit_hours)


_PLAIN_KEYS: dict[str, Reader] = {
    "group": label,
    "system_type": label,
    "utilisation": _utilisation,
    "ship_time": TIME,
    "repair_servers": _servers,
    "server_cost": as_given,
    "holds_stock": flag,
    "pool": label,
    **SHIPMENT_KEYS,
}
KEYS: dict[str, Reader] = {
    "name": label,
    "parent": label,
    "count": Number(whole=True, least=1, most=MOST_SITES),
    "systems": _systems,
    **_PLAIN_KEYS,
    "limits": by_name(AMOUNT),
    "sla": as_given,
}


def read_sites(reading: Reading, given: Any, objective: Objective) -> dict[str, Entry]:
    entries = named_entries(reading.tables(given, "sites", KEYS), "site")
    if given is None or ((is_list(given) or is_frame(given)) and len(given) == 0):
        cure = "Add [[sites]] with a name, and systems = 1 for a single location"
        reading.findings.fault("sites", "the problem has no sites", cure)
    for entry in entries.values():
        entry.refuse_both("count", "group")
        settle_cost(reading, entry, "server_cost", objective.cost)
        if entry.values.get("ship_time") and not entry.has("parent"):
            cure = "Give the site a parent, or use the items' lead_time or repair_time"
            entry.fault("ship_time", "the top site has no parent to ship from", cure)
        if entry.has("express_time") and not entry.has("parent"):
            cure = "Give it to the sites below, or use emergency_time for an outside supplier"
            entry.fault("express_time", "the top site has no parent to ship from", cure)
    return entries


def site_members(sites: Iterable[Site]) -> dict[str, list[int]]:
    """The indices that each site's name and each group's name stands for."""
    members: dict[str, list[int]] = {}
    for index, site in enumerate(sites):
        members[site.name] = [index]
        if site.group:
            members.setdefault(site.group, []).append(index)
    return members


def make_sites(entries: Mapping[str, Entry], system_types: Iterable[str]) -> tuple[Site, ...]:
    """Each parent before its children, and otherwise in the order given."""
    tops = [entry for entry in entries.values() if not entry.has("parent")]
    for entry in tops[1:]:
        cause = f"both {tops[0].values['name']!r} and this site have no parent"
        entry.fault("", cause, "Sites form one tree: give all but the top site a parent")
    sites: list[Site] = []
    stands_for: dict[str | None, list[str | None]] = {None: [None]}
    waiting: dict[str, list[Entry]] = {}
    for listed_entry in entries.values():
        ready = deque([listed_entry])
        while ready:
            entry = ready.popleft()
            parent = entry.values.get("parent")
            if parent not in stands_for:
                waiting.setdefault(entry.values["parent"], []).append(entry)
                continue
            names = _add_members(entry, stands_for[parent], system_types, sites)
            found: dict[str, list[str | None]] = {name: [name] for name in names}
            found[entry.values["name"]] = [*names]
            for name, members in found.items():
                stands_for[name] = members
                ready.extend(waiting.pop(name, ()))
    _report_orphans(waiting, entries, [name for name in stands_for if name])
    _check_names(sites, entries)
    return tuple(sites)


def _add_members(
    entry: Entry, parents: list[str | None], system_types: Iterable[str], sites: list[Site]
) -> list[str]:
    name, count = entry.values["name"], entry.values.get("count")
    if not entry.has("count") and len(parents) > 1:
        cure = f"Add count = 1 for one under each member, or name one member: {parents[0]!r}"
        entry.fault("parent", "the parent is a group, but this is a single site", cure)
    if count and count > 1 and not entry.has("parent"):
        cure = "Give the group a parent, such as a depot"
        entry.fault("count", "a group cannot be the top site", cure)
    fleet = _fleet(entry, system_types)
    size = (count * len(parents) if count else 1) * (len(fleet) + 1 if len(fleet) > 1 else 1)
    if len(sites) + size > MOST_SITES:
        cause = f"this makes {len(sites) + size:,} sites, and the limit is {MOST_SITES:,}"
        raise entry.findings.fatal(entry.where("count"), cause, "Split the network")
    keys = {key: entry.values[key] for key in _PLAIN_KEYS if key in entry.values}
    keys |= entry.values.get("own_sla", {})
    keys["limits"] = FrozenMap(entry.values.get("limits", {}))
    if len(fleet) == 1:
        [(keys["system_type"], keys["systems"])] = fleet.items()
    if count:
        keys["group"] = name
        places = [(f"{name}-{n + 1}", parents[n // count]) for n in range(count * len(parents))]
    else:
        places = [(name, parents[0])]
    for member, parent in places:
        site = Site(member, parent, **keys)
        sites.extend(_hosted(site, fleet) if len(fleet) > 1 else [site])
    return [member for member, _ in places]


def _fleet(entry: Entry, system_types: Iterable[str]) -> dict[Any, int]:
    """The number of systems of each type; None is the type of the items' own quantities."""
    systems = entry.values.get("systems", 0)
    if isinstance(systems, dict):
        entry.refuse_both("systems", "system_type")
        key, fleet = "systems", systems
    else:
        key, fleet = "system_type", {entry.values.get("system_type"): systems}
    for kind in fleet:
        if kind is not None:
            entry.is_known(key, "system type", kind, system_types)
    if entry.has("sla") and not any(fleet.values()):
        entry.fault("sla", "this site operates no systems", "Move the sla to an operating site")
    return {kind: n for kind, n in fleet.items() if n} if len(fleet) > 1 else fleet


def _hosted(site: Site, fleet: Mapping[str, int]) -> Iterator[Site]:
    yield replace(site, host=True, sla_availability=None, sla_goal=None)
    for kind, systems in fleet.items():
        yield Site(
            f"{site.name}/{kind}",
            site.name,
            site.group and f"{site.group}/{kind}",
            systems,
            kind,
            site.utilisation,
            holds_stock=False,
            sla_availability=site.sla_availability,
            sla_goal=site.sla_goal,
        )


def _report_orphans(
    waiting: Mapping[str, list[Entry]], entries: Mapping[str, Entry], placed: list[str]
) -> None:
    stuck = {entry.values["name"]: parent for parent, each in waiting.items() for entry in each}

    def defined_by(site: str) -> str:
        return site if site in stuck else site.rpartition("-")[0]

    seen: set[str] = set()
    for name, parent in stuck.items():
        if defined_by(parent) not in stuck or (
            parent not in stuck and not entries[defined_by(parent)].has("count")
        ):
            others = [each for each in (*entries, *placed) if each != name]
            entries[name].is_known("parent", "site", parent, others)
        trail = []
        while name in stuck and name not in seen:
            seen.add(name)
            trail.append(name)
            name = defined_by(stuck[name])
        if name in trail:
            cycle = " -> ".join([*trail[trail.index(name) :], name])
            cure = "Sites form a tree: leave the top site without a parent"
            entries[name].fault("parent", f"the parents form a cycle: {cycle}", cure)


def _check_names(sites: list[Site], entries: Mapping[str, Entry]) -> None:
    seen = {site.group for site in sites}
    clashes = []
    for site in sites:
        if site.name in seen:
            clashes.append(site.name)
        seen.add(site.name)
    if clashes:
        entry = entries.get(clashes[0]) or next(iter(entries.values()))
        cause = f"more than one site or group is named {listed(clashes)}"
        entry.findings.fault(
            "sites", cause, "Rename one; a group's members are name-1, name-2, ..."
        )
