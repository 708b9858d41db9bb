import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from evaluators import evaluate
from optim import report, solve, sweep
from optim.sweeps import load_sweep
from problems import InputError, build_stock
from tests.optim.small_fleet import ITEMS, MEAN, SITES, STOCK, SURVIVAL, fleet
from tests.optim.sweeps.solvers import Watched

FORMAT_1 = Path(__file__).parent / "format-1"  # frozen: every later release must open it
QUICK = {"model": "vari-metric", "verify": False, "jobs": 1}
TWO = {"sla.target": [0.9, 0.99]}


def test_each_row_is_what_solve_gives(tmp_path):
    grid = TWO | {"model": ["metric", "vari-metric"]}
    table = sweep(fleet(), grid, solver="greedy", out=tmp_path, **QUICK)
    assert [(row["sla.target"], row["model"]) for row in table] == [
        (0.9, "metric"),
        (0.9, "vari-metric"),
        (0.99, "metric"),
        (0.99, "vari-metric"),
    ]
    for index, row in enumerate(table):
        problem = fleet(sla=MEAN | {"target": row["sla.target"]})
        alone = solve(problem, model=row["model"], solver="greedy", verify=False)
        assert (row["cost"], row["value"]) == (alone.cost, alone.evaluation.value)
        assert (row["status"], row["model_used"]) == ("ok", row["model"])
        assert table.result(index).allocation == alone.allocation
    assert load_sweep(tmp_path) == table


def test_pandas_takes_the_records_and_reads_the_same_from_the_file(tmp_path):
    grid = {"sla.target": np.array([0.9, 0.99])}
    frame = pd.DataFrame(sweep(fleet(), grid, solver="greedy", out=tmp_path, **QUICK))
    saved = pd.read_csv(tmp_path / "results.csv")
    assert list(frame.columns) == list(saved.columns)
    filled = frame.dropna(axis=1)
    assert {"sla.target", "cost", "feasible", "case"} <= set(filled.columns)
    pd.testing.assert_frame_equal(filled, saved[filled.columns])


def test_fixed_plan_is_evaluated_and_simulated():
    problem = fleet()
    plan = build_stock(problem, STOCK)
    table = sweep(problem, {"scale.mtbf": [1, 0.25]}, stock=plan, model="vari-metric", jobs=1)
    worn = fleet(items=[item | {"mtbf": item["mtbf"] / 4} for item in ITEMS])
    expected = [evaluate(each, plan, "vari-metric").value for each in (problem, worn)]
    assert [row["value"] for row in table] == pytest.approx(expected)
    assert [(row["status"], row["verdict"]) for row in table] == [
        ("ok", "confirmed"),
        ("infeasible", "missed"),
    ]
    assert {row["cost"] for row in table} == {plan.investment(problem)}


def test_fixed_plan_misses_by_points():
    plan = build_stock(fleet(), STOCK)
    target = evaluate(fleet(), plan, "vari-metric").value + 0.0035
    [row] = sweep(fleet(), {"sla.target": [target]}, stock=plan, **QUICK)
    assert row["reason"] == "availability misses by 0.35 points"


def test_model_that_cannot_judge_a_fixed_plan_leaves_that_to_simulation():
    problem = fleet(sla=SURVIVAL)
    cases = [{}, *({"verify": True, "sla.probability": goal} for goal in (0.1, 0.9999))]
    table = sweep(problem, cases=cases, stock=build_stock(problem, STOCK), **QUICK)
    outcomes = [(row["status"], row["feasible"]) for row in table]
    assert outcomes == [("unjudged", None), ("ok", True), ("infeasible", False)]
    assert all(row["value"] is None and 0.9 < row["availability"] < 1 for row in table)


def test_budget_short_of_the_goal_has_its_cost_and_says_so(tmp_path):
    table = sweep(fleet(), {"objective.budget": [9000, 200_000]}, solver="greedy", **QUICK)
    short, ample = table
    assert (short["status"], short["feasible"], ample["reason"]) == ("ok", True, None)
    assert 0 < short["cost"] <= 9000
    assert "falls short of the goal: availability misses by" in short["reason"]
    page = report(table, tmp_path).read_text("utf-8")
    assert "met in 1 of 2 cases" in page
    assert "short of the goal: 1." in page


def test_fixed_plan_takes_the_varied_servers():
    problem = fleet(sites=[SITES[0] | {"repair_servers": 9}, SITES[1]])
    grid = {"sites.depot.repair_servers": [2, 4]}
    table = sweep(problem, grid, stock=build_stock(problem, STOCK), **QUICK)
    assert [row["servers"] for row in table] == [2, 4]
    assert table[0]["value"] < table[1]["value"]


@pytest.mark.parametrize("shape", [list, pd.DataFrame])
def test_listed_cases_cross_the_grid(shape):
    cases = shape([{"sites.ship.count": 2}, {"scale.price": 2}])
    table = sweep(fleet(), TWO, cases=cases, solver="greedy", **QUICK)
    assert table.varied == ("sites.ship.count", "sla.target", "scale.price")
    assert [row["sites.ship.count"] for row in table] == [2, 2, None, None]
    assert (
        table[3]["cost"]
        == 2 * solve(fleet(sla=MEAN | {"target": 0.99}), "vari-metric", "greedy", verify=False).cost
    )


