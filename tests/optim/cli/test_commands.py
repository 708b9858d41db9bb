import csv
import os
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import xlsxwriter

from evaluators.catalog import MODELS
from evaluators.simulation import verify
from optim.cli.app import app
from optim.cli.vary import read_cases, read_grid
from optim.solvers.portfolio import SOLVERS
from problems import InputError, build_stock, examples
from tests.optim.small_fleet import ITEMS, MEAN, SITES, STOCK, SURVIVAL, fleet

SPECIAL = {"overflow", "sufficiency"}  # models that concern only some problems
PLAN = "fleet.json --stock stock.csv"
SWEEP = "sweep fleet.json --out study --solver greedy --no-verify --jobs 1"


def python(*arguments, **environment):
    command = [sys.executable, *arguments]
    return subprocess.run(command, capture_output=True, env=os.environ | environment, check=True)


def test_help_loads_no_heavy_library():
    ran = python("-X", "importtime", "-m", "optim", "--help")
    assert b"solve" in ran.stdout
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.decode().splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "rich", "joblib", "problems"}


def test_help_names_every_model_and_solver(spareopt):
    text = "".join(spareopt("solve --help").out.split())
    assert all(name in text for name in [*MODELS, *SOLVERS])


@pytest.mark.parametrize("command", ["", *app.commands])
def test_help_is_a_command_and_explains_the_argument(spareopt, command):
    ended = spareopt(f"help {command}")
    assert ended == spareopt(f"{command} --help")
    assert ended.status == 0
    for argument in {"PROBLEM", "DIR"} & {*ended.out.partition("\n\n")[0].split()}:
        assert f"\n  {argument} is " in ended.out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("solve fleet.json --time-limit 5min", "Give a number of seconds"),
        ("report plan --time-limit 5min", "Give a number of seconds"),
        ("solve fleet.json --budget 5", "Set budget in the problem file, under [objective]."),
        ("frontier fleet.json --time-unit=days", "Set time_unit in the problem file."),
        ("solve fleet.json --period 5", "under [sla]"),
        ("simulate fleet.json --period 5", "--periods"),
        ("solve fleet.json --sed 5", "--seed"),
        ("help solv", "No such command"),
        ("report fleet.json", "it is a file, not a folder"),
    ],
)
def test_a_slip_on_the_command_line_gets_its_cure(spareopt, line, words):
    ended = spareopt(line)
    assert ended.status == 2
    assert words in ended.err


def test_a_report_on_a_frontier_says_what_to_open(spareopt):
    spareopt("frontier fleet.json --model metric --out curve")
    assert (
        "holds a frontier, not a run or sweep. Open its table frontier.csv"
        in spareopt("report curve").err
    )


def test_version(spareopt):
    assert spareopt("--version").out == f"spareopt {version('spareopt')}\n"


def test_console_that_is_not_utf8(write_problem):
    write_problem(name="Größe 雷达")
    ran = python("-m", "optim", "check", "fleet.json", PYTHONIOENCODING="cp1252")
    assert "Größe \\u96f7" in ran.stdout.decode("cp1252")


def test_init_copies_the_frigates_and_never_overwrites(spareopt):
    out = spareopt("init").out
    assert out.index("spareopt check fleet.toml") < out.index("spareopt solve fleet.toml")
    assert spareopt("check fleet.toml --json").json["counts"]["items"] == 50
    Path("fleet.toml").write_text("mine")
    again = spareopt("init")
    assert again.status == 2
    assert "--out DIR" in again.err
    assert Path("fleet.toml").read_text() == "mine"
    assert "Did you mean 'frigates'" in spareopt("init frigate").err


@pytest.mark.parametrize("name", examples.names())
def test_every_example_is_listed_copied_and_understood(spareopt, name):
    assert name in spareopt("init --list").out
    assert spareopt(f"init {name} --out copy").status == 0
    assert "No errors" in spareopt("check copy/fleet.toml").out


def test_check_shows_defaults_that_are_used_and_limits_in_words(spareopt, write_problem):
    Path("parts.csv").write_text("name,price,mtbf,tat,qty,weight\nA,5,90,9,4,2\nB,5,90,9,,2\n")
    limits = {"weight": 400, "price": 1234567}
    write_problem(items="parts.csv", sites=[{"name": "ship", "systems": 1, "limits": limits}])
    out = spareopt("check fleet.json").out
    header, _, second = out.partition("The first items")[2].splitlines()[1:4]
    assert dict(zip(header.split(), second.split(), strict=True))["quantity"] == "1"
    assert "weight at most 400, price at most 1,234,567" in out


