"""What the commands show of single items, floors, kits, shipments and moves."""

import csv
import queue
import re
import threading
from math import factorial
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook
from scipy.stats import poisson

from optim.cli import terminal
from optim.run_folders import load_run
from problems import load, load_stock
from tests.optim.small_fleet import HOSTILE, ITEMS, MEAN, SITES, renamed

SOLVE = "solve fleet.json --solver greedy --no-verify --jobs 1 --out plan"
STORE = [{"name": "store", "systems": 1}]
ONE_SITE = {"time_unit": "days", "sites": STORE, "failures": {"while_down": "all"}}
FAN = {"name": "fan", "price": 10, "failure_rate": 1.0, "repair_time": 8}
CPU = {"name": "cpu", "price": 9000, "failure_rate": 0.01, "repair_time": 30}
MEANS, MASSES = np.array([2, 1, 0.5, 0.1]), [1, 3, 5, 10]
KIT = {
    "time_unit": "days",
    "sites": STORE,
    "failures": {"while_down": "all"},
    "items": [
        {"name": f"part-{mass}", "failure_rate": mean / 100, "mass": mass}
        for mean, mass in zip(MEANS.tolist(), MASSES, strict=True)
    ],
    "sla": {"measure": "sufficiency", "target": 0.95, "period": 100},
    "objective": {"minimise": "mass"},
}


def records(file):
    return list(csv.DictReader(Path(file).read_text("utf-8-sig").splitlines()))


def words(ended):
    return " ".join(ended.out.split())


def test_a_fill_rate_that_skips_the_dear_item_says_so(spareopt, write_problem):
    idle = CPU | {"name": "idle", "failure_rate": 0}
    write_problem(**ONE_SITE, items=[FAN, CPU, idle], sla={"measure": "fill_rate", "target": 0.95})
    text = words(spareopt(SOLVE))
    assert "1 item may be needed but has no stock at any site: cpu." in text
    assert "cpu 0 0.00% 30 days" in text
    document = spareopt("evaluate fleet.json --stock plan --json").json
    cpu, fan = document["worst_served"]
    assert (cpu["item"], document["unstocked"]) == ("cpu", ["cpu"])
    assert fan["fill_rate"] == pytest.approx(poisson.cdf(fan["stock"] - 1, 8))


@pytest.mark.parametrize(
    "promise",
    [
        {"sla": {"measure": "fill_rate", "target": 0.8}},
        {"sla": {"measure": "backorders", "target": 1}},
        {"sla": None, "defaults": {"min_fill_rate": 0.5}},
    ],
)
def test_a_store_shows_no_availability(spareopt, write_problem, promise):
    write_problem(**ONE_SITE, items=[FAN, CPU], **promise)
    assert "Availab" not in spareopt(SOLVE).out
    for command in ("simulate", "compare"):
        ended = spareopt(f"{command} fleet.json --stock plan --periods 20")
        assert ended.status == 0
        assert "Availab" not in ended.out
    assert "Down time" not in load_run("plan")._repr_html_()
    assert "availability" in spareopt(f"{SOLVE} --json").json["sites"]["store"]


@pytest.mark.parametrize(
    "changes", [{"sites": [{"name": "base", "systems": 2}]}, {"failures": {}}, {"sla": MEAN}]
)
def test_real_systems_keep_their_availability(spareopt, write_problem, changes):
    write_problem(**ONE_SITE | {"sla": {"measure": "fill_rate", "target": 0.8}} | changes)
    Path("stock.csv").write_text(f"item,site,stock\npump,{load('fleet.json').sites[0].name},1\n")
    assert "Availability" in spareopt("evaluate fleet.json --stock stock.csv").out


