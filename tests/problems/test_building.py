import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

from problems import InputError, build, to_dict
from problems.limits import MOST_ITEMS
from tests.problems.small import DEPOT, PUMP, SHIPS, SURVIVAL, refusal, small

CARD = {"name": "card", "price": 5, "repair_time": 9, "parent": "pump", "share": 0.6}
TYPES = [{"name": "x", "items": {"pump": 1}}, {"name": "y", "items": {"pump": 3}}]
BLAST = [{"name": "blast", "breaks": {"pump": 0.5}}]
BANDS = [{"below": 0.9, "penalty": 10}, {"below": 0.8, "penalty": 30}]


def pump(**changes):
    return {"items": [PUMP | changes]}


def ships(**changes):
    return {"sites": [DEPOT, SHIPS | changes]}


def override(**keys):
    return {"overrides": [{"item": "pump", "site": "ship"} | keys]}


def hit(**keys):
    return {"damage_types": BLAST, "damage": [{"time": 1, "site": "ship", "hit": 1} | keys]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"format": 2}, "format: this release reads format 1, not 2"),
        ({"time_units": "days"}, "unknown key 'time_units'. Did you mean 'time_unit'?"),
        ({"times": {"ship": "fixd"}}, "[times], ship: unknown value 'fixd'. Did you mean 'fixed'?"),
        ({"items": []}, "the problem has no items"),
        ({"items": [PUMP, PUMP]}, "[[items]] 2 (pump), name: the item 'pump' is listed twice"),
        ({"columns": {"name": "Ref"}}, "only to items in a table"),
        (pump(repair_time=-1), "[[items]] 1 (pump), repair_time: -1 is negative"),
        (pump(repair_time=None), "repair_time is missing"),
        (pump(repair_time="3 fortnights"), "cannot be read as a number"),
        (pump(mtbf=None), "mtbf is missing"),
        (pump(mtbf=0), "Write inf for an item that never fails"),
        (pump(failure_rate=0.1), "both mtbf and failure_rate"),
        (pump(price=float("nan")), "nan is not a number"),
        (pump(price=True), "True cannot be read as a number"),
        (pump(quantity=1.5), "1.5 is not a whole number"),
        (pump(condem=0.1), "Did you mean 'condemn'?"),
        (pump(redundant=1), "1 of 1 units are redundant"),
        (pump(required=2), "2 units of 'pump' are required of 1"),
        (pump(min_stock=3, max_stock=2), "max_stock 2 is below min_stock 3"),
        (pump(owned=3, max_stock=2), "max_stock 2 is below owned 3"),
        (pump(batch_sizes=[0.5, 0.2]), "add up to 0.7"),
        (pump(mtbf=1e-6), "100,000,000 units of 'pump' would be in the pipeline"),
        ({"sites": []}, "the problem has no sites"),
        ({"sites": DEPOT}, "Start each entry with [[sites]]"),
        ({"sites": [DEPOT]}, "no site operates a system"),
        (ships(parent="depto"), "(ship), parent: unknown site 'depto'. Did you mean 'depot'?"),
        (ships(parent="ship"), "cycle: ship -> ship"),
        (ships(parent=None), "both 'depot' and this site have no parent"),
        ({"sites": [DEPOT | {"parent": "ship-1"}, SHIPS]}, "cycle: depot -> ship -> depot"),
        ({"sites": [DEPOT, SHIPS, {"name": "boat", "parent": "ship"}]}, "the parent is a group"),
        ({"sites": [DEPOT, SHIPS, {"name": "ship-2", "parent": "depot"}]}, "named ship-2"),
        ({"sites": [{"name": "a", "systems": 1, "ship_time": 5}]}, "no parent to ship from"),
        (ships(count=10**9), "The most is 10,000"),
        (ships(utilisation=[[5, 1]]), "must start at time 0"),
        (ships(repair_servers={"min": 3, "max": 2}), "min 3 is above max 2"),
        (ships(system_type="z") | {"system_types": TYPES}, "unknown system type 'z'"),
        (ships(limits={"volume": 3}), "a limit names 'volume', which no item has"),
        (ships(sla={"target": 0.9}), "the problem has no [sla]"),
        (ships(sla={"probability": 0.8}) | {"sla": SURVIVAL | {"scope": "fleet"}}, "of its own"),
        ({"sla": SURVIVAL | {"probability": 95}}, "[sla], probability: 95 is above 1. Write 0.95"),
        ({"sla": SURVIVAL | {"probability": None}}, "[sla]: probability is missing"),
        ({"sla": SURVIVAL | {"target": 0.9}}, "the measure 'survival' has no target"),
        ({"sla": {"measure": "fill_rate", "target": 2}}, "2 is above 1"),
        ({"sla": {"measure": "mission", "target": 0.9}}, "period is missing"),
        ({"sla": {"measure": "backorders", "target": 2, "scope": "pooled"}}, "only survival"),
        ({"objective": {"budget": 5}}, "a budget needs an [sla]"),
        ({"objective": {"bands": BANDS}, "sla": SURVIVAL}, "annual_rate is missing"),
        ({"objective": {"bands": BANDS, "cost": "rate"}, "sla": SURVIVAL}, "do not count"),
        ({"objective": {"bands": [{"below": 0.9, "bonus": 1}]}}, "this is no band"),
        ({"objective": {"bands": [*BANDS, {"below": 0.5, "penalty": 1}]}}, "reward worse"),
        (override(site="shp", mtbf=5), "unknown site 'shp'. Did you mean 'ship'?"),
        (override(item="pmp", mtbf=5), "unknown item 'pmp'"),
        (override(repair_time=5), "repair_time counts only at the top site"),
        ({"overrides": override(mtbf=5)["overrides"] * 2}, "already set in [[overrides]] 1"),
        ({"items": [PUMP, CARD | {"parent": "pum"}]}, "unknown parent item 'pum'. Did you mean"),
        ({"items": [PUMP, CARD, CARD | {"name": "fan"}]}, "of 'pump' add up to 1.2"),
        ({"items": [PUMP, CARD | {"parent": "card"}]}, "a cycle: card contains card"),
        ({"items": [PUMP | {"parent": "card", "share": 1}, CARD]}, "has a cycle"),
        ({"items": [PUMP, CARD | {"share": "0.1|0.2"}]}, "1 parents and 2 shares"),
        ({"items": [PUMP, CARD | {"share": None}]}, "share is missing"),
        ({"items": [PUMP, CARD | {"mtbf": 5}]}, "no failure rate of its own"),
        ({"items": [PUMP, CARD | {"repair_time": None}]}, "(card): repair_time is missing"),
        (hit(hit=2), "2 systems are hit or lost, but 'ship-1' has 1"),
        (hit(type="blst"), "Did you mean 'blast'?"),
        (hit() | ships(systems={"x": 1, "y": 1}) | {"system_types": TYPES}, "ship/<system type>"),
    ],
)
def test_bad_input_names_the_place_and_the_cure(keys, message):
    assert message in refusal(small, **keys)


