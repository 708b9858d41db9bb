"""Builds the checked, immutable problem from the keys of a problem file."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from problems.contract import Objective
from problems.errors import BadValue, Findings, shown, suggestion
from problems.limits import MOST_ITEMS, MOST_PAIRS
from problems.problem import Problem
from problems.schema.coherence import check_coherence, with_bought_items
from problems.schema.damage import read_damage, read_damage_types
from problems.schema.defaults import Defaults, read_defaults
from problems.schema.fitting import with_history
from problems.schema.items import (
    COLUMNS,
    RESERVED,
    SITE_COLUMNS,
    UNCERTAINTY_COLUMNS,
    make_items,
    named_entries,
)
from problems.schema.overrides import make_overrides, read_overrides, settle_required
from problems.schema.reading import Entry, Reading
from problems.schema.shipments import with_sound_shipments
from problems.schema.sites import KEYS as SITE_KEYS
from problems.schema.sites import make_sites, read_sites, site_members
from problems.schema.structure import read_subassemblies, read_system_types
from problems.schema.terms import BAND_KEYS, OBJECTIVE_KEYS, SLA_KEYS, read_objective, read_sla
from problems.schema.uncertainty import prefer_evidence, with_evidence
from problems.schema.values import (
    AMOUNT,
    CV,
    SHARE,
    Reader,
    as_given,
    choice,
    is_list,
    label,
    several,
    text,
)
from problems.units import HOURS, unit_named

if TYPE_CHECKING:
    from problems.tables.layout import Layout

FORMAT = 1

# The table and key of each `Problem` field that is a plain setting.
SETTINGS: dict[str, dict[str, tuple[str, Reader]]] = {
    "times": {
        "ship": ("ship_law", choice("fixed", "exponential", "uniform")),
        "ship_spread": ("ship_spread", SHARE),
        "repair": ("repair_law", choice("exponential", "fixed")),
    },
    "failures": {
        "while_down": ("while_down", choice("others", "none", "all")),
        "inspection": ("inspection", choice("batch", "unit")),
        "streams": ("streams", choice("dependent", "independent")),
        "common_cv": ("common_cv", CV),
    },
    "ordering": {"policy": ("order_policy", choice("sS", "snQ"))},
}


def _format(value: Any, unit_hours: float) -> int:
    if str(value) not in (f"{FORMAT}", f"{FORMAT}.0"):
        cause = f"this release reads format {FORMAT}, not {shown(value)}"
        raise BadValue(cause, f"Upgrade spareopt, or write format = {FORMAT}")
    return FORMAT


def _title(value: Any, unit_hours: float) -> str:
    return label(value) if text(value).strip() else ""


def _time_unit(value: Any, unit_hours: float) -> str:
    if unit := unit_named(text(value)):
        return unit
    raise BadValue(f"unknown unit {shown(value)}", suggestion(value, HOURS))


_SECTIONS = (
    "items columns history defaults classes sites sla objective overrides subassemblies"
    " system_types damage_types damage"
)
KEYS: dict[str, Reader] = {
    "format": _format,
    "name": _title,
    "time_unit": _time_unit,
    "own_columns": several(label),
    **dict.fromkeys([*_SECTIONS.split(), *SETTINGS], as_given),
}


def _homes() -> dict[str, str]:
    """Where each key belongs, for the error when it stands in another table."""
    tables: dict[str, Mapping[str, Any]] = {
        "to the top of the file, above the first [table]": KEYS,
        "under [sla]": SLA_KEYS,
        "under [objective]": OBJECTIVE_KEYS,
        "under [[objective.bands]]": BAND_KEYS,
        "under [[sites]]": SITE_KEYS,
        "to the items, [defaults] or [[overrides]]": SITE_COLUMNS,
        "to the items or [defaults]": UNCERTAINTY_COLUMNS,
        "under [columns]": {"ignore": None},
        "under [history]": dict.fromkeys(
            ("first", "last", "operating_time", "blank", "batches", "returns", "log", "fit")
        ),
        "into items = { file = ... }": dict.fromkeys(
            ("sheet", "encoding", "separator", "decimal", "header_row", "first_row", "last_row")
        ),
        **{f"under [{heading}]": keys for heading, keys in SETTINGS.items()},
    }
    return {key: home for home, keys in reversed(tables.items()) for key in keys}


KEY_HOMES = _homes()


def build(**keys: Any) -> Problem:
    """Make a problem from the keys of a problem file.

    `items` is a list of dicts, a DataFrame or the path of a table. Any other list of tables, such
    as `sites`, may be a DataFrame too. Raises `InputError` with everything that is wrong.
    """
    return understand(keys, Findings())[0]


def understand(keys: Mapping[str, Any], findings: Findings) -> tuple[Problem, dict[str, "Layout"]]:
    """The problem, and the layouts of its tables. Paths are relative to `findings.file`."""
    top = Reading(findings, homes=KEY_HOMES).table(keys, "", KEYS)
    if top.has("format") and "format" not in top.values:
        findings.raise_faults()  # another format's keys would only be noise
    time_unit = top.values.get("time_unit", "hours")
    reading = Reading(findings, HOURS[time_unit], KEY_HOMES)
    objective = read_objective(reading, keys.get("objective"))
    site_entries = read_sites(reading, keys.get("sites"), objective)
    sites_are_sound = all(entry.is_sound for entry in site_entries.values())
    sla = read_sla(reading, keys.get("sla"), objective, site_entries.values())
    if sla and sla.measure in ("survival", "sufficiency") and not top.has("time_unit"):
        _question_period(findings, keys["sla"].get("period"), sla.period)
    settings = _read_settings(reading, keys)
    extras = _own_columns(top, site_entries, objective)

    defaults = read_defaults(reading, keys, extras)
    history = _read_history(reading, keys.get("history"))
    needed = _needed_columns(objective)
    entries, layouts = _read_items(reading, keys, extras, needed, history, defaults)
    defaults.fill_links(entries)
    links, inside = read_subassemblies(reading, keys.get("subassemblies"), entries)
    system_types = read_system_types(reading, keys.get("system_types"), entries, inside)
    damage_types = read_damage_types(reading, keys.get("damage_types"), entries, inside)

    # Faults in the items do not stop the checks that follow, but a broken network does.
    faults_so_far = len(findings.faults)
    sites = make_sites(site_entries, [kind.name for kind in system_types])
    sites_are_sound &= len(findings.faults) == faults_so_far
    if history.has("log"):
        from problems.tables.log import read_log

        if not (entries and sites and sites_are_sound):
            findings.raise_faults()
        layouts["log"] = read_log(reading, history, entries, site_members(sites))
    repaired_by_default = defaults.takers("repair_time", entries)
    if repaired_by_default:  # two times that are both for all items are plainly meant together
        repaired_by_default -= defaults.takers("lead_time", entries)
    defaults.fill(entries, inside)
    prefer_evidence(entries)
    items = make_items(entries, inside, extras, needed)
    _check_size(findings, len(items), len(sites))
    if not (items and sites and sites_are_sound):
        findings.raise_faults()
    faults_so_far = len(findings.faults)
    cells = read_overrides(reading, keys.get("overrides"), entries, inside, sites, extras)
    damage = read_damage(reading, keys.get("damage"), sites, damage_types)
    if len(findings.faults) > faults_so_far:
        findings.raise_faults()
    settle_required(cells, entries, items, sites, system_types)

    problem = Problem(
        items,
        sites,
        sla,
        objective,
        name=top.values.get("name", ""),
        time_unit=time_unit,
        year=HOURS["years"] / reading.unit_hours,
        overrides=make_overrides(cells, entries, sites),
        subassemblies=links,
        system_types=system_types,
        damage_types=damage_types,
        damage=damage,
        source=findings.file,
        **settings,
    )
    problem = with_evidence(problem, {n: e for n, e in entries.items() if n not in inside})
    problem = with_history(problem, entries, history.values.get("fit", "pooled"))
    if problem.history and "while_down" not in settings:
        # Recorded demand is what arose while systems were down too: it must not be thinned again.
        problem = replace(problem, while_down="all")
    problem = with_bought_items(problem, entries)
    problem = with_sound_shipments(problem, entries, findings)
    check_coherence(problem, entries, repaired_by_default, findings)
    findings.raise_faults()
    return replace(problem, warnings=findings.summary_of_warnings()), layouts


def _question_period(findings: Findings, typed: Any, hours: float | None) -> None:
    """`period = 1` is more likely a year than an hour."""
    is_bare = re.fullmatch(r"[\d.\s]+", str(typed))
    if is_bare and hours is not None and hours < HOURS["days"]:
        cause = f"{shown(hours)} has no unit and is read as hours, which is less than a day"
        cure = 'Add its unit, as in "1 year", or state time_unit = "hours"'
        findings.warn("[sla], period", cause, cure)


def _read_settings(reading: Reading, keys: Mapping[str, Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for heading, fields in SETTINGS.items():
        if heading in keys:
            readers = {key: reader for key, (_, reader) in fields.items()}
            entry = reading.table(keys[heading], f"[{heading}]", readers)
            settings |= {fields[key][0]: value for key, value in entry.values.items()}
    return settings


def _own_columns(top: Entry, sites: Mapping[str, Entry], objective: Objective) -> list[str]:
    """The user's own item columns: those that are listed, limited or minimised."""
    named = [(top, "own_columns", column) for column in top.values.get("own_columns", ())]
    for entry in sites.values():
        named += [(entry, "limits", c) for c in entry.values.get("limits", ()) if c != "price"]
    for entry, key, column in named:
        if column in RESERVED and entry is top:
            entry.fault(key, f"{column} has a meaning already", "Take it off the list")
        elif column in RESERVED:
            cure = "Limit the price, or a column of your own such as volume"
            entry.fault(key, f"{column} cannot be limited", cure)
    columns = {column for _, _, column in named}.union(filter(None, [objective.minimise]))
    return sorted(columns - RESERVED)


