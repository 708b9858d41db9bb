"""Demand history as a log: a row for each removal or issue, beside a list of the items.

Its periods are calendar months. A span that is not whole months is cut into equal periods of about
a month, or of about `period` if that is given. An entry with no site is shared among all sites.
"""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from problems.errors import BadValue, listed, shown, suggestion
from problems.limits import MOST_CELLS, MOST_LOG_ROWS
from problems.schema.demand import Demand, Movements
from problems.schema.reading import Entry, Reading
from problems.schema.values import LARGEST, Number, Reader, as_given, choice, label
from problems.tables.dates import ORDERS, month_end, month_span, settle_dates
from problems.tables.headers import PART_NUMBER, Vocabulary
from problems.tables.history import needs_history, read_recording, report_returns
from problems.tables.layout import Choices, Layout
from problems.tables.opening import open_table, read_source
from problems.tables.recognising import HeaderReader
from problems.tables.rows import Row, data_rows, read_rows
from problems.units import HOURS

_UNITS = Number(least=-LARGEST)
_COLUMNS: dict[str, Reader] = {"item": label, "date": as_given, "quantity": _UNITS, "site": label}
_SYNONYMS = {
    "item": PART_NUMBER,
    "date": "removal date, date removed, date of removal, removed on, issue date, date issued,"
    " failure date, posting date, transaction date",
    "quantity": "qty, qty issued, quantity issued, issue qty, issued qty, qty removed,"
    " quantity removed",
}
_FALLBACKS = {"item": "name, nsn, material, article", "date": "removed, issued, timestamp, day"}
_QUANTITY = re.compile(r"qty|quanti|units|pieces|pcs|menge|anzahl|\bcount", re.IGNORECASE)
_LONG_GAP = 366  # days without an entry; a mistyped year makes one


class Issue(NamedTuple):
    item: str
    site: str
    day: date
    units: float
    row: Row


@dataclass(frozen=True)
class Periods:
    """The days that a log covers: calendar months, or else equal parts of those days."""

    first: date
    last: date
    count: int
    are_months: bool

    @property
    def days(self) -> int:
        return (self.last - self.first).days + 1

    @property
    def hours(self) -> float:
        return HOURS["months"] if self.are_months else self.days * 24 / self.count

    def index(self, day: date) -> int:
        if self.are_months:
            return _months_between(self.first, day)
        return (day - self.first).days * self.count // self.days


def read_log(
    reading: Reading, settings: Entry, items: Mapping[str, Entry], sites: Collection[str]
) -> Layout:
    """Give each item that has no rate of its own its `Demand`. `sites` includes the groups."""
    layout, rows, order = _open(reading, settings, [*items, *sites])
    issues = _issues(rows, order, sites)
    periods = _periods(settings, issues, reading.unit_hours)
    _report_unlisted(issues, items)
    layout.covers = f"{periods.first} to {periods.last}"
    wanted = {name for name, entry in items.items() if needs_history(entry)}
    if len(wanted) * periods.count > MOST_CELLS:
        cause = f"{len(wanted):,} items in {periods.count:,} periods exceed {MOST_CELLS:,} counts"
        raise settings.findings.fatal("[history]", cause, "Narrow the log with first and last")
    movements: dict[str, dict[str, Movements]] = {name: {} for name in wanted}
    # On one day, what is issued comes before what is returned.
    in_order = sorted((i for i in issues if i.item in wanted), key=lambda i: (*i[:3], -i.units))
    for (item, site), run in groupby(in_order, key=lambda issue: issue[:2]):
        movements[item][site] = [(periods.index(issue.day), issue.units) for issue in run]
    period = periods.hours / reading.unit_hours
    if operated := settings.values.get("operating_time"):
        operated *= period / settings.values.get("period", HOURS["months"] / reading.unit_hours)
    recording = read_recording(settings, period, operated)
    for name in wanted:
        items[name].values["history"] = Demand(movements[name], periods.count, recording)
    report_returns(layout, settings, [i.row.where("quantity") for i in issues if i.units < 0])
    return layout


def _open(reading: Reading, settings: Entry, words: list[str]) -> tuple[Layout, list[Row], Any]:
    """The log's layout, its rows, and the order of its dates if that is stated."""
    for key in ("columns", "blank"):
        settings.refuse_both("log", key)
    own: dict[str, Reader] = {**dict.fromkeys(_COLUMNS, label), "date_order": choice(*ORDERS)}
    source, stated = read_source(reading, settings.values["log"], "[history], log", own)
    order = stated.pop("date_order", None)
    vocabulary = Vocabulary(_COLUMNS, {"quantity": _UNITS}, _SYNONYMS, _FALLBACKS)
    # A rate for each site is a choice of model, so a column that merely says Site is not taken.
    del vocabulary.meanings["site"]
    reader = HeaderReader(vocabulary, Choices(stated, table="in the log's options"), 1.0)
    layout = open_table(source, reader, reading.findings, MOST_LOG_ROWS, [*stated.values(), *words])
    present = {column.key for column in layout.columns}
    for key in ("item", "date"):
        if key not in present and key not in stated:
            cure = f'Name it in the log\'s options: {key} = "Your header"'
            layout.header_fault(None, f"the column {key} is missing", cure)
    if not present >= {"item", "date"}:
        layout.findings.raise_faults()
    if "quantity" not in present:
        counts = (shown(c.header) for c in layout.columns if _QUANTITY.search(c.header))
        cure = "Each row counts as one unit, unless the log's options name its quantity"
        layout.findings.warn_of(counts, "these columns are not used", cure)
    rows = list(read_rows(layout, reader, data_rows(layout, MOST_LOG_ROWS)))
    if not rows:
        raise layout.findings.fatal("", "the log has no entries", "List them under the header")
    return layout, rows, order


