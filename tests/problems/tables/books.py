"""The clean parts list, and workbooks to hold it."""

import zipfile
from pathlib import Path
from xml.sax.saxutils import escape

import xlsxwriter

SAVED = Path(__file__).with_name("workbooks")  # small synthetic lists, each with one trap
HEADER = ["name", "price", "mtbf", "repair_time", "base_repair", "base_repair_time"]
ROWS = [
    ["00123", 1200.5, 36700, 1080, 0.3, 48],
    ["1E5", 35500, 313900, 6480, 0, 0],
    ["Düse", 130300, 6100, 2160, 0.25, 24],
]
ITEMS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


def write_xlsx(path, sheets):
    """A cell is a value, (value, number format), or ("=formula", its stored result)."""
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if not isinstance(cell, tuple):
                        sheet.write(row, column, cell)
                    elif isinstance(cell[0], str):
                        sheet.write_formula(row, column, cell[0], None, cell[1])
                    else:
                        sheet.write(row, column, cell[0], book.add_format({"num_format": cell[1]}))
    return path


def rewritten(book, path, change):
    """A copy of a zipped workbook, with each part as `change(name, content)` gives it."""
    with zipfile.ZipFile(book) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(name, old.read(name)))
    return path


def _ods_cell(cell):
    if cell == "#DIV/0!":
        kind = '"string" office:string-value="" calcext:value-type="error"'
    elif isinstance(cell, tuple):
        kind = f'"percentage" office:value="{cell[0]}"'
    else:
        kind = '"string"' if isinstance(cell, str) else f'"float" office:value="{cell}"'
    text = f"<text:p>{escape(str(cell))}</text:p>"
    return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"


def write_ods(path, sheets, ending=""):
    """A cell is a value, or (share, "0%"). `ending` is XML to follow each sheet's rows."""
    tables = "".join(
        f'<table:table table:name="{name}">'
        + "".join(f"<table:table-row>{''.join(map(_ods_cell, r))}</table:table-row>" for r in rows)
        + f"{ending}</table:table>"
        for name, rows in sheets.items()
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext", "manifest")
    )
    body = f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
    with zipfile.ZipFile(path, "w") as book:
        book.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        book.writestr("META-INF/manifest.xml", f"<manifest:manifest {spaces}/>")
        content = f"<office:document-content {spaces}>{body}</office:document-content>"
        book.writestr("content.xml", content)
    return path
