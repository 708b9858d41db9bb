"""Numbers as they are written in different countries, with currency signs and units."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from problems.errors import BadValue, shown
from problems.schema.values import INVISIBLE
from problems.tables.grid import UNCALCULATED

NO_VALUE = {"", "-", "--", "–", "—", "n/a", "na", "n.a.", "null", "none", "nan"}
PLAIN = re.compile(r"[0-9]+(?:\.(?:[0-9]{1,2}|[0-9]{4,}))?")

_CODES = "usd eur gbp jpy cny chf cad aud nzd sgd sek nok dkk pln czk huf inr krw brl zar rub ils"
_CURRENCY = re.compile(
    r"(?:(?<![a-z])(?:us|au|ca|nz|sg|hk|[acsr]))?\$|[€£¥₹₩₽₺₪₴฿円元]"
    rf"|(?<![a-z])(?:{'|'.join(_CODES.split())}|euros?|dollars?|pounds?|kr\.?|zł|kč)(?![a-z])"
)
_SAME_CURRENCY = {
    "$": "$ us$ usd dollar dollars",
    "€": "€ eur euro euros",
    "£": "£ gbp pound pounds",
    "¥": "¥ 円 元 jpy cny",
}
_SIGNS = {name: sign for sign, names in _SAME_CURRENCY.items() for name in names.split()}
_BARE = re.compile(r"[\d., ]*")
_NUMERAL = re.compile(r"([-+]?) ?([.,]?\d(?:[\d.,]|[ '](?=\d))*)(e[-+]?\d{1,3})?(-?) ?(\D.*)?")
_SPACES_AND_SIGNS = INVISIBLE | str.maketrans("\xa0\u202f\u2009’−–％￥．，－", "   '--%¥.,-")
# Groups of three, or Indian groups of two before the last three.
_GROUPED = {
    mark: re.compile(
        rf"(?:\d*|(?!0)\d{{1,3}}([{other} '])(?:(?:\d{{3}}\1)*|(?:\d{{2}}\1)+)\d{{3}})"
        rf"(?:[{mark}]\d*)?"
    )
    for mark, other in (".,", ",.")
}
_UNGROUP = {mark: str.maketrans(mark, ".", f"{other} '") for mark, other in (".,", ",.")}
_ENDLESS = {"inf", "infinity", "infinite", "∞", "never", "unlimited"}


class Numeral(NamedTuple):
    """What a cell means if the decimal mark is a point, and if it is a comma."""

    with_point: float | None
    with_comma: float | None
    unit: str = ""
    currency: str = ""

    @property
    def is_ambiguous(self) -> bool:
        return None not in self[:2] and self.with_point != self.with_comma

    def value(self, mark: str) -> float | None:
        return self.with_point if mark == "." else self.with_comma


def split_currency(text: str) -> tuple[str, str]:
    """Lower-case text without its currency, and that currency's usual sign."""
    found = None if _BARE.fullmatch(text) else _CURRENCY.search(text)
    if not found:
        return text, ""
    rest = text[: found.start()] + text[found.end() :]
    return rest.strip(), _SIGNS.get(found[0], found[0].upper())


@lru_cache(maxsize=8192)  # a column of times or shares repeats a few values
def parse_numeral(cell: str) -> Numeral | None:
    """None for a cell that says there is no value."""
    text = cell[:200].lower()
    if not text.isascii():
        text = text.translate(_SPACES_AND_SIGNS)
    if text in NO_VALUE:
        return None
    if text in _ENDLESS:
        return Numeral(float("inf"), float("inf"))
    text, currency = split_currency(text)
    if currency and text == "-":
        text = "0"  # the accounting format shows zero as a dash
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    if len(cell) < 200 and (
        match := _NUMERAL.fullmatch(text.removesuffix(",-").removesuffix(".-"))
    ):
        sign, digits, exponent, trailing_sign, unit = match.groups("")
        readings = [
            float((trailing_sign or sign) + _digits(digits, mark) + exponent)
            if _GROUPED[mark].fullmatch(digits)
            else None
            for mark in ".,"
        ]
        if readings != [None, None]:
            return Numeral(readings[0], readings[1], unit, currency)
    if cell.startswith("#"):
        raise spreadsheet_error(cell)
    raise BadValue(f"{shown(cell)} cannot be read as a number", "Type the number alone")


def spreadsheet_error(cell: str) -> BadValue:
    if cell == UNCALCULATED:
        cure = "Open the file in a spreadsheet program, recalculate it and save it"
        return BadValue("the cell holds a formula that was never calculated", cure)
    cure = "Repair the formula or type the value"
    return BadValue(f"the cell holds the spreadsheet error {shown(cell)}", cure)


def _digits(digits: str, mark: str) -> str:
    return digits.translate(_UNGROUP[mark])


def marks_shown(numerals: Iterable[Numeral], whole: bool = False) -> set[str]:
    """The decimal marks that some cell can only be read with."""
    marks = set()
    for numeral in numerals:
        point, comma = numeral[:2]
        if point is None or comma is None:
            marks.add("," if point is None else ".")
        elif point != comma:
            thousands = "." if abs(point) > abs(comma) else ","
            # Nobody writes $1,200 or 1.200 € for little more than one, or counts 1.2 units.
            usual = {"$": ".", "£": ".", "¥": ".", "€": ","}.get(numeral.currency)
            if usual == thousands or (whole and not (point.is_integer() and comma.is_integer())):
                marks.add(thousands)
    return marks
