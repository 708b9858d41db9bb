"""The item columns, and the items that rows of them make."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from problems.arrays import FrozenMap
from problems.batches import geometric_batches
from problems.errors import BadValue
from problems.fleet import SHIPMENTS, Item, new_item
from problems.limits import MOST_BATCH, MOST_BATCH_MEAN, MOST_ERROR_FACTOR
from problems.schema.reading import Entry
from problems.schema.uncertainty import EVIDENCE, RATES, error_factor_cv
from problems.schema.values import (
    AMOUNT,
    COUNT,
    CV,
    LARGEST_COUNT,
    POSITIVE_COUNT,
    RATE,
    SHARE,
    TIME,
    Number,
    Reader,
    label,
    several,
    text,
    yes_or_no,
)

_shares = several(SHARE)


def _mtbf(value: Any, unit_hours: float) -> float:
    if isinstance(value, int | float) and value == 0:
        raise BadValue("an MTBF of 0 is endless failure", "Write inf for an item that never fails")
    return float(MTBF(value, unit_hours))


def _batch_sizes(value: Any, unit_hours: float) -> tuple[float, ...]:
    chances = _shares(re.split(r"[\s|]+", value.strip()) if isinstance(value, str) else value, 1.0)
    total = math.fsum(chances)
    if abs(total - 1) > 1e-6:
        cure = "List the chances that a failure needs 1, 2, 3, ... units; they must add up to 1"
        raise BadValue(f"the chances add up to {total:g}", cure)
    while not chances[-1]:
        chances.pop()
    if len(chances) > MOST_BATCH:
        raise BadValue(f"a batch may have at most {MOST_BATCH:,} units", "Count in larger packs")
    # Chances that add up are kept to the last bit, so that a saved problem reads back equal.
    return tuple(chances if abs(total - 1) < 1e-13 else (chance / total for chance in chances))


def _no_fault_found(value: Any, unit_hours: float) -> float:
    if (share := float(SHARE(value))) == 1:
        cure = 'Give a share below 1, such as "30%"'
        raise BadValue("a no_fault_found of 1 leaves no true failure", cure)
    return share


def _description(value: Any, unit_hours: float) -> str:
    """One line of text. It changes no result, so odd characters are dropped and not refused."""
    words = str(value) if isinstance(value, int | float) else text(value)
    return " ".join(re.sub("[\x00-\x1f\x7f\ud800-\udfff\ufffe\uffff]", " ", words).split())


MTBF = Number("time", positive=True, endless=True)
# Keys of a site that an item may have too. A time of inf withdraws the offer.
SHIPMENT_KEYS: dict[str, Reader] = {
    **{f"{kind}_time": Number("time", endless=True) for kind in SHIPMENTS},
    **{f"{kind}_cost": AMOUNT for kind in SHIPMENTS},
}
# What may differ by site.
SITE_COLUMNS: dict[str, Reader] = {
    "price": AMOUNT,
    "mtbf": _mtbf,
    "mtbur": _mtbf,
    "failure_rate": RATE,
    "counts_removals": yes_or_no,
    "quantity": COUNT,
    "redundant": COUNT,
    "required": POSITIVE_COUNT,
    "repair_time": TIME,
    "base_repair": SHARE,
    "base_repair_time": TIME,
    "hub_repair": SHARE,
    "hub_repair_time": TIME,
    "condemn": SHARE,
    "lead_time": TIME,
    "order_cost": AMOUNT,
    "holding_cost": RATE,
    "backorder_cost": RATE,
    "replace_time": TIME,
    "min_stock": COUNT,
    "max_stock": Number(whole=True, most=LARGEST_COUNT, endless=True),
    "owned": COUNT,
    "batch_mean": Number(least=1, most=MOST_BATCH_MEAN),
    "batch_sizes": _batch_sizes,
    "arrival_shape": Number(whole=True, least=1, most=1000),
    "ship_time": TIME,
    **SHIPMENT_KEYS,
    "cannibalise": yes_or_no,
    "no_fault_found": _no_fault_found,
    "test_time": TIME,
    "essentiality": SHARE,
    "min_fill_rate": SHARE,
}
# What is known of the rate. It holds for all sites.
UNCERTAINTY_COLUMNS: dict[str, Reader] = {
    "rate_cv": CV,
    "error_factor": Number(least=1, most=MOST_ERROR_FACTOR),
    "observed_failures": AMOUNT,
    "observed_time": TIME,
}
COLUMNS: dict[str, Reader] = {
    "name": label,
    **SITE_COLUMNS,
    **UNCERTAINTY_COLUMNS,
    "parent": several(label),
    "share": _shares,
    "description": _description,
}
# Ways to state one fact. An entry may use only one of each.
RIVALS = (
    RATES,
    ("batch_mean", "batch_sizes"),
    ("rate_cv", "error_factor"),
    ("redundant", "required"),
)
# Columns about the demands of systems, with the values that say nothing. A sub-assembly has none.
OF_SYSTEMS: dict[str, float] = {
    **{key: math.inf if key.endswith("time") else 0.0 for key in SHIPMENT_KEYS},
    **dict.fromkeys(("cannibalise", "no_fault_found", "test_time", "min_fill_rate"), 0.0),
    "essentiality": 1.0,
}
# What is given for all items passes over the sub-assemblies if it is one of these.
INSTALLED_ONLY = frozenset([*RATES, "counts_removals", "quantity", "redundant", "required"]).union(
    OF_SYSTEMS, UNCERTAINTY_COLUMNS
)
_FIELDS = frozenset(Item.__slots__)
# No column of the user's own may have one of these names.
RESERVED = _FIELDS.union(COLUMNS, ["item", "site", "history", "nrts", "ignore"])


def field_values(entry: Entry) -> dict[str, Any]:
    """The entry's columns under the names of `Item` fields; `required` waits for the quantity."""
    values = dict(entry.values)
    for rivals in RIVALS:
        if len(values.keys() & rivals) > 1:
            entry.refuse_both(*rivals)
    if "mtbur" in values or "history" in values:
        values["counts_removals"] = True
    for key in ("mtbf", "mtbur"):
        if key in values:
            values["failure_rate"] = 1 / values.pop(key)
    if "batch_mean" in values:
        values["batch_sizes"] = geometric_batches(values.pop("batch_mean"))
    if "error_factor" in values:
        values["rate_cv"] = error_factor_cv(values.pop("error_factor"))
    return values