def test_check_shows_how_a_table_was_read(spareopt, write_problem):
    Path("parts.csv").write_text("Part No;Unit Cost;MTBF;TAT (days);Colour\nA;0;2000;1,5;red\n")
    write_problem(items="parts.csv")
    out = spareopt("check fleet.json").out
    [line] = [line.split() for line in out.splitlines() if line.lstrip().startswith("D ")]
    assert line == ["D", "TAT", "(days)", "repair_time", "days", "24", "1"]
    assert all(words in out for words in ("semicolons", "decimal comma", "Ignored: Colour"))
    assert "Warning:" in out
    assert spareopt(f"check {PLAN}").status == 2


def test_evaluate_reports_a_miss_without_failing(spareopt, write_problem):
    write_problem(sla=MEAN | {"target": 0.9999})
    ended = spareopt(f"evaluate {PLAN}")
    assert ended.status == 0
    assert "misses the SLA" in ended.out
    assert "ship x3" in ended.out


def test_unlike_sites_get_their_own_lines_and_a_fleet_goal_its_own(spareopt, write_problem):
    write_problem(sla=MEAN | {"scope": "fleet"})
    with open("stock.csv", "a") as file:
        file.write("radar,ship-2,1\n")
    lines = spareopt(f"evaluate {PLAN}").out.partition("Worst-served")[0].splitlines()
    labels = [line.split("  ")[1] for line in lines if line.startswith("  ")]
    assert labels == ["Site", "whole fleet", "ship-1, ship-3", "ship-2"]


def test_of_many_sites_the_worst_are_shown(spareopt, write_problem):
    bases = [
        {"name": f"base{n}", "parent": "depot", "systems": 1, "ship_time": 10 * n}
        for n in range(30)
    ]
    write_problem(sites=[SITES[0], *bases])
    Path("stock.csv").write_text("item,site,stock\npump,depot,9\n")
    out = spareopt(f"evaluate {PLAN} --model metric").out
    assert "base29 " in out
    assert "base0 " not in out
    assert "and 9 rows with more to spare" in out


def test_simulate_gives_estimates_intervals_and_verdicts(spareopt):
    expected = verify(fleet(), build_stock(fleet(), STOCK), seed=7, periods=300)
    document = spareopt(f"simulate {PLAN} --periods 300 --seed 7 --json").json
    assert document["simulation"] == expected.to_dict()
    assert document["sites"]["ship-1"]["availability"] == expected.sites["ship-1"].estimate
    out = spareopt(f"simulate {PLAN} --periods 300 --seed 7").out
    assert f"{expected.sites['ship-1'].low:.2%} to" in out
    assert expected.verdict in out


def test_compare_accounts_for_every_model(spareopt):
    document = spareopt(f"compare {PLAN} --periods 300 --json").json
    assert {*document["models"], *document["refusals"], "simulation"} == set(MODELS) - SPECIAL
    assert "several items" in document["refusals"]["closed-loop"]
    alone = spareopt(f"evaluate {PLAN} --model metric --json").json
    assert document["models"]["metric"]["sites"] == alone["sites"]


def test_model_without_the_slas_measure_gives_its_means(spareopt, write_problem):
    write_problem(sla=SURVIVAL)
    ended = spareopt(f"evaluate {PLAN} --model metric")
    assert ended.status == 0
    assert "The model 'metric' cannot judge the SLA" in ended.out
    assert "Survival goal" in ended.out
    document = spareopt(f"compare {PLAN} --periods 300 --json").json
    assert {"metric", "vari-metric", "exact", "interval"} <= document["models"].keys()
    assert document["models"]["metric"]["feasible"] is None
    out = spareopt(f"compare {PLAN} --periods 300").out
    mean = document["models"]["metric"]["sites"]["ship-1"]["availability"]
    assert f"{mean:.2%}" in out.partition("Availability, beside")[2].partition("Backorders, be")[0]


def test_owned_stock_is_the_default_plan_and_less_is_warned_of(spareopt, write_problem):
    write_problem(items=[ITEMS[0] | {"owned": 3}, *ITEMS[1:]])
    owned = spareopt("evaluate fleet.json --json").json
    assert owned["stock"] == [{"item": "pump", "site": "depot", "stock": 3}]
    assert (owned["cost"], owned["warnings"]) == (0, [])
    ended = spareopt(f"evaluate {PLAN} --json")
    [warning] = ended.json["warnings"]
    assert "fewer units than are owned: pump at depot (2 of 3)" in warning
    assert warning in ended.err


def test_stock_may_be_a_run_folder(spareopt):
    solved = spareopt("solve fleet.json --solver greedy --no-verify --out plan --json").json
    assert spareopt("evaluate fleet.json --stock plan --json").json["stock"] == solved["stock"]


def test_inconclusive_simulation_gives_the_next_step(spareopt, write_problem):
    plan = build_stock(fleet(), STOCK)
    estimate = verify(fleet(), plan, seed=0, periods=100).sites["ship-1"].estimate
    write_problem(sla=MEAN | {"target": estimate})
    assert "Raise --periods, or leave it out" in spareopt(f"simulate {PLAN} --periods 100").out


