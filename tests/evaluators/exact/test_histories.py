"""Synthetic demand histories that are hard on tables, from the file to a plan."""

import pytest

from evaluators import simulate
from optim import solve
from problems import InputError, build, load, to_dict

FLEET = """
time_unit = "months"
items = "parts.csv"
[[sites]]
name = "store"
systems = 1
[sla]
measure = "fill_rate"
target = 0.95
"""
PUMP = "pump,500,2,1,0,1,1,0,1,0,0,1,0,1,1"


def loaded(folder, *rows):
    months = ",".join(f"2024-{month:02}" for month in range(1, 13))
    (folder / "parts.csv").write_text("\n".join([f"name,price,repair_time,{months}", *rows]))
    (folder / "fleet.toml").write_text(FLEET)
    return load(folder / "fleet.toml")


def test_orders_of_hundreds_get_a_plan_from_the_exact_model(tmp_path):
    rows = "rivet,0.1,9,0,900,0,0,0,0,0,700,0,0,0,0", "clip,0.2,9,0,0,0,800,0,0,0,0,0,0,600,0"
    problem = loaded(tmp_path, *rows, PUMP)
    assert 1 / problem.items[0].batch_sizes[0] == pytest.approx(371, abs=1)
    assert build(**to_dict(problem)) == problem
    result = solve(problem, verify=False)
    assert result.evaluation.model == "exact"
    assert 0.95 <= result.evaluation.value < 0.951
    plain = solve(load(tmp_path / "fleet.toml", history={"fit": "plain"}), verify=False)
    assert 2000 < plain.allocation["rivet", "store"] < 4000
    assert result.allocation["rivet", "store"] > plain.allocation["rivet", "store"]


def test_an_item_with_no_lead_time_needs_no_stock_and_keeps_the_exact_model(tmp_path):
    problem = loaded(tmp_path, "washer,2,0,0,9,0,0,0,14,0,0,0,0,0,0", PUMP)
    result = solve(problem, verify=False)
    assert result.evaluation.model == "exact"
    assert result.evaluation.feasible
    assert result.allocation["washer", "store"] == 0 < result.allocation["pump", "store"]
    assert simulate(problem, result.allocation, periods=200).items["fill_rate"][0, 0] == 1


def test_batches_beyond_the_limit_are_refused_by_name(tmp_path):
    with pytest.raises(InputError, match="'sand' has past demand in batches.*larger packs"):
        loaded(tmp_path, "sand,1,1,0,900000,0,0,0,0,0,0,0,0,0,0")
