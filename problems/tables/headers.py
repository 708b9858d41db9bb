"""Recognises a header's field and unit: "Lead Time (months)" is lead_time, in months."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import NamedTuple

from problems.fleet import SHIPMENTS
from problems.schema.values import Number, Reader
from problems.tables.numerals import split_currency

PART_NUMBER = (
    "part, part no, part nr, part num, part number, part id, part code, pn, item, item no,"
    " item nr, item number, item id, item code, sku, material no, material number,"
    " article no, article number, stock code"
)
DESCRIPTIVE = (
    "description, desc, notes, note, comments, comment, remarks, remark, supplier, vendor,"
    " manufacturer, owner, category, class, type, status, uom, unit, unit of measure, currency,"
    " line, no, row, index, total, total cost, total price, value, spare, spares, quality, shape"
)
_PER_SHIPMENT = {f"{kind}_cost" for kind in SHIPMENTS}
MONEY = {"price", "order_cost", "holding_cost", "backorder_cost", *_PER_SHIPMENT}
_COMPLEMENTS = ("base_repair", "nrts")
_TOO_GENERAL = ("rate", "observed")  # to be misspellings of the keys that start with them
_MULTIPLES = {
    **dict.fromkeys(("k", "000", "000s", "'000", "'000s", "1000", "thousand", "thousands"), 1e3),
    **dict.fromkeys(("m", "mn", "million", "millions"), 1e6),
}
_NO_UNIT = re.compile(
    r"(?:\b(?:per |a )|/ ?)(?:unit|item|piece|system|order|backorder|site|assembly)\b"
    r"|\b(?:each|ea|pcs|pieces|units?|share|fraction|in|net|avg|average|mean)\b|^0-1$|^-$|^#$"
)
PER_PIECE = r"(?i)(?:\bper |/ ?)(?:pcs?|pce|ea|each|part|spare|stk)\b\.?"
_BRACKETED = re.compile(r"(.*?)[(\[](.*)[)\]]\W*")
_WORD_START = re.compile(r"(?<=[a-z])(?=[A-Z])|[\s,:_-]+|(?=[/%$€£¥])")


def squashed(header: str) -> str:
    """A header without case, spacing and punctuation."""
    return re.sub(r"[\W_]", "", _narrow(header).casefold())


def _narrow(header: str) -> str:
    """East Asian keyboards type wide brackets and letters: （days） is (days)."""
    return unicodedata.normalize("NFKC", header)


def plain_words(header: str) -> str:
    """A header as lower-case words: "Qty/Ship" is "qty per ship"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header[:200]).replace("/", " per ")
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def spellings(text: str) -> list[str]:
    return [squashed(spelling) for spelling in text.split(",")]


class Meaning(NamedTuple):
    key: str
    unit: str = ""
    rank: int = 0  # above 0, it gives way to a lower one for the same key


class Unit(NamedTuple):
    scale: float
    currency: str = ""


