"""Whatever is in a file, it loads as a sound problem or raises InputError."""

import copy
import json
import os
import random
import re
import tomllib
import zipfile
from collections import Counter
from contextlib import suppress
from datetime import date, time, timedelta
from pathlib import Path

import numpy as np
import pytest

from problems import InputError, build, load, load_stock, to_dict
from problems.errors import BadValue
from problems.fleet import SHIPPING_COLUMNS
from problems.tables.dates import month_span, settle_dates
from problems.tables.numerals import parse_numeral
from problems.tables.periods import is_newest_first, period_hours, period_kind
from problems.tables.workbooks.formats import as_shown
from tests.problems.small import small
from tests.problems.tables.books import SAVED, rewritten

ROUNDS = int(os.environ.get("SPAREOPT_FUZZ_ROUNDS", "300"))  # raise it for a longer search
FOLDER = Path(__file__).parent / "format_1"
KEYS = tomllib.loads((FOLDER / "fleet.toml").read_text())
KEYS["items"]["file"] = str(FOLDER / "parts.csv")
PROBLEM = build(**KEYS)
PARTS = """name,price,MTBUR,tat,parent,share,NFF %,test_time,Cannibalize,essentiality,Mass (kg),\
express_time,Express Cost,ship time,min_fill_rate,owned
pump,9,500,40,,,20,4,yes,0.5,2,3,50,9,0.9,2
card,1,,30,pump,0.5,,,,,1,,,7,,"""
SUPPLY = {"pool": "sea", "lateral_time": 1, "lateral_cost": 2, "emergency_time": 8, "ship_time": 9}
SHORTAGES = {
    "items": [
        {"name": "pump", "price": 9, "mtbur": 500, "no_fault_found": 0.2, "class": "vital"},
        {"name": "card", "price": 1, "repair_time": 3, "parent": "pump", "share": 0.5, "owned": 2},
    ],
    "own_columns": ["volume"],
    "defaults": {"mass": 1, "volume": 2, "test_time": 4, "express_time": 2, "express_cost": 5},
    "classes": {"vital": {"min_fill_rate": 0.9, "cannibalise": True, "essentiality": 0.5}},
    "system_types": [{"name": name, "items": {"pump": 2}} for name in ("small", "large")],
    "sites": [
        {"name": "depot"},
        {"name": "base", "parent": "depot", "count": 2, "systems": 2, "system_type": "small"}
        | SUPPLY,
        {"name": "port", "parent": "depot", "systems": {"small": 1, "large": 2}} | SUPPLY,
    ],
    "overrides": [{"item": "pump", "site": "port", "mtbf": 90, "emergency_cost": 7, "mass": 3}],
    "sla": {"measure": "sufficiency", "target": 0.9, "period": "30 days"},
    "objective": {"minimise": "mass", "budget": 99, "redistribute": True, "move_cost": 1},
}
WORDS = [
    *("", " ", "-", "0", "1", "-1", "1,200", "1.200", "0,5", "1e999", "1e-320", "inf", "nan", "5%"),
    *(
        "3 days",
        "$5",
        "(",
        "()",
        '"',
        "#",
        "=1",
        "|",
        "a|b",
        "\x00",
        "\n",
        "é",
        "٣",
        "²",
        "9" * 400,
    ),
    *("pump", "card", "depot", "base", "hub-1", "port", "port/small", "small", "Total", "name"),
    *("price", "mtbf (%)", "nrts", "2024", "Jan 2024", "2024-13-45", "P1", "per 0 h", "rate", "%"),
    *("yes", "mass", "nff", "contract", "waiting_time", "fleet"),
]
PIECES = [
    *"01.,-/:' e()%€$TZQW年٣²½\xa0",
    *("12", "31", "99", "2024", "000", "45300", "E+", "Jan", "mai", "st", "9" * 30),
]
MARKUP = [
    *("0", "-1", "2", "1e999", "nan", "4294967296", "9" * 20),
    *("A0", "A1", "XFD1048576", "A1:XFD1048576", "E3:A1"),
    *("", "e", "str", "b", "d", "date", "time", "percentage", "0%", "d-mmm", "<f>1</f>", "é"),
]
VALUES = [
    *WORDS,
    *(None, True, 0, 1, -1, 2, 0.5, 1e-320, 1e300, 10**400, float("nan"), float("inf")),
    *([], [[]], [1], [[0, 1]], ["a", None], {}, [{}], {"pump": 1}, {"max": 2}, {"": {}}),
    *(date(2024, 1, 1), time(1)),
]


