"""What xlsx and xlsb share: python-calamine reads their values, and we add what it leaves out.

It gives an error or an uncalculated formula as an empty cell, 30% as 0.3, and 00123 as 123. It
also allocates a whole sheet at once, however far its last cell lies.
"""

import io
import posixpath
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any
from urllib.parse import unquote
from xml.etree import ElementTree

from problems.tables.grid import Grid, Place, check_cells, stripped
from problems.tables.workbooks.formats import BUILT_IN, AsShown, as_shown
from problems.tables.workbooks.sheets import Area, Sheet, sheet_grid


@dataclass
class Survey:
    """What a pass over a sheet has found, before its values are read."""

    height: int = 0
    width: int = 0
    formats: dict[Place, AsShown] = field(default_factory=dict)
    errors: dict[Place, str] = field(default_factory=dict)
    merged: list[Area] = field(default_factory=list)


class Package:
    """The parts of a workbook, whose names are not case-sensitive."""

    def __init__(self, archive: zipfile.ZipFile, workbook: str) -> None:
        self._archive = archive
        self._names = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        folder, _, name = workbook.rpartition("/")
        self.targets = {
            link.get("Id"): posixpath.join(folder, link.get("Target", "").removeprefix("xl/"))
            for link in self.xml(f"{folder}/_rels/{name}.rels")
        }

    def _key(self, part: str) -> str:
        return posixpath.normpath(unquote(part)).lstrip("/").lower()

    def __contains__(self, part: str) -> bool:
        return self._key(part) in self._names

    def open(self, part: str) -> IO[bytes]:
        return self._archive.open(self._names.get(self._key(part), part))

    def xml(self, part: str) -> ElementTree.Element:
        with self.open(part) as file:
            return ElementTree.parse(file).getroot()


def styles_shown(codes: dict[int, str], styles: list[int]) -> dict[int, AsShown]:
    """`styles` holds the number of each cell style's format, and `codes` the workbook's own."""
    codes = BUILT_IN | codes
    return {n: shown for n, used in enumerate(styles) if (shown := as_shown(codes.get(used, "")))}


def surveyed_sheets(data: bytes, survey: Callable[[str], Survey]) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))

    def read(name: str) -> Grid:
        found = survey(name)
        check_cells(found.height * found.width)
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows: list[list[Any]] = [stripped(row) for row in values]
        for (row, column), shown in found.formats.items():
            if row < len(rows) and column < len(rows[row]):
                rows[row][column] = shown(rows[row][column])
        for (row, column), error in found.errors.items():
            rows += [[] for _ in range(row + 1 - len(rows))]
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = error
        return sheet_grid(name, rows, found.merged)

    return [
        Sheet(each.name, each.visible == SheetVisibleEnum.Visible, partial(read, each.name))
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet
    ]
