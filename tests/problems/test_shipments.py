"""The keys for what happens when the shelf is empty, and for what a removal means."""

from math import inf

import pytest

from problems import build, to_dict
from tests.problems.small import DEPOT, PUMP, SHIPS, refusal, saved, small

SHIPS = SHIPS | {"ship_time": 48}
FAN = PUMP | {"name": "fan"}
CARD = {"name": "card", "price": 5, "repair_time": 9, "parent": "pump", "share": 0.5}
BARE = {key: value for key, value in PUMP.items() if key != "mtbf"}
TYPES = [{"name": name, "items": {"pump": 1}} for name in "ab"]
PORT = {"name": "port", "parent": "depot", "systems": {"a": 1, "b": 2}, "ship_time": 48}
HOSTED = {"system_types": TYPES, "sites": [DEPOT, PORT]}
SOUND = {"no_fault_found": 0.2, "test_time": 5}


def ships(**keys):
    return {"sites": [DEPOT, SHIPS | keys]}


def at(site, item="pump", **values):
    return {"overrides": [{"item": item, "site": site, **values}]}


def test_an_override_wins_over_the_item_and_the_item_over_the_site():
    keys = ships(express_time=10, express_cost=7) | at("ship-2", express_time="inf", ship_time=30)
    problem = saved(items=[PUMP | {"express_time": 4, "express_cost": 0}, FAN], **keys)
    assert problem.column("express_time").tolist() == [[inf, 4, inf], [inf, 10, 10]]
    assert problem.column("express_cost").tolist() == [[0, 0, 0], [0, 7, 7]]
    assert problem.column("ship_time").tolist() == [[0, 48, 30], [0, 48, 48]]
    assert problem.warnings == ()


@pytest.mark.parametrize(
    ("own", "times"), [(None, [3, 3, 3]), (9, [inf, inf, 3]), (inf, [inf] * 3)]
)
def test_an_items_time_holds_where_sites_offer_the_shipment_or_else_everywhere(own, times):
    sites = [DEPOT, SHIPS, {"name": "isle", "parent": "depot", "systems": 1, "emergency_time": own}]
    problem = saved(items=[PUMP | {"emergency_time": 3}], sites=sites)
    assert problem.column("emergency_time")[0, 1:].tolist() == times


def test_a_pool_may_span_parents():
    hub = {"name": "hub", "parent": "depot", "count": 2}
    sites = [DEPOT, hub, SHIPS | {"parent": "hub", "pool": "sea", "lateral_time": 0}]
    problem = saved(sites=sites)
    assert (problem.pools, problem.warnings) == (((3, 4, 5, 6),), ())


def test_a_host_takes_the_shipments_and_its_fleets_the_rest():
    keys = at(
        "port", express_time=2, essentiality=0.5, cannibalise=True, min_fill_rate=0.9, **SOUND
    )
    problem = saved(**HOSTED | keys)
    assert problem.stores.tolist() == [0, 1, 1, 1]
    assert problem.column("express_time").tolist() == [[inf, 2, inf, inf]]
    for key, value in keys["overrides"][0].items():
        if key not in ("item", "site", "express_time"):
            assert problem.column(key)[0, 2:].tolist() == [value] * 2
    assert problem.warnings == ()


def test_a_sub_assembly_takes_no_default_that_is_about_systems():
    defaults = {"essentiality": 0.5, "express_time": 2, "ship_time": 7, **SOUND}
    pump, card = saved(items=[PUMP, CARD], defaults=defaults, **ships()).items
    assert (pump.essentiality, pump.express_time, pump.no_fault_found) == (0.5, 2, 0.2)
    assert (card.essentiality, card.express_time, card.ship_time) == (1, None, 7)


@pytest.mark.parametrize(
    ("keys", "removals"),
    [
        ({"items": [PUMP | SOUND]}, [1.25, 1.25]),
        ({"items": [BARE | SOUND | {"mtbur": 1000}]}, [1, 1]),
        ({"items": [BARE | SOUND], "defaults": {"mtbur": 1000}}, [1, 1]),
        ({"items": [PUMP | SOUND], "defaults": {"mtbur": 10}}, [1.25, 1.25]),
        ({"items": [PUMP | SOUND], **at("ship-2", mtbur=500)}, [1.25, 2]),
        ({"items": [BARE | SOUND | {"mtbur": 1000}], **at("ship-2", mtbf=500)}, [1, 2.5]),
        ({"items": [BARE | {"mtbur": 1000}], **at("ship-2", **SOUND)}, [1, 1]),
    ],
)
def test_an_mtbur_includes_removals_with_no_fault_and_an_mtbf_does_not(keys, removals):
    assert 1000 * saved(**keys).column("failure_rate")[0, 1:] == pytest.approx(removals)