@dataclass
class Vocabulary:
    """The columns that a kind of table may have."""

    readers: Mapping[str, Reader]
    numbers: Mapping[str, Number]  # the columns that hold one number
    synonyms: Mapping[str, str]
    fallbacks: Mapping[str, str] = field(default_factory=dict)
    descriptive: str = ""  # headers that are plainly not wanted, and need no warning
    any_unit: tuple[str, ...] = ()
    phrase: Callable[[str], Meaning | None] | None = None  # for spellings too many to list
    hint: Callable[[str], str | None] | None = None  # the key to suggest for an unknown header

    def __post_init__(self) -> None:
        self.unwanted = set(spellings(self.descriptive))
        self.meanings = {
            spelling: Meaning(key, rank=rank if table is self.fallbacks else 0)
            for table in (self.fallbacks, self.synonyms)
            for key, text in table.items()
            for rank, spelling in enumerate(spellings(text), 1)
        } | {squashed(key): Meaning(key) for key in self.readers}
        self.meanings.pop("", None)
        self._seen: dict[str, Meaning | None] = {}

    def meaning(self, header: str) -> Meaning | None:
        if header not in self._seen:
            self._seen[header] = self._meaning(_narrow(header)) if len(header) < 200 else None
        return self._seen[header]

    def _meaning(self, header: str) -> Meaning | None:
        if self.phrase and (known := self.phrase(header)):
            return known
        bracketed = _BRACKETED.fullmatch(header)
        if bracketed and (known := self._meaning(bracketed[1].strip())):
            return known._replace(unit=f"{known.unit} {bracketed[2]}".strip())
        words = [word for word in _WORD_START.split(header) if word]
        for length in range(len(words), 0, -1):
            known = self.meanings.get(squashed("".join(words[:length])))
            if known:
                while not squashed(words[length - 1]):
                    length -= 1  # a lone sign, such as % or £, belongs to the unit
                unit = " ".join(words[length:]).strip("*. ")
                if not unit or (known.key in self.numbers and self._unit(known.key, unit, 1.0)):
                    return known._replace(unit=unit)
                if known.key in self.any_unit and len(words) == length + 1 and len(unit) <= 3:
                    return known._replace(unit=unit)
        return None

    def unit(self, key: str, text: str, unit_hours: float) -> Unit | None:
        """What a unit means for a column; None if it does not fit."""
        if not text or key in self.any_unit or key not in self.numbers:
            return Unit(1.0)
        unit = self._unit(key, text, unit_hours)
        if unit is None and key == "price":
            return self._unit(key, re.sub(PER_PIECE, " ", text), unit_hours)
        return unit

    def _unit(self, key: str, text: str, unit_hours: float) -> Unit | None:
        text, currency, scale = text.lower(), "", 1.0
        if key in MONEY:
            text, currency = split_currency(re.sub(r"\b([km])(eur|usd|gbp)\b", r"\1 \2", text))
        if key in _PER_SHIPMENT:
            text = re.sub(r"(?:\bper |/ ?)shipment\b", " ", text)
        words = _NO_UNIT.sub(" ", text).replace(", ", " ").split()
        if key in MONEY and words and words[0] in _MULTIPLES:
            scale = _MULTIPLES[words.pop(0)]
        own = self.numbers[key].scale(" ".join(words), unit_hours) if words else 1.0
        return None if own is None else Unit(scale * own, currency)

    def resembled(self, header: str) -> str | None:
        """The key whose spelling an unknown header nearly has."""
        words = _WORD_START.split(re.split(r"[(\[]", header[:200])[0].strip())
        has_unit = len(words) > 1 and any(self._unit(key, words[-1], 1.0) for key in self.numbers)
        spelt = squashed("".join(words[:-1] if has_unit else words))
        if spelt in self.unwanted or spelt in self.meanings or spelt in _TOO_GENERAL:
            return None
        firm = [each for each, meaning in self.meanings.items() if not meaning.rank]
        near = get_close_matches(spelt, firm, 1, 0.8)
        near = near or [each for each in firm if len(each) > 3 and sorted(each) == sorted(spelt)]
        return self.meanings[near[0]].key if near else None

    def is_expected(self, header: str) -> bool:
        """Whether an unused column is plainly descriptive, or gave way to a better one."""
        bare = squashed(re.split(r"[(\[]", header)[0])
        return bare in self.unwanted or bare.startswith("unnamed") or bool(self.meaning(header))

    def rivals(self, key: str) -> tuple[str, ...]:
        """The keys that say the same as this one."""
        return _COMPLEMENTS if key in _COMPLEMENTS else (key,)

    def unit_in(self, key: str, header: str) -> str:
        """The unit in any header that the user has given to `key`."""
        if self.meaning(header) == Meaning(key):
            return ""
        header = _narrow(header)
        if bracketed := _BRACKETED.fullmatch(header):
            return bracketed[2]
        words = [word for word in _WORD_START.split(header) if word]
        endings = (" ".join(words[start:]) for start in range(len(words)))
        fitting = (text for text in endings if key in self.numbers and self._unit(key, text, 1.0))
        return next(fitting, "")

    def example_unit(self, key: str) -> str:
        examples = {"time": "days", "rate": "per year", "share": "%", "plain": ""}
        return examples[self.numbers[key].kind]
