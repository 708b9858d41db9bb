"""A `Result` as a JSON tree and a set of arrays. Nothing is pickled, so loading runs no code.

In the tree, a list is a tuple and an object has one key, which says what it holds.
"""

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from evaluators import Evaluation, Service
from evaluators.verdict import Check, FloorCheck, Verification
from optim.result import MeanPlan, Result, SolverReport, WhatIf
from problems import Allocation, Problem
from problems.arrays import FrozenMap, read_only

# These names and their fields' names are part of the format. A new field needs a default.
RECORDS: dict[str, Any] = {
    "Allocation": Allocation,
    "Check": Check,
    "Evaluation": Evaluation,
    "FloorCheck": FloorCheck,
    "MeanPlan": MeanPlan,
    "Result": Result,
    "Service": Service,
    "SolverReport": SolverReport,
    "Verification": Verification,
    "WhatIf": WhatIf,
}


def encode(result: Result) -> tuple[Any, dict[str, Any]]:
    """The tree, and the arrays that it names. The problem is left out."""
    arrays: dict[int, tuple[str, np.ndarray]] = {}  # by identity: twin sites share their curves

    def node(value: Any) -> Any:
        if isinstance(value, np.generic):
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if isinstance(value, np.ndarray):
            return {"array": arrays.setdefault(id(value), (f"a{len(arrays)}", value))[0]}
        if isinstance(value, Problem):
            return {"problem": None}
        if isinstance(value, Mapping):
            return {"map": {key: node(entry) for key, entry in value.items()}}
        if isinstance(value, list | tuple):
            return [node(entry) for entry in value]
        for name, record in RECORDS.items():
            if isinstance(value, record):
                return {name: {f.name: node(getattr(value, f.name)) for f in fields(record)}}
        return value

    return node(result), dict(arrays.values())


def decode(tree: Any, arrays: Mapping[str, np.ndarray], problem: Problem) -> Any:
    """The inverse of `encode`. Fields that a later release added are passed over."""
    if isinstance(tree, list):
        return tuple(decode(entry, arrays, problem) for entry in tree)
    if not isinstance(tree, dict):
        return tree
    [(kind, content)] = tree.items()
    if kind == "float":
        return float(content)
    if kind == "array":
        return read_only(arrays[content])
    if kind == "problem":
        return problem
    if kind == "map":
        return FrozenMap({key: decode(entry, arrays, problem) for key, entry in content.items()})
    known = [field.name for field in fields(RECORDS[kind]) if field.name in content]
    return RECORDS[kind](**{name: decode(content[name], arrays, problem) for name in known})
