from datetime import date
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

from problems import build_stock, load_stock
from tests.problems.small import refusal, small
from tests.problems.tables.books import HEADER, ITEMS, ROWS, write_ods, write_xlsx

CLEAN = small(items=ITEMS)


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
    problem = small(items=Path(__file__).with_name("parts.xls"), time_unit="hours")
    assert (problem, problem.warnings) == (CLEAN, ())


def test_an_error_that_xls_hides_gets_a_warning():
    # Written with xlwt: the same list, with #DIV/0! for the second item's base_repair.
    [warning] = small(items=Path(__file__).with_name("formula_error.xls")).warnings
    assert "as an empty cell, and there are some under: 'base_repair'" in warning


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


def test_a_part_number_padded_by_its_format(tmp_path):
    book = write_xlsx(tmp_path / "a.xlsx", {"Parts": with_cell(0, (123, "00000"))})
    assert small(items=book) == CLEAN


@pytest.mark.parametrize(
    ("column", "cell", "message"),
    [
        (5, ("=1/0", "#DIV/0!"), "sheet 'Parts', cell F2 (base_repair_time): the cell holds the"),
        (4, ("=1/2", ""), "cell E2 (base_repair): the cell holds the spreadsheet error"),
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
