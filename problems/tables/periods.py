"""Recognises the headers of a demand history: Jan 2024, 2024-Q1, Week 7, 2023."""

import re
from collections.abc import Sequence
from datetime import date
from statistics import median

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
    "periods": re.compile(r"(?:period|p|t|d)? ?\d{1,3}"),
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
        spacings = {_spacing(headers, day_first) for day_first in (True, False)} - {None}
        # 01/02, 01/03, ... are first days of months far more often than days of January.
        return max(hours for hours in spacings if hours) if spacings else None
    return HOURS.get(kinds.pop() or "") if len(kinds) == 1 else None


def _spacing(headers: Sequence[str], day_first: bool) -> float | None:
    days = []
    for header in headers:
        first, second, third = map(int, _bare(header).split()[:3])
        if first < 100:
            first, second, third = (third, second, first) if day_first else (third, first, second)
        try:
            days.append(date(first, second, third).toordinal())
        except ValueError:
            return None
    gaps = [abs(later - earlier) for earlier, later in zip(days, days[1:], strict=False)]
    if not gaps or min(gaps) < 0.88 * max(gaps) or not min(gaps):
        return None
    hours = 24.0 * median(gaps)
    for unit in ("months", "quarters", "years"):
        if abs(hours / HOURS[unit] - 1) < 0.05 and (unit != "months" or max(gaps) > 28):
            return HOURS[unit]
    return hours