def loads_soundly(make, *arguments, **keys):
    try:
        problem = make(*arguments, **keys)
    except InputError as error:
        assert all(fault.cause for fault in error.faults)  # noqa: PT017
        return False
    assert build(**json.loads(json.dumps(to_dict(problem), allow_nan=False))) == problem
    assert not any(
        np.isnan(problem.column(key)).any() for key in (*SHIPPING_COLUMNS, "failure_rate")
    )
    assert len(problem.site_classes) == len(problem.sites)
    assert sum(map(len, problem.families)) == len(problem.items)
    return True


def containers(value):
    if isinstance(value, dict | list):
        yield value
        for each in value.values() if isinstance(value, dict) else value:
            yield from containers(each)


def with_changed_keys(keys, generator):
    keys = copy.deepcopy(keys)
    for _ in range(generator.randint(1, 2)):
        every = [each for each in containers(keys) if each]
        holder = generator.choice(every)
        key = generator.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
        other = generator.choice(every)
        roll = generator.random()
        if roll < 0.2:
            del holder[key]
        elif roll < 0.35 and isinstance(holder, dict) and isinstance(other, dict):
            other[key] = copy.deepcopy(holder[key])
        else:
            holder[key] = copy.deepcopy(generator.choice(VALUES))
    return keys


def with_changed_bytes(data, generator):
    data = bytearray(data)
    for _ in range(generator.randint(1, 3)):
        start = generator.randrange(len(data) + 1)
        patch = generator.choice([generator.randbytes(2), generator.choice(WORDS).encode()])
        data[start : start + generator.choice([0, 1, 1, 5, 60])] = patch
    return bytes(data)


def with_changed_cells(text, separator, generator):
    rows = [line.split(separator) for line in text.splitlines()]
    for _ in range(generator.randint(1, 3)):
        row = generator.choice(rows)
        row[generator.randrange(len(row))] = generator.choice(WORDS)
    return "\n".join(map(separator.join, rows)).encode()


@pytest.mark.parametrize(
    "keys", [KEYS, to_dict(PROBLEM), SHORTAGES], ids=["table", "inline", "shortages"]
)
def test_any_keys(keys):
    changed = (with_changed_keys(keys, random.Random(seed)) for seed in range(ROUNDS))
    assert {loads_soundly(build, **each) for each in changed} == {True, False}


def test_any_problem_file(tmp_path):
    (tmp_path / "parts.csv").write_bytes((FOLDER / "parts.csv").read_bytes())
    outcomes = set()
    for seed in range(ROUNDS):
        data = with_changed_bytes((FOLDER / "fleet.toml").read_bytes(), random.Random(seed))
        (tmp_path / "fleet.toml").write_bytes(data)
        outcomes.add(loads_soundly(load, tmp_path / "fleet.toml"))
    assert outcomes == {True, False}


def changed_tables(text, separator, path, rounds=ROUNDS):
    for seed in range(rounds):
        generator = random.Random(seed)
        if seed % 3:
            path.write_bytes(with_changed_cells(text, separator, generator))
        else:
            path.write_bytes(with_changed_bytes(text.encode(), generator))
        yield path


def test_any_item_table(tmp_path):
    paths = changed_tables((FOLDER / "parts.csv").read_text(), ";", tmp_path / "parts.csv")
    assert {loads_soundly(build, **KEYS | {"items": path}) for path in paths} == {True, False}


