"""Sweeps over shipments, removals with no fault, moves and what is minimised."""

import json
from pathlib import Path

import numpy as np
import pytest

from evaluators import Evaluation, Service
from optim import sweep
from optim.cli.vary import columns_to_read
from optim.sweeps import load_sweep
from optim.sweeps.groups import groups_of
from optim.sweeps.keys import variant
from optim.sweeps.records import plan_record
from problems import build_stock, load, to_dict
from tests.optim.small_fleet import ITEMS, MEAN, SITES, STOCK, fleet, keys

DEPOT, SHIPS = SITES
CARD = {"name": "card", "price": 5, "repair_time": 9, "parent": "pump", "share": 0.5}
REMOVED = [{"mtbur" if key == "mtbf" else key: v for key, v in item.items()} for item in ITEMS]
HEAVY = {"defaults": {"mass": 2}, "objective": {"minimise": "mass"}}
MOVING = {"redistribute": True, "move_cost": 5}
WAIT = {"measure": "waiting_time", "target": 9}
QUICK = {"model": "vari-metric", "verify": False, "jobs": 1}


def ships(**more):
    return {"sites": [DEPOT, SHIPS | more]}


@pytest.mark.parametrize(
    ("before", "changes", "after"),
    [
        ({}, {"sites.ship.express_time": "1 day"}, ships(express_time=24)),
        ({}, {"sites.ship.pool": "sea"}, ships(pool="sea")),
        (ships(express_time=4, express_cost=9), {"sites.ship.express_time": None}, ships()),
        (ships(emergency_time=4), {"scale.sites.emergency_time": 2}, ships(emergency_time=8)),
        (
            {"items": [*ITEMS, CARD]},
            {"items.*.essentiality": 0.5, "items.cannibalise": True},
            {"defaults": {"essentiality": 0.5, "cannibalise": True}},
        ),
        ({}, {"scale.essentiality": 0.5}, {"defaults": {"essentiality": 0.5}}),
        ({"objective": MOVING}, {"objective.move_cost": 0}, {"objective": {"redistribute": True}}),
        ({"objective": MOVING}, {"objective.redistribute": False}, {"objective": {}}),
        ({"sla": WAIT}, {"sla.target": "2 days"}, {"sla": WAIT | {"target": 48}}),
        (HEAVY, {"objective.budget": 7}, {"objective": {"minimise": "mass", "budget": 7}}),
        (HEAVY, {"objective.minimise": "price"}, {"objective": {}, "own_columns": ["mass"]}),
        (HEAVY, {"scale.mass": 2}, {"defaults": {"mass": 4}}),
        (
            {"items": REMOVED},
            {"items.no_fault_found": 0.2, "scale.mtbur": 1},
            {"defaults": {"no_fault_found": 0.2}},
        ),
        (
            {"items": REMOVED, "defaults": {"no_fault_found": 0.2}},
            {"items.pump.mtbf": 3000},
            {"items": [ITEMS[0], *REMOVED[1:]]},
        ),
    ],
)
def test_change_equals_the_same_edit_of_the_file(before, changes, after):
    problem = fleet(**before)
    changed = variant(to_dict(problem, complete=True), changes, groups_of(problem))
    assert changed == fleet(**before | after)


def test_removals_with_no_fault_add_to_an_mtbf_and_not_to_an_mtbur(tmp_path):
    cases = [{"sla.target": 0.9}, {"items.no_fault_found": 0.5}]
    true, removed = (
        sweep(problem, cases=cases, stock=build_stock(problem, STOCK), out=tmp_path, **QUICK)
        for problem in (fleet(), fleet(items=REMOVED))
    )
    assert (removed.reused, removed[0]) == (1, true[0])
    assert true[1]["backorders"] == pytest.approx(true[0]["backorders"], rel=0.05)
    assert removed[1]["backorders"] < true[0]["backorders"] / 2


def test_further_columns_appear_once_a_case_has_them(tmp_path):
    problem = fleet(defaults={"owned": 4})
    plan, vary = build_stock(problem, STOCK), {"objective.redistribute": [False, True]}
    table = sweep(problem, vary, stock=plan, out=tmp_path, **QUICK)
    assert table.columns[-3:] == ("case", "moved", "surplus")
    assert [(row["moved"], row["surplus"]) for row in table] == [(None, None), (5, 3)]
    assert load_sweep(tmp_path) == table


def test_a_record_totals_the_shipments():
    problem = fleet(**ships(express_time=4, express_cost=10), sla=MEAN)
    sites = {f"ship-{n}": Service(availability=1, express_share=n / 10) for n in (1, 2, 3)}
    rates = {"express_rate": np.tile([0, 1, 1, 1], (3, 1)) / 8760}
    record = plan_record(Evaluation(problem, build_stock(problem), "own", sites, rates), None)
    figures = [record[key] for key in ("express_share", "yearly_shipments", "yearly_shipment_cost")]
    assert figures == pytest.approx([0.2, 9, 90])


def test_the_command_reads_every_column_that_is_to_be_minimised(tmp_path):
    path = Path(tmp_path, "fleet.json")
    path.write_text(json.dumps(keys(defaults={"mass": 1, "volume": 2})))
    grid, cases = {"objective.minimise": ["price", "mass"]}, [{"objective.minimise": "volume"}]
    problem = load(path, **columns_to_read(path, grid, cases))
    assert problem.items[0].extra == {"mass": 1, "volume": 2}
