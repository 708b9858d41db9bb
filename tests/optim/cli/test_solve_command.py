import ctypes
import os
import signal
from dataclasses import replace
from pathlib import Path

import pytest

from optim import load_run, solving
from optim.cli import terminal
from optim.interface import Solution
from optim.reporting.exports import TABLE_FILES
from optim.solvers.greedy import Greedy
from problems import build_stock
from tests.optim.small_fleet import ITEMS, MEAN, SITES, SURVIVAL, renamed

SOLVE = "solve fleet.json --solver greedy --jobs 1"
QUICK = f"{SOLVE} --no-verify"


def test_json_has_the_promised_shape_and_its_stock_file_evaluates_the_same(spareopt):
    solved = spareopt(f"{SOLVE} --model vari-metric --seed 2 --time-limit 600 --out plan --json")
    document = solved.json
    assert solved.status == 0
    assert (document["format"], document["model"], document["feasible"]) == (1, "vari-metric", True)
    assert document["stock"][0].keys() == {"item", "site", "stock"}
    assert document["repair_servers"] == {}
    assert list(document["sites"]) == ["ship-1", "ship-2", "ship-3"]
    assert document["solver"].keys() >= {"name", "stop_reason", "bound", "gap"}
    assert document["simulation"]["verdict"] == "confirmed"
    assert load_run(document["run"]).cost == document["cost"]
    again = spareopt("evaluate fleet.json --stock plan/stock.csv --model vari-metric --json").json
    assert (again["cost"], again["sites"]) == (document["cost"], document["sites"])


def test_summary_tells_the_whole_story(spareopt, write_problem):
    write_problem(sla=SURVIVAL)
    ended = spareopt(SOLVE)
    [folder] = Path("runs").iterdir()
    result = load_run(folder)
    check = result.simulation.sites["ship-1"]
    assert f"{check.estimate:.2%}  {check.low:.2%} to {check.high:.2%}  confirmed" in ended.out
    assert f"Cost: {result.cost:,.0f}" in ended.out
    assert f"mean alone would cost {result.mean_plan.cost:,.0f}" in ended.out
    assert ended.out.index("radar") < ended.out.index("pump"), "the largest purchase comes first"
    assert "greedy" in ended.out
    assert f"Saved in {folder}" in ended.out


def test_run_folder_has_tables_and_gives_a_report(spareopt):
    spareopt(f"{QUICK} --out plan")
    assert all(Path("plan", name).is_file() for name in TABLE_FILES)
    assert spareopt("report plan").status == 0
    assert "Three ships" in Path("plan/report.html").read_text("utf-8")
    assert spareopt("report plan --out brief.html --time-limit 0").status == 0
    assert "frontier is left out" in Path("brief.html").read_text("utf-8")


def test_sla_out_of_reach_exits_3_with_the_best_and_the_limit(spareopt, write_problem):
    write_problem(items=[item | {"max_stock": 0} for item in ITEMS])
    ended = spareopt(f"{SOLVE} --json")
    best = ended.json["sites"]["ship-1"]["availability"]
    assert (ended.status, ended.json["feasible"]) == (3, False)
    assert f"{best:.2%}" in ended.err
    assert "max_stock" in ended.err
    assert "The SLA cannot be met" in spareopt(SOLVE).out


def test_shortfall_is_said_once_on_a_terminal(spareopt, write_problem, monkeypatch):
    write_problem(items=[item | {"max_stock": 0} for item in ITEMS])
    assert "cannot be met" in spareopt(QUICK).err
    monkeypatch.setattr(terminal, "streams_are_joined", lambda: True)
    ended = spareopt(QUICK)
    assert (ended.out + ended.err).count("cannot be met") == 1


def test_budget_short_of_the_goal_says_so_and_exits_0(spareopt, write_problem):
    write_problem(objective={"budget": 9000})
    ended = spareopt(f"{SOLVE} --out plan")
    assert ended.status == 0
    assert "The best plan for the budget falls short of the goal" in ended.out
    assert "falls short of the goal" in load_run("plan")._repr_html_()
    simulated = spareopt("simulate fleet.json --stock plan/stock.csv --periods 300 --json").json
    assert (simulated["feasible"], simulated["simulation"]["verdict"]) == (True, "missed")


def test_descriptions_are_shown_on_one_short_line(spareopt, write_problem):
    assert "Description" not in spareopt(QUICK).out
    write_problem(items=[ITEMS[0] | {"description": "[red]Bilge pump " + "x" * 40}, *ITEMS[1:]])
    assert f"[red]Bilge pump {'x' * 11}...  " in spareopt(QUICK).out


