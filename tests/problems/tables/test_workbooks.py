import struct
import zipfile
from datetime import date

import pandas as pd
import pytest
import xlsxwriter

from problems import build_stock, load_stock
from tests.problems.small import refusal, small
from tests.problems.tables.books import HEADER, ITEMS, ROWS, SAVED, rewritten, write_ods, write_xlsx

CLEAN = small(items=ITEMS)
DIVIDED_BY_ZERO = "the cell holds the spreadsheet error '#DIV/0!'"
NEVER_CALCULATED = "the cell holds a formula that was never calculated"


@pytest.fixture(params=["xlsx", "ods"])
def write(request, tmp_path):
    writer = write_xlsx if request.param == "xlsx" else write_ods
    return lambda **sheets: writer(tmp_path / f"book.{request.param}", sheets)


def with_cell(column, cell):
    return [HEADER, [*ROWS[0][:column], cell, *ROWS[0][column + 1 :]], *ROWS[1:]]


def test_the_only_sheet_with_a_table_is_found(write):
    parts = [["Parts list"], [""], *(["", *row] for row in [HEADER, *ROWS])]
    assert small(items=write(Notes=[["Price", "in euros"]], Parts=parts)) == CLEAN


def test_xls():
    # Written with xlwt: the same list under a title, beside a sheet of notes.
    problem = small(items=SAVED / "parts.xls", time_unit="hours")
    assert (problem, problem.warnings) == (CLEAN, ())


def test_formats_and_merged_cells_of_xls():
    # Written with xlwt, which stores no results of formulas.
    problem = small(items=SAVED / "formats.xls", history={"log": f"{SAVED}/formats.xls#Log"})
    first, second = problem.items
    assert (first.name, first.condemn, first.repair_time) == ("01-123-4567", 0.3, 36)
    assert second.quantity == 4
    assert any("never calculated" in w and "cell F3 (condemn)" in w for w in problem.warnings)


@pytest.mark.parametrize(
    ("file", "items"),
    [
        ("merged.xlsx", [("A", 4), ("B", 4)]),
        ("nsn.xlsx", [("01-123-4567", 4), ("B", 4)]),
        ("zeros.ods", [("00123", 4)]),
    ],
)
def test_cells_are_read_as_the_sheet_shows_them(file, items):
    assert [(item.name, item.quantity) for item in small(items=SAVED / file).items] == items


@pytest.mark.parametrize(
    ("file", "message"),
    [
        ("error.xlsb", f"cell E3 (quantity): {DIVIDED_BY_ZERO}"),
        ("error_no_r.xlsx", f"cell E3 (quantity): {DIVIDED_BY_ZERO}"),
        ("error_quotes.xlsx", f"cell E3 (quantity): {DIVIDED_BY_ZERO}"),
        ("formula_error.xls", f"cell E3 (base_repair): {DIVIDED_BY_ZERO}"),
        ("uncalc.ods", f"cell E2 (quantity): {NEVER_CALCULATED}"),
    ],
)
def test_a_formula_without_a_value_is_an_error_in_every_format(file, message):
    assert message in refusal(small, items=SAVED / file)


def test_formats_and_merged_cells_of_xlsb(tmp_path):
    def record(kind, layout, *values):
        body = struct.pack(layout, *values)
        return (
            bytes([kind & 127 | 128, kind >> 7] if kind > 127 else [kind])
            + bytes([len(body)])
            + body
        )

    def changed(name, content):
        if name.endswith("sheet1.bin"):
            as_number = record(5, "<IId", 0, 1, 123)
            content = content.replace(record(6, "<III2s", 0, 0, 1, b"A"), as_number)
            content = content.replace(
                b"\x82\x01\x00", record(176, "<4I", 1, 2, 4, 4) + b"\x82\x01\x00"
            )
        return content

    book = rewritten(SAVED / "error.xlsb", tmp_path / "a.xlsb", changed)
    styles = [record(615, "<I", 1), record(44, "<HI10s", 164, 5, "00000".encode("utf-16-le"))]
    styles += [record(617, "<I", 2), record(47, "<HH12x", 0, 0), record(47, "<HH12x", 0, 164)]
    with zipfile.ZipFile(book, "a") as parts:
        parts.writestr("xl/styles.bin", b"".join(styles))
    assert [(i.name, i.quantity) for i in small(items=book).items] == [("00123", 4), ("B", 4)]


