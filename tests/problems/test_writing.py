"""CSV files hold what the csv module would write, with text guarded."""

import csv
import io
import random

import pytest

from problems.writing import guard_text, write_csv

TEXTS = ["", " ", "pump", 'a "b"', "a,b", "a\nb", "=1+1", "'-x", "Kühler", "1"]
CELLS = [*TEXTS, None, 0, 1, -1, 1.0, 0.0, -0.0, 0.1, 1e22, True, False]


@pytest.mark.parametrize("seed", range(40))
def test_random_tables_are_written_as_the_csv_module_writes_them(seed, tmp_path):
    draw = random.Random(seed)
    choices = [draw.sample(CELLS, draw.randint(1, 5)) for _ in range(draw.randint(1, 4))]
    header = [draw.choice(TEXTS) for _ in choices]
    rows = [[draw.choice(cells) for cells in choices] for _ in range(seed % 8)]
    expected = io.StringIO()
    csv.writer(expected, lineterminator="\n").writerows(
        [guard_text(cell) if isinstance(cell, str) else cell for cell in row]
        for row in (header, *rows)
    )
    write_csv(tmp_path / "table.csv", header, rows)
    assert (tmp_path / "table.csv").read_bytes().decode("utf-8-sig") == expected.getvalue()


def test_a_carriage_return_stays_in_its_cell(tmp_path):
    write_csv(tmp_path / "table.csv", ["name", "stock"], [["a\rb", 1]])
    with (tmp_path / "table.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [["name", "stock"], ["a\rb", "1"]]
