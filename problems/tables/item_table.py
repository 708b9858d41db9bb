"""The item table: its columns under their usual names, and the [columns] that map the others."""

import math
import re
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import accumulate
from os import PathLike
from typing import Any

from problems.errors import BadValue, shown
from problems.limits import MOST_ITEMS
from problems.schema.defaults import Defaults
from problems.schema.items import COLUMNS, MTBF
from problems.schema.reading import Entry, Reading
from problems.schema.values import (
    AMOUNT,
    LARGEST,
    SHARE,
    Number,
    Reader,
    complement,
    label,
    several,
    text,
)
from problems.tables import added, doubts, history, naming
from problems.tables.grid import frame_grid, is_blank, is_frame
from problems.tables.headers import (
    DESCRIPTIVE,
    PART_NUMBER,
    PER_PIECE,
    Meaning,
    Vocabulary,
    spellings,
    squashed,
)
from problems.tables.layout import Choices, Layout, units_named
from problems.tables.numerals import split_currency
from problems.tables.opening import open_table, read_source
from problems.tables.recognising import HeaderReader
from problems.tables.removals import ItemHeaderReader, mark_removals
from problems.tables.rows import Row, data_rows, read_rows
from problems.units import HOURS

_SYNONYMS = {
    "name": PART_NUMBER,
    "price": "unit price, unit cost, cost, item cost, item price, part cost, part price,"
    " purchase price, purchase cost, standard cost, std cost, acquisition cost, list price",
    "mtbf": "mean time between failures, mean time between failure, mttf, mean time to failure,"
    " mtbr, mtbur, mtbd, mean time between removals",
    "failure_rate": "fail rate, fr, lambda, λ, removal rate",
    "rate_cv": "failure rate cv, cv of rate, cv of failure rate, rate coefficient of variation,"
    " rate uncertainty",
    "error_factor": "rate error factor, failure rate error factor",
    "observed_failures": "failures observed, observed removals, removals observed, field failures",
    "observed_time": "time observed, observation time, observed operating time, exposure time",
    "quantity": "qty, qpa, qps, quantity installed, qty installed, installed, installed quantity,"
    " installed qty, units per system",
    "redundant": "redundant units",
    "required": "required units, units required",
    "repair_time": "tat, rtat, repair tat, depot tat, turnaround, turnaround time,"
    " repair turnaround, repair turnaround time, depot repair time, repair cycle time,"
    " repair lead time, drt",
    "base_repair": "rts, base repair share, base repair fraction, base repair rate,"
    " base repair probability, local repair",
    "nrts": "nrts rate, not repairable this station, not reparable this station",
    "base_repair_time": "brt, base tat, base repair tat, local repair time",
    "hub_repair": "intermediate repair, hub repair rate",
    "hub_repair_time": "hub tat, intermediate repair time",
    "condemn": "condemnation, condemnation rate, condemn rate, condemned, scrap, scrap rate,"
    " discard rate",
    "lead_time": "plt, lt, procurement lead time, purchase lead time, supplier lead time,"
    " procurement time",
    "order_cost": "ordering cost, setup cost",
    "holding_cost": "carrying cost",
    "backorder_cost": "shortage cost",
    "replace_time": "replacement time, remove and replace time, r&r time",
    "min_stock": "minimum stock",
    "max_stock": "maximum stock",
    "owned": "already owned, stock owned, owned stock",
    "batch_mean": "mean batch size, mean batch",
    "parent": "parent item, parent part, parent part no, parent part number, parent pn",
    "share": "failure share",
}
_FALLBACKS = {
    "name": "nsn, stock number, id, material, article, lru, part name, item name, component,"
    " description, item description, part description, nomenclature, designation",
    "price": "cost price",
}
_DESCRIPTIONS = spellings(
    "description, item description, part description, material description, desc, nomenclature,"
    " designation, part name, item name"
)
_TOTAL = re.compile(
    r"(?:grand |sub[- ]?)?(?:totals?|totaal|totale|sum|summe|gesamt|average|итого|合計|合计|합계)"
    r"(?: (?:cost|price|value|items|parts))?\W*(?:\(.*\))?|.+ (?:sub)?total:?",
    re.IGNORECASE,
)
_MAYBE_TOTAL = re.compile(r"(?:grand |sub[- ]?)?(?:totals?|sum|summe)\b", re.IGNORECASE)