def test_the_kind_of_rate_tells_problems_apart_only_where_it_counts():
    plain, counted = small(), small(items=[BARE | {"mtbur": 1000}])
    assert (plain, hash(plain), to_dict(plain)) == (counted, hash(counted), to_dict(counted))
    assert build(**to_dict(counted, complete=True)).items[0].counts_removals
    assert small(defaults=SOUND) != small(items=[BARE | {"mtbur": 1000}], defaults=SOUND)


@pytest.mark.parametrize(("key", "factor"), [("mtbf", 1.25), ("mtbur", 1)])
def test_evidence_counts_as_the_rate_that_it_updates(key, factor):
    item = BARE | {key: 1000, "rate_cv": 1, "observed_failures": 5, "observed_time": 1000}
    problem = saved(items=[item | SOUND], **at("ship-2", **{key: 1000}))
    assert problem.column("failure_rate")[0, 1:] == pytest.approx([factor * 6 / 2000] * 2)


def test_past_demand_includes_removals_with_no_fault(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("Part,Date,Site\npump,2024-01-05,ship-1\npump,2024-06-20,ship\n")
    keys = {"items": [BARE], "history": {"log": {"file": log, "site": "Site"}}}
    rates = small(**keys).column("failure_rate")
    assert rates[0, 1] > rates[0, 2]
    assert saved(**keys, defaults=SOUND).column("failure_rate").tolist() == rates.tolist()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (ships(express_cost=5), "sites: express_cost is given without express_time at 'ship'"),
        (ships(pool="p", lateral_cost=5), "lateral_cost is given without lateral_time"),
        (at("ship", emergency_cost=5), "overrides: emergency_cost is given without emergency_time"),
        ({"items": [PUMP | {"express_cost": 5}]}, "(pump), express_cost: express_cost is given"),
        ({"sites": [DEPOT | {"express_time": 1}, SHIPS]}, "the top site has no parent"),
        (at("depot", express_time=1), "the top site has no parent"),
        (at("depot", ship_time=1), "the top site has no parent"),
        (HOSTED | at("port/a", express_time=1), "Name the site that holds its stock: 'port'"),
        ({"items": [PUMP | {"no_fault_found": "100%"}]}, "leaves no true failure"),
        ({"items": [PUMP | {"mtbur": 5}]}, "both mtbf and mtbur are given"),
        ({"items": [PUMP | {"cannibalise": "maybe"}]}, "'maybe' is not yes or no"),
        (at("ship", counts_removals=True), "counts_removals is given without a rate"),
        ({"items": [PUMP, CARD | {"essentiality": 0.5}]}, "not to a sub-assembly"),
        ({"items": [PUMP, CARD], **at("ship", "card", min_fill_rate=0.9)}, "not to a sub-assembly"),
        ({"items": [PUMP | {"ship_time": 1e12}]}, "would be in the pipeline"),
    ],
)
def test_refusals(keys, message):
    assert message in refusal(small, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (ships(count=1, pool="p"), "a pool of one site has no effect: 'p'"),
        (ships(pool="p"), "pool is given without lateral_time at: 'ship'"),
        (ships(lateral_time=2), "lateral_time has no effect at: 'ship'"),
        (ships(express_time=49), "express_time is longer than ship_time at: 'ship'"),
        ({"sites": [DEPOT | {"emergency_time": 1}, SHIPS]}, "has no effect at: 'depot'"),
        ({"items": [PUMP | {"lateral_time": 1}]}, "the items' lateral_time has no effect"),
        ({"items": [PUMP | {"no_fault_found": 0.1}]}, "without test_time: pump"),
        ({"items": [PUMP | {"test_time": 1}]}, "test_time has no effect"),
        (at("depot", essentiality=0.5), "essentiality has no effect at 'depot'"),
        (
            {"items": [PUMP | {"emergency_time": 1}, FAN], "defaults": {"emergency_cost": 9}},
            "emergency_cost is given without emergency_time: fan",
        ),
    ],
)
def test_warnings(keys, message):
    [warning] = saved(**keys).warnings
    assert message in warning
