"""Headers over several rows, columns by their letters, and names without a known header."""

import pytest

from tests.problems.small import refusal, small
from tests.problems.tables.books import HEADER, ITEMS, ROWS

CLEAN = small(items=ITEMS)
HEAD = ",".join(HEADER) + "\n"
BODY = "".join(",".join(map(str, row)) + "\n" for row in ROWS)


@pytest.mark.parametrize(
    "header",
    [
        "Part,Unit,MTBF,Repair,Base,Base repair\nNo,price,,time,repair,time\n",
        "Part,Unit,,Repair,Base,Base repair\nNo,price,MTBF,time,repair,time\n,EUR,(h),hours,,h\n",
        ",,,,Base,Base\nPart No,Price,MTBF,Repair time,repair,TAT\n",
        HEAD + ",per unit,,,,\n,(Euro),(h),(hours),,\n,,,at the depot,,\n",
    ],
)
def test_a_header_over_several_rows(read, header):
    problem = read(header + BODY)
    assert (problem, problem.warnings) == (CLEAN, ())


def test_years_above_periods_notes_in_the_header_and_figures_below(read):
    text = (
        "SKU nr,cost price,fixed cost,lead time,DEMAND (UNITS),2012,2013,,\n"
        ",per unit,per order,,week 51,week 52,Week 1,Week 2,\n"
        ",35.9,(Euro),(weeks),,,,,\n"
        ",,,16w/asia,,,,,mean\n"
        "1,2.5,5,7,0,4,2,2,2\n2,3.5,5,16,1,1,1,1,1\n"
        "\n,3.0,,,,,,,1.5\n"
    )
    problem = read(text, columns={"order_cost": "fixed cost per order"}, time_unit="weeks")
    found = [
        (i.name, i.price, i.order_cost, i.lead_time, 2 * i.failure_rate) for i in problem.items
    ]
    assert found == [("1", 2.5, 5, 7, 2), ("2", 3.5, 5, 16, 1)]
    warnings = "\n".join(problem.warnings)
    assert all(said in warnings for said in ("first_row = 5", "last_row = 6", "'2013 Week 2'"))
    stated = read(text, options={"first_row": 5, "last_row": 5}, columns={"name": "A"})
    assert len(stated.items) == 1
    assert "_row" not in "\n".join(stated.warnings)


def test_months_under_their_years(read):
    stacked = read(",,,2023,,2024\nname,price,tat,Nov,Dec,Jan\nA,1,9,1,2,3\n")
    assert stacked == read("name,price,tat,Nov 2023,Dec 2023,Jan 2024\nA,1,9,1,2,3\n")
    assert "'2023 Nov' to '2024 Jan'" in stacked.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + ",,cycles,,,\n" + BODY, "'cycles' is not a known unit for mtbf"),
        (HEAD + ",5,9,9,0,0\n" + BODY, "cell A2 (name): name is missing"),
        ("name,price,tat,2022,2023\n,,,3,5\nA,1,9,1,1\n", "cell A2 (name): name is missing"),
    ],
)
def test_what_follows_the_header_is_not_lost_in_it(read, text, message):
    assert message in refusal(read, text)


def test_columns_by_their_letters(read):
    text = "x,x,mtbf,,base_repair,base_repair_time,Quantiy\n" + BODY.replace("\n", ",2\n")
    columns = {"name": "A", "price": "B", "repair_time": "D", "ignore": ["G"]}
    assert read(text, columns=columns) == CLEAN
    history = {"first": "D", "last": "E", "period": "1 year"}
    [item] = read("name,price,tat,a,b,c\nA,1,9,3,5,99\n", history=history).items
    assert item.failure_rate == pytest.approx(2 / 8760)


def test_a_header_wins_over_a_letter(read):
    assert read("name,x,mtbf,tat,B\nA,1,9,9,7\n", columns={"price": "B"}).items[0].price == 7


def test_a_name_column_with_no_header(read):
    problem = read(HEAD.removeprefix("name") + BODY)
    assert problem == CLEAN
    assert 'name = "A"' in problem.warnings[0]


BOLTS = "Item Ref no,Description,Price,TAT,MTBF\n1,BOLT,2,1,20\n2,BOLT,3,1,30\n"


def test_a_description_that_repeats_gives_way_to_a_unique_number(read):
    problem = read(BOLTS)
    assert [(item.name, item.description) for item in problem.items] == [
        ("1", "BOLT"),
        ("2", "BOLT"),
    ]
    assert 'name = "Item Ref no"' in problem.warnings[0]


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        (BOLTS.replace("Item Ref no", "Drawing"), 'name = "Drawing"'),
        (BOLTS.replace("Description", "Part No"), 'name = "Item Ref no"'),
        (BOLTS.replace("Item Ref no", "Line"), "Merge the two"),
    ],
)
def test_any_other_unique_column_is_only_suggested(read, text, cure):
    assert cure in refusal(read, text)


def test_a_thousand_errors_with_one_cause_are_one_message(read):
    rows = "".join(f"P{n},-{n + 1},9,9\nP{n},1,x{n},9\n" for n in range(1000))
    lines = refusal(read, "name,price,mtbf,tat\n" + rows).splitlines()
    assert len(lines) == 3
    assert "cell B2 (price): -1 is negative (999 more are like it: cell B4 (price), " in lines[0]
