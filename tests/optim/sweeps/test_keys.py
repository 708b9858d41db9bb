"""A case's problem equals the one that the same edit of the file would give."""

import pytest

from optim.sweeps.groups import carried_over, groups_of
from optim.sweeps.keys import variant
from problems import InputError, build_stock, to_dict
from tests.optim.small_fleet import ITEMS, MEAN, SITES, STOCK, fleet

DEPOT, SHIPS = SITES
PUMP, RADAR, VALVE = ITEMS
FAST_PUMPS = [{"item": "pump", "site": "ship", "mtbf": 1000}]


def changed(problem, changes):
    return variant(to_dict(problem), changes, groups_of(problem))


@pytest.mark.parametrize(
    ("changes", "edit"),
    [
        ({"sla.target": 0.99}, {"sla": MEAN | {"target": 0.99}}),
        ({"sla.target": "99%"}, {"sla": MEAN | {"target": 0.99}}),
        ({"failures.common_cv": 0.3}, {"failures": {"common_cv": 0.3}}),
        ({"items.rate_cv": 0.25, "scale.rate_cv": 2}, {"defaults": {"rate_cv": 0.5}}),
        ({"items.error_factor": 3}, {"defaults": {"error_factor": 3}}),
        ({"times.ship": "uniform"}, {"times": {"ship": "uniform"}}),
        ({"failures.while_down": "none"}, {"failures": {"while_down": "none"}}),
        (
            {"objective.budget": 5e4, "sla.target": None},
            {"objective": {"budget": 5e4}, "sla": {"measure": "availability"}},
        ),
        ({"sites.ship.ship_time": "5 days"}, {"sites": [DEPOT, SHIPS | {"ship_time": 120}]}),
        ({"sites.ship.count": 5}, {"sites": [DEPOT, SHIPS | {"count": 5}]}),
        ({"scale.sites.ship_time": 2}, {"sites": [DEPOT, SHIPS | {"ship_time": 96}]}),
        (
            {"sites.depot.repair_servers.max": 4},
            {"sites": [DEPOT | {"repair_servers": {"min": 1, "max": 4}}, SHIPS]},
        ),
        (
            {"sites.ship.sla.target": 0.9},
            {"sites": [DEPOT, SHIPS | {"sla": {"target": 0.9}}]},
        ),
        ({"items.pump.mtbf": 500}, {"items": [PUMP | {"mtbf": 500}, RADAR, VALVE]}),
        ({"items.max_stock": 2}, {"items": [item | {"max_stock": 2} for item in ITEMS]}),
        (
            {"items.pump.price": 1, "items.price": 7},
            {"items": [PUMP | {"price": 1}, RADAR | {"price": 7}, VALVE | {"price": 7}]},
        ),
        ({"scale.quantity": 2}, {"items": [item | {"quantity": 2} for item in ITEMS]}),
        ({"scale.mtbf": 2}, {"items": [item | {"mtbf": 2 * item["mtbf"]} for item in ITEMS]}),
        (
            {"scale.items.pump.repair_time": 2, "items.pump.repair_time": "1 days"},
            {"items": [PUMP | {"repair_time": 48}, RADAR, VALVE]},
        ),
        ({"overrides.pump.ship.mtbf": 1000}, {"overrides": FAST_PUMPS}),
    ],
)
def test_change_equals_the_same_edit_of_the_file(changes, edit):
    assert changed(fleet(), changes) == fleet(**edit)


def test_one_member_of_a_group_can_differ():
    problem = changed(fleet(), {"sites.ship-2.ship_time": 5, "sites.ship.ship_time": 9})
    assert [site.ship_time for site in problem.sites] == [0, 9, 5, 9]
    assert [site.group for site in problem.sites] == [None, "ship", "ship", "ship"]


def test_factor_reaches_overrides():
    problem = fleet(overrides=FAST_PUMPS)
    scaled = changed(problem, {"scale.failure_rate": 1.2})
    assert scaled.column("failure_rate") == pytest.approx(1.2 * problem.column("failure_rate"))


def test_factor_scales_a_schedule_and_not_its_times():
    problem = fleet(
        sites=[DEPOT, SHIPS | {"utilisation": [[0, 0.25], [100, 0.5]]}],
        sla={"measure": "mission", "target": 0.9, "period": 200},
    )
    scaled = changed(problem, {"scale.sites.ship.utilisation": 2})
    assert scaled.sites[1].utilisation == ((0, 0.5), (100, 1))


@pytest.mark.parametrize("count", [2, 5])
def test_resized_group_keeps_its_overrides_and_its_stock(count):
    problem = fleet(overrides=FAST_PUMPS)
    resized = changed(problem, {"sites.ship.count": count})
    assert resized == fleet(overrides=FAST_PUMPS, sites=[DEPOT, SHIPS | {"count": count}])
    plan = carried_over(build_stock(problem, STOCK), groups_of(problem), resized)
    assert plan == build_stock(resized, STOCK)


def test_group_with_unlike_stock_cannot_be_resized():
    problem = fleet()
    plan = build_stock(problem, {("pump", "ship-1"): 1})
    with pytest.raises(InputError, match="members of 'ship' differently"):
        carried_over(plan, groups_of(problem), changed(problem, {"sites.ship.count": 4}))


def test_names_may_hold_dots():
    problem = fleet(items=[PUMP | {"name": "A.1"}, RADAR | {"name": "A"}])
    assert [item.price for item in changed(problem, {"items.A.1.price": 5}).items] == [5, 25000]


def test_unnamed_entries_go_by_number():
    bands = [{"below": 0.9, "penalty": 10}, {"below": 0.8, "penalty": 30}]
    problem = fleet(
        sla={"measure": "survival", "period": 4000}, objective={"annual_rate": 0.2, "bands": bands}
    )
    objective = changed(problem, {"objective.bands.2.penalty": 50}).objective
    assert [band.penalty for band in objective.bands] == [10, 50]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sla.targt": 1}, "Did you mean 'target'"),
        ({"slaa.target": 1}, "Did you mean 'sla'"),
        ({"sites.shp.count": 1}, "Did you mean 'ship'"),
        ({"items.pmp.price": 1}, "Did you mean 'pump'"),
        ({"scale.repair_tme": 2}, "Did you mean 'repair_time'"),
        ({"scale.lead_time": 2}, "would change nothing"),
        ({"scale.price": "double"}, "not a factor"),
        ({"scale.name": 2}, "not a number"),
        ({"scale.mtbf": 0}, "endless failure"),
        ({"probability": 0.8}, "Write sla.probability"),
        ({"ship_time": 2}, "Write sites.NAME.ship_time"),
        ({"sites.ship_time": 2}, "names no site"),
        ({"overrides.pump.mtbf": 2}, "ITEM.SITE.COLUMN"),
        ({"items": "other.csv"}, "how files are read"),
    ],
)
def test_bad_key_is_explained(changes, message):
    with pytest.raises(InputError, match=message):
        changed(fleet(), changes)
