"""The cases of a sweep: a list, a grid, or each of the list at each point of the grid."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice, product
from typing import Any

import numpy as np

from problems.errors import Fault, InputError
from problems.limits import MOST_SWEEP_CASES

Case = dict[str, Any]  # the value that each varied key takes


def list_cases(
    vary: Mapping[str, Iterable[Any]] | None, cases: Iterable[Mapping[str, Any]] | None
) -> list[Case]:
    """Every case, with the last key of the grid changing fastest."""
    if not vary and cases is None:
        cure = "Name a key and its values, such as sla.probability=0.8,0.9"
        raise InputError(Fault("the sweep varies nothing", cure))
    if vary and not isinstance(vary, Mapping):
        raise InputError(Fault("vary must map keys to values", "Pass a list of cases as cases="))
    grid = {key: _values(key, values) for key, values in (vary or {}).items()}
    listed = [{}] if cases is None else _listed(cases)
    if len(listed) * math.prod(map(len, grid.values())) > MOST_SWEEP_CASES:
        cause = f"the sweep has more than {MOST_SWEEP_CASES:,} cases"
        raise InputError(Fault(cause, "Use fewer values, or split it into several sweeps"))
    for key in grid:
        if any(key in case for case in listed):
            cause = "it is both varied and set by a listed case"
            raise InputError(Fault(cause, "Keep one of the two", key))
    points = [dict(zip(grid, point, strict=True)) for point in product(*grid.values())]
    return [case | point for case in listed for point in points]


def _values(key: str, values: Any) -> list[Any]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        values = [values]
    found = [_checked(key, value) for value in islice(values, MOST_SWEEP_CASES + 1)]
    if not found:
        raise InputError(Fault("it has no values", "Give it at least one", key))
    return found


def _listed(cases: Any) -> list[Case]:
    if hasattr(cases, "notna"):  # a DataFrame, in which an empty cell changes nothing
        cases = [row.dropna().to_dict() for _, row in cases.astype(object).iterrows()]
    found = list(islice(cases, MOST_SWEEP_CASES + 1))
    if not found or not all(isinstance(case, Mapping) for case in found):
        cure = 'Give a list such as [{"sla.probability": 0.8}, {"sla.probability": 0.9}]'
        raise InputError(Fault("cases is not a list of cases", cure))
    return [{key: _checked(key, value) for key, value in case.items()} for case in found]


def _checked(key: Any, value: Any) -> Any:
    if not isinstance(key, str):
        raise InputError(Fault("a key must be text", "Write it as in sla.probability", repr(key)))
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(Fault(f"{value} is not a finite number", "Give a number", key))
    return value