def _needed_columns(objective: Objective) -> list[str]:
    """What every item must have. An item with no mass would pass for weightless."""
    if not objective.minimise:
        return ["price"]
    own = [] if objective.minimise in RESERVED else [objective.minimise]
    return own if objective.most_investment is None else ["price", *own]


def _read_history(reading: Reading, given: Any) -> Entry:
    if given is None:
        return reading.table(None, "[history]", {})
    from problems.tables import history

    return reading.table(given, "[history]", history.KEYS)


def _read_items(
    reading: Reading,
    keys: Mapping[str, Any],
    extras: list[str],
    needed: list[str],
    history: Entry,
    defaults: Defaults,
) -> tuple[dict[str, Entry], dict[str, "Layout"]]:
    given: Any = keys.get("items")
    findings = reading.findings
    if given is None or (is_list(given) and len(given) == 0):
        cure = 'Add items = "parts.csv" above the first [table], or [[items]]'
        raise findings.fatal("items", "the problem has no items", cure)
    if not is_list(given):
        from problems.tables.item_table import read_item_table

        rows, layout = read_item_table(reading, keys, extras, needed, history, defaults)
        return named_entries(rows, "item"), {"items": layout}
    for key in ("columns", "history"):
        if keys.get(key) is not None and not (key == "history" and history.has("log")):
            findings.fault(f"[{key}]", "this applies only to items in a table file", "Remove it")
    _check_size(findings, len(given), 1)
    readers: dict[str, Reader] = {**COLUMNS, "class": label, **dict.fromkeys(extras, AMOUNT)}
    return named_entries(reading.tables(given, "items", readers), "item"), {}


def _check_size(findings: Findings, items: int, sites: int) -> None:
    for count, what, most in (
        (items, "items", MOST_ITEMS),
        (items * sites, "pairs of item and site", MOST_PAIRS),
    ):
        if count > most:
            cause = f"there are {count:,} {what}, and the limit is {most:,}"
            raise findings.fatal("items", cause, "Split the list, by system for example")
