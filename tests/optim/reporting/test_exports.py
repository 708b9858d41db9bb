import csv
import html
import zipfile
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from optim import report, solve
from optim.reporting import charts, save_tables, workbook
from optim.reporting.tables import Column, Table, rounded_shares, without_noise
from problems import load_stock
from tests.optim.small_fleet import HOSTILE, ITEMS, SITES, fleet, renamed


def saved(folder, **changes):
    result = solve(fleet(**changes), "vari-metric", "greedy", verify=False, jobs=1)
    save_tables(result, folder)
    return result


def records(file):
    with file.open(newline="", encoding="utf-8-sig") as lines:
        return list(csv.DictReader(lines))


def test_purchases_add_up_to_the_investment(tmp_path):
    result = saved(
        tmp_path,
        items=[ITEMS[0] | {"owned": 1}, *ITEMS[1:]],
        sites=[SITES[0] | {"repair_servers": 5, "server_cost": 700}, SITES[1]],
        overrides=[{"item": "valve", "site": "ship-2", "price": 650, "min_stock": 1}],
    )
    purchases = records(tmp_path / "purchases.csv")
    assert sum(float(row["Spend"]) for row in purchases) == result.cost
    assert {row["Price"] for row in purchases if row["Item"] == "valve"} == {"600.0", "650.0"}
    held = [
        [int(row[site]) for site in result.allocation.sites]
        for row in records(tmp_path / "allocation.csv")
    ]
    assert held == result.allocation.stock.tolist()


@pytest.mark.parametrize("names", [HOSTILE, ["<r>a</r>", "{=1+1}", "http://a.invalid"]])
def test_names_stay_text(tmp_path, names):
    result = saved(tmp_path, name="=2+2", items=renamed(names))
    in_csv = [row["Item"] for row in records(tmp_path / "allocation.csv")]
    assert in_csv == [f"'{name}" if name[0] == "=" else name for name in names]
    book = CalamineWorkbook.from_path(tmp_path / "plan.xlsx")
    rows = book.get_sheet_by_name("Allocation").to_python()
    assert rows[0][0] == "=2+2"
    totals = result.allocation.stock.sum(axis=1)
    assert [tuple(row[:2]) for row in rows[-3:]] == list(zip(names, totals, strict=True))
    with zipfile.ZipFile(tmp_path / "plan.xlsx") as parts:
        sheets = b"".join(parts.read(f"xl/worksheets/sheet{n}.xml") for n in (1, 2))
    assert sheets.count(b"</f>") == sheets.count(b"<f>SUBTOTAL(") > 0
    assert b"hyperlink" not in sheets


def test_descriptions_follow_the_names_and_stay_text(tmp_path):
    texts = {"pump": HOSTILE[0], "radar": HOSTILE[1], "valve": ""}
    items = [item | {"description": texts[item["name"]], "min_stock": 1} for item in ITEMS]
    result = saved(tmp_path, items=items)
    in_csv = {row["Item"]: row["Description"] for row in records(tmp_path / "purchases.csv")}
    assert in_csv == texts | {"pump": f"'{HOSTILE[0]}"}
    sheet = CalamineWorkbook.from_path(tmp_path / "plan.xlsx").get_sheet_by_name("Purchases")
    assert {row[0]: row[1] for row in sheet.to_python()[-3:]} == texts
    page = report(result, tmp_path, time_limit=0).read_text("utf-8")
    assert html.escape(HOSTILE[1]) in page
    assert HOSTILE[1] not in page


@pytest.mark.parametrize(
    "texts", [HOSTILE, ["Total", "depot", ""], ['a;b;c;d;e;f;g;h;i, "j"', "two\nlines", "1,5"]]
)
def test_the_allocation_ends_with_descriptions_and_is_still_a_stock_file(tmp_path, texts):
    items = [item | {"description": text} for item, text in zip(ITEMS, texts, strict=True)]
    result = saved(tmp_path, items=items)
    rows = records(tmp_path / "allocation.csv")
    assert list(rows[0]) == ["Item", "Total stock", *result.allocation.sites, "Description"]
    assert rows[2]["Description"] == texts[2]
    for file in ("allocation.csv", "plan.xlsx"):
        assert load_stock(result.problem, tmp_path / file) == result.allocation


