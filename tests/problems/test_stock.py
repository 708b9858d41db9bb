import csv

import pandas as pd
import pytest

from problems import Allocation, build_stock, load_stock, save_stock
from problems.writing import replacing, write_csv
from tests.problems.small import DEPOT, PUMP, SHIPS, refusal, small

FAN = PUMP | {"name": "fan"}
SHOP = DEPOT | {"repair_servers": {"min": 1, "max": 4}}
ODD_NAMES = [
    *("=1+1", "+A1", "-2", "@x", "'=1", "'a", '="007"', "<script>alert(1)</script>"),
    *(
        "00123",
        "1E5",
        "a,b;c",
        '5" pipe',
        '"q"',
        "Total",
        "n/a",
        "-",
        "# 1",
        "item",
        "Düse",
        "#N/A",
    ),
]


def test_any_name_stays_text_and_reads_back(tmp_path):
    sites = [SHOP | {"name": "=depot"}, SHIPS | {"parent": "=depot"}]
    problem = small(items=[PUMP | {"name": name} for name in ODD_NAMES], sites=sites)
    rows = [{"item": n, "site": "=depot", "stock": 2, "reorder_point": -2} for n in ODD_NAMES]
    plan = build_stock(problem, rows, repair_servers={"=depot": 2})
    save_stock(plan, tmp_path / "stock.csv")
    assert load_stock(problem, tmp_path / "stock.csv") == plan
    with (tmp_path / "stock.csv").open(encoding="utf-8-sig") as file:
        assert not any(cell.startswith(tuple("=+-@")) for r in csv.reader(file) for cell in r[:2])


def test_an_empty_plan_reads_back(tmp_path):
    save_stock(build_stock(small()), tmp_path / "stock.csv")
    assert load_stock(small(), tmp_path / "stock.csv").stock.tolist() == [[0, 0, 0]]


def test_a_group_stands_for_each_member(tmp_path):
    problem = small()
    plan = build_stock(problem, {("pump", "ship"): 2})
    assert plan.stock.tolist() == [[0, 2, 2]]
    assert build_stock(problem, pd.DataFrame(plan.rows())) == plan
    (tmp_path / "stock.txt").write_text("Plan\n\nLocation\tPart No\tQty\nship\tpump\t2\n", "utf-16")
    assert load_stock(problem, tmp_path / "stock.txt") == plan


def test_the_names_of_the_problem_tell_the_code_page(tmp_path):
    problem = small(items=[PUMP | {"name": "Łożysko"}])
    (tmp_path / "stock.csv").write_text("item;site;stock\nŁożysko;depot;3\n", "cp1250")
    assert load_stock(problem, tmp_path / "stock.csv")["Łożysko", "depot"] == 3


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("pmp,depot,1,,", "cell A3 (item): unknown item 'pmp'. Did you mean 'pump'?"),
        ("pump,ship-3,1,,", "cell B3 (site): unknown site 'ship-3'"),
        ("pump,ship,1,,", "'pump' at 'ship-1' is also in row 2"),
        ("pump,depot,-1,,", "cell C3 (stock): -1 is negative"),
        ("pump,depot,1.5,,", "not a whole number"),
        ("pump,depot,,,", "cell C3 (stock): stock is missing"),
        ("pump,depot,2,2,", "the reorder point 2 is not below the stock 2"),
        ("pump,ship-2,3,1,", "only the top site orders in lots"),
        ("pump,raft,1,,", "'raft' holds no stock"),
        (",ship,,,2", "the repair capacity of 'ship' is ample"),
        (",depot,,,0", "cell E3 (repair_servers): 0 is too small"),
        ("pump,depot,1,,2", "servers belong to a site"),
    ],
)
def test_bad_rows(tmp_path, row, message):
    problem = small(sites=[SHOP, SHIPS, {"name": "raft", "parent": "depot", "holds_stock": False}])
    path = tmp_path / "stock.csv"
    path.write_text(f"item,site,stock,reorder_point,repair_servers\npump,ship-1,1,,\n{row}\n")
    assert message in refusal(load_stock, problem, path)


def test_a_misspelt_optional_column_is_not_ignored(tmp_path):
    (tmp_path / "stock.csv").write_text("item,site,stock,reorder_piont\npump,depot,5,1\n")
    assert "Did you mean 'reorder_point'?" in refusal(load_stock, small(), tmp_path / "stock.csv")


