"""Headers of an item table that must not be guessed at, nor passed over in silence."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from problems.errors import shown
from problems.schema import uncertainty
from problems.tables.headers import Meaning, plain_words
from problems.tables.layout import Column, Layout, quoted
from problems.tables.numerals import parse_numeral
from problems.tables.recognising import HeaderReader
from problems.tables.rows import Row
from problems.units import unit_named

# The keys that say how often an item fails.
RATES = (*uncertainty.RATES, "history", "observed_failures")

_PER_SYSTEM = re.compile(
    r"(?:(?:fitted|installed) )?(?:qty|quantity|no|nr|number|units)(?: (?:fitted|installed))?"
    r" per (?P<noun>a per c|[^\W\d]+(?: [^\W\d]+)?)"
    r"|(?:(?:qty|quantity|no|nr|number|units) )?(?:fitted|installed)|fitted (?:qty|quantity)"
)
_SUPPLY = (
    "hand stock stocked inventory owned held available spare order ordered reorder purchase po"
    " pack package packet box carton case pallet bag lot batch issue shipment delivery eoq moq"
)
_NO_SYSTEM = (
    "fleet site base location depot store warehouse bin shelf squadron kit set repair overhaul"
    " failure removal demand job task cycle landing mission sortie flight period annual yearly"
    " monthly weekly daily total all per uom price cost value name description type rev revision"
)
_DEMAND = re.compile(
    r"(?:(?:no|number) of )?(?:failures|removals|demands?|usage|consumption) per (?P<period>.+)"
    r"|(?:annual|yearly) (?:failures|removals|demands?|usage|consumption)"
)
# Headers that are suggested for a key and never taken, since that could change a list's answer.
# Even a description would, by making it another problem to the journal of an earlier search.
_HINTS = {
    "owned": r"on hand|in stock|\bsoh\b|^(?:current |actual )?(?:stock|inventory)(?: qty)?$",
    "description": r"^name$|^(?:(?:short|item|part|material|article) )?text$",
    "repair_time": r"\btat\b|turn ?around|repair (?:\w+ )?(?:time|days|weeks|duration)",
    "lead_time": r"lead ?time|(?:deliv|replenish|procure|purchas|resupply)\w* (?:time|days|weeks)",
    "mtbf": r"\bmtbf\b",
    "condemn": r"\b(?:scrap|condemn)\w* (?:share|ratio|fraction|factor|probability)",
    "price": r"price|^(?:\w+ )?cost per|^(?:average|avg|replacement|new) cost",
}
_NO_HINT = (
    "total sum value date min minimum max maximum safety target base hub local express emergency"
    " lateral nff variance deviation"
)
_OTHER_WORDS = {"mass": "weight wt", "weight": "mass wt", "volume": "vol cube"}


def _mentions(words: Sequence[str], any_of: str) -> bool:
    forms = {word.removesuffix(ending) for word in words for ending in ("", "s", "es")}
    return not forms.isdisjoint(any_of.split())


def installed_quantity(header: str) -> Meaning | None:
    """A system goes by many nouns, as in "Qty / aircraft", so only the wrong ones are listed."""
    match = _PER_SYSTEM.fullmatch(plain_words(header))
    if not match:
        return None
    noun = (match["noun"] or "").replace("a per c", "aircraft").split()
    is_wrong = any(map(unit_named, noun)) or _mentions(noun, f"{_SUPPLY} {_NO_SYSTEM}")
    return None if is_wrong else Meaning("quantity")


def likely_key(extras: Sequence[str], header: str) -> str | None:
    """What an unknown header may stand for. `extras` are the user's own columns."""
    text = plain_words(re.split(r"[(\[]", header)[0])
    words = text.split()
    if _mentions(words, _NO_HINT):
        return None
    for key in extras:
        own = plain_words(key)
        if f" {own} " in f" {text} " or _mentions(words, _OTHER_WORDS.get(own, "")):
            return key
    key_found = next((key for key, pattern in _HINTS.items() if re.search(pattern, text)), None)
    is_of_repair = key_found == "price" and _mentions(words, "repair overhaul order shipment")
    return None if is_of_repair else key_found


def _unused(layout: Layout, *unless: str) -> Iterator[Column]:
    if not any(column.key in unless for column in layout.columns):
        yield from (c for c in layout.columns if not c.key and not c.is_ignored)


def question_quantity(layout: Layout) -> None:
    """Left out, the column would leave every item with a quantity of 1."""
    for column in _unused(layout, "quantity"):
        words = plain_words(column.header).split()
        if re.search("qty|quantit", column.header.lower()) and not _mentions(words, _SUPPLY):
            cause = f"{shown(column.header)} may or may not be the units installed in one system"
            cure = f"Under [columns], {column.map_or_skip('quantity')}"
            layout.header_fault(column, cause, cure)
            column.is_refused = True


def question_demand(layout: Layout) -> None:
    for column in _unused(layout, *RATES):
        match = _DEMAND.fullmatch(plain_words(column.header))
        if match and (unit := unit_named(match["period"] or "year")):
            header, period = quoted(column.header), unit.removesuffix("s")
            cause = f"{shown(column.header)} could count one installed unit or the whole fleet"
            cure = (
                f'For the fleet, write under [history]: columns = [{header}] and period = "1'
                f' {period}". For one unit in one {period} of operating time, write under'
                f' [columns]: failure_rate = {{ header = {header}, unit = "per {period}" }}'
            )
            layout.header_fault(column, cause, cure)
            column.is_refused = True


def question_bare_times(layout: Layout, reader: HeaderReader, rows: Sequence[Row]) -> None:
    """For a problem with no `time_unit`, where nobody has said that bare times are hours."""
    keys = {key for key, number in reader.vocabulary.numbers.items() if number.kind == "time"}
    times = [column for column in layout.columns if column.key in keys]
    other = next((column for column in times if column.unit.scale != 1), None)
    if other is None:
        return
    for column in times:
        filled = (row.number for row in rows if row.values.get(column.key or ""))
        cells = (layout.grid.cell(number, column.index) for number in filled)
        if not column.unit_text and any(map(_is_bare, cells)):
            cause = (
                f"{shown(column.header)} has no unit and is read as hours, although"
                f" {shown(other.header)} is in {other.unit_text}"
            )
            cure = 'Add its unit to the header, such as (h) or (days), or state time_unit = "hours"'
            layout.findings.warn(layout.place(layout.header_row, column), cause, cure)


def _is_bare(cell: Any) -> bool:
    if isinstance(cell, str):
        return not getattr(parse_numeral(cell), "unit", "")
    return isinstance(cell, int | float)