def test_failed_and_infeasible_cases_are_rows():
    cases = [{"sla.target": 95}, {"items.max_stock": 0}, {"model": "closed-loop"}, {"seed": 1}]
    bad, capped, refused, good = sweep(fleet(), cases=cases, solver="greedy", **QUICK)
    assert (bad["status"], bad["cost"]) == ("failed", None)
    assert "95 is above 1" in bad["reason"]
    assert (capped["status"], capped["feasible"], capped["cost"]) == ("infeasible", False, None)
    assert "max_stock" in capped["reason"]
    assert "cannot represent several items" in refused["reason"]
    assert (good["status"], good["reason"]) == ("ok", None)


def test_users_text_stays_text(tmp_path):
    names = ["=1+1", "<script>alert(1)</script>"]
    sweep(fleet(), {"name": names}, solver="greedy", out=tmp_path, **QUICK)
    with (tmp_path / "results.csv").open(newline="") as file:
        assert [row["name"] for row in csv.DictReader(file)] == ["'=1+1", names[1]]
    assert [row["name"] for row in load_sweep(tmp_path)] == names


def test_rerun_does_only_what_is_new_or_may_now_succeed(tmp_path):
    solver = Watched(tmp_path)
    settings = QUICK | {"solver": solver, "out": tmp_path / "out"}
    solver.signal("raise", 0.99).touch()
    assert sweep(fleet(), TWO, **settings)[1]["reason"] == "MemoryError: out of memory"
    solver.forget()
    table = sweep(fleet(), {"sla.target": [0.95, 0.9, 0.99]}, **settings)
    assert set(solver.calls()) == {0.95, 0.99}
    assert table.reused == 1
    assert {row["status"] for row in table} == {"ok"}


@pytest.mark.parametrize(
    "change",
    [
        {"problem": fleet(items=[ITEMS[0] | {"price": 4001}, *ITEMS[1:]])},
        {"stock": build_stock(fleet(), STOCK | {("pump", "depot"): 3})},
        {"stock": None, "solver": "greedy"},
        {"model": "metric"},
        {"seed": 1},
        {"verify": True},
    ],
)
def test_changed_input_is_never_answered_from_an_old_result(tmp_path, change):
    first = QUICK | {"problem": fleet(), "stock": build_stock(fleet(), STOCK), "out": tmp_path}
    sweep(vary=TWO, **first)
    assert sweep(vary=TWO, **first | change).reused == 0
    assert sweep(vary=TWO, **first).reused == 2


def test_damaged_case_is_run_again(tmp_path):
    settings = QUICK | {"solver": "greedy", "out": tmp_path}
    table = sweep(fleet(), TWO, **settings)
    (tmp_path / "cases" / f"{table[0]['case']}.json").write_text('{"final": tr')
    again = sweep(fleet(), TWO, **settings)
    assert (again, again.reused) == (table, 1)


@pytest.mark.parametrize("marker_arrived", [False, True])
def test_case_that_was_killed_while_being_saved_is_run_again(tmp_path, marker_arrived):
    settings = QUICK | {"solver": "greedy", "out": tmp_path}
    table = sweep(fleet(), TWO, **settings)
    run = tmp_path / "cases" / table[0]["case"]
    run.with_suffix(".json").unlink()
    (run / ".saving").mkdir()
    if not marker_arrived:
        (run / "run.json").unlink()
    again = sweep(fleet(), TWO, **settings)
    assert (again, again.result(0).cost) == (table, table[0]["cost"])


def test_format_1_still_opens(tmp_path):
    table = load_sweep(FORMAT_1)
    assert (table.problem, table.varied) == (fleet(), ("sla.target",))
    assert [row["status"] for row in table] == ["ok", "failed", "ok"]
    with (FORMAT_1 / "results.csv").open(newline="") as file:
        for row, saved in zip(table, csv.DictReader(file), strict=True):
            assert {key: "" if row[key] is None else str(row[key]) for key in saved} == saved
    assert table.result(2).cost == table[2]["cost"] > table[0]["cost"]
    assert f"{table[2]['cost']:,.0f}" in report(FORMAT_1, tmp_path).read_text("utf-8")


def test_interrupted_case_is_not_saved_as_an_answer(tmp_path):
    solver = Watched(tmp_path)
    solver.signal("interrupt", 0.99).touch()
    with pytest.raises(KeyboardInterrupt):
        sweep(fleet(), TWO, solver=solver, out=tmp_path / "out", **QUICK)
    assert list(pd.read_csv(tmp_path / "out" / "results.csv")["status"]) == ["ok", "pending"]


def test_users_own_results_file_is_kept(tmp_path):
    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(InputError, match="its own results.csv"):
        sweep(fleet(), TWO, out=tmp_path, **QUICK)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "varies nothing"),
        ({"vary": {"sla.target": []}}, "no values"),
        ({"vary": {"sla.target": [float("nan")]}}, "not a finite number"),
        ({"vary": {"sla.targt": [0.9]}}, "Did you mean 'target'"),
        ({"vary": {"seed": range(10**12)}}, "more than 100,000 cases"),
        ({"vary": {"seed": range(1000), "scale.price": range(1000)}}, "more than 100,000 cases"),
        ({"vary": TWO, "cases": [{"sla.target": 0.9}]}, "both varied and set"),
        ({"vary": {"verify": ["no"]}}, "Write true or false"),
        ({"vary": {"seed": [0.5]}}, "the seed is 0.5"),
        ({"cases": [0.9]}, "not a list of cases"),
        ({"vary": TWO, "jobs": 0}, "1 or more"),
        ({"vary": TWO, "stock": build_stock(fleet()), "solver": "milp"}, "takes no solver"),
    ],
)
def test_bad_request_is_refused_before_anything_is_written(tmp_path, arguments, message):
    with pytest.raises(InputError, match=message):
        sweep(fleet(), out=tmp_path / "out", **arguments)
    assert not list(tmp_path.iterdir())