@pytest.mark.parametrize(
    ("changes", "flags", "message"),
    [
        ({"sla": MEAN | {"target": 95}}, "", "fleet.json, [sla], target: 95 is above 1. Write"),
        ({"items": "missing.csv"}, "", "missing.csv"),
        ({}, "--model metrik", "unknown model 'metrik'"),
        ({}, "--solver simplex", "unknown solver 'simplex'"),
        ({}, "--model closed-loop", "cannot represent several items"),
        ({}, "--time-limit nan", "time limit"),
        ({}, "--seed -1", "--seed"),
        ({}, "--jobs 0", "--jobs"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(spareopt, write_problem, changes, flags, message):
    write_problem(**changes)
    ended = spareopt(f"solve fleet.json --json {flags}")
    assert (ended.status, ended.out) == (2, "")
    assert message in ended.err
    assert sorted(os.listdir()) == ["fleet.json", "stock.csv"]


@pytest.mark.parametrize(
    ("out", "message"),
    [("stock.csv/plan", "not a folder"), ("new/" + "x" * 300, "cannot write"), (".", "replace")],
)
def test_bad_destination_is_found_before_the_work(spareopt, monkeypatch, out, message):
    monkeypatch.setattr(solving, "solve", pytest.fail)
    ended = spareopt(f"{QUICK} --out {out}")
    assert ended.status == 2
    assert message in ended.err


def test_answer_is_shown_even_if_it_cannot_be_saved(spareopt, monkeypatch):
    def solve_and_spoil(*arguments, solve=solving.solve, **settings):
        Path("plan").touch()
        return solve(*arguments, **settings)

    monkeypatch.setattr(solving, "solve", solve_and_spoil)
    ended = spareopt(f"{QUICK} --out plan --json")
    assert (ended.status, ended.json["feasible"]) == (2, True)


def test_same_destination_twice_keeps_both_runs(spareopt, write_problem):
    first = spareopt(f"{QUICK} --out plan --json").json
    write_problem(sla=MEAN | {"target": 0.99})
    second = spareopt(f"{QUICK} --out plan --json")
    [earlier] = Path("plan/earlier").iterdir()
    assert load_run(earlier).cost == first["cost"] < second.json["cost"] == load_run("plan").cost
    assert "has moved" in second.err


@pytest.mark.skipif(os.name != "posix", reason="finds the C library by POSIX's rules")
def test_what_libraries_print_stays_out_of_the_json(spareopt, monkeypatch):
    def noisy(*arguments, solve=solving.solve, **settings):
        print("from Python")
        ctypes.CDLL(None).printf(b"from C")
        return solve(*arguments, **settings)

    monkeypatch.setattr(solving, "solve", noisy)
    ended = spareopt(f"{QUICK} --json")
    assert ended.json["feasible"]
    assert "from Python" in ended.err
    assert "from C" in ended.err


@pytest.mark.parametrize(("reason", "words"), [("time_limit", "the time"), ("interrupted", "Ctrl")])
def test_plan_that_was_cut_short_says_so(spareopt, monkeypatch, reason, words):
    def stopped(*arguments, solve=solving.solve, **settings):
        result = solve(*arguments, **settings)
        return replace(result, solver=replace(result.solver, stop_reason=reason))

    assert "Cut short" not in spareopt(QUICK).out
    monkeypatch.setattr(solving, "solve", stopped)
    assert f"Cut short by {words}" in spareopt(QUICK).out


@pytest.mark.skipif(os.name != "posix", reason="raises SIGINT")
def test_ctrl_c_saves_the_plan_so_far_and_does_not_call_the_sla_impossible(spareopt, monkeypatch):
    def interrupted(self, problem, evaluator, search):
        signal.raise_signal(signal.SIGINT)
        return Solution(build_stock(problem), search.cut_short())

    monkeypatch.setattr(Greedy, "solve", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a CI job may ignore it
    try:
        ended = spareopt(f"{SOLVE} --out plan")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert ended.status == 130
    assert "cannot be met" not in ended.out + ended.err
    assert load_run("plan").solver.stop_reason == "interrupted"


def test_names_are_never_markup_or_control_codes(spareopt, write_problem):
    names = ["[/red]pump", "[bold]:smile:", "=1+1"]
    write_problem(items=renamed(names), name="\x9b2J[link=x]", sla=MEAN | {"target": 0.999})
    out = spareopt(QUICK).out
    assert all(name in out for name in [*names, "[link=x]"])
    assert "\x9b" not in out


def test_servers_and_warnings_are_shown(spareopt, write_problem):
    depot = SITES[0] | {"repair_servers": 4, "server_cost": 1000}
    write_problem(sites=[depot, SITES[1]], items=[ITEMS[0] | {"price": 0}, ITEMS[1]])
    ended = spareopt(QUICK)
    assert "Repair servers: 4 at depot; they cost 4,000" in ended.out
    assert "Warning:" in ended.err


def test_repeat_needs_only_the_folder(spareopt):
    first = spareopt(f"{SOLVE} --seed 5 --out plan --json").json
    os.remove("fleet.json")
    again = spareopt("repeat plan --json").json
    assert again["same_plan"]
    assert again["run"] != first["run"]
    assert (again["stock"], again["simulation"]) == (first["stock"], first["simulation"])


def test_repeat_says_when_the_plan_differs(spareopt):
    spareopt(f"{QUICK} --out plan")
    marker = Path("plan/run.json")
    text = marker.read_text().replace('"numpy": "', '"numpy": "0.')
    marker.write_text(text)
    with pytest.MonkeyPatch.context() as patch:
        stricter = {"sla": replace(load_run("plan").problem.sla, target=0.999)}
        solve = solving.solve
        patch.setattr(solving, "solve", lambda p, **more: solve(replace(p, **stricter), **more))
        out = spareopt("repeat plan").out
    assert "The plan differs" in out
    assert "That run had numpy 0." in out


def test_frontier_saves_plans_that_evaluate_to_its_figures(spareopt):
    point = spareopt("frontier fleet.json --points 5 --out steps --json").json["points"][-1]
    stock = f"steps/plans/stock-{point['rank']}.csv"
    assert stock.removeprefix("steps/") in Path("steps/frontier.csv").read_text()
    again = spareopt(f"evaluate fleet.json --stock {stock} --json").json
    assert again["cost"] == point["cost"]
    assert again["sites"]["ship-1"]["availability"] == pytest.approx(point["value"])
    assert spareopt("frontier fleet.json --out steps").status == 2
    assert "first to meet the SLA" in spareopt("frontier fleet.json").out
