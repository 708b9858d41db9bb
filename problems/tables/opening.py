"""Opens a table of any format, and finds the sheet and the header."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from problems.decoding import decode, read_bytes
from problems.errors import BadValue, Findings, listed, shown
from problems.schema.reading import Reading
from problems.schema.values import POSITIVE_COUNT, Reader, label, text
from problems.tables.delimited import SEPARATORS, delimited_grid
from problems.tables.grid import Grid, is_blank
from problems.tables.layout import Layout
from problems.tables.recognising import HeaderReader
from problems.tables.workbooks import is_workbook, sheet_grids


def _one_of(*marks: str) -> Reader:
    def read(value: object, unit_hours: float) -> str:
        if text(value) not in marks:
            raise BadValue(f"unknown value {shown(value)}", f"Use {' or '.join(map(repr, marks))}")
        return str(value)

    return read


OPTIONS: dict[str, Reader] = {
    "sheet": label,
    "encoding": label,
    "separator": _one_of(*SEPARATORS),
    "decimal": _one_of(".", ","),
    "header_row": POSITIVE_COUNT,
    "first_row": POSITIVE_COUNT,
    "last_row": POSITIVE_COUNT,
}


@dataclass(frozen=True)
class Source:
    """A table's file, and whatever the user has said of how to read it."""

    file: Path
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    header_row: int | None = None
    first_row: int | None = None
    last_row: int | None = None


def _path(value: Any, unit_hours: float) -> str:
    return text(fspath(value) if isinstance(value, PathLike) else value)


def read_source(
    reading: Reading, given: Any, place: str, own: Mapping[str, Reader]
) -> tuple[Source, dict[str, Any]]:
    """A problem's path or { file = ... }, and the values of the caller's `own` keys in it."""
    given = given if isinstance(given, Mapping) else {"file": given}
    options = reading.table(given, place, {"file": _path, **OPTIONS, **own})
    if not options.require("file"):
        reading.findings.raise_faults()
    others = {key: options.values.pop(key) for key in own if key in options.values}
    file, sheet = locate(options.values["file"], Path(reading.findings.file).parent)
    stated: dict[str, Any] = {"sheet": sheet, **options.values, "file": file}
    return Source(**stated), others


def locate(name: str, folder: Path = Path()) -> tuple[Path, str | None]:
    """The file and sheet of a path such as "data\\parts.xlsx#Radar", relative to `folder`."""
    portable = name.replace("\\", "/")
    book, mark, sheet = portable.rpartition("#")
    if not _exists(folder / name):
        if (
            mark
            and (_exists(folder / book) or Path(book).suffix)
            and not _exists(folder / portable)
        ):
            return folder / book, sheet.strip()
        name = portable
    return folder / name, None


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def open_table(
    source: Source, reader: HeaderReader, findings: Findings, most_rows: int, words: Iterable[str]
) -> Layout:
    """`words` are expected in the table, and help to tell its code page."""
    findings = findings.within(str(source.file))
    try:
        data = read_bytes(source.file)
        if is_workbook(data):
            grid = _only_table(sheet_grids(data, source.sheet), reader, source)
        elif source.sheet:
            raise BadValue("this file is text, and has no sheets", "Leave the sheet out")
        else:
            decoded = decode(data, source.encoding, words)
            grid = delimited_grid(decoded, source.separator, reader.score, most_rows)
        if source.last_row:
            del grid.rows[source.last_row :]
        header_row = _header_row(grid, reader, source)
        if source.first_row and not header_row + 1 < source.first_row <= len(grid.rows):
            cause = (
                f"first_row is {source.first_row}, but the header is in row {header_row + 1}"
                f" of {len(grid.rows)}"
            )
            raise BadValue(cause, "Give the first row of data, or leave it out")
    except BadValue as bad:
        raise findings.fatal("", bad.cause, bad.cure) from None
    layout = reader.lay_out(grid, header_row, findings, source.first_row and source.first_row - 1)
    layout.decimal = source.decimal
    return layout


def _only_table(grids: list[Grid], reader: HeaderReader, source: Source) -> Grid:
    scores = [reader.best_row(grid)[1] for grid in grids]
    # Two fields could be a price list or a note; three make a table of its own.
    enough = min(max(scores, default=0), 3)
    tables = [grid for grid, score in zip(grids, scores, strict=True) if score >= enough]
    tables = [grid for grid in tables if grid.sheet == reader.usual_sheet] or tables
    if len(tables) > 1 and enough:
        cause = f"several sheets could be the table: {listed(shown(t.sheet) for t in tables)}"
        raise BadValue(cause, f'Choose one, as in "{source.file.name}#{tables[0].sheet}"')
    return tables[0] if tables else Grid([])


def _header_row(grid: Grid, reader: HeaderReader, source: Source) -> int:
    wanted = ", ".join(list(reader.vocabulary.readers)[:3])
    if all(all(map(is_blank, row)) for row in grid.rows):
        raise BadValue("the table is empty", f"Give it a header with {wanted}, and rows below")
    if source.header_row:
        if source.header_row > len(grid.rows):
            cause = f"header_row is {source.header_row}, but there are {len(grid.rows)} rows"
            raise BadValue(cause, "Correct it, or leave it out")
        return source.header_row - 1
    row, score = reader.best_row(grid)
    if not score:
        cause = f"no header was found; the first row is {shown(grid.rows[row][:8])}"
        cure = f"Add a header such as {wanted}, separated by commas, semicolons or tabs"
        if table := reader.choices.table:
            key = wanted.partition(",")[0]
            cure += f', or map yours {table}: {key} = "Your header", or give its header_row'
        raise BadValue(cause, cure)
    return row
