"""Files of format 1 must keep their meaning in every release."""

import json
import tomllib
from pathlib import Path

import pytest

from problems import build, building, load, load_stock, to_dict
from problems.arrays import FrozenMap
from problems.contract import SLA, Band, Objective
from problems.fleet import Damage, DamageType, Item, Subassembly
from problems.inspection import inspect
from problems.schema import items, sites

FOLDER = Path(__file__).parent / "format_1"


@pytest.fixture(scope="module")
def problem():
    return load(FOLDER / "fleet.toml")


def test_the_files_use_every_key():
    keys = tomllib.loads((FOLDER / "fleet.toml").read_text())
    # The files are frozen, so test_defaults.py covers what was added since.
    assert keys.keys() == building.KEYS.keys() - {"defaults", "classes", "own_columns"}
    later = {"pool", *items.SHIPMENT_KEYS}
    assert {key for site in keys["sites"] for key in site} == sites.KEYS.keys() - later
    [table] = inspect(FOLDER / "fleet.toml").to_dict()["tables"]
    # test_doubts.py and test_uncertainty.py cover these.
    added = {"description", *items.UNCERTAINTY_COLUMNS, *items.SHIPMENT_KEYS, "ship_time"}
    added |= {"cannibalise", "no_fault_found", "test_time", "essentiality", "min_fill_rate"}
    added |= {"mtbur", "counts_removals"}
    assert {column["field"] for column in table["columns"]} >= items.COLUMNS.keys() - added


def test_items(problem):
    pump, radar, valve, seal, card, fuse = problem.items
    times = {"repair_time": 30, "base_repair_time": 2, "hub_repair_time": 5, "lead_time": 28}
    shares = {"base_repair": 0.25, "hub_repair": 0.5, "condemn": 0.1}
    costs = {"order_cost": 80, "holding_cost": 0.5, "backorder_cost": 20}
    others = {"replace_time": 0.1, "max_stock": 50, "owned": 2, "extra": FrozenMap({"volume": 2})}
    assert pump == Item("pump", 1200.5, 1 / 400, 3, 1, **times, **shares, **costs, **others)
    assert (radar.failure_rate, radar.arrival_shape) == (0.005, 2)
    assert (valve.redundant, valve.batch_sizes) == (1, (0.5, 0.3, 0.2))
    assert seal.batch_sizes[:3] == pytest.approx([0.5, 0.25, 0.125])
    # 4 a year over 1,000 system days; the 16 systems hold 12 x 1 + 2 seals.
    assert seal.failure_rate == pytest.approx(4 / (1000 * 14 / 16))
    assert (card.quantity, fuse.quantity) == (0, 0)
    assert problem.subassemblies == (
        Subassembly("card", "pump", 0.3),
        Subassembly("card", "radar", 0.2),
        Subassembly("fuse", "radar", 0.1),
    )


def test_sites(problem):
    assert [(site.name, site.parent, site.systems, site.ship_time) for site in problem.sites] == [
        ("depot", None, 0, 0),
        ("hub-1", "depot", 0, 7),
        ("hub-2", "depot", 0, 7),
        ("base-1", "hub-1", 3, 2),
        ("base-2", "hub-1", 3, 2),
        ("base-3", "hub-2", 3, 2),
        ("base-4", "hub-2", 3, 2),
        ("port", "hub-1", 0, 0),
        ("port/large", "port", 1, 0),
        ("port/small", "port", 2, 0),
        ("outpost", "depot", 1, 0),
    ]
    depot, hub, _, base, *_, small, outpost = problem.sites
    assert (depot.repair_servers, depot.server_cost) == ((2, 6), 5000)
    assert hub.limits == {"volume": 40, "price": 1e6}
    assert (base.repair_servers, base.utilisation) == ((2, 2), ((0, 0.5), (30, 0.8)))
    assert small.utilisation == ((0, 0.25),)
    assert (outpost.group, outpost.holds_stock) == ("remote", False)
    operating = problem.operating
    assert problem.column("quantity")[0, operating].tolist() == [3, 3, 3, 3, 4, 2, 2]
    assert problem.column("redundant")[0, operating].tolist() == [1, 1, 1, 1, 2, 0, 0]
    assert problem.column("failure_rate")[1, 3:7].tolist() == [0.01, 0.01, 0.01, 0.02]
    assert problem.column("owned").nonzero()[1].tolist() == [0, 6]


def test_terms_and_settings(problem):
    assert problem.sla == SLA("survival", None, 0.95, 365, 0.9)
    assert problem.goals.tolist() == [0.8] * 4 + [0.9] * 3
    assert problem.levels.tolist() == [0.9] * 4 + [0.95] * 3
    bands = Band(0.9, penalty=50000), Band(0.99, bonus=10000)
    assert problem.objective == Objective("contract", 2e6, 0.2, bands)
    assert (problem.ship_law, problem.ship_spread, problem.repair_law) == ("uniform", 0.2, "fixed")
    assert (problem.while_down, problem.inspection) == ("none", "unit")
    assert (problem.streams, problem.order_policy, problem.year) == ("independent", "snQ", 365)
    breaks = FrozenMap({"pump": 0.7, "radar": 0.6})
    assert problem.damage_types == (DamageType("blast", breaks, multiple=True),)
    assert problem.damage == tuple(Damage(10, f"base-{n}", 2, "blast", 1) for n in range(1, 5))
    assert problem.warnings == ()


def test_stock(problem):
    plan = load_stock(problem, FOLDER / "stock.csv")
    assert plan.stock[0].tolist() == [6, 0, 0, 1, 1, 1, 1, 0, 0, 0, 0]
    assert (plan["radar", "hub-2"], plan["valve", "port"], plan.stock.sum()) == (2, 1, 13)
    assert plan.reorder_points.tolist() == [2, -1, -1, -3, -1, -1]
    assert plan.repair_servers == {"depot": 4} | {f"base-{n}": 2 for n in range(1, 5)}


def test_round_trip_through_json(problem, tmp_path):
    (tmp_path / "problem.json").write_text(json.dumps(to_dict(problem), allow_nan=False))
    assert load(tmp_path / "problem.json") == build(**to_dict(problem)) == problem
    assert [site.get("count") for site in to_dict(problem)["sites"]] == [None, 2, 2, None, None]
