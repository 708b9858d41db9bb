"""The [[overrides]] list: item values that differ at one site."""

from collections.abc import Iterator, Mapping
from typing import Any

from problems.arrays import FrozenMap
from problems.fleet import SHIPPING_COLUMNS, Item, Override, Site, SystemType
from problems.schema.items import SITE_COLUMNS, drop_system_columns, field_values
from problems.schema.reading import Entry, Reading
from problems.schema.sites import site_members
from problems.schema.values import AMOUNT, Reader, label

_TOP_ONLY = ("repair_time", "condemn", "lead_time", "order_cost")
# What a host passes on to the children that operate its systems.
_OPERATING = {
    "failure_rate",
    "redundant",
    "required",
    "replace_time",
    "batch_sizes",
    "arrival_shape",
    "backorder_cost",
    "cannibalise",
    "no_fault_found",
    "test_time",
    "essentiality",
    "min_fill_rate",
}
_NEEDS_SYSTEMS = {*_OPERATING, "quantity", "base_repair", "base_repair_time"}
_NEEDS_SYSTEMS -= {"backorder_cost", "test_time"}  # a site that lends a unit tests the removed one

Cells = dict[tuple[str, int], dict[str, Any]]  # by item name and site index


def read_overrides(
    reading: Reading,
    given: Any,
    items: Mapping[str, Entry],
    subassemblies: set[str],
    sites: tuple[Site, ...],
    extras: list[str],
) -> Cells:
    """A member's own value wins over its group's, and a hosted fleet's over its host's."""
    cells: Cells = {}
    if given is None:
        return cells
    readers: dict[str, Reader] = {
        "item": label,
        "site": label,
        **SITE_COLUMNS,
        **dict.fromkeys(extras, AMOUNT),
    }
    members = site_members(sites)
    setters: dict[tuple[str, int, str], tuple[int, Entry]] = {}
    for entry in reading.tables(given, "overrides", readers):
        if not entry.require("item", "site"):
            continue
        values = field_values(entry)
        item, name = values.pop("item"), values.pop("site")
        if not entry.is_known("item", "item", item, items) & entry.is_known(
            "site", "site", name, members
        ):
            continue
        if item in subassemblies:
            drop_system_columns(entry, values)
        site_named = sites[members[name][0]]
        _check_keys(entry, values, item in subassemblies, site_named)
        _check_shipping(entry, values, site_named, sites[members[site_named.parent or name][0]])
        counts_removals = values.pop("counts_removals", False)
        for site, key, distance in _reach(name, members[name], sites, values):
            nearest, setter = setters.get((item, site, key), (distance + 1, entry))
            if distance == nearest:
                cause = f"{key} of {item!r} at {name!r} is already set in {setter.place}"
                entry.fault("", cause, "Keep one")
            elif distance < nearest:
                setters[item, site, key] = distance, entry
                cells.setdefault((item, site), {})[key] = values[key]
                if key == "failure_rate":
                    cells[item, site]["counts_removals"] = counts_removals
    return cells


def _reach(
    name: str, members: list[int], sites: tuple[Site, ...], values: Mapping[str, Any]
) -> Iterator[tuple[int, str, int]]:
    """Each site and key that an override sets, and how indirectly."""
    for index in members:
        distance = 0 if sites[index].name == name else 2
        yield from ((index, key, distance) for key in values)
        child = index + 1
        while sites[index].host and child < len(sites) and sites[child].is_hosted_by(sites[index]):
            yield from ((child, key, distance + 1) for key in values if key in _OPERATING)
            child += 1


def _check_keys(entry: Entry, values: Mapping[str, Any], is_subassembly: bool, site: Site) -> None:
    for key in values:
        if key in _TOP_ONLY and site.parent:
            cure = "Name the top site; other sites have base_repair_time or hub_repair_time"
            entry.fault(key, f"{key} counts only at the top site", cure)
        elif key in ("failure_rate", "quantity") and is_subassembly and values[key]:
            entry.fault("", f"a sub-assembly has no {key} of its own", "Override its parent's")
        elif key == "counts_removals" and "failure_rate" not in values:
            entry.fault(key, "counts_removals is given without a rate", "Add the rate at this site")
        elif key in _NEEDS_SYSTEMS and not (site.systems or site.host or is_subassembly):
            cause = f"{key} has no effect at {entry.values['site']!r}, which operates no systems"
            entry.findings.warn(entry.place, cause, "Name an operating site; a hub has hub_repair")
        elif key == "quantity" and site.host:
            cure = f"Name one of them: '{entry.values['site']}/<system type>'"
            entry.fault(key, "this site operates several system types", cure)


def _check_shipping(entry: Entry, values: Mapping[str, Any], site: Site, parent: Site) -> None:
    for key in values:
        if key in SHIPPING_COLUMNS and site.is_hosted_by(parent):
            cause = f"{entry.values['site']!r} has no shelf of its own to ship to"
            entry.fault(key, cause, f"Name the site that holds its stock: {parent.name!r}")
        elif key in ("ship_time", "express_time", "express_cost") and not site.parent:
            entry.fault(key, "the top site has no parent to ship from", "Name a site below it")


def settle_required(
    cells: Cells,
    entries: Mapping[str, Entry],
    items: tuple[Item, ...],
    sites: tuple[Site, ...],
    system_types: tuple[SystemType, ...],
) -> None:
    """Turn the k of k-out-of-n into redundant units, since n may differ by site."""
    overridden = {name for (name, _), values in cells.items() if "required" in values}
    varied = {name for name, _ in cells}
    alike = [index for index, site in enumerate(sites) if site.systems][:1]  # one stands for all
    fitted = {kind.name: kind.quantities for kind in system_types}
    for item in items:
        entry = entries[item.name]
        if "required" not in entry.values and item.name not in overridden:
            continue
        for index in range(len(sites)) if fitted or item.name in varied else alike:
            site = sites[index]
            own = cells.get((item.name, index), {})
            required = own.pop("required", entry.values.get("required"))
            kind = fitted.get(site.system_type or "")
            usual = item.quantity if kind is None else kind.get(item.name, 0)
            quantity = own.get("quantity", usual)
            if required is None or "redundant" in own or not (site.systems and quantity):
                continue
            if required > quantity:
                cause = f"{required} units of {item.name!r} are required of {quantity} installed"
                entry.fault("required", cause, "Lower required, or raise the quantity")
            elif quantity - required != item.redundant:
                cells.setdefault((item.name, index), own)["redundant"] = quantity - required


def make_overrides(
    cells: Cells, items: Mapping[str, Entry], sites: tuple[Site, ...]
) -> tuple[Override, ...]:
    order = {name: index for index, name in enumerate(items)} if cells else {}
    counted = {cell: values.pop("counts_removals", None) for cell, values in cells.items()}
    return tuple(
        Override(item, sites[site].name, FrozenMap(cells[item, site]), counted[item, site])
        for item, site in sorted(cells, key=lambda cell: (order[cell[0]], cell[1]))
        if cells[item, site]
    )