def test_merged_cells_of_ods(tmp_path):
    def changed(name, content):
        content = content.replace(b'value="48"', b'value="48" table:number-rows-spanned="2"')
        return (
            content.replace(b"table:", b"t:")
            .replace(b"xmlns:table=", b"xmlns:t=")
            .replace(b"xmlns:t:", b"xmlns:table:")
        )

    book = write_ods(tmp_path / "a.ods", {"Parts": [HEADER, *ROWS]})
    items = small(items=rewritten(book, tmp_path / "b.ods", changed)).items
    assert [item.base_repair_time for item in items] == [48, 48, 24]


def merged(path, rows, *areas):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for area in areas:
            sheet.merge_range(area, "")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return path


def test_a_value_merged_across_columns_is_refused(tmp_path):
    book = merged(tmp_path / "a.xlsx", [HEADER, *ROWS], "E3:F3")
    assert "cell F3 (base_repair_time): the cell is merged with E3" in refusal(small, items=book)


def test_merged_titles_headings_and_tall_rows_are_no_data(tmp_path):
    rows = [["Parts list"], HEADER, ["Engine"], ROWS[0], [], *ROWS[1:]]
    tall = [f"{column}4:{column}5" for column in "ABCDEF"]
    assert small(items=merged(tmp_path / "a.xlsx", rows, "A1:F1", "A3:F3", *tall)) == CLEAN


def test_a_header_of_merged_cells(tmp_path):
    rows = [["Part No", "Price", "MTBF", "Repair", "Base"], ["", "", "", "time", "repair", "TAT"]]
    book = merged(tmp_path / "a.xlsx", [*rows, *ROWS], "A1:A2", "B1:B2", "C1:C2", "E1:F1")
    assert small(items=book) == CLEAN


def test_choice_of_sheet(write):
    stock = [["item", "site", "stock"], ["00123", "ship", 2]]
    book = write(Old=with_cell(1, 5), New=[HEADER, *ROWS], Stock=stock)
    assert "several sheets could be the table: 'Old', 'New'" in refusal(small, items=book)
    assert small(items=f"{book}#new") == small(items={"file": book, "sheet": "New"}) == CLEAN
    assert "Did you mean 'New'?" in refusal(small, items=f"{book}#Neww")
    assert load_stock(CLEAN, book) == build_stock(CLEAN, {("00123", "ship"): 2})


def test_cells_formatted_as_percentages_are_not_scaled_twice(write):
    header = [*HEADER[:4], "Base repair (%)", HEADER[5]]
    rows = [[*row[:4], (row[4], "0%"), row[5]] for row in ROWS]
    assert small(items=write(Parts=[header, *rows])) == CLEAN
    assert "could be 0.3% or 30%" in refusal(small, items=write(Parts=[header, *ROWS]))


def test_numbers_stored_as_text(write):
    assert small(items=write(Parts=with_cell(1, "1.200,50 €"))) == CLEAN