def test_faults_come_together_and_cause_no_others():
    items = [PUMP | {"condemn": 7, "repair_time": None}, {"name": "fan", "price": 1, "mtbf": 9}]
    with pytest.raises(InputError) as caught:
        small(items=items, sla=SURVIVAL | {"period": 0})
    assert [fault.place for fault in pickle.loads(pickle.dumps(caught.value)).faults] == [
        "[sla], period",
        "[[items]] 1 (pump), condemn",
        "[[items]] 2 (fan)",
    ]


def test_limits_come_before_the_work():
    assert "500,001 items" in refusal(small, items=[PUMP] * (MOST_ITEMS + 1))
    boats = {"name": "boat", "parent": "ship", "count": 5000}
    assert "25,005,001 sites" in refusal(small, sites=[DEPOT, SHIPS | {"count": 5000}, boats])


@pytest.mark.parametrize(
    "changes",
    [{"condemn": 1, "lead_time": 0}, {"base_repair": 1}, {"mtbf": float("inf")}, {"quantity": 0}],
)
def test_repair_time_may_be_left_out_where_nothing_reaches_the_top_shop(changes):
    assert small(**pump(repair_time=None, **changes)).items[0].repair_time == 0


def test_repair_time_is_needed_if_one_site_bypasses_the_hub():
    hubbed = [DEPOT, {"name": "hub", "parent": "depot"}, SHIPS | {"parent": "hub"}]
    keys = pump(repair_time=None, hub_repair=1, hub_repair_time=3)
    small(sites=hubbed, **keys)
    direct = {"name": "tug", "parent": "depot", "systems": 1}
    assert "repair_time is missing" in refusal(small, sites=[*hubbed, direct], **keys)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (pump(price=0), "the price is 0 for: pump"),
        (pump(condemn=0.5), "condemn is given without lead_time: pump"),
        (pump(condemn=1, order_cost=5) | {"objective": {"cost": "rate"}}, "no holding_cost"),
        (ships(utilisation=34), "is 34, which is above 1"),
        (override(site="depot", base_repair=0.5), "base_repair has no effect at 'depot'"),
    ],
)
def test_oddities_load_with_a_warning(keys, warning):
    assert warning in "\n".join(small(**keys).warnings)


