import pytest

from problems import examples, load
from problems.inspection import inspect
from problems.limits import MOST_FILE_BYTES
from tests.problems.small import refusal

FLEET = 'name = "Frégate"\nitems = "data/new.csv"\n[[sites]]\nname = "ship"\nsystems = 1\n'


@pytest.fixture
def fleet(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/new.csv").write_text("Part No;Cost;MTBF;TAT (days);Bin\nA;1,5;100;2;7\n")
    (tmp_path / "fleet.toml").write_text(FLEET, "utf-8")
    return tmp_path / "fleet.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("slash", ["/", "\\", "\\\\"])
def test_files_from_windows_editors(fleet, encoding, slash):
    clean = load(fleet)
    fleet.write_bytes(FLEET.replace("/", slash).replace("\n", "\r\n").encode(encoding))
    assert load(fleet) == clean


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("ship_time = 90 days", "in quotes"),
        ("group = “navy”", "curly quotes"),
        ("utilisation = 0,5", "decimal point"),
        ("holds_stock = True", "lower case"),
        ("systems = 2", "each key once"),
    ],
)
def test_syntax_errors_name_the_line_and_the_cure(fleet, line, cure):
    fleet.write_text(FLEET + line + "\n", "utf-8")
    message = refusal(load, fleet)
    assert message.startswith(f"{fleet}, line 6: ")
    assert cure in message


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"name": "a", "name": "b"}', "the key 'name' is given twice"),
        ("// exported\n{}", "line 1: this is not valid JSON"),
        ("[1]", "this JSON is not an object"),
        ('{"name": "a\\u0000"}', "holds a control character"),
    ],
)
def test_faults_in_json(tmp_path, text, message):
    (tmp_path / "fleet.json").write_text(text)
    assert message in refusal(load, tmp_path / "fleet.json")


def test_files_that_are_not_problems(fleet):
    assert "Did you mean 'fleet.toml'?" in refusal(load, fleet.with_name("flet.toml"))
    assert "this is a folder" in refusal(load, fleet.parent)
    assert "this is a table" in refusal(load, fleet.parent / "data/new.csv")
    assert "parts.csv: there is no such file" in refusal(load, fleet, items="parts.csv")
    fleet.write_text("a = " + "[" * 5000)
    assert "nested too deeply" in refusal(load, fleet)
    with fleet.open("wb") as file:
        file.truncate(MOST_FILE_BYTES + 10**6)
    assert "the limit is 200 MB" in refusal(load, fleet)


def test_inspection_shows_how_the_table_was_read(fleet):
    found = inspect(fleet).to_dict()
    [table] = found["tables"]
    assert (table["separator"], table["decimal"], table["header_row"]) == (";", ",", 1)
    assert table["columns"][3] == {
        "column": "D",
        "header": "TAT (days)",
        "field": "repair_time",
        "unit": "days",
        "factor": 24,
        "filled": 1,
    }
    assert table["ignored_columns"] == ["Bin"]
    assert (found["counts"]["items"], found["counts"]["systems"]) == (1, 1)
    assert "not used: 'Bin'" in found["warnings"][0]


@pytest.mark.parametrize("name", examples.names())
def test_every_example_is_described_and_loads_from_a_copy(name, tmp_path):
    assert examples.path(name).read_text("utf-8").startswith(f"# {examples.describe(name)}")
    assert load(examples.copy(name, tmp_path / "new")[0]) == load(examples.path(name))


def test_copying_an_example_never_overwrites(tmp_path):
    (tmp_path / "parts.csv").write_text("mine")
    assert "already exists" in refusal(examples.copy, "frigates", tmp_path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["mine"]
    assert "Did you mean 'frigates'?" in refusal(examples.path, "frigate")
