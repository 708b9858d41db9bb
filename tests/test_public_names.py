"""Every name that a released manual has shown can still be imported from where it was shown."""

import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import spareopt

# Frozen: add to it, and never take from it.
RELEASED = {
    "problems": "Allocation InputError Problem build build_stock examples load load_stock"
    " save_stock to_dict",
    "problems.examples": "copy describe names path",
    "evaluators": "Evaluation Evaluator Service evaluate simulate",
    "evaluators.exact": "distributions",
    "evaluators.interface": "Model",
    "evaluators.interval": "Interval",
    "evaluators.markov": "Chain aggregate aggregation_error beta_survival compose erlang_loss"
    " moments second_moment survival",
    "evaluators.simulation": "Simulator simulate verify",
    "optim": "Result Search Solution compare frontier load_run load_sweep report save_run solve"
    " sweep",
    "optim.milp": "Milp",
    "optim.reporting": "charts report save_tables",
    "optim.reporting.charts": "drivers frontier survival sweep_heat_map sweep_lines timeline",
    "optim.run_folders": "open_run",
}
PACKAGES = ("problems", "evaluators", "optim")
SUBMODULES = {"examples", "charts"}


@pytest.mark.parametrize("module", RELEASED)
def test_released_names_still_import(module):
    for name in RELEASED[module].split():
        found = {}
        exec(f"from {module} import {name}", found)
        assert callable(found[name]) or name in SUBMODULES, name


def test_a_submodule_does_not_hide_the_function_of_the_same_name():
    for package in map(import_module, PACKAGES):
        folder = Path(package.__file__).parent
        for name in set(package.__all__) - SUBMODULES:
            if (folder / f"{name}.py").exists() or (folder / name / "__init__.py").exists():
                import_module(f"{package.__name__}.{name}")
            assert callable(getattr(package, name)), name


def test_spareopt_gives_the_names_of_the_three_packages():
    everything = {}
    exec("from spareopt import *", everything)
    for package in PACKAGES:
        for name in RELEASED[package].split():
            assert everything[name] is getattr(import_module(package), name)
    assert len(set(dir(spareopt))) == len(spareopt.__all__), "two packages have one name"
    with pytest.raises(AttributeError, match="no attribute 'resolve'"):
        _ = spareopt.resolve


@pytest.mark.slow
def test_spareopt_imports_nothing_heavy_and_is_the_command_too():
    def python(*arguments):
        root = Path(spareopt.__file__).parent
        return subprocess.check_output([sys.executable, *arguments], cwd=root, text=True)

    assert python("-c", "import spareopt, sys; print('numpy' in sys.modules)") == "False\n"
    assert python("-m", "spareopt", "--version") == f"spareopt {spareopt.__version__}\n"