@pytest.mark.parametrize(
    ("number", "code", "name"),
    [
        (123, "00000", "00123"),
        (5330011234567, "0000-00-000-0000", "5330-01-123-4567"),
        (1234, '"P-"000', "P-1234"),
        (1234567, "[<=9999999]###-####;(###) ###-####", "123-4567"),
        (100.1, "0.00", "100.10"),
        (100.125, "0.00", "100.125"),
        (1234, "0.00", "1234"),
        (1234, "#,##0", "1234"),
    ],
)
def test_a_part_number_is_read_as_its_format_shows_it(tmp_path, number, code, name):
    rows = [HEADER, [(number, code), (number, code), *ROWS[0][2:]]]
    [item] = small(items=write_xlsx(tmp_path / "a.xlsx", {"Parts": rows})).items
    assert (item.name, item.price) == (name, number)


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        (5, ("=1/0", "#DIV/0!"), "sheet 'Parts', cell F2 (base_repair_time): the cell holds the"),
        (4, ("=1/2", ""), f"cell E2 (base_repair): {NEVER_CALCULATED}"),
        (4, ("=1/2", 0), f"cell E2 (base_repair): {NEVER_CALCULATED}"),  # a writer's stand-in
        (0, (date(2024, 3, 1), "d-mmm"), "cell A2 (name): the cell holds a date"),
        (1, (date(2024, 3, 1), "d-mmm"), "cell B2 (price): the cell holds a date"),
        (0, 1234567890123456789, "has lost its last digits"),
    ],
)
def test_cells_that_a_spreadsheet_has_spoilt(tmp_path, column, cell, message):
    book = write_xlsx(tmp_path / "a.xlsx", {"Parts": with_cell(column, cell)})
    assert message in refusal(small, items=book)


def test_an_error_in_ods_is_not_an_empty_cell(tmp_path):
    book = write_ods(tmp_path / "a.ods", {"Parts": with_cell(4, "#DIV/0!")})
    assert "cell E2 (base_repair): the cell holds the spread" in refusal(small, items=book)


def test_a_stray_far_cell_is_refused_before_the_sheet_is_allocated(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, HEADER)
        sheet.write(99_999, 16_000, 1)
    assert "the table spans 1,600,100,000 cells" in refusal(small, items=tmp_path / "a.xlsx")


def test_far_cells_of_an_ods_sheet_count_only_if_they_hold_a_value(tmp_path):
    def with_far_cells(kind):
        cells = f'<table:table-cell table:number-columns-repeated="1000" {kind}/>'
        rows = f'<table:table-row table:number-rows-repeated="999996">{cells}</table:table-row>'
        return write_ods(tmp_path / "a.ods", {"Parts": [HEADER, *ROWS]}, rows)

    assert small(items=with_far_cells("")) == CLEAN
    filled = with_far_cells('office:value-type="float" office:value="1"')
    assert "the table spans 1,000,000,000 cells" in refusal(small, items=filled)


def test_an_xls_file_whose_sectors_form_a_cycle_is_refused(tmp_path):
    def entry(name, kind, child, sector):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBx3i36xii4x", name, len(name), kind, -1, -1, child, sector, 64)

    header = (
        bytes.fromhex("d0cf11e0a1b11ae1") + bytes(16) + struct.pack("<5H6x", 62, 3, 65534, 9, 6)
    )
    header += struct.pack("<10i", 0, 1, 1, 0, 4096, 2, 1, -2, 0, 0)
    sectors = [
        header,
        struct.pack("<4i", -3, -2, -2, -2),
        entry("Root Entry", 5, 1, 3) + entry("Workbook", 2, -1, 0) + entry("", 0, -1, 0) * 2,
        struct.pack("<i", 0),  # the workbook's first small sector is followed by itself
        b"",
    ]
    (tmp_path / "a.xls").write_bytes(b"".join(each.ljust(512, b"\xff") for each in sectors))
    assert "its sectors form a cycle" in refusal(small, items=tmp_path / "a.xls")


def test_the_content_decides_the_format(write, tmp_path):
    book = write(Parts=[HEADER, *ROWS]).rename(tmp_path / "parts.csv")
    assert small(items=book) == CLEAN
    book.write_bytes(book.read_bytes()[:200])
    assert "the workbook cannot be read" in refusal(small, items=book)


def test_data_frames():
    frame = pd.DataFrame(ITEMS).rename(columns={"price": "Unit Cost"}).assign(condemn=float("nan"))
    assert small(items=frame) == small(items=frame.convert_dtypes().set_index("name")) == CLEAN
    frame.loc[1, "mtbf"] = -1
    assert "items, row 2, column 'mtbf': -1 is negative" in refusal(small, items=frame)
