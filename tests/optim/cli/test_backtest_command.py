"""`spareopt backtest`."""

import csv
import json
from pathlib import Path

import pytest

from tests.synthetic import synthetic_history

LINE = "backtest store.json --holdout 6 --jobs 1"


@pytest.fixture(autouse=True)
def _store(write_problem):
    Path("parts.csv").write_text(synthetic_history(8, 18, orders=0.5).replace("P-", "=P-"))
    keys = {"time_unit": "months", "items": "parts.csv", "sites": [{"name": "s", "systems": 1}]}
    Path("store.json").write_text(
        json.dumps(keys | {"sla": {"measure": "fill_rate", "target": 0.7}})
    )


def test_the_table_the_json_and_the_files_agree(spareopt):
    document = spareopt(f"{LINE} --targets 80%,0.9 --json").json
    assert [row["target"] for row in document["rows"]] == [0.7, 0.8, 0.9] * 2
    assert all(document[key] == document["rows"][0][key] for key in ("promised", "achieved"))
    out = spareopt(f"{LINE} --targets 80%,0.9 --out tested").out
    assert all(
        f"{row['achieved']:.2%}" in out for row in document["rows"] if row["achieved"] < 0.99
    )
    assert "Items with no demand before" in out
    assert json.loads(Path("tested/backtest.json").read_text()) == document
    rows = csv.DictReader(Path("tested/backtest.csv").read_text().splitlines())
    assert [float(row["achieved"]) for row in rows] == [row["achieved"] for row in document["rows"]]
    assert Path("tested/misses.csv").read_text().splitlines()[1].startswith("'=P-")
    assert Path("tested/backtest.png").read_bytes().startswith(b"\x89PNG")
    assert "already exists" in spareopt(f"{LINE} --out tested").err
    for command in ("report", "repeat"):
        assert "holds a back-test, not a run" in spareopt(f"{command} tested").err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("backtest fleet.json --holdout 6", "no demand history"),
        ("backtest store.json --holdout 0", "1 or more"),
        (f"{LINE} --targets high", "'high' is no number"),
    ],
)
def test_bad_input_is_refused(spareopt, line, words):
    ended = spareopt(f"{line} --json")
    assert (ended.status, ended.out) == (2, "")
    assert words in ended.err


def test_targets_for_a_waiting_time_are_times(spareopt):
    keys = json.loads(Path("store.json").read_text())
    keys["sla"] = {"measure": "waiting_time", "target": 0.5}
    Path("store.json").write_text(json.dumps(keys))
    assert "0.1 months" in spareopt(LINE, "--targets", "73 hours").out
    assert "Write a time" in spareopt(f"{LINE} --targets 90%").err