def named_entries(entries: Iterable[Entry], kind: str) -> dict[str, Entry]:
    """Entries by their `name`, which must be there and be unique."""
    named: dict[str, Entry] = {}
    for entry in entries:
        if entry.require("name"):
            name = entry.values["name"]
            first = named.setdefault(name, entry)
            if first is not entry:
                cause = f"the {kind} {name!r} is listed twice, first at {first.where('name')}"
                entry.fault("name", cause, "Merge the two, or rename one")
    return named


def make_items(
    entries: Mapping[str, Entry], subassemblies: set[str], extras: list[str], needed: list[str]
) -> tuple[Item, ...]:
    """`needed` are the columns that the objective cannot do without."""
    for entry in entries.values():
        entry.require(*needed)
    return tuple(_item(entry, name in subassemblies, extras) for name, entry in entries.items())


def _item(entry: Entry, is_subassembly: bool, extras: list[str]) -> Item:
    values = field_values(entry)
    values.setdefault("price", 0.0)
    if is_subassembly:
        _check_subassembly(entry, values)
        drop_system_columns(entry, values)
        values |= {"quantity": 0, "rate_cv": 0.0, "counts_removals": False}
    elif any(map(entry.has, EVIDENCE)):
        _check_evidence(entry)
    elif not (any(map(entry.has, RATES)) or "history" in values):
        entry.missing("mtbf", "Give mtbf or failure_rate; an mtbf of inf never fails")
    if "required" in values:
        values["redundant"] = max(values.get("quantity", 1) - values["required"], 0)
    fields = {key: value for key, value in values.items() if key in _FIELDS}
    if extras:
        fields["extra"] = FrozenMap({key: values[key] for key in extras if key in values})
    return new_item(fields)


def _check_evidence(entry: Entry) -> None:
    if not entry.has("observed_time"):
        cure = "Add it: the operating time of all the installed units that were watched"
        entry.fault("observed_failures", "observed_failures is given without observed_time", cure)
    elif not entry.has("observed_failures"):
        cure = "Add it, as 0 if there were none"
        entry.fault("observed_time", "observed_time is given without observed_failures", cure)


def drop_system_columns(entry: Entry, values: dict[str, Any]) -> None:
    """For a sub-assembly, which repairs demand and systems do not."""
    for key, neutral in OF_SYSTEMS.items():
        if values.pop(key, neutral) != neutral:
            cause = f"{key} applies to the demands of systems, and not to a sub-assembly"
            entry.reject(key, cause, "Leave it empty, or give it to the item that is installed")


def _check_subassembly(entry: Entry, values: dict[str, Any]) -> None:
    if values.get("rate_cv"):
        cause = "a sub-assembly's demand is as uncertain as its parents' rates, so this is not used"
        key = "rate_cv" if entry.has("rate_cv") else "error_factor"
        entry.findings.warn(entry.where(key), cause, "Leave it empty")
    if any(map(entry.has, EVIDENCE)):
        cause = "a sub-assembly has no failure rate of its own for evidence to update"
        entry.fault("observed_failures", cause, "Leave it empty, and correct its share instead")
    if values.get("failure_rate"):
        cause = "a sub-assembly has no failure rate of its own"
        cure = "Leave it empty: its demand is its share of its parent's repairs"
        entry.fault(next(filter(entry.has, RATES)), cause, cure)
    if values.get("quantity"):
        cause = "a sub-assembly is not installed in a system directly"
        entry.fault("quantity", cause, "Leave it empty or 0: its share covers all its units")
