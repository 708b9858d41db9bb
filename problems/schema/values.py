"""Readers of single values. Each takes the value and the hours in the problem's time unit."""

import math
import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from numbers import Integral
from typing import Any, Literal

import numpy as np

from problems.errors import BadValue, shown, suggestion
from problems.limits import MOST_CV
from problems.units import hours_in, hours_per

Reader = Callable[[Any, float], Any]

LARGEST = 1e15
LARGEST_COUNT = 1e9
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff"))
_WITH_UNIT = re.compile(r"([-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf))\s*(.*)", re.IGNORECASE)
_ANSWERS = {
    **dict.fromkeys(("true", "yes", "y", "t", "x", "1", "1.0", "ja", "oui", "wahr", "vrai"), True),
    **dict.fromkeys(("false", "no", "n", "f", "0", "0.0", "nein", "non", "falsch", "faux"), False),
}
_EXAMPLES = {
    "plain": "Write a number, such as 12.5",
    "share": 'Write a share, such as 0.95 or "95%"',
    "time": 'Write a time, such as 120 or "90 days"',
    "rate": 'Write a rate, such as 0.01 or "2 per year"',
}


@dataclass(frozen=True, slots=True)
class Number:
    """A number in a range. As text it may carry the unit of its `kind`."""

    kind: Literal["plain", "share", "time", "rate"] = "plain"
    least: float = 0.0
    most: float = LARGEST
    positive: bool = False
    whole: bool = False
    endless: bool = False  # whether inf is allowed

    def __call__(self, value: Any, unit_hours: float = 1.0) -> Any:
        number = value if type(value) is float else self._convert(value, unit_hours)
        if not self.least <= number <= self.most or (self.positive and number < 1 / LARGEST):
            if self.endless and number == math.inf:
                return number
            raise self._out_of_range(number, value)
        if not self.whole:
            return number + 0.0  # no negative zero
        if number != int(number):
            raise BadValue(f"{shown(number)} is not a whole number", "Round it")
        return int(number)

    def scale(self, unit: str, unit_hours: float) -> float | None:
        """What a number written in `unit` is multiplied by; None if the unit does not fit."""
        if self.kind == "share":
            return 0.01 if unit.lower() in ("%", "percent", "per cent", "pct") else None
        if self.kind == "time" and (hours := hours_in(unit)):
            return hours / unit_hours
        if self.kind == "rate" and (hours := hours_per(unit)):
            return unit_hours / hours
        return None

    def _convert(self, value: Any, unit_hours: float) -> float:
        if isinstance(value, str):
            if len(value) < 100 and (match := _WITH_UNIT.fullmatch(value.strip())):
                scale = self.scale(match[2], unit_hours) if match[2] else 1.0
                if scale is not None:
                    return scaled(float(match[1]), scale)
                if self.kind == "plain" and match[2][0].isalpha():
                    cure = "Write a number alone: only times, rates and shares take a unit"
                    raise BadValue(f"{shown(value)} cannot be read as a number", cure)
        elif isinstance(value, timedelta) and self.kind == "time":
            return value / timedelta(hours=unit_hours)
        elif not isinstance(value, bool | np.bool_ | bytes):
            try:
                return float(value)
            except OverflowError:
                raise BadValue("the number is far too large", "Check the value") from None
            except (TypeError, ValueError):
                pass
        raise BadValue(f"{shown(value)} cannot be read as a number", _EXAMPLES[self.kind])

    def _out_of_range(self, number: float, typed: Any) -> BadValue:
        text = shown(typed if has_unit(typed) else number)
        if math.isnan(number):
            return BadValue("nan is not a number", _EXAMPLES[self.kind])
        if self.kind == "share" and has_unit(typed) and number > self.most:
            return BadValue(f"{text} is too large", f"The most is {self.most:,.0%}")
        if self.kind == "share" and 1 < number <= 100:
            cause = f"{text} is above {self.most:g}"
            return BadValue(cause, f'Write {number / 100:g} or "{text}%"')
        if number > self.most:
            return BadValue(f"{text} is too large", f"The most is {self.most:,.0f}")
        cause = f"{text} is negative" if number < 0 <= self.least else f"{text} is too small"
        wanted = "more than 0" if self.positive else f"{self.least:,.0f} or more"
        return BadValue(cause, f"It must be {wanted}")


