"""Each study script in runs/, at its small size."""

import re
import runpy
import sys
from pathlib import Path

import pytest

from optim.sweeps import load_sweep

pytestmark = pytest.mark.slow

SCRIPTS = sorted(file for file in (Path(__file__).parents[1] / "runs").glob("[!_]*.py"))


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_study_runs(script, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [str(script), "--small"])
    runpy.run_path(str(script), run_name="__main__")
    assert len(re.findall(r"\d.*\n", capsys.readouterr().out)) >= 2
    tables = [load_sweep(outline.parent) for outline in tmp_path.rglob("sweep.json")]
    assert tables
    for table in tables:
        allowed = {"ok", "infeasible"} if table.fixed_plan else {"ok"}
        assert {row["status"] for row in table} <= allowed
        assert len({(row["cost"], row["value"]) for row in table}) == len(table)
    assert script.name in (script.parent / "README.md").read_text("utf-8")
