"""The errors, uncalculated formulas, formats and merged cells of an xlsx workbook (ECMA-376)."""

import zipfile
from functools import lru_cache
from typing import IO
from xml.parsers import expat

from problems.tables.grid import UNCALCULATED, Place, error_text
from problems.tables.workbooks.formats import AsShown
from problems.tables.workbooks.office import Package, Survey, styles_shown, surveyed_sheets
from problems.tables.workbooks.sheets import Area, Sheet

_WORKBOOK, _STYLES = "xl/workbook.xml", "xl/styles.xml"


def sheets(data: bytes, archive: zipfile.ZipFile) -> list[Sheet]:
    package = Package(archive, _WORKBOOK)
    workbook, styles = package.xml(_WORKBOOK), _styles(package)
    links = {
        sheet.get("name"): value
        for sheet in workbook.iterfind(".//{*}sheet")
        for key, value in sheet.items()
        if key.endswith("}id")
    }
    # A program that cannot calculate stores 0 for each formula, and asks for this.
    is_stale = any(c.get("fullCalcOnLoad") in ("1", "true") for c in workbook.findall("{*}calcPr"))

    def survey(name: str) -> Survey:
        with package.open(package.targets[links[name]]) as file:
            return _SheetParser(styles, is_stale).parse(file)

    return surveyed_sheets(data, survey)


def _styles(package: Package) -> dict[int, AsShown]:
    if _STYLES not in package:
        return {}
    root = package.xml(_STYLES)
    codes = {
        int(each.get("numFmtId", 0)): each.get("formatCode", "")
        for each in root.iterfind("{*}numFmts/{*}numFmt")
    }
    return styles_shown(
        codes, [int(s.get("numFmtId", 0)) for s in root.iterfind("{*}cellXfs/{*}xf")]
    )


class _SheetParser:
    """Streams a sheet. A row or a cell with no reference follows the one before it."""

    def __init__(self, styles: dict[int, AsShown], is_stale: bool) -> None:
        self.styles, self.is_stale = styles, is_stale
        self.found = Survey()
        self.row = self.column = -1
        self.place: Place = (0, 0)
        self.cell: dict[str, str] | None = None  # its attributes
        self.has_formula = False
        self.text: list[str] | None = None  # of the value, where that must be looked at
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartElementHandler = self._start

    def parse(self, file: IO[bytes]) -> Survey:
        self.parser.ParseFile(file)
        return self.found

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = name[name.rfind(" ") + 1 :]
        if tag == "c":
            reference = attributes.get("r")
            self.place = _place(reference) if reference else (self.row, self.column + 1)
            self.column, self.cell = self.place[1], attributes
            self.has_formula, self.text = False, None
            if attributes.get("t") == "e":
                self._watch()
        elif self.cell is not None and tag in ("v", "is", "f"):
            self._content(tag, self.cell)
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
        elif tag == "mergeCell":
            corners = [_place(corner) for corner in attributes["ref"].split(":")]
            rows, columns = zip(*corners, strict=True)
            self.found.merged.append(Area(min(rows), max(rows), min(columns), max(columns)))
        elif tag == "extLst":  # its formulas belong to no cell
            self.cell = None

    def _content(self, tag: str, cell: dict[str, str]) -> None:
        found, (row, column) = self.found, self.place
        if row < 0:
            raise ValueError("a cell lies outside the sheet")
        if row >= found.height:
            found.height = row + 1
        if column >= found.width:
            found.width = column + 1
        if tag == "f":
            self.has_formula = True
            self._watch()
        elif self.parser.EndElementHandler:
            self.text = []
            self.parser.CharacterDataHandler = self.text.append
        if "s" in cell and (shown := self.styles.get(int(cell["s"]))):
            found.formats[self.place] = shown

    def _watch(self) -> None:
        """Only formulas and errors are followed to their end, since each event costs time."""
        self.parser.EndElementHandler = self._end

    def _end(self, name: str) -> None:
        if name[name.rfind(" ") + 1 :] != "c":
            return
        self.parser.EndElementHandler = self.parser.CharacterDataHandler = None
        value, kind = "".join(self.text or ()).strip(), (self.cell or {}).get("t", "n")
        if kind == "e" and (value or self.has_formula):
            self.found.errors[self.place] = error_text(value)
        elif self.has_formula:
            is_empty = self.text is None or not (value or kind in ("str", "inlineStr"))
            if is_empty or (self.is_stale and (kind, value) == ("n", "0")):
                self.found.errors[self.place] = UNCALCULATED


def _place(reference: str) -> Place:
    letters = reference.rstrip("0123456789")
    return int(reference[len(letters) :]) - 1, _column_index(letters)


@lru_cache(maxsize=16384)
def _column_index(letters: str) -> int:
    letters = letters.replace("$", "").upper()
    if not (letters.isascii() and letters.isalpha() and len(letters) <= 3):
        raise ValueError(f"there is no column {letters!r}")
    return sum((ord(each) - 64) * 26**power for power, each in enumerate(reversed(letters))) - 1