def unit_of(typed: Any) -> str:
    match = _WITH_UNIT.fullmatch(typed.strip()) if isinstance(typed, str) else None
    return match[2] if match else ""


def has_unit(typed: Any) -> bool:
    return bool(unit_of(typed))


def scaled(number: float, scale: float) -> float:
    """Divides where it can, so that 95% is exactly 0.95 and 48 hours exactly 2 days."""
    if 0 < scale < 1 and abs(1 / scale - (divisor := round(1 / scale))) < 1e-9:
        return number / divisor
    return number * scale


def complement(share: float) -> float:
    """Rounded, so that an NRTS of 0.7 equals a base repair of 0.3."""
    return round(1 - share, 14)


AMOUNT = Number()
SHARE = Number("share", most=1.0)
LEVEL = Number("share", most=1.0, positive=True)
CV = Number("share", most=MOST_CV)
TIME = Number("time")
DURATION = Number("time", positive=True)
RATE = Number("rate")
COUNT = Number(whole=True, most=LARGEST_COUNT)
POSITIVE_COUNT = Number(whole=True, least=1, most=LARGEST_COUNT)


def text(value: Any, unit_hours: float = 1.0) -> str:
    if not isinstance(value, str):
        raise BadValue(f"{shown(value)} is not text", "Put it in quotes")
    return str(value)


def label(value: Any, unit_hours: float = 1.0) -> str:
    """The name of an item, a site or a type. A whole number will do."""
    if type(value) is not str and isinstance(value, Integral) and not isinstance(value, bool):
        value = str(value)
    name = text(value).strip()
    if not name.isascii():
        # Pasted text brings invisible marks, and macOS stores accents apart from their letters.
        name = unicodedata.normalize("NFC", name.translate(INVISIBLE)).strip()
    if not name:
        raise BadValue("the name is empty", "Give it a name")
    if not name.isprintable():
        name = " ".join(name.split())
        if re.search("[\x00-\x1f\x7f\ud800-\udfff]", name):
            raise BadValue(f"{shown(name)} holds a control character", "Remove it")
    return name


def flag(value: Any, unit_hours: float = 1.0) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise BadValue(f"{shown(value)} is not true or false", "Write true or false, unquoted")
    return bool(value)


def yes_or_no(value: Any, unit_hours: float = 1.0) -> bool:
    """A flag as a table's cell may give it."""
    answer = _ANSWERS.get(str(value).strip().lower())
    if answer is None:
        raise BadValue(f"{shown(value)} is not yes or no", "Write true or false, or yes or no")
    return answer


def choice(*options: str) -> Reader:
    by_lower_case = {option.lower(): option for option in options}

    def read(value: Any, unit_hours: float = 1.0) -> str:
        if isinstance(value, str) and (option := by_lower_case.get(value.strip().lower())):
            return option
        raise BadValue(f"unknown value {shown(value)}", suggestion(value, options))

    return read


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def several(reader: Reader) -> Reader:
    """One value, a list, or text in which "|" separates the values."""

    def read(value: Any, unit_hours: float = 1.0) -> list[Any]:
        if not is_list(value):
            value = value.split("|") if isinstance(value, str) else [value]
        return [reader(each, unit_hours) for each in value]

    return read


def by_name(reader: Reader) -> Reader:
    """A table of names and values, such as { A = 2, B = 1 }."""

    def read(value: Any, unit_hours: float = 1.0) -> dict[str, Any]:
        if not isinstance(value, Mapping):
            raise BadValue(f"{shown(value)} is not a table", "Write { name = value, ... }")
        entries = {}
        for name, each in value.items():
            try:
                entries[label(name)] = reader(each, unit_hours)
            except BadValue as bad:
                raise BadValue(f"for {shown(name)}, {bad.cause}", bad.cure) from None
        return entries

    return read


def as_given(value: Any, unit_hours: float = 1.0) -> Any:
    """For a table or list that is read later, with places of its own."""
    return value