def test_units_in_text():
    keys = pump(mtbf=None, failure_rate="73 per year", repair_time="36 h", condemn="7%")
    item = small(time_unit="Days", **keys).items[0]
    assert (item.failure_rate, item.repair_time, item.condemn) == (0.2, 1.5, 0.07)


def test_geometric_batches_have_the_stated_mean():
    sizes = np.array(small(**pump(batch_mean=3.5)).items[0].batch_sizes)
    assert sizes @ np.arange(1, len(sizes) + 1) == pytest.approx(3.5, abs=1e-9)
    assert small(**pump(batch_mean=1)).items[0].batch_sizes == (1.0,)


def test_parents_come_first_whatever_the_order_given():
    problem = small(sites=[SHIPS | {"count": 1}, DEPOT])
    assert list(problem.site_index) == ["depot", "ship-1"]


def test_an_override_at_a_host_reaches_its_fleets_and_the_nearest_wins():
    overrides = [
        {"item": "pump", "site": "ship-2/y", "mtbf": 4},
        {"item": "pump", "site": "ship", "mtbf": 2, "base_repair": 0.5},
    ]
    problem = small(system_types=TYPES, overrides=overrides, **ships(systems={"x": 1, "y": 2}))
    assert problem.column("failure_rate")[0, problem.operating].tolist() == [0.5, 0.5, 0.5, 0.25]
    assert problem.column("hub_repair")[0].tolist() == [0, 0.5, 0, 0, 0.5, 0, 0]
    assert build(**to_dict(problem)) == problem


def test_bands_imply_the_contract_cost_and_its_level():
    sla = {"measure": "survival", "period": 100}
    problem = small(sla=sla, objective={"bands": BANDS, "annual_rate": 0.2})
    assert (problem.objective.cost, problem.sla.availability) == ("contract", 0.9)


def test_unlike_members_of_a_group_survive_a_round_trip():
    problem = small()
    unlike = replace(problem, sites=(*problem.sites[:2], replace(problem.sites[2], systems=5)))
    assert build(**to_dict(unlike)) == unlike


def test_a_problem_is_immutable_and_can_be_sent_to_a_worker():
    problem = small(**override(mtbf=5))
    with pytest.raises(FrozenInstanceError):
        problem.items[0].price = 1
    assert hash(pickle.loads(pickle.dumps(problem))) == hash(problem)


def test_backorders_are_the_fleets_total_unless_the_scope_says_otherwise():
    sla = {"measure": "backorders", "target": 0.5}
    assert small(sla=sla).sla.scope == "fleet"
    assert small(sla=sla | {"scope": "each"}).sla.scope == "each"
    assert small(sla=sla | {"measure": "fill_rate"}).sla.scope == "each"
