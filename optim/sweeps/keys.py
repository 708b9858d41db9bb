"""Dotted keys, such as `sites.frigate.ship_time`, and the changes that they make to a problem."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from typing import Any

from optim.sweeps.groups import Groups, Table, folded, spelt_out
from problems import Problem, build, to_dict
from problems.building import KEYS, SETTINGS
from problems.errors import BadValue, Fault, InputError, shown, suggestion
from problems.fleet import SHIPMENTS
from problems.schema.items import COLUMNS as ITEM_KEYS
from problems.schema.items import INSTALLED_ONLY, RIVALS
from problems.schema.sites import KEYS as SITE_KEYS
from problems.schema.terms import OBJECTIVE_KEYS, SLA_KEYS
from problems.schema.uncertainty import RATES

SCALE = "scale."
# Setting a key drops the other ways to state the same fact. A new rate says itself what it counts.
REPLACES: dict[str, tuple[str, ...]] = {key: rivals for rivals in RIVALS for key in rivals}
REPLACES |= dict.fromkeys(RATES, (*RATES, "counts_removals"))
# Unsetting a key drops the cost that needs it.
COSTS = {"redistribute": "move_cost", **{f"{kind}_time": f"{kind}_cost" for kind in SHIPMENTS}}
NAMING_KEYS = ("name", "group", "item", "site")
# These say how files are read, and a case reads none: what it read would escape the digest.
READING_KEYS = ("format", "time_unit", "columns", "history", "defaults", "classes", "own_columns")
TABLE_KEYS: dict[str, Mapping[str, Any]] = {
    "sla": SLA_KEYS,
    "objective": OBJECTIVE_KEYS,
    "sites.NAME": SITE_KEYS,
    "items": ITEM_KEYS,
    **SETTINGS,
}


def variant(document: Table, changes: Mapping[str, Any], groups: Groups) -> Problem:
    """Change a problem's `to_dict` in place and build it. Factors apply last."""
    changes = {key.replace("items.*.", "items."): value for key, value in changes.items()}
    values = {key: value for key, value in changes.items() if not key.startswith(SCALE)}
    factors = {key: value for key, value in changes.items() if key.startswith(SCALE)}
    resizing = {key: values.pop(key) for key in list(values) if _is_count(key)}
    if resizing:
        _fold(document, groups)
        document = _set_all(document, resizing)
        document = _rebuilt(document) if values or factors else document
    if values:
        document = _set_all(document, values)
        # A time such as "90 days" must become a number before a factor can apply.
        document = _rebuilt(document) if factors else document
    for key, factor in factors.items():
        with _blamed_on(key):
            _scale(document, key.removeprefix(SCALE), factor)
    return build(**document)


def _rebuilt(document: Table) -> Table:
    return to_dict(build(**document), complete=True)


@contextmanager
def _blamed_on(key: str) -> Iterator[None]:
    try:
        yield
    except BadValue as bad:
        raise InputError(Fault(bad.cause, bad.cure, key)) from None


def _is_count(key: str) -> bool:
    return key.startswith("sites.") and key.endswith(".count")


def _fold(document: Table, groups: Groups) -> None:
    overrides = [
        {"item": entry["item"], "site": entry["site"], column: value}
        for entry in document.get("overrides", ())
        for column, value in entry.items()
        if column not in ("item", "site")
    ]
    document["overrides"] = folded(overrides, groups)
    document["damage"] = folded(document.get("damage", []), groups)


def _set_all(document: Table, values: Mapping[str, Any]) -> Table:
    # The items keep their own columns, even if a case no longer limits or minimises one.
    entries = [*document["items"], *document.get("overrides", ())]
    columns = {key for entry in entries for key in entry}.difference(ITEM_KEYS, NAMING_KEYS)
    document["own_columns"] = sorted(columns.union(document.get("own_columns", ())))
    # A member's own value wins over its group's, and an item's over that of all items.
    for key in sorted(values, key=lambda key: (key.count("."), len(key))):
        with _blamed_on(key):
            _set(document, key, values[key])
    for key, value in values.items():
        if key.rpartition(".")[2] in COSTS and (value is None or value is False):
            for table, name in _places(document, key) if not key.startswith("overrides") else ():
                if table.get(name) is value:
                    table.pop(COSTS[name], None)
    return document


def _set(document: Table, key: str, value: Any) -> None:
    section, _, rest = key.partition(".")
    if section == "defaults" and rest:
        raise BadValue("the items already hold their defaults", f"Write items.{rest}")
    if section in READING_KEYS or (key == "items" and not isinstance(value, list)):
        raise BadValue("a sweep cannot change how files are read", "Run a sweep for each file")
    homes = [f"{table}.{key}" for table, keys in TABLE_KEYS.items() if section in keys]
    if homes and section not in KEYS:
        raise BadValue("it needs the name of its table", f"Write {' or '.join(homes)}")
    if section == "sites" and rest and "." not in rest:
        raise BadValue("it names no site", f"Write sites.NAME.{rest}")
    if section == "overrides" and rest:
        _override(document, rest, value)
        return
    for table, name in _places(document, key):
        for rival in REPLACES.get(name, ()):
            table.pop(rival, None)
        table[name] = deepcopy(value)


