"""Dates as people write them. Whether the day or the month comes first is settled by column."""

import calendar
import re
import unicodedata
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache
from typing import Any

from problems.errors import BadValue, shown

ORDERS = ("dmy", "mdy", "ymd")
Readings = Mapping[str, date]  # what a cell means under each order that can read it

# English, German, French, Spanish, Italian, Dutch and Portuguese, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_FILLER = re.compile(
    r"st|nd|rd|th|er|of|de|[年月日년월일]|(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
)
_TIME_OF_DAY = re.compile(
    r"(?:t|,? (?:at )?|:)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]\.?m\.?)?"
    r" ?(?:z|utc|gmt|[a-z]{1,3}t)? ?(?:[-+]\d\d:?(?:\d\d)?)?(?= \d{4}$|$)"
)
_PACKED = re.compile(r"((?:19|20)[0-9]{2})([01][0-9])(?:([0-9]{2})(?:t?\d{6}z?)?)?")
_YEARS = range(1950, 2100)  # outside these, a date is a slip or a stand-in such as 9999-12-31
_FIRST_SHORT_YEAR = 69  # '69 is 1969 and '68 is 2068, as in POSIX
_SERIAL_ZERO = date(1899, 12, 30)  # spreadsheets count days from here


def date_readings(cell: Any) -> Readings:
    """Empty if the cell is no date. A month alone, such as "Jan 2024", is its first day."""
    if isinstance(cell, date):
        return _in_any_order(cell.year, cell.month, cell.day)
    if isinstance(cell, int | float) and not isinstance(cell, bool) and 0 < cell < 1e14:
        cell = str(int(cell))
    return _text_readings(cell) if isinstance(cell, str) and len(cell) < 80 else {}


def month_span(cell: Any) -> tuple[date, date] | None:
    """The first and last day of a month or a year that is written without a day."""
    fields = _fields(cell) if isinstance(cell, str) and len(cell) < 80 else []
    if len(fields) == 1 and len(fields[0]) == 4 and fields[0].isdigit():
        year = int(fields[0])
        return (date(year, 1, 1), date(year, 12, 31)) if year in _YEARS else None
    first = date_readings(cell).get("dmy") if len(fields) == 2 else None
    return (first, month_end(first)) if first else None


def month_end(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def _fields(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKD", " ".join(text.lower().split()))
    plain = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", plain))
    plain = _TIME_OF_DAY.sub("", plain)
    if packed := _PACKED.fullmatch(plain):
        return [part for part in packed.groups() if part]
    return [part for part in re.findall(r"[0-9]+|[^\W0-9_]+", plain) if not _FILLER.fullmatch(part)]


@lru_cache(maxsize=16384)  # a log repeats its days
def _text_readings(text: str) -> Readings:
    if re.fullmatch(r"[0-9]{5}(?:[.,][0-9]+)?", text):
        return date_readings(_SERIAL_ZERO + timedelta(int(text[:5])))
    fields = _fields(text)
    numbers = [part for part in fields if part.isascii() and part.isdigit()]
    months = [_MONTHS.get(part, 0) for part in fields if part not in numbers]
    if len(fields) not in (2, 3) or len(months) > 1 or max(map(len, numbers)) > 4:
        return {}
    if len(fields) == 2:
        *month, year = sorted(numbers, key=len)
        is_clear = months or len(year) == 4
        return (
            _in_any_order(_year(year), months[0] if months else int(month[0]), 1)
            if is_clear
            else {}
        )
    if months:
        first, last = numbers
        if len(first) == 4:
            return _in_any_order(int(first), months[0], int(last))
        usual = _in_any_order(_year(last), months[0], int(first))
        parts = {"ymd": (_year(first), months[0], int(last))} if len(last) == 2 else {}
        return {**usual, **_valid(parts)} if fields[0] == first else usual
    first, middle, last = numbers
    if len(first) == 4:
        return _in_any_order(int(first), int(middle), int(last))
    return _valid(
        {
            "dmy": (_year(last), int(middle), int(first)),
            "mdy": (_year(last), int(first), int(middle)),
            "ymd": (_year(first), int(middle), int(last)),
        }
    )


def _year(digits: str) -> int:
    if len(digits) != 2:
        return int(digits)
    return int(digits) + (1900 if int(digits) >= _FIRST_SHORT_YEAR else 2000)


def _in_any_order(year: int, month: int, day: int) -> Readings:
    return _valid(dict.fromkeys(ORDERS, (year, month, day)))


def _valid(parts: Mapping[str, tuple[int, int, int]]) -> Readings:
    found = {}
    for order, (year, month, day) in parts.items():
        if year in _YEARS:
            with suppress(ValueError):
                found[order] = date(year, month, day)
    return found


def settle_dates(cells: Iterable[Any], order: str | None = None) -> list[date | BadValue]:
    """A column of dates, read in the one order that fits it, or else in the stated `order`."""
    cells = list(cells)
    readings = [date_readings(cell) for cell in cells]
    orders = [order] if order else _fitting_orders([each for each in readings if each])
    return [_settled(cell, each, orders) for cell, each in zip(cells, readings, strict=True)]


def _fitting_orders(readings: list[Readings]) -> list[str]:
    days = {order: [each[order] for each in readings if order in each] for order in ORDERS}
    most = max(map(len, days.values()))
    orders = [order for order in ORDERS if len(days[order]) == most]
    if most and "ymd" in orders[1:]:
        # Nearly every 15/01/24 could also be 24 January 2015. That is a serious reading only if
        # it brings the dates closer together.
        spans = {order: max(days[order]) - min(days[order]) for order in orders}
        if spans["ymd"] >= min(spans[order] for order in orders[:-1]):
            orders.remove("ymd")
    return orders


def _settled(cell: Any, readings: Readings, orders: list[str]) -> date | BadValue:
    days = {readings[order]: order for order in reversed(orders) if order in readings}
    if len(days) == 1:
        return next(iter(days))
    if not readings:
        typed = f"{cell:%Y-%m-%d}" if isinstance(cell, date | datetime) else cell
        cause = f"{shown(typed)} cannot be read as a date from {_YEARS[0]} to {_YEARS[-1]}"
        return BadValue(cause, "Write it as year-month-day, such as 2024-01-31")
    if not days:
        cause = f"{shown(cell)} does not fit the order {orders[0]!r} of the column's dates"
        return BadValue(cause, "Write all dates in one order, best as year-month-day")
    meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in reversed(days))
    cause = f"{shown(cell)} could be {meanings}, and no date in the column settles the order"
    choices = " or ".join(f'"{order}"' for order in reversed(days.values()))
    return BadValue(cause, f"Give the log date_order = {choices}")
