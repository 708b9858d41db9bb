"""What python-calamine leaves out of an ods workbook, and a reader must know.

It gives an error as an empty cell and 30% as 0.3, and it allocates every sheet on opening.
"""

import io
import re
import zipfile

from problems.tables.grid import check_cells

CONTENT = "content.xml"
_CELL = re.compile(rb"<table:table-cell\b[^<>]*>")
_ELEMENT = re.compile(rb"<table:(table|table-row|(?:covered-)?table-cell)([\s/][^<>]*)?>")
_REPEATED = re.compile(rb'number-(?:rows|columns)-repeated="(\d{1,18})"')


def ods_as_shown(archive: zipfile.ZipFile) -> bytes:
    """The workbook with its percentages and errors as text. Refuses vast sheets."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as marked:
        for name in dict.fromkeys(archive.namelist()):
            content = archive.read(name)
            if name == CONTENT:
                check_cells(_cells_spanned(content))
                if re.search(rb'"(percentage|error)"', content):
                    content = _CELL.sub(_as_text, content)
            marked.writestr(name, content)
    return copy.getvalue()


def _cells_spanned(content: bytes) -> int:
    """From each sheet's first cell to its last row and column with a value."""
    earlier_sheets = row = column = height = width = 0
    for match in _ELEMENT.finditer(content):
        element, attributes = match.groups(b"")
        repeated = _REPEATED.search(attributes)
        count = int(repeated[1]) if repeated else 1
        if element == b"table":
            earlier_sheets += height * width
            row = height = width = 0
        elif element == b"table-row":
            row, column = row + count, 0
        else:
            column += count
            if b"value-type" in attributes:
                height, width = row, max(width, column)
    return earlier_sheets + height * width


def _as_text(match: re.Match[bytes]) -> bytes:
    tag = match[0]
    value = re.search(rb'office:value="([^"]*)"', tag)
    if b'value-type="error"' in tag:
        text = b"#ERROR!"
    elif b'value-type="percentage"' in tag and value:
        text = b"%.14e%%" % (float(value[1]) * 100)
    else:
        return tag
    others = re.sub(rb'\s\w+:(value-type|value|string-value)="[^"]*"', b"", tag)
    typed = b'table-cell office:value-type="string" office:string-value="%s"' % text
    return others.replace(b"table-cell", typed, 1)
