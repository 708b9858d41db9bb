"""Columns that were added to format 1, under the field's spellings and in older lists."""

import pandas as pd
import pytest

from problems import build, to_dict
from tests.problems.small import DEPOT, PUMP, SHIPS, refusal, small
from tests.problems.tables.books import write_xlsx

SITES = [DEPOT, SHIPS | {"ship_time": 96, "express_time": 24}]


def listing(header, *cells):
    rows = (f"P{n},100,1000,50,{cell}" for n, cell in enumerate(cells))
    return "\n".join([f"name,price,mtbf,repair_time,{header}", *rows])


@pytest.mark.parametrize(
    ("header", "cell", "key", "value"),
    [
        ("NFF %", "30", "no_fault_found", 0.3),
        ("No Fault Found Rate", "30%", "no_fault_found", 0.3),
        ("NFF TAT (days)", "2", "test_time", 48),
        ("Cannibalize?", "Y", "cannibalise", True),
        ("Cannibalisable (yes/no)", "TRUE", "cannibalise", True),
        ("O&ST days", "3", "ship_time", 72),
        ("Expedite Time (h)", "12", "express_time", 12),
        ("Express cost (k€/shipment)", "2", "express_cost", 2000),
        ("Emergency Lead Time", "1 week", "emergency_time", 168),
        ("Essentiality", "0.25", "essentiality", 0.25),
        ("Target Fill Rate (%)", "95", "min_fill_rate", 0.95),
    ],
)
def test_a_usual_spelling_is_read_with_a_warning_until_it_is_confirmed(
    read, header, cell, key, value
):
    text = listing(header, cell, "-")
    problem = read(text, sites=SITES)
    assert getattr(problem.items[0], key) == value
    assert getattr(problem.items[1], key) == getattr(small().items[0], key)
    assert f'from their headers: {key} = "{header}"' in problem.warnings[0]
    confirmed = read(text, sites=SITES, columns={key: header})
    assert (confirmed, confirmed.warnings) == (problem, problem.warnings[1:])


def test_a_header_that_is_the_key_needs_no_confirming(read):
    header = "ship_time_days,cannibalise,essentiality,no_fault_found (%),test_time"
    problem = read(listing(header, "2,no,0.5,10,4"), time_unit="hours")
    values = {"ship_time": 48, "essentiality": 0.5, "no_fault_found": 0.1, "test_time": 4}
    assert (problem, problem.warnings) == (small(items=[PUMP | values | {"name": "P0"}]), ())


def test_a_header_may_run_over_several_rows(read):
    text = "name,price,mtbf,repair_time,Ship,NFF\n,,,,time,\n,,,,(days),%\nA,1,9,5,2,30"
    [item] = read(text).items
    assert (item.ship_time, item.no_fault_found) == (48, 0.3)


def test_flags_in_workbooks_and_frames(tmp_path):
    cells = [True, False, 1, 0, "yes", "No", None]
    rows = [PUMP | {"name": f"P{n}", "cannibalise": cell} for n, cell in enumerate(cells)]
    sheet = [list(rows[0]), *(list(row.values()) for row in rows)]
    for items in (write_xlsx(tmp_path / "parts.xlsx", {"Parts": sheet}), pd.DataFrame(rows), rows):
        assert [item.cannibalise for item in small(items=items).items] == [1, 0, 1, 0, 1, 0, 0]


@pytest.mark.parametrize(
    ("header", "cells", "warning"),
    [
        ("essentiality", ["A", "B"], "is not used as essentiality, since 'A' cannot be read"),
        ("essentiality", ["1", "3"], "cell E3 (essentiality): 'essentiality' is not used"),
        ("Essentiality (1-3)", ["1", "1"], "'1-3' is not a known unit"),
        ("ship time", ["5", "2-3 days"], "'ship time' is not used as ship_time"),
        ("test_time", ["10:30", ""], "is not used as test_time"),
        ("NFF", ["0", "4"], "'NFF' is not used as no_fault_found"),
        ("NFF %", ["0.3", "0.1"], "could be 0.3% or 30%"),
        ("Express Cost", ["40", "50"], "without express_time, so it is not used"),
        ("Cannibalisation", ["tail 4", "no"], "'tail 4' is not yes or no"),
        ("Essential", ["Y", "N"], "these columns are not used"),
        ("Rest time", ["1", "2"], "these columns are not used"),
    ],
)
def test_an_older_list_gives_the_problem_that_it_gave(read, header, cells, warning):
    problem = read(listing(header, *cells))
    assert problem == read(listing(header, *cells), columns={"ignore": header})
    assert warning in " ".join(problem.warnings)


def test_an_older_list_may_grade_its_sub_assemblies(read):
    text = "name,price,mtbf,tat,parent,share,Essentiality\nA,1,9,5,,,1\nB,1,,5,A,0.5,0"
    problem = read(text)
    assert [item.essentiality for item in problem.items] == [1, 1]
    assert "cell G3 (Essentiality): essentiality applies to" in problem.warnings[1]


def test_an_older_file_may_map_a_header_that_is_now_a_key(read):
    problem = read(listing("test_time", 3), columns={"test_time": "replace_time"})
    assert (problem.items[0].replace_time, problem.items[0].test_time) == (3, 0)


@pytest.mark.parametrize(
    ("header", "cell", "columns", "message"),
    [
        ("no_fault_found", "1", None, "leaves no true failure"),
        ("essentiality", "1.5", None, "1.5 is above 1"),
        ("cannibalise", "maybe", None, "is not yes or no"),
        ("express_cost", "9", None, "without express_time"),
        ("NFF", "4", {"no_fault_found": "NFF"}, "4 is above 1"),
    ],
)
def test_a_column_that_is_plainly_meant_must_be_right(read, header, cell, columns, message):
    text = refusal(read, listing(header, cell), columns=columns)
    assert "cell E2" in text
    assert message in text


@pytest.mark.parametrize(
    ("headers", "rows", "columns", "removals"),
    [
        ("MTBF", ["10"], None, [0.2]),
        ("MTBUR (h)", ["10"], None, [0.1]),
        ("mtbd", ["10"], {"mtbf": {"unit": "h"}}, [0.1]),
        ("Removal rate", ["0.1"], None, [0.1]),
        ("Life", ["10"], {"mtbur": "Life"}, [0.1]),
        ("MTBF,MTBUR", ["10,8"], {"mtbf": "MTBUR"}, [0.125]),
        ("MTBF,MTBUR", ["10,8"], {"mtbur": "MTBUR"}, [0.125]),
        ("MTBF,MTBUR", ["10,8"], {"mtbf": "MTBF"}, [0.2]),
        ("mtbf,mtbur", ["10,", "-,8"], None, [0.2, 0.125]),
        ("MTBUR,MTBF", ["8,", ",10"], None, [0.125, 0.2]),
        ("Observed removals,observed_time", ["0.5,10"], None, [0.1]),
        ("Observed failures,observed_time", ["0.5,10"], None, [0.2]),
    ],
)
def test_the_header_tells_whether_a_rate_counts_removals(read, headers, rows, columns, removals):
    lines = (f"P{n},1,5,0.5,{row}" for n, row in enumerate(rows))
    text = "\n".join([f"name,price,tat,no_fault_found,{headers}", *lines])
    problem = read(text, columns=columns)
    assert problem.column("failure_rate")[:, 1] == pytest.approx(removals)
    assert build(**to_dict(problem)) == problem


def test_rows_with_both_an_mtbf_and_an_mtbur_need_a_choice(read):
    assert "could be mtbf" in refusal(read, listing("MTBUR", 800))
