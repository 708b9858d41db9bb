"""Errors and warnings about a parts list name the true cause, and their cures work."""

import re
import tomllib

import pytest

from tests.problems.small import DEPOT, PUMP, SHIPS, SURVIVAL, refusal, small

BOUGHT = "name,price,mtbf,Lead time (h)\nseal,5,90,30\nhose,5,90,\n"
MIXED = "name,price,mtbf,TAT,Delivery time [h],Scrap %\npump,5,90,9,30,10\nseal,5,90,,20,{}\n"
PLAIN = "name,price,mtbf,tat,{}\npump,100,1000,50,2\n"
UNUSED = "lead_time is not used"


def mappings(message):
    """The lines for [columns] that the last line of a message suggests."""
    return tomllib.loads("\n".join(re.findall(r'\w+ = "[^"]*"', message.splitlines()[-1])))


def test_a_blank_lead_time_among_bought_parts_is_named(read):
    message = refusal(read, BOUGHT)
    assert "cell D3 (Lead time (h)): lead_time is missing" in message
    assert "repair_time" not in message
    cured = read(BOUGHT, defaults={"lead_time": 60})
    assert [(item.condemn, item.lead_time) for item in cured.items] == [(1, 30), (1, 60)]
    assert not cured.warnings


def test_a_default_repair_time_that_puts_lead_times_out_of_use_is_remarked(read):
    [warning] = read(BOUGHT, defaults={"repair_time": 9}).warnings
    assert f"parts.csv: {UNUSED}" in warning
    assert "scrapped: seal. They take the repair_time under [defaults]" in warning
    assert not read(BOUGHT, defaults={"repair_time": 9, "condemn": 0}).warnings
    keys = {"columns": {"lead_time": "Delivery time"}, "defaults": {"repair_time": 9}}
    assert "scrapped: seal." in read(MIXED.format(""), **keys).warnings[0]


def test_lead_times_that_no_item_uses_are_remarked_unless_that_is_meant():
    pump, seal = PUMP | {"lead_time": 90}, {"name": "seal", "price": 1, "mtbf": 90, "lead_time": 9}
    assert UNUSED in small(items=[pump]).warnings[0]
    assert not small(items=[pump | {"condemn": 0}]).warnings
    assert not small(items=[pump, seal | {"condemn": 1}]).warnings
    rotable = pump | {"repair_time": None, "class": "rotable"}
    keys = {"classes": {"rotable": {"repair_time": 5}}, "defaults": {"repair_time": 9}}
    assert not small(items=[rotable, seal | {"condemn": 1}], **keys).warnings


def test_a_missing_value_names_the_unused_columns(read):
    message = refusal(read, MIXED.format(""))
    assert "give a lead_time instead" in message
    assert mappings(message) == {"lead_time": "Delivery time [h]"}
    assert read(MIXED.format(""), columns=mappings(message)).items[1].condemn == 1
    assert "not used: 'Wert'" in refusal(read, "name,Wert,mtbf,tat\npump,100,1000,50\n")
    assert "not used" not in refusal(read, PLAIN.format("Colour").replace("100,", "-1,"))


def test_the_cure_for_a_consumable_works_under_a_percent_header(read):
    columns = {"lead_time": "Delivery time"}
    assert "a condemn of 100% (it is 1%)" in refusal(read, MIXED.format(1), columns=columns)
    for header in ("Scrap %", "Scrap"):
        text = MIXED.format("100%").replace("Scrap %", header).replace(",10\n", ",10%\n")
        assert read(text, columns=columns).items[1].condemn == 1


@pytest.mark.parametrize("header", ["Part no.,Name", "Name,Part no.", "Name (EN),SKU"])
def test_name_beside_a_part_number_is_the_description(read, header):
    cells = "Pump,007" if header.startswith("Name") else "007,Pump"
    problem = read(f"{header},price,mtbf,tat\n{cells},100,1000,50\n")
    assert problem == small(items=[PUMP | {"name": "007", "description": "Pump"}])
    assert not problem.warnings


def test_other_rivals_for_the_name_are_as_before(read):
    rest = ",price,mtbf,tat\npump,b,c,100,1000,50\n"
    for header in ("Name,Part no.,SKU", "Name,Name,Notes"):
        assert "could be name" in refusal(read, header + rest)
    assert read("Name,NSN,Notes" + rest) == small()
    assert read("Name,Part no.,Notes" + rest, columns={"name": "Name"}) == small()
    mapped = read("Nummer,Name,Notes" + rest, columns={"name": "Nummer"})
    assert (mapped, mappings(mapped.warnings[0])) == (small(), {"description": "Name"})


@pytest.mark.parametrize(
    ("header", "price"), [("Price per pc [€]", 2), ("Cost/pc. (k€)", 2000), ("Price (€/pc)", 2)]
)
def test_a_price_per_piece_is_read(read, header, price):
    assert read(f"name,mtbf,tat,{header}\npump,1000,50,2\n").items[0].price == price


def test_a_price_per_piece_displaces_no_other_price(read):
    text = "name,mtbf,tat,Price per pc\npump,1000,50,2\n"
    assert read(PLAIN.format("Price per pc")) == small()
    assert read(text, defaults={"price": 100}) == small()
    assert "price is missing" in refusal(read, text.replace("per pc", "per 100 pcs"))


@pytest.mark.parametrize(
    ("header", "key"),
    [
        *(("Stock on hand", "owned"), ("Qty in stock", "owned"), ("Text", "description")),
        *(("Delivery time [weeks]", "lead_time"), ("Stock value on hand", None), ("Colour", None)),
    ],
)
def test_a_likely_column_is_suggested_and_not_taken(read, header, key):
    problem = read(PLAIN.format(header))
    assert problem == small()
    assert mappings(problem.warnings[0]) == ({key: header} if key else {})
    assert not key or read(PLAIN.format(header), columns={key: header}) != small()


@pytest.mark.parametrize(
    "keys",
    [
        {"objective": {"minimise": "mass"}, "sla": SURVIVAL},
        {"sites": [DEPOT, SHIPS | {"limits": {"mass": 400}}]},
    ],
)
def test_a_weight_is_suggested_for_a_missing_mass(read, keys):
    text = PLAIN.format("Weight (kg)")
    columns = mappings(refusal(read, text, **keys))
    assert read(text, columns=columns, **keys).items[0].extra["mass"] == 2


def test_a_warning_about_items_names_their_file_and_a_cure(read):
    [warning] = read(PLAIN.format("Scrap %")).warnings
    assert "parts.csv: condemn is given without lead_time: pump" in warning
    assert "fill it in" in warning


def test_a_limit_with_a_unit_is_told_to_drop_it():
    sites = [DEPOT, SHIPS | {"limits": {"mass": "400 kg"}}]
    assert "only times, rates and shares take a unit" in refusal(small, sites=sites)