def test_unstocked_items_without_past_demand_are_told_apart(spareopt, write_problem):
    rows = [f"p{n},5,30,{int(n < 5)},0,0,{int(n < 5)}\n" for n in range(8)]
    header = "name,price,lead_time,2024-01,2024-02,2024-03,2024-04\n"
    Path("parts.csv").write_text(header + "".join(rows))
    write_problem(items="parts.csv", sites=STORE, sla={"measure": "fill_rate", "target": 0.8})
    Path("stock.csv").write_text("item,site,stock\np0,store,1\n")
    text = words(spareopt("evaluate fleet.json --stock stock.csv"))
    assert "7 items may be needed but have no stock" in text
    assert " and 2 more. The history shows no demand for 3 of them." in text
    assert "Availab" not in text


def test_a_limit_shows_its_use_and_its_cure_works(spareopt, write_problem):
    def write(limit, **objective):
        sites = [STORE[0] | {"limits": {"mass": limit}}]
        items = [item | {"price": 20 - item["mass"]} for item in KIT["items"]]
        write_problem(**KIT | {"items": items, "sites": sites, "objective": objective})

    write(30)
    cure = 'set a much higher limit on mass, and minimise = "mass" under [objective].'
    assert cure in words(spareopt(SOLVE))
    write(30, minimise="mass")
    assert "set a much higher limit on mass." in words(spareopt(SOLVE))
    write(300, minimise="mass")
    text = words(spareopt(SOLVE))
    assert "mass at store: 35 of 300." in text
    assert "much higher" not in text
    given = "fleet.json --stock plan"
    for line in (SOLVE, f"evaluate {given}", f"simulate {given} --periods 20"):
        [row] = spareopt(f"{line} --json").json["limits"]
        assert row == {"site": "store", "column": "mass", "used": 35, "limit": 300}


@pytest.mark.slow
def test_the_report_on_a_store_has_its_limit_and_no_up_time(spareopt, write_problem):
    keys = {"sites": [STORE[0] | {"limits": {"price": 900}}], "items": [FAN, CPU]}
    write_problem(**ONE_SITE | keys, sla={"measure": "fill_rate", "target": 0.8})
    cost = spareopt(f"{SOLVE} --json").json["cost"]
    spareopt("report plan --time-limit 0")
    page = Path("plan/report.html").read_text("utf-8").lower()
    assert f"price at store: {cost:g} of 900." in page
    assert "availability" not in page
    assert "down time" not in page


def test_of_many_limits_the_fullest_are_shown(spareopt, write_problem):
    ships = SITES[1] | {"limits": {"price": 4000}}
    bases = [
        {"name": f"base{n}", "parent": "depot", "systems": 1, "limits": {"price": 1000 * n}}
        for n in range(1, 9)
    ]
    write_problem(sites=[SITES[0], *bases, ships])
    with open("stock.csv", "a") as file:
        file.writelines(f"valve,base{n},1\n" for n in range(1, 9))
    text = words(spareopt("evaluate fleet.json --stock stock.csv --model metric"))
    assert "at ship x3: 4,600 of 4,000 each (over the limit); price at base1: 600 of 1,000;" in text
    assert "base3: 600 of 3,000. No other limit is fuller; there are 11 in all." in text


def test_a_sub_assembly_without_stock_is_counted_but_not_ranked(spareopt, write_problem):
    card = {"name": "card", "price": 5, "parent": "pump", "share": 0.5, "repair_time": 9}
    write_problem(items=[*ITEMS, card])
    document = spareopt("evaluate fleet.json --stock stock.csv --json").json
    assert document["unstocked"] == ["card"]
    assert [row["item"] for row in document["worst_served"]][0] == "radar"  # none on the ships
    assert "card" not in [row["item"] for row in document["worst_served"]]


