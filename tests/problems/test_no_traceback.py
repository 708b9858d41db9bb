"""Whatever is in a file, it loads as a sound problem or raises InputError."""

import copy
import json
import os
import random
import tomllib
from contextlib import suppress
from datetime import date, time
from pathlib import Path

import pytest

from problems import InputError, build, load, load_stock, to_dict
from tests.problems.small import small
from tests.problems.tables.books import HEADER, ROWS, write_ods, write_xlsx

ROUNDS = int(os.environ.get("SPAREOPT_FUZZ_ROUNDS", "300"))  # raise it for a longer search
FOLDER = Path(__file__).parent / "format_1"
KEYS = tomllib.loads((FOLDER / "fleet.toml").read_text())
KEYS["items"]["file"] = str(FOLDER / "parts.csv")
PROBLEM = build(**KEYS)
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


@pytest.mark.parametrize("keys", [KEYS, to_dict(PROBLEM)], ids=["table", "inline"])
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


def changed_tables(text, separator, path):
    for seed in range(ROUNDS):
        generator = random.Random(seed)
        if seed % 3:
            path.write_bytes(with_changed_cells(text, separator, generator))
        else:
            path.write_bytes(with_changed_bytes(text.encode(), generator))
        yield path


def test_any_item_table(tmp_path):
    paths = changed_tables((FOLDER / "parts.csv").read_text(), ";", tmp_path / "parts.csv")
    assert {loads_soundly(build, **KEYS | {"items": path}) for path in paths} == {True, False}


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


@pytest.mark.parametrize("kind", ["xlsx", "ods", "xls"])
def test_any_damaged_workbook(tmp_path, kind):
    path = tmp_path / f"parts.{kind}"
    if kind == "xls":
        data = (Path(__file__).parent / "tables/parts.xls").read_bytes()
    else:
        writer = write_xlsx if kind == "xlsx" else write_ods
        data = writer(path, {"Parts": [HEADER, *ROWS]}).read_bytes()
    outcomes = set()
    for seed in range(ROUNDS // 3):
        generator, damaged = random.Random(seed), bytearray(data)
        for _ in range(3):
            damaged[generator.randrange(len(data))] = generator.randrange(256)
        path.write_bytes(damaged)
        outcomes.add(loads_soundly(small, items=path))
    assert False in outcomes
