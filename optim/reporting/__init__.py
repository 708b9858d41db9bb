"""Reports, charts and spreadsheets. Only the charts and the report import matplotlib."""

from importlib import import_module
from typing import Any

# Imported on use: every command prints this package's tables, and few need the rest.
_HOMES = {"notebook_html": "notebook", "report": "reports", "save_tables": "exports"}

__all__ = ["report", "save_tables"]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