def test_a_kit_is_shown_by_its_mass_and_its_risks(spareopt, write_problem):
    write_problem(**KIT)
    text, stock = words(spareopt(SOLVE)), np.array([6, 3, 2, 1])
    assert "Total mass: 35, with 12 units" in text
    assert not [word for word in ("Cost", "Spend", "Investment", "Availab") if word in text]
    risks = [1 - poisson.cdf(stock, MEANS * share).prod() for share in (0.6, 0.8, 1)]
    assert "60 days 80 days 100 days" in text
    assert " ".join(f"{risk:.2%}" for risk in risks) in text
    assert sum(float(row["Total mass bought"]) for row in records("plan/purchases.csv")) == 35

    document = spareopt("evaluate fleet.json --stock plan --json").json
    left = sum(poisson.cdf(np.arange(s), mean).sum() for s, mean in zip(stock, MEANS, strict=True))
    assert document["leftover"] == {"units": pytest.approx(left), "value": 0}
    likeliest = MASSES[poisson.sf(stock, MEANS).argmax()]
    assert document["worst_served"][0]["item"] == f"part-{likeliest}"
    assert "Total mass against service" in spareopt("frontier fleet.json --points 3").out


def test_a_model_that_assumes_resupply_gives_no_figures_for_a_kit(spareopt, write_problem):
    write_problem(**KIT | {"items": [KIT["items"][0] | {"owned": 2}]})
    ended = spareopt("evaluate fleet.json --model metric")
    assert ended.status == 2
    assert "Use the model sufficiency" in ended.err


def test_shipments_are_counted_although_the_objective_leaves_them_out(spareopt, write_problem):
    site = STORE[0] | {"emergency_time": 1, "emergency_cost": 20}
    write_problem(**ONE_SITE | {"sites": [site]}, items=[FAN | {"owned": 9}])
    terms = [8**units / factorial(units) for units in range(10)]
    share = terms[-1] / sum(terms)  # Erlang's loss formula
    text = words(spareopt("evaluate fleet.json"))
    assert f"{365 * share:.4g} shipments a year, which cost {20 * 365 * share:,.0f} a year" in text
    assert f"Emergency share store {share:.2%}" in text
    assert "The objective leaves that cost out" in text


def test_moves_and_surplus_are_saved_and_are_no_purchases(spareopt, write_problem):
    pump, radar, valve = renamed(HOSTILE)
    items = [pump | {"owned": 40, "min_stock": 1}, radar | {"min_stock": 1, "owned": 2}, valve]
    write_problem(items=items, objective={"redistribute": True, "move_cost": 7})
    text, result = words(spareopt(SOLVE)), load_run("plan")
    moves, surplus, bought = (records(f"plan/{n}.csv") for n in ("moves", "surplus", "purchases"))
    held, moved = result.allocation.stock.sum(axis=1), sum(int(row["Units"]) for row in moves)
    assert moved == result.allocation.stock[0, 1:].sum() + 1 > 1
    assert [(row["Item"], int(row["Units"])) for row in surplus] == [("'=1+1", 40 - held[0])]
    assert sum(int(row["Buy"]) for row in bought) == held[1] - 2 + held[2]
    assert sum(float(row["Spend"]) for row in bought) + 7 * moved == result.cost
    assert f"Move {moved} owned units, at a cost of {7 * moved}" in text
    book = CalamineWorkbook.from_path("plan/plan.xlsx")
    assert book.get_sheet_by_name("Surplus").to_python()[-1][0] == HOSTILE[0]
    assert len(book.get_sheet_by_name("Moves").to_python()) == 4 + len(moves)
    assert load_stock(load("fleet.json"), "plan/plan.xlsx") == result.allocation

    traced = spareopt("frontier fleet.json --points 3 --json").json
    first, last = traced["points"][0], traced["points"][-1]
    rows = [row for row in traced["purchases"] if row["rank"] <= last["rank"]]
    assert first["bought"] + sum(row["bought"] for row in rows) == last["bought"] < last["units"]

    write_problem()
    spareopt(SOLVE)
    assert not Path("plan/moves.csv").exists()
    assert len(list(Path("plan/earlier").glob("*/moves.csv"))) == 1


def test_a_users_own_moves_file_is_never_replaced(spareopt, write_problem):
    Path("plan").mkdir()
    Path("plan/moves.csv").write_text("mine")
    assert spareopt(SOLVE).status == 0
    write_problem(items=[ITEMS[0] | {"owned": 2}], objective={"redistribute": True})
    assert spareopt(SOLVE).status == 2
    assert Path("plan/moves.csv").read_text() == "mine"


