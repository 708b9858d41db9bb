"""What an item has without saying so."""

import pytest

from problems import InputError, build, to_dict
from tests.problems.small import DEPOT, PUMP, SHIPS, refusal, small

SEAL = {"name": "seal", "price": 2, "mtbf": 500, "lead_time": 90}


def test_an_item_wins_over_its_class_and_that_over_the_defaults():
    items = [
        {"name": "a"},
        {"name": "b", "class": "dear"},
        {"name": "c", "class": "dear", "price": 3},
    ]
    defaults = {"price": 1, "mtbf": 100, "repair_time": "2 days"}
    problem = small(items=items, defaults=defaults, classes={"dear": {"price": 2}})
    assert [(item.price, item.repair_time) for item in problem.items] == [(1, 48), (2, 48), (3, 48)]
    assert build(**to_dict(problem)) == problem


def test_a_fact_stated_another_way_takes_no_default():
    own = {"failure_rate": 0.5, "batch_sizes": [0, 1], "quantity": 3, "required": 1}
    defaults = {"mtbf": 9, "batch_mean": 4, "redundant": 1, "nrts": 0.75, "base_repair_time": 1}
    [item] = small(items=[PUMP | own | {"mtbf": None}], defaults=defaults).items
    assert (item.failure_rate, item.batch_sizes, item.redundant) == (0.5, (0, 1), 2)
    assert item.base_repair == 0.25


def test_a_subassembly_takes_no_default_rate_or_quantity():
    items = [{"name": "radar"}, {"name": "card", "class": "card"}]
    defaults = {"price": 1, "mtbf": 100, "quantity": 2, "repair_time": 5}
    classes = {"card": {"parent": "radar", "share": 0.5}}
    radar, card = small(items=items, defaults=defaults, classes=classes).items
    assert (radar.quantity, card.quantity, card.failure_rate, card.repair_time) == (2, 0, 0, 5)


def test_a_default_share_goes_only_to_items_with_a_parent():
    card = {"name": "card", "price": 1, "repair_time": 5, "parent": "pump"}
    problem = small(items=[PUMP, card], defaults={"share": 0.5})
    assert problem == small(items=[PUMP, card | {"share": 0.5}])


def test_defaults_and_classes_fill_a_table(tmp_path):
    (tmp_path / "parts.csv").write_text("Part,Class,Price,2023,2024\nA,x,,4,4\nB,y,7,,\n")
    problem = small(
        items=tmp_path / "parts.csv",
        defaults={"price": 5, "mtbf": 10, "lead_time": 9, "volume": 2},
        classes={"y": {"volume": 3}, "X": {"price": 6}},
        sites=[DEPOT, SHIPS | {"limits": {"volume": 50}}],
    )
    found = [(item.price, item.failure_rate, item.extra["volume"]) for item in problem.items]
    assert found == [(5, pytest.approx(2 / 8760), 2), (7, 0.1, 3)]
    assert "[classes.X]: no item has this class. Did you mean 'x'?" in problem.warnings


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"defaults": {"prise": 1}}, "[defaults]: unknown key 'prise'. Did you mean 'price'?"),
        ({"defaults": {"condemn": 2}}, "[defaults], condemn: 2 is above 1"),
        ({"defaults": {"mtbf": 1, "failure_rate": 1}}, "both mtbf and failure_rate"),
        ({"classes": {"a": {"price": 1}}}, "no item has a class"),
        ({"classes": 1}, "classes: 1 is not a table"),
    ],
)
def test_bad_defaults_are_named_once(keys, message):
    [line] = refusal(small, items=[PUMP, PUMP | {"name": "fan"}], **keys).splitlines()
    assert message in line


def test_a_part_with_a_lead_time_and_no_repair_time_is_bought(tmp_path):
    (tmp_path / "parts.csv").write_text(
        "Part No,Price,Lead time (months),2024-01,2024-02\nfilter,10,3,10,11\nshaft,10,3,0,0\n"
    )
    items = small(items=tmp_path / "parts.csv", time_unit="months").items
    assert [(item.condemn, item.lead_time) for item in items] == [(1, 3), (1, 3)]
    assert small(items=[SEAL]).warnings == ()


def test_a_bought_part_among_repaired_ones_is_remarked():
    problem = small(items=[PUMP | {"lead_time": 90}, SEAL])
    assert [item.condemn for item in problem.items] == [0, 1]
    assert "bought and never repaired: seal" in problem.warnings[0]


def test_a_part_that_is_partly_repaired_is_not_bought():
    assert "repair_time is missing" in refusal(small, items=[SEAL | {"condemn": 0.5}])
    assert small(items=[SEAL | {"base_repair": 1, "base_repair_time": 5}]).items[0].condemn == 0


@pytest.mark.parametrize("key", ["repair_time", "lead_time"])
def test_resupply_in_no_time_is_remarked_by_name(key):
    washer = {"name": "washer", "price": 2, "mtbf": 90, key: 0}
    warnings = "\n".join(small(items=[washer, PUMP]).warnings)
    assert f"{key} is 0 for: washer." in warnings
    assert "pump" not in warnings


def test_an_unknown_column_is_refused_and_a_limited_one_is_not():
    problem = small(items=[PUMP | {"volume": 2}], sites=[DEPOT, SHIPS | {"limits": {"volume": 9}}])
    assert problem.column("volume").tolist() == [[2, 2, 2]]
    assert "Did you mean 'volume'?" in refusal(problem.column, "volum")
    for name in ("mtbf", "name", "batch_sizes"):
        with pytest.raises(InputError):
            problem.column(name)
