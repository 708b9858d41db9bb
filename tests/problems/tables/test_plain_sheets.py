"""The quick survey of an xlsx sheet agrees with the parser, or leaves the sheet to it."""

import io

import pytest

from problems.tables.workbooks import xlsx

PLAIN = '<c r="A1" t="s"><v>0</v></c><c r="AB12" s="2"><v>1.5</v></c>'
STYLES = {1: str}


def sheet(cells, after=""):
    xml = f'<worksheet xmlns:x="x"><sheetData><row>{cells}</row></sheetData>{after}</worksheet>'
    return io.BytesIO(xml.encode())


@pytest.fixture(params=[37, 50, 2**20], autouse=True)
def _chunks(request, monkeypatch):
    monkeypatch.setattr(xlsx, "_CHUNK", request.param)


def test_plain_values_need_no_parser():
    parsed = xlsx._SheetParser(STYLES, False).parse(sheet(PLAIN))
    assert (parsed.height, parsed.width) == (12, 28)
    assert xlsx._plain_survey(sheet(PLAIN), STYLES) == parsed


@pytest.mark.parametrize(
    ("cell", "after"),
    [
        ('<c r="C13" t="e"><v>#N/A</v></c>', ""),
        ('<c r="C13"><f>A1</f></c>', ""),
        ('<c r="C13"><x:f/></c>', ""),
        ('<c r="C13" s="1"><v>1</v></c>', ""),
        ('<c s="2" r="C13"><v>1</v></c>', ""),
        ("<c><v>1</v></c>", ""),
        ('<c r="XFD1048576"/>', ""),
        ("", '<mergeCells><mergeCell ref="A1:A2"/></mergeCells>'),
    ],
)
def test_all_else_is_parsed(cell, after):
    assert xlsx._plain_survey(sheet(PLAIN + cell, after), STYLES) is None