def test_any_table_with_the_added_columns(tmp_path):
    keys = {"sla": SHORTAGES["sla"], "objective": SHORTAGES["objective"]}
    paths = changed_tables(PARTS, ",", tmp_path / "parts.csv", ROUNDS // 2)
    assert {loads_soundly(small, items=path, **keys) for path in paths} == {True, False}


def test_any_history(tmp_path):
    text = "name,price,tat,mtbf,2024-01-01,2024-02-01,2024-03-01\nA,1,2,,0,9,1\nB,1,2,50,1,1,1"
    paths = changed_tables(text, ",", tmp_path / "parts.csv")
    assert {loads_soundly(small, items=path) for path in paths} == {True, False}


def test_any_stock_table(tmp_path):
    plans = []
    for path in changed_tables((FOLDER / "stock.csv").read_text(), ",", tmp_path / "stock.csv"):
        with suppress(InputError):
            plans.append(load_stock(PROBLEM, path))
    assert 0 < len(plans) < ROUNDS
    assert all(plan.stock.min() >= 0 and plan.order_sizes.min() >= 1 for plan in plans)


def test_any_log(tmp_path):
    text = "P/N,Date,Qty,Where\npump,13/01/2024,2,ship\npump,5 Feb 24,-1,ship-1\nfan,2024-03-09,1,"
    items = [{"name": "pump", "price": 1, "lead_time": 9}]
    paths = changed_tables(text, ",", tmp_path / "log.csv", ROUNDS // 3)
    histories = ({"log": {"file": path, "site": "D"}} for path in paths)
    assert {loads_soundly(small, items=items, history=each) for each in histories} == {True, False}


def test_any_stacked_header(tmp_path):
    text = ",Unit,Lead,2023,,2024\nRef no,cost,time,Nov,Dec,Jan\n,EUR,(days),,,\nA,1,2,0,9,-1"
    paths = changed_tables(text, ",", tmp_path / "parts.csv", ROUNDS // 3)
    assert {loads_soundly(small, items=path) for path in paths} == {True, False}


def pieced(pieces, generator):
    return "".join(generator.choices(pieces, k=generator.choice([1, 2, 3, 5, 8, 40])))


def test_any_number_date_or_format():
    generator, read = random.Random(0), Counter()
    for _ in range(10 * ROUNDS):
        text = pieced(PIECES, generator)
        with suppress(BadValue):
            read["numbers"] += parse_numeral(text) is not None
        read["dates"] += isinstance(settle_dates([text, "2024-01-31"])[0], date)
        read["periods"] += bool(period_kind(text))
        period_hours([text, text])
        is_newest_first([text, "2024"])
        month_span(text)
        if shown := as_shown(pieced([*'00#?.,;-"\\_*[]% ', "[<5]", "[$€-407]"], generator)):
            read["formats"] += shown(generator.choice([0, 7, 1.5, 1e14, -1, 1e-9, "x"])) is not None
    assert all(read[kind] for kind in ("numbers", "dates", "periods", "formats"))


def test_any_day_reads_back_in_every_spelling():
    generator = random.Random(0)
    for spelling in ("%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"):
        days = [date(2020, 1, 1) + timedelta(generator.randrange(2000)) for _ in range(ROUNDS)]
        assert settle_dates(day.strftime(spelling) for day in days) == days


def with_changed_markup(data, generator):
    """Mostly still well-formed, so that the reading gets past the XML parser."""
    spots = list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<]+|<[^<>]*/>', data))
    if not spots or generator.random() < 0.2:
        return with_changed_bytes(data, generator)
    spot = generator.choice(spots)
    word = generator.choice([*MARKUP, generator.choice(spots)[0].decode("latin-1")])
    return data[: spot.start()] + word.encode() + data[spot.end() :]


def damaged_workbook(book, path, generator):
    if book.suffix == ".xls" or generator.random() < 0.1:
        data = bytearray(book.read_bytes())
        for _ in range(3):
            data[generator.randrange(len(data))] = generator.choice(
                [0, 1, 255, generator.randrange(256)]
            )
        path.write_bytes(data)
        return path
    with zipfile.ZipFile(book) as parts:
        names = [
            n for n in parts.namelist() if re.search("sheet|content|styles|workbook|shared", n)
        ]
    target = generator.choice(names + [name for name in names if "sheet1" in name] * 3)
    return rewritten(
        book,
        path,
        lambda name, data: with_changed_markup(data, generator) if name == target else data,
    )


@pytest.mark.parametrize(
    "file", ["merged.xlsx", "nsn.xlsx", "error.xlsb", "zeros.ods", "formats.xls"]
)
def test_any_damaged_workbook(tmp_path, file):
    generators = map(random.Random, range(ROUNDS // 6))
    paths = (damaged_workbook(SAVED / file, tmp_path / file, each) for each in generators)
    assert False in {loads_soundly(small, items=path) for path in paths}