def test_a_plan_follows_its_names_into_a_variant():
    problem = small(items=[PUMP, FAN], sites=[SHOP, SHIPS])
    rows = [
        {"item": "pump", "site": "depot", "stock": 5, "reorder_point": 1},
        {"item": "fan", "site": "ship-2", "stock": 2},
    ]
    plan = build_stock(problem, rows, {"depot": 9})
    assert plan.fitted_to(problem) is plan
    variant = small(items=[FAN, FAN | {"name": "new"}, PUMP], sites=[SHOP, SHIPS | {"count": 3}])
    assert plan.fitted_to(variant) == build_stock(variant, rows, {"depot": 9})
    assert plan.fitted_to(small(items=[PUMP, FAN])).repair_servers == {}
    assert "stock for the item 'fan'" in refusal(plan.fitted_to, small())
    fewer = small(items=[PUMP, FAN], sites=[SHOP, SHIPS | {"count": 1}])
    assert "stock for the site 'ship-2'" in refusal(plan.fitted_to, fewer)


def test_an_array_that_is_no_plan_is_refused_before_it_is_scored():
    problem = small(items=[PUMP, FAN])
    stock = problem.lowest_stock + 2
    never_below = Allocation.from_array(problem, stock, reorder_points=[1, 2])
    assert "reorder point for 'fan'" in refusal(never_below.fitted_to, problem)
    stock[1, 1] = -1
    negative = Allocation.from_array(problem, stock)
    assert "negative stock of 'fan' at 'ship-1'" in refusal(negative.fitted_to, problem)


def test_looking_up_an_unknown_name_suggests_a_known_one():
    plan = build_stock(small(), {("pump", "ship"): 2})
    assert plan["pump", "ship-1"] == 2
    assert "Did you mean 'pump'?" in refusal(lambda: plan["pumps", "ship-1"])
    assert "no site 'ship'" in refusal(lambda: plan["pump", "ship"])


def test_a_failed_write_leaves_the_old_file(tmp_path):
    def write_half():
        with replacing(tmp_path / "stock.csv") as scratch:
            scratch.write_text("half")
            raise OSError(28, "No space left on device")

    (tmp_path / "stock.csv").write_text("old")
    assert "No space left" in refusal(write_half)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_folder_stands_for_its_stock_file(tmp_path):
    problem = small()
    assert "holds no stock.csv" in refusal(load_stock, problem, tmp_path)
    plan = build_stock(problem, {("pump", "ship"): 2})
    save_stock(plan, tmp_path / "stock.csv")
    assert load_stock(problem, tmp_path) == plan


@pytest.mark.parametrize(
    "top", ["depot", "base", "=1+1", "007", "site", "stock", "Item", "Total stock", "Price"]
)
def test_the_tables_of_a_run_read_back(tmp_path, top):
    from optim.reporting.tables import allocation_table, purchase_table
    from optim.reporting.workbook import write_workbook

    items = [PUMP | {"name": name, "description": "Fuel pump"} for name in ODD_NAMES]
    problem = small(items=items, sites=[{"name": top}, SHIPS | {"parent": top}])
    rows = [{"item": name, "site": "ship-2", "stock": n} for n, name in enumerate(ODD_NAMES)]
    rows.append({"item": "00123", "site": top, "stock": 5, "reorder_point": 0})
    plan = build_stock(problem, rows)
    tables = [purchase_table(problem, plan), allocation_table(problem, plan)]
    write_workbook(tmp_path / "plan.xlsx", ["A plan"], tables)
    write_csv(tmp_path / "wide.csv", [c.title for c in tables[1].columns], tables[1].rows)
    assert load_stock(problem, tmp_path / "plan.xlsx") == plan
    assert load_stock(problem, tmp_path / "wide.csv") == plan
    if top != "Price":
        assert "stock.csv" in refusal(
            load_stock, problem, tmp_path / "plan.xlsx", sheet="Purchases"
        )


@pytest.mark.parametrize(
    ("text", "top", "expected"),
    [
        ("Item,depot,ship\npump,1,2", SHOP, "repair servers at depot. Use the run's stock.csv"),
        ("Item,depot,shp-1\npump,1,2", DEPOT, "cell C1: unknown site 'shp-1'"),
        ("Item,depot,depot\npump,1,2", DEPOT, "two columns give the stock at depot"),
        ("Item,ship,ship-1\npump,1,2", DEPOT, "'pump' at 'ship-1' is also in"),
        ("Item,depot,ship\npump,1,-2", DEPOT, "cell C2 (ship): -2 is negative"),
        ("Item,ship,ROP\npump,1,0", DEPOT, "no column for 'depot'"),
        ("Item,depot\npmp,1", DEPOT, "unknown item 'pmp'"),
    ],
)
def test_a_wide_table_loses_nothing_in_silence(tmp_path, text, top, expected):
    (tmp_path / "wide.csv").write_text(text)
    assert expected in refusal(load_stock, small(sites=[top, SHIPS]), tmp_path / "wide.csv")
