"""The XML of a workbook, apart from its cells (ECMA-376). The order of the elements matters."""

from collections.abc import Sequence

DECLARATION = '<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n'
_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN = f'xmlns="{_SCHEMAS}/spreadsheetml/2006/main"'
_LINKS = f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_SHEET_TYPE = f"{_TYPE}officedocument.spreadsheetml"

_OWN_FORMAT = 164  # the first number that is not built in
_NUMBER_FORMATS = {"text": 49, "whole": 3, "cents": 4, "share": _OWN_FORMAT}
_FONT = '<font>{}<sz val="11"/>{}<name val="Calibri"/><family val="2"/></font>'
_FONTS = ("", ""), ("<b/>", ""), ("<b/>", '<color rgb="FFFFFFFF"/>')
_HEADERS = {
    "left": '"left"',
    "indented": '"left" indent="1"',
    "right": '"right" indent="2"',  # clear of the filter's button
}


def _style(number_format: int = 0, font: int = 0, fill: int = 0, side: str = "") -> str:
    alignment = side and f'<alignment horizontal={side} vertical="center"/>'
    return (
        f'<xf numFmtId="{number_format}" fontId="{font}" fillId="{fill}" borderId="0" xfId="0"'
        f' applyNumberFormat="1" applyFont="1" applyFill="1" applyAlignment="1">{alignment}</xf>'
    )


_STYLES = {
    "plain": _style(),
    "bold": _style(font=1),
    **{name: _style(code) for name, code in _NUMBER_FORMATS.items()},
    **{f"bold {name}": _style(code, font=1) for name, code in _NUMBER_FORMATS.items()},
    **{f"{name} header": _style(font=2, fill=2, side=side) for name, side in _HEADERS.items()},
}
STYLES = {name: number for number, name in enumerate(_STYLES)}

_STYLE_SHEET = (
    f'<styleSheet {_MAIN}><numFmts count="1"><numFmt numFmtId="{_OWN_FORMAT}" formatCode="0.0%"/>'
    f'</numFmts><fonts count="{len(_FONTS)}">{"".join(_FONT.format(*f) for f in _FONTS)}</fonts>'
    '<fills count="3"><fill><patternFill patternType="none"/></fill>'
    '<fill><patternFill patternType="gray125"/></fill><fill><patternFill patternType="solid">'
    '<fgColor rgb="FF1F3A5F"/><bgColor indexed="64"/></patternFill></fill></fills>'
    '<borders count="1"><border><left/><right/><top/><bottom/><diagonal/></border></borders>'
    '<cellStyleXfs count="1"><xf numFmtId="0" fontId="0" fillId="0" borderId="0"/></cellStyleXfs>'
    f'<cellXfs count="{len(_STYLES)}">{"".join(_STYLES.values())}</cellXfs>'
    '<cellStyles count="1"><cellStyle name="Normal" xfId="0" builtinId="0"/></cellStyles>'
    "</styleSheet>"
)


def sheet_file(number: int) -> str:
    return f"xl/worksheets/sheet{number}.xml"


def sheet(widths: str, rows: str, header: int, right: str, last: int, fitted: bool) -> str:
    """With a filter, and a frozen header and first column. It may be `fitted` to a page's width."""
    return (
        f'<worksheet {_MAIN}><sheetPr><pageSetUpPr fitToPage="{fitted:d}"/></sheetPr>'
        f'<dimension ref="A1:{right}{last}"/><sheetViews><sheetView workbookViewId="0">'
        f'<pane xSplit="1" ySplit="{header}" topLeftCell="B{header + 1}" activePane="bottomRight"'
        ' state="frozen"/></sheetView></sheetViews><sheetFormatPr defaultRowHeight="15"/>'
        f"<cols>{widths}</cols><sheetData>{rows}</sheetData>"
        f'<autoFilter ref="A{header}:{right}{last}"/>'
        '<pageMargins left="0.7" right="0.7" top="0.75" bottom="0.75" header="0.3" footer="0.3"/>'
        '<pageSetup fitToHeight="0" orientation="landscape"/>'
        "<headerFooter><oddFooter>&amp;CPage &amp;P of &amp;N</oddFooter></headerFooter>"
        f'<ignoredErrors><ignoredError sqref="A{header}:A{last}" numberStoredAsText="1"/>'
        "</ignoredErrors></worksheet>"
    )


def package(
    titles: Sequence[str], header: int, corners: Sequence[tuple[str, int]]
) -> dict[str, str]:
    """All files but the sheets. `corners` has each table's last column and row."""
    sheets = [sheet_file(number + 1) for number in range(len(titles))]
    linked = dict.fromkeys(sheets, "worksheet") | {"xl/styles.xml": "styles"}
    overrides = "".join(
        f'<Override PartName="/{name}" ContentType="{_SHEET_TYPE}.{kind}+xml"/>'
        for name, kind in ({"xl/workbook.xml": "sheet.main"} | linked).items()
    )
    return {
        "[Content_Types].xml": (
            f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
            f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
            f'<Default Extension="xml" ContentType="application/xml"/>{overrides}</Types>'
        ),
        "_rels/.rels": _links({"xl/workbook.xml": "officeDocument"}),
        "xl/workbook.xml": _workbook(titles, header, corners),
        "xl/_rels/workbook.xml.rels": _links({n.removeprefix("xl/"): k for n, k in linked.items()}),
        "xl/styles.xml": _STYLE_SHEET,
    }


def _links(kinds: dict[str, str]) -> str:
    links = "".join(
        f'<Relationship Id="rId{number}" Type="{_LINKS}/{kind}" Target="{target}"/>'
        for number, (target, kind) in enumerate(kinds.items(), 1)
    )
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{links}</Relationships>'


def _workbook(titles: Sequence[str], header: int, corners: Sequence[tuple[str, int]]) -> str:
    """The names say what each filter covers, and what every printed page repeats."""
    sheets = names = ""
    for index, (title, (right, last)) in enumerate(zip(titles, corners, strict=True)):
        sheets += f'<sheet name="{title}" sheetId="{index + 1}" r:id="rId{index + 1}"/>'
        names += (
            f'<definedName name="_xlnm._FilterDatabase" localSheetId="{index}" hidden="1">'
            f"'{title}'!$A${header}:${right}${last}</definedName>"
            f'<definedName name="_xlnm.Print_Titles" localSheetId="{index}">'
            f"'{title}'!$A:$A,'{title}'!${header}:${header}</definedName>"
        )
    return (
        f'<workbook {_MAIN} xmlns:r="{_LINKS}"><bookViews><workbookView/></bookViews>'
        f"<sheets>{sheets}</sheets><definedNames>{names}</definedNames></workbook>"
    )