def test_floors_alone_are_the_contract(spareopt, write_problem):
    write_problem(**ONE_SITE, items=[FAN | {"min_fill_rate": 0.9}, CPU], sla=None)
    text, stock = words(spareopt(SOLVE)), poisson.ppf(0.9, 8) + 1
    assert "SLA: a floor of 90% on the fill rate of 1 item" in text
    assert f"fill rate of {poisson.cdf(stock - 1, 8):.2%} for a floor of 90.00%" in text
    assert "would miss 1 floor" in text
    traced = spareopt("frontier fleet.json --points 3 --json").json
    assert (traced["measure"], traced["points"][0]["units"]) == ("fill_rate", stock)


def test_the_verdict_tells_a_missed_floor_from_the_sla(spareopt, write_problem):
    items = [ITEMS[0], ITEMS[1] | {"min_fill_rate": 0.9}, ITEMS[2]]
    line = "simulate fleet.json --stock stock.csv --periods 300 --jobs 1"
    write_problem(items=items, sla=MEAN | {"target": 0.5})
    text = words(spareopt(line))
    assert "shows that the plan misses 3 floors. It confirms that the plan meets the SLA." in text
    assert "radar ship-2 90.00% 0.00%" in text
    write_problem(items=items, objective={"budget": 1e6})
    assert spareopt(f"{line} --json").json["feasible"] is False


@pytest.mark.parametrize(
    "changes",
    [
        {"items": [ITEMS[0], ITEMS[1] | {"min_fill_rate": 0.9, "max_stock": 0}]},
        {
            "items": [ITEMS[0], ITEMS[1] | {"min_fill_rate": 0.9}],
            "sites": [SITES[0], SITES[1] | {"limits": {"price": 20_000}}],
        },
        {"items": [ITEMS[0] | {"min_fill_rate": 0.9}, ITEMS[1] | {"min_fill_rate": 1}]},
    ],
    ids=["max_stock", "limit", "perfect"],
)
def test_a_floor_out_of_reach_exits_3_and_names_its_item(spareopt, write_problem, changes):
    write_problem(**changes, sla=None)
    ended = spareopt(f"{SOLVE} --json")
    assert ended.status == 3
    assert "radar" in ended.json["obstacle"]
    assert "pump" not in ended.json["obstacle"]


def test_a_waiting_time_has_its_unit(spareopt, write_problem):
    write_problem(**ONE_SITE, items=[CPU], sla={"measure": "waiting_time", "target": "24 hours"})
    text = words(spareopt(SOLVE))
    wait = sum(poisson.sf(units, 0.3) for units in range(2, 30)) / 0.01
    assert "waiting time of at most 1 day at each site" in text
    assert f"{wait:.4g} days 1 day" in text
    assert f"in place of {wait:.4g} days" in text
    assert f"{wait:.4g} days" in spareopt("frontier fleet.json").out


def test_a_pipe_gets_progress_while_the_work_reports_none(monkeypatch):
    lines, written = [], threading.Event()
    monkeypatch.setattr(terminal, "FIRST_LOG_SECONDS", 0)
    monkeypatch.setattr(terminal, "tell", lambda line: (lines.append(line), written.set()))
    with terminal.working():
        written.wait(60)
    [line] = lines
    assert re.fullmatch(r"Starting \(still working, \d+ s so far\)", line)


def test_progress_says_that_it_is_still_working_only_when_nothing_has_moved(monkeypatch):
    lines = queue.Queue()
    monkeypatch.setattr(terminal, "FIRST_LOG_SECONDS", 0)
    monkeypatch.setattr(terminal, "LOG_SECONDS", 0.001)
    monkeypatch.setattr(terminal, "tell", lines.put)
    with terminal.working() as progress:
        progress("milp", 0)
        later = (line for line in iter(lambda: lines.get(timeout=60), None) if "Milp" in line)
        assert next(later) == "Milp: 0%"
        assert next(later).startswith("Milp: 0% (still working, ")
