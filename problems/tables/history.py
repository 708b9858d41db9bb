"""Demand history in an item table: a column for each period, in place of an MTBF."""

import math
from collections.abc import Sequence
from datetime import date
from typing import Any

from problems.errors import listed, shown, suggestion
from problems.schema.demand import FITS, Demand, Recording
from problems.schema.reading import Entry
from problems.schema.uncertainty import RATES
from problems.schema.values import DURATION, Reader, as_given, choice, flag, label, several
from problems.tables.layout import Column, Layout, header_text
from problems.tables.periods import is_newest_first, period_hours, period_kind
from problems.tables.rows import Row


def _period(value: Any, unit_hours: float) -> str:
    return header_text(value) if isinstance(value, date) else label(value)


KEYS: dict[str, Reader] = {
    "columns": several(_period),
    "first": _period,
    "last": _period,
    "period": DURATION,
    "operating_time": DURATION,
    "blank": choice("zero", "unknown"),
    "batches": flag,
    "returns": choice("net", "ignore"),
    "fit": choice(*FITS),
    "log": as_given,
}


def take_history_columns(
    layout: Layout, settings: Entry, free: list[Column], unit_hours: float
) -> None:
    """Mark the history among the `free` columns, and settle the `period` in the settings."""
    columns = _chosen_columns(layout, settings, free)
    if columns is None:
        columns = [column for column in free if period_kind(column.header)]
        if not settings.given and (len(columns) < 2 or _all_have_rates(layout)):
            return
        if columns and not settings.given:
            cause = f"{columns[0].header!r} to {columns[-1].header!r} are taken as past demand"
            cure = "Items with no mtbf get their rate from it; confirm it under [history]"
            layout.findings.warn(layout.place(layout.header_row), cause, cure)
    if not columns:
        cure = 'Name them under [history]: first = "Jan 2024" and last = "Dec 2025"'
        raise layout.findings.fatal("", "no columns of demand history were found", cure)
    headers = [column.header for column in columns]
    for column in columns:
        if headers.count(column.header) > 1 and any(map(str.isdigit, column.header)):
            layout.header_fault(column, f"the period {column.header!r} is repeated", "Keep one")
        column.key = "history"
    chosen = settings.has("columns") or settings.has("first") or settings.has("last")
    if not chosen and len({period_kind(header) for header in headers}) > 1:
        cause = f"the history mixes periods of different kinds: {listed(map(shown, headers), 40)}"
        layout.header_fault(None, cause, "Choose the columns under [history]")
    elif not settings.has("period"):
        if hours := period_hours(headers):
            settings.values["period"] = hours / unit_hours
        else:
            cause = (
                f"the headers do not tell how long a period is: {listed(map(shown, headers), 4)}"
            )
            layout.header_fault(columns[0], cause, 'Add [history] with period = "1 month", say')
    for column in columns:
        column.unit_text = f"per {settings.values.get('period', 0) * unit_hours / 24:.4g} days"


def _all_have_rates(layout: Layout) -> bool:
    rates = [column.index for column in layout.columns if column.key in RATES]
    rates += [column.index for column in layout.columns if column.key == "parent" and rates]
    rows = (row for row in layout.grid.rows[layout.body.start :] if any(c != "" for c in row))
    return bool(rates) and all(any(row[n : n + 1] not in ([], [""]) for n in rates) for row in rows)


def _chosen_columns(layout: Layout, settings: Entry, free: list[Column]) -> list[Column] | None:
    def find(key: str, header: str) -> Column:
        column = layout.column_headed(header)
        if column is None or column not in free:
            cure = suggestion(header, (each.header for each in free))
            cause = f"the table has no unused column {header!r}"
            raise settings.findings.fatal(settings.where(key), cause, cure)
        return column

    values = settings.values
    if "columns" in values:
        settings.refuse_both("columns", "first")
        settings.refuse_both("columns", "last")
        return [find("columns", header) for header in values["columns"]]
    if (settings.has("first") or settings.has("last")) and settings.require("first", "last"):
        ends = sorted(find(key, values[key]).index for key in ("first", "last"))
        return [column for column in free if ends[0] <= column.index <= ends[1]]
    return None


def needs_history(item: Entry) -> bool:
    return not any(map(item.has, (*RATES, "parent")))


def settle_history(layout: Layout, settings: Entry, rows: Sequence[Row]) -> None:
    """Replace each row's `history` by its `Demand`, unless the row has a rate of its own."""
    columns = [column for column in layout.columns if column.key == "history"]
    values = settings.values
    in_time = -1 if is_newest_first([column.header for column in columns]) else 1
    blank = 0.0 if values.get("blank") == "zero" else None
    recording = read_recording(settings, values.get("period", 1.0), values.get("operating_time"))
    returns: list[str] = []
    blanks: list[tuple[int, Column]] = []
    for row in rows:
        counts = row.values.pop("history")
        if not needs_history(row) or (not row.has("history") and blank is None):
            continue
        for column, count in zip(columns, counts, strict=True):
            if count is None:
                blanks.append((row.number, column))
            elif count < 0:
                returns.append(layout.place(row.number, column))
        known = [blank if count is None or math.isnan(count) else count for count in counts]
        dated = list(enumerate(known[::in_time]))
        moved = [(period, units) for period, units in dated if units]
        unknown = [period for period, units in dated if units is None]
        row.values["history"] = Demand({"": moved} if moved else {}, len(dated), recording, unknown)
    if blanks and not settings.has("blank"):
        cause = f"an empty period could be no demand or no record ({len(blanks):,} in all)"
        cure = 'Under [history], write blank = "zero" or "unknown"'
        layout.findings.fault(layout.place(*blanks[0]), cause, cure)
    report_returns(layout, settings, returns)


def read_recording(settings: Entry, period: float, operating_time: float | None) -> Recording:
    values = settings.values
    return Recording(
        period, operating_time, values.get("returns", "net"), values.get("batches", True)
    )


def report_returns(layout: Layout, settings: Entry, places: list[str]) -> None:
    if places and not settings.has("returns"):
        cause = f"negative demand (returns) in {listed(places, 10)}; {len(places):,} in all"
        cure = 'Each cancels the nearest earlier demand, unless [history] has returns = "ignore"'
        layout.findings.warn("", cause, cure)
