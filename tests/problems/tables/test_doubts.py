import tomllib

import pytest

from problems import build, to_dict
from tests.problems.small import PUMP, refusal, small


def with_column(header, cell=2):
    return f"name,price,mtbf,repair_time,{header}\npump,100,1000,50,{cell}\n"


@pytest.mark.parametrize("header", ["Description", "NOMENCLATURE", "Part name"])
def test_a_description_is_kept(read, header):
    problem = read(with_column(header, '"Fuel\npump"'))
    assert problem == small(items=[PUMP | {"description": "Fuel pump"}])
    assert build(**to_dict(problem)).items[0].description == "Fuel pump"
    assert read(with_column(header), columns={"ignore": [header]}) == small()


def test_a_description_is_the_name_if_nothing_else_is(read):
    assert read("Description,price,mtbf,repair_time\npump,100,1000,50\n") == small()


def test_a_stock_number_names_an_item_before_its_description(read):
    [item] = read("Description,NSN,price,mtbf,repair_time\npump,1234,100,1000,50\n").items
    assert (item.name, item.description) == ("1234", "pump")


def test_a_row_with_only_a_mapped_description_is_a_note(read):
    problem = read(with_column("Text", "Fuel") + ",,,,Engine\n", columns={"description": "Text"})
    assert [item.description for item in problem.items] == ["Fuel"]
    assert "'Engine'" in problem.warnings[0]


@pytest.mark.parametrize(
    "header",
    [
        *("Qty / aircraft", "Qty per aircraft", "Qty/ship", "Qty fitted", "No. per system"),
        *("Qty (per aircraft)", "Qty per A/C", "QtyPerVehicle", "Number installed", "Fitted"),
        *("Qty per end item", "Qty/ship (ea)"),
    ],
)
def test_quantity_per_any_system(read, header):
    for columns in (None, {"quantity": header}):
        problem = read(with_column(header), columns=columns)
        assert (problem.items[0].quantity, problem.warnings) == (2, ())


@pytest.mark.parametrize(
    "header", ["Total Qty", "Qty per year", "Qty/FH", "Qty per fleet", "Qty per ship per year"]
)
def test_a_doubtful_quantity_is_an_error_with_both_cures(read, header):
    text = with_column(header)
    message = refusal(read, text)
    assert f'quantity = "{header}"' in message
    assert f'ignore = ["{header}"]' in message
    assert read(text, columns={"quantity": header}).items[0].quantity == 2
    assert read(text, columns={"ignore": [header]}) == small()
    assert read(with_column(f"{header},QPA", "2,3")).items[0].quantity == 3


@pytest.mark.parametrize(
    "header", ["Qty on hand", "Qty in stock", "Order Qty", "Qty per pack", "No. per year"]
)
def test_other_counts_are_left_out_with_a_warning(read, header):
    problem = read(with_column(header))
    assert problem == small()
    assert header in problem.warnings[0]


def test_a_near_miss_offers_the_mapping(read):
    assert 'owned = "ownd", or skip it: ignore = ["ownd"]' in refusal(read, with_column("ownd"))


@pytest.mark.parametrize("header", ["Failures per year", "Removals/yr", "Annual demand"])
def test_yearly_failures_are_not_guessed_and_both_cures_work(read, header):
    text = f"name,price,repair_time,{header}\npump,100,50,4\n"
    message = refusal(read, text).splitlines()[0]
    fleet, _, unit = message.partition("[history]: ")[2].partition(". For one")
    history = tomllib.loads(fleet.replace(" and ", "\n"))
    columns = tomllib.loads(unit.partition("[columns]: ")[2])
    assert read(text, history=history).items[0].failure_rate == pytest.approx(2 / 8760)
    assert read(text, columns=columns).items[0].failure_rate == pytest.approx(4 / 8760)


def test_a_bare_time_beside_other_units_is_remarked(read):
    text = "name,price,MTBF (h),TAT,Lead time (days),Scrap\npump,100,1000,45,90,0.1\n"
    assert "'TAT' has no unit and is read as hours" in read(text).warnings[0]
    assert not read(text, time_unit="hours").warnings
    assert not read(text.replace("45", "45 days")).warnings
    assert not read(text.replace("(days)", "(h)")).warnings


def test_a_negative_cell_is_quoted_as_typed(read):
    assert ": -2 is negative" in refusal(read, with_column("Lead time (days)", -2))
