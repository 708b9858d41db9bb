"""A small problem waits for no library or model that it does not use."""

import subprocess
import sys
from pathlib import Path

import pytest

HEAVY = {
    *("optuna", "pandas", "matplotlib", "jinja2", "pulp", "highspy", "rich.progress"),
    *("python_calamine", "xlrd", "numba", "scipy.special"),
    *(f"scipy.{name}" for name in ("stats", "linalg", "sparse", "optimize", "fft", "integrate")),
    *(f"evaluators.{name}" for name in ("interval", "interval_beta", "overflow", "sufficiency")),
    *(f"evaluators.{name}" for name in ("time_varying", "family_simulation", "markov")),
}
SCRIPT = """
import sys
sys.path.insert(0, sys.argv.pop(1))
from optim.cli import main
assert main() == 0
print("\\n", *sys.modules)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "needed"),
    [
        ("frontier", set()),
        ("solve --solver greedy", {"scipy.special"}),
        ("solve", {"scipy.special", "pulp", "highspy", "scipy.sparse"}),  # for an integer program
    ],
)
def test_a_small_problem_imports_nothing_heavy(spareopt, monkeypatch, command, needed):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    line = f"{command} fleet.json"
    assert spareopt(line).status == 0  # compiling does import more
    checkout = str(Path(__file__).parents[3])
    ran = subprocess.check_output([sys.executable, "-c", SCRIPT, checkout, *line.split()])
    imported = set(ran.decode().splitlines()[-1].split())
    assert "evaluators.steady" in imported
    assert imported & HEAVY == needed
