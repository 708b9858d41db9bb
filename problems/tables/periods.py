"""Recognises the headers of a demand history: Jan 2024, 2024-Q1, Week 7, 2023."""

import re
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from problems.tables.dates import ORDERS, date_readings
from problems.units import HOURS

_MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_YEAR = r"(?:19|20)\d\d"
_ANY_YEAR = rf"(?:fy ?)?(?:{_YEAR}|'?\d\d)"
_MONTH_NUMBER = r"(?:0?[1-9]|1[0-2])"
_DEMAND = re.compile(
    r"(?<![a-z])(?:demands?|usage|consumption|issues|removals|failures|qty)(?![a-z])"
)
_AGO = re.compile(r"(?:month|quarter|week|[mqwt]) ?- ?[0-9]{1,3}")


def _with_year(period: str) -> str:
    return rf"(?:{_ANY_YEAR} ?)?{period}(?: ?{_ANY_YEAR})?"


_KINDS = {
    "dates": re.compile(rf"{_YEAR} \d\d? \d\d?(?: 00:00:00)?|\d\d? \d\d? {_YEAR}"),
    "years": re.compile(rf"{_YEAR}|(?:fy|year|yr|y) ?\d{{1,4}}"),
    "months": re.compile(
        rf"{_with_year(_MONTH)}|{_with_year(r'(?:month|m) ?[0-9]{1,3}')}"
        rf"|{_YEAR} ?{_MONTH_NUMBER}|{_MONTH_NUMBER} {_YEAR}"
    ),
    "quarters": re.compile(_with_year(r"(?:quarter|qtr|q) ?\d\d?")),
    "weeks": re.compile(_with_year(r"(?:week|wk|cw|w) ?\d{1,3}")),
    "days": re.compile(r"day ?\d{1,4}"),
    "periods": re.compile(rf"(?:(?:{_YEAR} )?(?:period|p)|t|d)? ?\d{{1,3}}"),
}


def _bare(header: str) -> str:
    spaced = re.sub(r"[-_/.()]", " ", header[:100].lower())
    return " ".join(_DEMAND.sub(" ", spaced).split())


def period_kind(header: str) -> str | None:
    """A unit of time, "dates", or "periods" where the header does not tell their length."""
    bare = _bare(header)
    return next((kind for kind, pattern in _KINDS.items() if pattern.fullmatch(bare)), None)


def period_hours(headers: Sequence[str]) -> float | None:
    """The length of the periods, if the headers agree on it."""
    kinds = {period_kind(header) for header in headers}
    if kinds == {"dates"}:
        spacings = {_spacing(headers, order) for order in ("dmy", "mdy")} - {None}
        # 01/02, 01/03, ... are first days of months far more often than days of January.
        return max(hours for hours in spacings if hours) if spacings else None
    return HOURS.get(kinds.pop() or "") if len(kinds) == 1 else None


def period_of_year(period: str, year: str) -> str:
    """The header of a period that stands under its year."""
    if not year or re.search(_YEAR, period):
        return period
    joined = f"{year} P{period}" if period.isdigit() else f"{year} {period}"
    return joined if period_kind(joined) else period


def is_newest_first(headers: Sequence[str]) -> bool:
    """Whether the periods run backwards in time, in every way that they can be read."""
    if all(_AGO.fullmatch(_DEMAND.sub("", header.lower()).strip()) for header in headers):
        return False  # M-3, M-2, M-1 count down to the present
    ends = [_bare(headers[0]), _bare(headers[-1])]
    first, last = map(date_readings, ends)
    if period_kind(headers[0]) in ("dates", "months") and first and last:
        orders = [order for order in ORDERS[:2] if order in first and order in last]
        return bool(orders) and all(first[order] > last[order] for order in orders)
    # The year is the larger number, in "Q1 2024" as in "2024-W07".
    numbers = [sorted(map(int, re.findall("[0-9]+", _bare(h))), reverse=True) for h in headers]
    return all(later < earlier for earlier, later in pairwise(numbers))


def _spacing(headers: Sequence[str], order: str) -> float | None:
    readings = [date_readings(_bare(header)) for header in headers]
    if not all(order in each for each in readings):
        return None
    days = [each[order].toordinal() for each in readings]
    gaps = [abs(later - earlier) for earlier, later in pairwise(days)]
    if not gaps or min(gaps) < 0.88 * max(gaps) or not min(gaps):
        return None
    hours = 24.0 * median(gaps)
    for unit in ("months", "quarters", "years"):
        if abs(hours / HOURS[unit] - 1) < 0.05 and (unit != "months" or max(gaps) > 28):
            return HOURS[unit]
    return hours
