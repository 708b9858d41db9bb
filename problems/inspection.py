"""Shows how a problem's files were understood."""

import math
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from problems.building import understand
from problems.errors import Findings
from problems.loading import read_keys
from problems.problem import Problem
from problems.stock import read_stock
from problems.tables.layout import Layout


@dataclass(frozen=True)
class Inspection:
    problem: Problem
    encoding: str  # of the problem file
    tables: dict[str, Layout]  # "items", "log" and "stock", as far as they are files
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        problem = self.problem
        return {
            "file": problem.source,
            "encoding": self.encoding,
            "name": problem.name,
            "time_unit": problem.time_unit,
            "tables": [{"role": role, **table.to_dict()} for role, table in self.tables.items()],
            "counts": {
                "items": len(problem.items),
                "subassemblies": len(problem.inner_items),
                "sites": len(problem.sites),
                "operating_sites": len(problem.operating),
                "systems": int(problem.systems.sum()),
                "system_types": len(problem.system_types),
                "overrides": len(problem.overrides),
                "damage_events": len(problem.damage),
                **{name: count for name, count in _rules_in_use(problem).items() if count},
            },
            "warnings": list(self.warnings),
        }


def _rules_in_use(problem: Problem) -> dict[str, int]:
    """How many items follow each rule at some site."""
    column = problem.column
    inner = problem.inner_items
    installed = [item.name not in inner for item in problem.items]
    rules = {
        **{f"{kind}_shipments": column(f"{kind}_time") < math.inf for kind in problem.shipments},
        **{key: column(key) for key in ("cannibalise", "no_fault_found", "min_fill_rate")},
    }
    counts = {f"items_with_{k}": int(v[installed].any(axis=1).sum()) for k, v in rules.items()}
    counts["items_with_essentiality"] = int((column("essentiality").min(axis=1) < 1).sum())
    return {"pools": len(problem.pools), **counts}


def inspect(path: str | PathLike[str], stock: str | PathLike[str] | None = None) -> Inspection:
    """Load a problem file, and a stock file if given. Bad input raises `InputError`."""
    findings = Findings(str(path))
    keys, encoding = read_keys(Path(path), findings)
    problem, tables = understand(keys, findings)
    if stock is not None:
        tables["stock"] = read_stock(problem, stock, {}, findings)[1]
    return Inspection(problem, encoding, tables, findings.summary_of_warnings())
