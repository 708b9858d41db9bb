"""Finding allocations: solvers, frontiers, back-tests, sweeps, run folders and reports."""

from importlib import import_module
from typing import Any

# Imported on use, so that `spareopt --help` does not wait for numpy.
_HOMES = {
    "Result": "optim.result",
    "Search": "optim.interface",
    "Solution": "optim.interface",
    "backtest": "optim.backtesting.running",
    "compare": "optim.comparison",
    "frontier": "optim.frontiers",
    "load_run": "optim.run_folders",
    "load_sweep": "optim.sweeps",
    "report": "optim.reporting",
    "save_run": "optim.run_folders",
    "solve": "optim.solving",
    "sweep": "optim.sweeps",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'optim' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