def _override(document: Table, path: str, value: Any) -> None:
    """`ITEM.SITE.COLUMN` takes the place of any override of that column there."""
    item = _longest_name(path, {entry["name"] for entry in document["items"]})
    site, _, column = path.removeprefix(f"{item}.").rpartition(".")
    if not item or not site:
        raise BadValue("it names no known item and site", "Write overrides.ITEM.SITE.COLUMN")
    members = {e["name"] for e in spelt_out(document["sites"]) if e.get("group") == site} | {site}
    for entry in document.setdefault("overrides", []):
        if entry["item"] == item and entry["site"] in members:
            for rival in REPLACES.get(column, (column,)):
                entry.pop(rival, None)
    document["overrides"].append({"item": item, "site": site, column: value})


def _scale(document: Table, key: str, factor: Any) -> None:
    if isinstance(factor, bool) or not isinstance(factor, int | float) or factor < 0:
        raise BadValue(f"{shown(factor)} is not a factor", "Write 1.2 for 20% more")
    key = key if "." in key else f"items.{key}"
    if key.endswith((".mtbf", ".mtbur")):
        if not factor:
            raise BadValue("an MTBF of 0 is endless failure", "Use a factor above 0")
        key, factor = key.rpartition(".")[0] + ".failure_rate", 1 / factor
    places = _places(document, key)
    if key.startswith("items."):
        for table, name in places:
            if name in ("quantity", "essentiality"):
                table.setdefault(name, 1)
        columns = {table["name"]: name for table, name in places}
        overrides = document.get("overrides", ())
        places += [(each, columns[each["item"]]) for each in overrides if each["item"] in columns]
    stated = [(table, name) for table, name in places if table.get(name)]
    if not stated:
        known = {name for table, _ in places for name, value in table.items() if value}
        cure = suggestion(key.rpartition(".")[2], sorted(known - set(NAMING_KEYS)))
        raise BadValue("it is zero or unset everywhere, so a factor would change nothing", cure)
    for table, name in stated:
        table[name] = _multiplied(name, table[name], factor)


def _multiplied(name: str, value: Any, factor: float) -> Any:
    if name == "utilisation" and isinstance(value, list):
        return [[time, level * factor] for time, level in value]
    if value == "inf":
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise BadValue(f"{shown(value)} is not a number to multiply", "List its values instead")
    product = value * factor
    # 10 x 1.1 is a whole number of systems, though not in floating point.
    return round(product, 9) if isinstance(value, int) else product


def _places(document: Table, key: str) -> list[tuple[Table, str]]:
    """Each table that the key leads to, with the last part of the key."""
    section, _, rest = key.partition(".")
    if section == "sites" and "." in rest:
        sites = document["sites"]
        if not _longest_name(rest, _names(sites)):  # it may name one member of a group
            document["sites"] = spelt_out(sites)
    places = list(_walk(document, key, "the problem"))
    if section == "items" and rest in INSTALLED_ONLY:
        inner = {link["item"] for link in document.get("subassemblies", ())}
        return [(item, name) for item, name in places if item.get("name") not in inner]
    return places


def _walk(node: Any, path: str, heading: str) -> Iterator[tuple[Table, str]]:
    head, _, rest = path.partition(".")
    if isinstance(node, list):
        entries, rest = _selected(node, path, heading)
        for entry in entries:
            yield from _walk(entry, rest, heading)
    elif not isinstance(node, dict):
        raise BadValue(f"{heading} has no keys of its own", "Give its whole value")
    elif not rest or path in node:
        yield node, path
    else:
        if not isinstance(node.get(head), dict | list):
            node[head] = {}
        yield from _walk(node[head], rest, head)


def _selected(entries: list[Any], path: str, heading: str) -> tuple[list[Any], str]:
    """The entries of a list that the path starts with, by name or number, or else all of them."""
    head, _, rest = path.partition(".")
    names = _names(entries)
    if name := _longest_name(path, names):
        return [entry for entry in entries if name in _names([entry])], path[len(name) + 1 :]
    if not rest:
        return entries, path
    numbered = not any("name" in entry for entry in entries if isinstance(entry, dict))
    if numbered and head.isdecimal() and 1 <= int(head) <= len(entries):
        return [entries[int(head) - 1]], rest
    cure = suggestion(head, sorted(names)) if names else f"Count from 1 to {len(entries)}"
    raise BadValue(f"{head!r} is not among the {heading}", cure)


def _names(entries: list[Any]) -> set[str]:
    tables = [entry for entry in entries if isinstance(entry, dict)]
    return {str(table[key]) for table in tables for key in NAMING_KEYS if key in table}


def _longest_name(path: str, names: set[str]) -> str:
    """The name that the path starts with; a name may itself hold dots."""
    while path := path.rpartition(".")[0]:
        if path in names:
            break
    return path
