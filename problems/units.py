"""Units of time. A year has 365 days, and a month is a twelfth of it."""

import re

HOURS = {
    "seconds": 1 / 3600,
    "minutes": 1 / 60,
    "hours": 1.0,
    "days": 24.0,
    "weeks": 168.0,
    "months": 730.0,
    "quarters": 2190.0,
    "years": 8760.0,
}
_SHORT = {
    "seconds": "s sec secs",
    "minutes": "min mins",
    "hours": "h hr hrs fh oh",  # flight hours and operating hours
    "days": "d",
    "weeks": "w wk wks",
    "months": "mo mos mth mths",
    "quarters": "qtr qtrs",
    "years": "y yr yrs annum",
}
_SPELLINGS = {
    spelling: unit for unit in HOURS for spelling in (unit, unit[:-1], *_SHORT[unit].split())
}
_QUALIFIER = re.compile(r"^(?:in )?(?:(?:calendar|operating|op|flight|flying|running) )?")
_MULTIPLES = {"thousand": 1e3, "k": 1e3, "million": 1e6, "billion": 1e9}
_THOUSANDS = re.compile(r"^(?:k|1[, ]?000|thousand) ?")
_NAMED_RATES = {"fpmh": 1e6, "fit": 1e9, "fits": 1e9}
_PER = re.compile(
    r"(?:failures? ?|removals? ?|1 ?)?(?:per|/) ?"
    r"(?:10\^(\d)|1e\+?0?(\d)|(1(?:[, ]?000)+|100?)|(thousand|k|million|billion))? ?(\D+)"
)


def unit_named(text: str) -> str | None:
    """The unit that `text` spells, such as "hours" for "Hrs"."""
    return _SPELLINGS.get(_QUALIFIER.sub("", text.strip().lower()).rstrip("."))


def hours_in(text: str) -> float | None:
    """The hours in one unit of time, which may be a thousand of another: "1000 h"."""
    rest, thousands = _THOUSANDS.subn("", text.strip().lower())
    unit = unit_named(rest)
    return HOURS[unit] * 1000**thousands if unit else None


def hours_per(text: str) -> float | None:
    """The hours that a rate refers to: 24 for "per day", 1e6 for "per million hours"."""
    text = text.strip().lower()
    match = _PER.fullmatch(text)
    if not match:
        return _NAMED_RATES.get(text)
    power, exponent, digits, word, unit = match.groups()
    hours = hours_in(unit)
    if hours is None:
        return None
    if digits:
        return hours * int(re.sub(r"\D", "", digits[:20]))
    return hours * _MULTIPLES.get(word, 10.0 ** int(power or exponent or 0))
