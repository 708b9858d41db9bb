import json
from dataclasses import dataclass

import pytest

from optim.cli import main
from problems import build_stock, save_stock
from tests.optim.small_fleet import STOCK, fleet, keys


@dataclass
class Ended:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def write_problem(tmp_path, monkeypatch):
    """Work in a folder with fleet.json and stock.csv; the function rewrites the problem."""

    def write(**changes):
        (tmp_path / "fleet.json").write_text(json.dumps(keys(**changes)))

    monkeypatch.chdir(tmp_path)
    write()
    save_stock(build_stock(fleet(), STOCK), "stock.csv")
    return write


@pytest.fixture
def spareopt(write_problem, capfd):
    def run(line, *more):
        return Ended(main([*line.split(), *more]), *capfd.readouterr())

    return run
