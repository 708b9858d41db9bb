"""What systems are made of: sub-assemblies and system types."""

import math
from collections.abc import Iterator, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from problems.arrays import FrozenMap
from problems.fleet import Subassembly, SystemType
from problems.schema.items import named_entries
from problems.schema.reading import Entry, Reading
from problems.schema.values import COUNT, SHARE, Reader, by_name, label

LINK_KEYS: dict[str, Reader] = {"item": label, "parent": label, "share": SHARE}
TYPE_KEYS: dict[str, Reader] = {"name": label, "items": by_name(COUNT)}
SHARE_TOLERANCE = 1e-9


def read_subassemblies(
    reading: Reading, given: Any, items: Mapping[str, Entry]
) -> tuple[tuple[Subassembly, ...], set[str]]:
    """The sound links, and every item that is meant as a sub-assembly."""
    listed = list(reading.tables(given, "subassemblies", LINK_KEYS))
    meant = {name for name, entry in items.items() if entry.has("parent") or entry.has("share")}
    meant |= {entry.values["item"] for entry in listed if "item" in entry.values}
    if not meant and not listed:
        return (), meant
    stated = [
        *_links_in_columns(items),
        *((Subassembly(**e.values), e) for e in listed if e.require(*LINK_KEYS)),
    ]
    links: dict[tuple[str, str], tuple[Subassembly, Entry]] = {}
    for link, entry in stated:
        if (link.item, link.parent) in links:
            cause = f"{link.item!r} is listed under {link.parent!r} twice"
            entry.fault("parent", cause, "Keep one, with the whole share")
        elif entry.is_known("item", "item", link.item, items) and entry.is_known(
            "parent", "parent item", link.parent, items
        ):
            links[link.item, link.parent] = link, entry
    _check_shares(list(links.values()))
    return () if _has_cycle(links) else tuple(link for link, _ in links.values()), meant


def _links_in_columns(items: Mapping[str, Entry]) -> Iterator[tuple[Subassembly, Entry]]:
    for name, entry in items.items():
        if (entry.has("parent") or entry.has("share")) and entry.require("parent", "share"):
            parents, shares = entry.values["parent"], entry.values["share"]
            if len(parents) != len(shares) or not parents:
                cause = f"there are {len(parents)} parents and {len(shares)} shares"
                entry.fault("share", cause, 'Give one for each, as in "A|B" and "0.3|0.2"')
            for parent, share in zip(parents, shares, strict=False):
                yield Subassembly(name, parent, share), entry


def _check_shares(links: list[tuple[Subassembly, Entry]]) -> None:
    by_parent: dict[str, list[tuple[Subassembly, Entry]]] = {}
    for link, entry in links:
        by_parent.setdefault(link.parent, []).append((link, entry))
    for parent, own in by_parent.items():
        total = math.fsum(link.share for link, _ in own)
        if total > 1 + SHARE_TOLERANCE:
            cause = f"the shares of the sub-assemblies of {parent!r} add up to {total:.10g}"
            cure = "A repair needs at most one sub-assembly: lower them to 1 or less in all"
            own[-1][1].fault("share", cause, cure)


def _has_cycle(links: Mapping[tuple[str, str], tuple[Subassembly, Entry]]) -> bool:
    order: TopologicalSorter[str] = TopologicalSorter()
    for item, parent in links:
        order.add(item, parent)
    try:
        order.prepare()
    except CycleError as error:
        cycle = error.args[1]
        cause = f"the bill of materials has a cycle: {' contains '.join(cycle)}"
        links[cycle[1], cycle[0]][1].fault("parent", cause, "Remove one of these links")
        return True
    return False


def read_system_types(
    reading: Reading, given: Any, items: Mapping[str, Entry], subassemblies: set[str]
) -> tuple[SystemType, ...]:
    entries = named_entries(reading.tables(given, "system_types", TYPE_KEYS), "system type")
    for entry in entries.values():
        entry.require("items")
        for item, quantity in entry.values.get("items", {}).items():
            if entry.is_known("items", "item", item, items) and quantity and item in subassemblies:
                entry.fault("items", f"{item!r} is a sub-assembly", "List its parent instead")
    return tuple(
        SystemType(name, FrozenMap(entry.values.get("items", {})))
        for name, entry in entries.items()
    )