def test_bars_have_short_descriptions(tmp_path):
    radar = ITEMS[1] | {"description": "Radar transmitter, X band, with cooling", "min_stock": 1}
    figure = charts.drivers(saved(tmp_path, items=[ITEMS[0], radar]))
    for axes in figure.axes:
        labels = {label.get_text() for label in axes.get_yticklabels()}
        assert labels == {"pump", "radar\nRadar transmitter, X ba..."}


def test_purchases_have_no_rounding_noise(tmp_path):
    prices = [1769.64, 0.3, 0.000123456789]
    items = [i | {"price": p, "min_stock": 7} for i, p in zip(ITEMS, prices, strict=True)]
    saved(tmp_path, items=items, sites=[{"name": "store", "systems": 1}])
    rows = records(tmp_path / "purchases.csv")
    assert [float(row["Price"]) for row in rows] == prices
    assert all(Decimal(r["Spend"]) == int(r["Buy"]) * Decimal(r["Price"]) for r in rows)
    assert sum(Decimal(row["Share of spend"]) for row in rows) == 1


def test_rounding_agrees_with_decimal_arithmetic():
    draw = np.random.default_rng(0).integers
    pairs = zip(draw(0, 10**9, 2000), draw(-16, 3, 2000), strict=True)
    prices, units = [Decimal(f"{digits}e{power}") for digits, power in pairs], draw(1, 999, 2000)
    spend = without_noise(np.array(prices, float) * units)
    assert spend.tolist() == [float(p * int(n)) for p, n in zip(prices, units, strict=True)]
    shares = rounded_shares(spend)
    assert sum(map(Decimal, map(str, shares.tolist()))) == 1
    assert np.abs(shares - spend / spend.sum()).max() < 1e-6


def test_sites_may_be_named_like_the_columns(tmp_path):
    names = ["site", "stock", "Item", "Total stock", "Description"]
    sites = [{"name": name, "parent": "depot", "systems": n} for n, name in enumerate(names, 1)]
    floors = [{"item": "pump", "site": s["name"], "min_stock": s["systems"]} for s in sites]
    items = [item | {"description": "a part"} for item in ITEMS]
    result = saved(tmp_path, items=items, sites=[SITES[0], *sites], overrides=floors)
    assert result.allocation.stock[:, 1:].any()
    for file in ("allocation.csv", "plan.xlsx"):
        assert load_stock(result.problem, tmp_path / file) == result.allocation


def test_text_too_long_for_a_cell_says_that_it_is_cut(tmp_path):
    text = "🔧" * 20_000  # Excel counts each of these twice
    saved(tmp_path, items=[ITEMS[0] | {"description": text, "min_stock": 1}])
    sheet = CalamineWorkbook.from_path(tmp_path / "plan.xlsx").get_sheet_by_name("Purchases")
    cell = sheet.to_python()[-1][1]
    assert cell.endswith("the CSV file has the whole text]")
    assert len(cell.encode("utf-16-le")) // 2 in (32_766, 32_767)
    assert records(tmp_path / "purchases.csv")[0]["Description"] == text


def test_a_workbook_keeps_text_that_xml_cannot_hold(tmp_path):
    texts = ["a\x01b", "line\r\nbreak", "_x0041_", " <&> ", "007", "]]>"]
    columns = [Column("Item"), Column("Price", "money", summed=True), Column("Held", "stock")]
    rows = [[text, number + 0.25, number] for number, text in enumerate(texts)]
    workbook.write_workbook(tmp_path / "a.xlsx", ["A plan"], [Table("Parts", columns, rows)])
    read = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_name("Parts").to_python()
    assert read[2] == ["Total", 16.5, ""]
    assert read[4:] == [[*row[:2], row[2] or ""] for row in rows]
    with zipfile.ZipFile(tmp_path / "a.xlsx") as parts:
        for name in parts.namelist():
            ElementTree.fromstring(parts.read(name))


def test_a_table_too_long_for_a_sheet_says_that_it_is_cut(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 7)
    table = Table("Parts", [Column("Item"), Column("Buy", "count")], [["a", 1]] * 4)
    workbook.write_workbook(tmp_path / "a.xlsx", ["A plan"], [table])
    read = CalamineWorkbook.from_path(tmp_path / "a.xlsx").get_sheet_by_name("Parts").to_python()
    assert read[4:] == [["a", 1], ["a", 1], ["[cut short: the CSV file has the whole table]", ""]]
