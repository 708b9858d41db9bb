"""The number formats that change what a cell says: 0.3 as 30%, and 123 as 00-123.

Format codes are defined in ECMA-376, part 1, section 18.8.31.
"""

import operator
import re
from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

from problems.tables.grid import Formatted

AsShown = Callable[[Any], Any]

BUILT_IN = {2: "0.00", 9: "0%", 10: "0.00%"}  # by their numbers; the others change nothing here
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<|>|=)([0-9]{1,15})\]")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_DIGITS = ("0", "#", "?")
_PLAIN_SIGNS = "-/():+ "  # shown as they are, without quotes
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '’\xa0\u202f])[0-9]{3}(?:\1[0-9]{3})*")


def percentage(value: Any) -> Any:
    # With an exponent, the digits cannot be mistaken for groups of thousands.
    return f"{value * 100:.14e}%" if type(value) in (int, float) else value


def shown_as(value: float, text: str) -> float:
    """The number, with its text if that could be a part number: all its digits, and no others.

    Thousands separators, currencies and the zeros of 123.00 come from formatting a whole sheet.
    """
    if not 0 <= value < 1e15 or re.search("[$€£¥]", text) or _GROUPED.fullmatch(text):
        return value
    digits, own = re.sub("[^0-9]", "", text), f"{value:.15g}"
    if value % 1:
        is_whole_text = re.fullmatch(r"[0-9]+\.[0-9]+", text) and float(text) == value
    else:
        is_whole_text = own in digits and not re.fullmatch(r"[0-9., ]+[.,]0+", text)
    return Formatted(value, text) if is_whole_text and text != own else value


@lru_cache(maxsize=1024)
def as_shown(code: str) -> AsShown | None:
    """What a format does to a cell's value; None if nothing that matters."""
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code[:255]):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    first = sections[0]
    if "%" in first:
        return percentage
    is_mask = all(len(t) > 1 or t in f"0#?.{_PLAIN_SIGNS}" for t in first)
    if not is_mask or len(first) < 2:
        return None
    return lru_cache(maxsize=256, typed=True)(partial(_masked, sections))  # counts repeat


def _masked(sections: list[list[str]], value: Any) -> Any:
    if type(value) not in (int, float) or not 0 <= value < 1e15:
        return value
    tokens = next((each for each in sections if _applies(each, value)), [])
    point = tokens.index(".") if "." in tokens else len(tokens)
    places = sum(token in _DIGITS for token in tokens[point:])
    whole, _, fraction = f"{value:.{places}f}".partition(".")
    slots = [n for n, token in enumerate(tokens[:point]) if token in _DIGITS]
    if not slots:
        return value
    # The digits fill the slots from the right, and the first slot takes all that are left.
    parts = [_literal(token) for token in tokens[:point]]
    for slot in reversed(slots):
        taken = whole if slot == slots[0] else whole[-1:]
        parts[slot] = taken or ("0" if tokens[slot] == "0" else "")
        whole = whole[:-1]
    return shown_as(float(value), "".join(parts).strip() + (f".{fraction}" if places else ""))


def _applies(tokens: list[str], value: float) -> bool:
    conditions = filter(None, map(_CONDITION.fullmatch, tokens))
    return all(_COMPARE.get(c[1], operator.eq)(value, int(c[2])) for c in conditions)


def _literal(token: str) -> str:
    """Colours and padding show nothing. [$€-407] shows its currency."""
    if token.startswith("[$"):
        return token[2:-1].partition("-")[0]
    return {'"': token[1:-1], "\\": token[1:], "[": "", "_": "", "*": ""}.get(token[0], token)