@pytest.mark.parametrize("sla", [MEAN, SURVIVAL])
@pytest.mark.parametrize("command", ["evaluate", "simulate --periods 100"])
def test_measures_keep_their_order(spareopt, write_problem, sla, command):
    write_problem(sla=sla)
    [header] = [line for line in spareopt(f"{command} {PLAN}").out.splitlines() if "Site" in line]
    last = "Survival Goal" if sla is SURVIVAL else "Availability goal"
    assert " ".join(header.split()).startswith(f"Site Availability Backorders Fill rate {last}")


def test_compare_shows_each_models_running_cost(spareopt, write_problem):
    items = [item | {"holding_cost": 0.5, "backorder_cost": 90} for item in ITEMS]
    write_problem(items=items, sla=None, objective={"cost": "rate"})
    cost = spareopt(f"evaluate {PLAN} --model exact --json").json["cost"]
    out = spareopt(f"compare {PLAN} --periods 300").out
    assert ["exact", f"{cost:.4g}"] in [line.split() for line in out.splitlines()]
    assert all(name in out for name in MODELS if name not in SPECIAL)


@pytest.mark.parametrize(
    "line",
    [
        "evaluate missing.toml --stock stock.csv",
        "evaluate fleet.json --stock missing.csv",
        "simulate fleet.json --stock fleet.json",
        "compare fleet.json",
        "check .",
        "report missing",
        "repeat .",
        f"{SWEEP} --vary sla.targt=0.9",
        pytest.param(f"{SWEEP} --vary sla.target=0.9 --model metrik", marks=pytest.mark.slow),
        f"{SWEEP} --cases missing.csv",
        SWEEP,
    ],
)
def test_bad_input_exits_2(spareopt, line):
    ended = spareopt(line)
    assert ended.status == 2
    assert "Error: " in ended.err


@pytest.mark.slow
def test_sweep_writes_a_row_per_case_and_resumes(spareopt, monkeypatch):
    # Even one job runs in a worker, where a crash cannot take the command with it.
    monkeypatch.setattr("optim.sweeps.study._solved", None)
    line = f"{SWEEP} --vary sla.target=0.9,0.99 scale.price=1,2"
    assert spareopt(line).status == 0
    with open("study/results.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [(row["sla.target"], row["scale.price"]) for row in rows[:2]] == [
        ("0.9", "1"),
        ("0.9", "2"),
    ]
    assert float(rows[3]["cost"]) == 2 * float(rows[2]["cost"])
    assert spareopt(f"{line} --json").json["reused"] == 4


@pytest.mark.slow
def test_sweep_of_a_fixed_plan_over_listed_cases(spareopt):
    Path("cases.csv").write_text("items.pump.price,sites.ship.count\n5000,\n,4\n")
    line = f"sweep {PLAN} --cases cases.csv --out study --no-verify --jobs 1 --json"
    base = build_stock(fleet(), STOCK).investment(fleet())
    extra_ship = ITEMS[0]["price"] + ITEMS[2]["price"]
    assert [case["cost"] - base for case in spareopt(line).json["cases"]] == [5000, extra_ship]


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0.8, .9,1", [0.8, 0.9, 1]),
        ("none,90 days,95%,00123,inf", ["none", "90 days", "95%", "00123", "inf"]),
        ("true,null,'a,b',2024-01-01", [True, None, "a,b", "2024-01-01"]),
        ("{min=1,max=3},[[0,1],[5,2]]", [{"min": 1, "max": 3}, [[0, 1], [5, 2]]]),
        ("0.8:0.95:0.05,0.99", [0.8, 0.85, 0.9, 0.95, 0.99]),
        ("6:1:-2", [6, 4, 2]),
    ],
)
def test_values_to_vary(text, values):
    assert read_grid([f"key={text}"]) == {"key": values}


@pytest.mark.parametrize(
    "options", [["key"], ["=1"], ["key=1,,2"], ["key=1:5:0"], ["key=1", "key=2"], ["k=5:1:1"]]
)
def test_bad_values_to_vary(options):
    with pytest.raises(InputError, match="--vary"):
        read_grid(options)


def test_cases_from_a_workbook_or_with_semicolons(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "cases.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([["seed", "model", "sla.target"], [1, "metric", 0.9]]):
            sheet.write_row(number, 0, row)
    (tmp_path / "cases.csv").write_text("seed;model;sla.target\n1;metric;0.9\n", "utf-16")
    for name in ("cases.xlsx", "cases.csv"):
        [case] = read_cases(tmp_path / name)
        assert repr(case) == repr({"seed": 1, "model": "metric", "sla.target": 0.9})