def read_item_table(
    reading: Reading,
    keys: Mapping[str, Any],
    extras: list[str],
    needed: list[str],
    settings: Entry,
    defaults: Defaults,
) -> tuple[list[Row], Layout]:
    """`keys` are the problem's, whose `items` is a path, a table of options or a DataFrame.

    `needed` are the columns that every item must have, and `settings` is its [history].
    """
    vocabulary = _vocabulary(extras, bool(defaults.classes))
    choices = _read_choices(reading, keys.get("columns"), vocabulary)
    reader = ItemHeaderReader(vocabulary, choices, reading.unit_hours)
    layout = _open(reading, keys, reader)
    if not settings.has("log"):
        free = [c for c in layout.columns if c.header and not c.key and not c.is_ignored]
        history.take_history_columns(layout, settings, free, reading.unit_hours)
        if not (defaults.has_rates or any(c.key in doubts.RATES for c in layout.columns)):
            naming.refuse_log(layout)
            doubts.question_demand(layout)
    if "price" in needed and not defaults.gives("price"):
        _take_price_per_piece(layout, reader)
    naming.settle_name(layout, reader)
    _take_description(layout, reader)
    doubts.question_quantity(layout)
    added_columns = added.take_added_columns(layout, reader)
    reader.question_unknown(layout)
    if not any(column.key for column in layout.columns):
        place = layout.place(layout.header_row)
        raise layout.findings.fatal(place, "no column is recognised", "Map them under [columns]")
    numbers = _without_totals(layout, data_rows(layout, MOST_ITEMS))
    added.settle_added_columns(layout, reader, added_columns, numbers)
    rows = list(read_rows(layout, reader, numbers))
    if not rows:
        raise layout.findings.fatal("", "the table has no items", "List them under the header")
    for row in rows:
        if "nrts" in row.values:
            row.values["base_repair"] = complement(row.values.pop("nrts"))
    mark_removals(layout, rows, defaults.has_rates)
    if any(column.key == "history" for column in layout.columns):
        history.settle_history(layout, settings, rows)
    _check_currency_column(layout, rows)
    _check_subtotals(rows)
    _question_names(rows)
    _question_titles(layout, vocabulary, reading.unit_hours)
    if keys.get("time_unit") is None:
        doubts.question_bare_times(layout, reader, rows)
    return rows, layout


def _vocabulary(extras: list[str], has_classes: bool) -> Vocabulary:
    readers: dict[str, Reader] = {
        **COLUMNS,
        "nrts": SHARE,
        **({"class": label} if has_classes else {}),  # without them, a class is a mere remark
        "history": Number(least=-LARGEST),
        **dict.fromkeys(extras, AMOUNT),
    }
    numbers = {key: each for key, each in readers.items() if isinstance(each, Number)}
    vocabulary = Vocabulary(
        readers,
        numbers | {"mtbf": MTBF, "mtbur": MTBF, "no_fault_found": SHARE},
        _SYNONYMS,
        _FALLBACKS,
        DESCRIPTIVE,
        tuple(extras),
        doubts.installed_quantity,
        partial(doubts.likely_key, extras),
    )
    vocabulary.meanings["mtbur"] = Meaning("mtbf")
    del vocabulary.meanings["history"]  # its columns are known by their periods
    for key in added.KEYS:  # these are looked for later, among the columns that are left
        if squashed(key) not in map(squashed, extras):
            del vocabulary.meanings[squashed(key)]
    # It is the name if nothing else is, and `_take_description` settles that.
    rank = spellings(_FALLBACKS["name"]).index("description") + 1
    vocabulary.meanings["description"] = Meaning("name", rank=rank)
    return vocabulary


def _take_description(layout: Layout, reader: HeaderReader) -> None:
    if any(column.key == "description" for column in layout.columns):
        return
    free = {squashed(c.header): c for c in layout.columns[::-1] if not c.key}
    for spelling in _DESCRIPTIONS:
        if spelling in free and not free[spelling].is_ignored:
            free[spelling].key = "description"
            return
    # Unless the name is mapped, Name is left over only where it gave way to a part number.
    for column in () if "name" in reader.choices.headers else layout.columns:
        if not (column.key or column.is_ignored) and naming.is_headed_name(column, reader):
            column.key = "description"
            return


def _take_price_per_piece(layout: Layout, reader: HeaderReader) -> None:
    """Only where no price is given otherwise, so that it never displaces another."""
    if "price" in reader.choices.headers or any(c.key == "price" for c in layout.columns):
        return
    found = [
        (column, meaning)
        for column in layout.columns
        if not (column.key or column.is_ignored)
        if (meaning := reader.vocabulary.meaning(re.sub(PER_PIECE, " ", column.header).strip()))
        if meaning.key == "price"
    ]
    if len(found) == 1:
        [(column, meaning)] = found
        column.key, column.unit_text = "price", meaning.unit
        reader.settle_unit(layout, column)


def _read_choices(reading: Reading, given: Any, vocabulary: Vocabulary) -> Choices:
    """Both price = "Cost" and "Cost" = "price" map a header."""
    choices = Choices(table="under [columns]")
    fields = [key for key in vocabulary.readers if key != "history"]
    if isinstance(given, Mapping):
        # An older file may map a header that has since become a key.
        first = [key for key in fields if key not in (*added.KEYS, "mtbur")]
        turned = {
            k: v
            for k, v in given.items()
            if k not in (*first, "ignore") and isinstance(v, str)
            if v in (first if k in fields else fields)
        }
        given = {k: v for k, v in given.items() if k not in turned}
        for header, key in turned.items():
            if given.setdefault(key, header) is not header:
                reading.findings.fault("[columns]", f"{key} is mapped twice", "Keep one")
    readers: dict[str, Reader] = dict.fromkeys(fields, lambda value, _: value)
    entry = reading.table(given, "[columns]", readers | {"ignore": several(label)})
    choices.ignored = entry.values.pop("ignore", [])
    for key, value in entry.values.items():
        keys = value if isinstance(value, Mapping) else {"header": value}
        column = reading.table(keys, entry.where(key), {"header": label, "unit": text}).values
        if "header" in column:
            choices.headers[key] = column["header"]
        if "unit" in column:
            choices.units[key] = column["unit"]
    return choices


