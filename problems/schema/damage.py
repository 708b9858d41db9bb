"""The [[damage_types]] and [[damage]] lists."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from problems.arrays import FrozenMap
from problems.fleet import Damage, DamageType, Site
from problems.schema.items import named_entries
from problems.schema.reading import Entry, Reading
from problems.schema.sites import site_members
from problems.schema.structure import SHARE_TOLERANCE
from problems.schema.values import COUNT, SHARE, TIME, Reader, by_name, flag, label

TYPE_KEYS: dict[str, Reader] = {"name": label, "breaks": by_name(SHARE), "multiple": flag}
EVENT_KEYS: dict[str, Reader] = {
    "time": TIME,
    "site": label,
    "hit": COUNT,
    "type": label,
    "lost": COUNT,
}


def read_damage_types(
    reading: Reading, given: Any, items: Mapping[str, Entry], subassemblies: set[str]
) -> tuple[DamageType, ...]:
    types = []
    entries = named_entries(reading.tables(given, "damage_types", TYPE_KEYS), "damage type")
    for name, entry in entries.items():
        entry.require("breaks")
        breaks, multiple = entry.values.get("breaks", {}), entry.values.get("multiple", False)
        for item in breaks:
            if entry.is_known("breaks", "item", item, items) and item in subassemblies:
                entry.fault("breaks", f"{item!r} is a sub-assembly", "List its parent instead")
        total = math.fsum(breaks.values())
        if total > 1 + SHARE_TOLERANCE and not multiple:
            cure = "Lower them, or add multiple = true if one hit may break several items"
            entry.fault("breaks", f"the chances add up to {total:.10g}", cure)
        types.append(DamageType(name, FrozenMap(breaks), multiple))
    return tuple(types)


def read_damage(
    reading: Reading, given: Any, sites: tuple[Site, ...], types: tuple[DamageType, ...]
) -> tuple[Damage, ...]:
    """The events at each member site, in order of time."""
    if given is None:
        return ()
    members, names = site_members(sites), [kind.name for kind in types]
    events = []
    for entry in reading.tables(given, "damage", EVENT_KEYS):
        values = entry.values
        if not (entry.has("hit") or entry.has("lost")):
            entry.missing("hit or lost", "Say how many systems are damaged or destroyed")
        if values.get("hit") and not entry.has("type") and len(names) == 1:
            values["type"] = names[0]
        elif (values.get("hit") or entry.has("type")) and entry.require("type"):
            entry.is_known("type", "damage type", values["type"], names)
        if entry.require("time", "site") and entry.is_known(
            "site", "site", values["site"], members
        ):
            events += [(sites[index], entry) for index in members[values["site"]]]
    events.sort(key=lambda event: event[1].values["time"])
    _check_numbers(events)
    return tuple(replace(Damage(**entry.values), site=site.name) for site, entry in events)


def _check_numbers(events: list[tuple[Site, Entry]]) -> None:
    lost: Counter[str] = Counter()
    for site, entry in events:
        left = max(site.systems - lost[site.name], 0)
        struck = entry.values.get("hit", 0) + entry.values.get("lost", 0)
        lost[site.name] += entry.values.get("lost", 0)
        if site.host:
            cure = f"Name the one that is struck: '{entry.values['site']}/<system type>'"
            entry.fault("site", "this site operates several system types", cure)
        elif struck > left:
            cause = f"{struck} systems are hit or lost, but {site.name!r} has {left} by then"
            entry.fault("", cause, "Lower hit or lost")