def _issues(rows: list[Row], order: str | None, sites: Collection[str]) -> list[Issue]:
    dated = [row for row in rows if row.require("item", "date")]
    cells = [row.values["date"] for row in dated]
    issues = []
    for row, day in zip(dated, settle_dates(cells, order), strict=True):
        site = row.values.get("site", "")
        if isinstance(day, BadValue):
            row.fault("date", day.cause, day.cure)
        elif "quantity" in row.columns and not row.has("quantity"):
            row.missing("quantity")
        elif not site or row.is_known("site", "site", site, sites):
            issues.append(
                Issue(row.values["item"], site, day, row.values.get("quantity", 1.0), row)
            )
    findings = rows[0].findings
    if len(issues) < len(rows):
        findings.raise_faults()
    if sum(issue.units for issue in issues) < 0:
        cause = "the quantities add up to less than 0, and a negative quantity is a return"
        raise findings.fatal("", cause, "Give issues as positive numbers")
    real = [cell for cell in cells if isinstance(cell, date)]
    if real and len(real) < len(cells) and max(cell.day for cell in real) <= 12:
        cause = "some dates are text, and the others all have a day of 12 or less"
        cure = "Check that the spreadsheet has not swapped their days and months"
        findings.warn(
            next(r for r in dated if r.values["date"] is real[0]).where("date"), cause, cure
        )
    return issues


def _months_between(first: date, last: date) -> int:
    return (last.year - first.year) * 12 + last.month - first.month


def _periods(settings: Entry, issues: list[Issue], unit_hours: float) -> Periods:
    days = sorted({issue.day for issue in issues})
    first = _bound(settings, "first", 0) or days[0].replace(day=1)
    last = _bound(settings, "last", 1) or month_end(days[-1])
    covered = [day for day in days if first <= day <= last]
    if not covered:
        cause = f"the log runs from {days[0]} to {days[-1]}, with no entry from {first} to {last}"
        raise settings.findings.fatal("[history]", cause, "Correct first and last")
    for before, after in pairwise(covered):
        is_stated = settings.has("first") and settings.has("last")
        if (after - before).days > max(_LONG_GAP, (last - first).days / 2) and not is_stated:
            cause = f"the log has no entry between {before} and {after}, which lowers every rate"
            cure = "Correct a mistyped year, or give first and last under [history]"
            issues[0].row.findings.warn("", cause, cure)
    hours = settings.values.get("period", HOURS["months"] / unit_hours) * unit_hours
    if math.isclose(hours, HOURS["months"]) and first.day == 1 and last == month_end(last):
        return Periods(first, last, _months_between(first, last) + 1, True)
    count = round(((last - first).days + 1) * 24 / max(hours, 24))
    return Periods(first, last, max(count, 1), False)


def _bound(settings: Entry, key: str, end: int) -> date | None:
    """A month or a year stands for its first day (`end` 0) or its last (1)."""
    if key not in settings.values:
        return None
    if span := month_span(settings.values[key]):
        return span[end]
    [day] = settle_dates([settings.values[key]])
    if isinstance(day, BadValue):
        cause = f"{shown(settings.values[key])} is not plainly a month or a day"
        raise settings.findings.fatal(settings.where(key), cause, 'Write "2024-01" or "2024-01-31"')
    return day


def _report_unlisted(issues: list[Issue], items: Mapping[str, Entry]) -> None:
    unlisted = [issue for issue in issues if issue.item not in items]
    if not unlisted:
        return
    names, row = dict.fromkeys(issue.item for issue in unlisted), unlisted[0].row
    cause = (
        f"{len(unlisted):,} of the log's {len(issues):,} entries are for items that are not in the"
        f" parts list: {listed(map(shown, names), 10)} ({len(names):,} in all)"
    )
    near = suggestion(unlisted[0].item, items)
    cure = "Add them to the list, or correct their names" + (f". {near}" * near.endswith("?"))
    if len(unlisted) == len(issues):
        raise row.findings.fatal(row.where("item"), cause, cure)
    row.findings.warn(row.where("item"), f"{cause}, and are left out", cure)