def _open(reading: Reading, keys: Mapping[str, Any], reader: HeaderReader) -> Layout:
    given, findings = keys["items"], reading.findings
    if is_frame(given):
        try:
            return reader.lay_out(frame_grid(given), 0, findings)
        except BadValue as bad:
            raise findings.fatal("items", bad.cause, bad.cure) from None
    if isinstance(given, Mapping) and "name" in given:
        raise findings.fatal("items", "this must be a list", "Start each item with [[items]]")
    if not isinstance(given, Mapping | str | PathLike):
        cause = f"{shown(given)} is not a list of items or the path of a table"
        raise findings.fatal("items", cause, 'Write items = "parts.csv"')
    source, _ = read_source(reading, given, "items", {})
    return open_table(source, reader, findings, MOST_ITEMS, _words(keys))


def _words(value: Any, depth: int = 5) -> Iterator[str]:
    """All the text in a problem's keys; its item names and headers recur in the table."""
    if isinstance(value, str):
        yield value
    elif depth and isinstance(value, Mapping | list):
        for each in [*value, *value.values()] if isinstance(value, Mapping) else value:
            yield from _words(each, depth - 1)


def _without_totals(layout: Layout, rows: list[int]) -> list[int]:
    """A totals row says so in the name column, or else in another beside an empty name."""
    names = [column for column in layout.columns if column.key == "name"]
    kept = []
    for number in rows:
        row = layout.grid.rows[number]
        is_named = names and not is_blank(layout.grid.cell(number, names[0].index))
        for column in names if is_named else layout.columns[: len(row)]:
            cell = layout.grid.cell(number, column.index)
            if isinstance(cell, str) and len(cell) < 100 and _TOTAL.fullmatch(cell):
                cause = f"{shown(cell)} looks like a totals row"
                cure = "Delete the row, or rename it if it is a part"
                layout.findings.fault(layout.place(number, column), cause, cure)
                break
        else:
            kept.append(number)
    return kept


def _check_subtotals(rows: list[Row]) -> None:
    """Only its price tells "Total radar" from a part such as "Total pressure probe"."""
    above: list[float] = []
    for row in rows:
        name, price = row.values.get("name", ""), row.values.get("price", 0.0)
        if not _MAYBE_TOTAL.match(name):
            above.append(price)
            continue
        if any(math.isclose(price, total) for total in list(accumulate(reversed(above)))[1:]):
            cause = f"{shown(name)} looks like a totals row: its price adds up those above it"
            row.fault("name", cause, "Delete the row, or rename it if it is a part")
        above.clear()


def _check_currency_column(layout: Layout, rows: list[Row]) -> None:
    column = layout.column_headed("currency")
    if column is None:
        return
    first_rows: dict[str, int] = {}
    for row in rows:
        for cell in layout.grid.rows[row.number][column.index : column.index + 1]:
            first_rows.setdefault(split_currency(str(cell).lower())[1] or str(cell), row.number)
    currencies = [currency for currency in first_rows if currency]
    for currency in currencies[1:]:
        cause = f"this price is in {currency}, but others are in {currencies[0]}"
        place = layout.place(first_rows[currency], column)
        layout.findings.fault(place, cause, "Convert all money to one currency")


def _question_names(rows: list[Row]) -> None:
    named = [row for row in rows if "name" in row.values]
    seen: dict[str, str] = {}
    for row in named:
        name = row.values["name"]
        if re.fullmatch(r"\d[.,]\d+E\+\d\d", name):
            cause = f"{name!r} looks like a long part number that a spreadsheet has rounded"
            row.findings.warn(row.where("name"), cause, "Export the column as text")
        if (twin := seen.setdefault(name.casefold(), name)) != name:
            cause = f"{name!r} and {twin!r} differ only in case"
            row.findings.warn(row.where("name"), cause, "They are taken as two items")


def _question_titles(layout: Layout, vocabulary: Vocabulary, unit_hours: float) -> None:
    """A title such as "All times in days" is not obeyed, so it must not pass unremarked."""
    numbers = [(c, vocabulary.numbers.get(c.key or "")) for c in layout.columns]
    if any(number and number.kind == "time" and not c.unit_text for c, number in numbers):
        for row, unit in units_named(layout.grid.rows[: layout.header_row]).items():
            if HOURS[unit] != unit_hours:
                cause = f"the title speaks of {unit}, but bare times are in the problem's time_unit"
                layout.findings.warn(layout.place(row), cause, f"Add ({unit}) to their headers")
