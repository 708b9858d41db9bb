"""The settings that repeat a run, also one that was given a model or a solver as an object.

A built-in object is recorded as its name and its constructor's arguments, such as
{"name": "interval", "arguments": {"seed": 0, "effort": 2.0}}. Any other has None for arguments:
a saved run holds no code, so repeating it is refused.
"""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import is_dataclass
from typing import Any

from evaluators.catalog import named_model
from optim.run_folders.documents import plain
from optim.solvers.portfolio import name_of, named_solver
from problems.errors import Fault, InputError, shown
from problems.settings import workers

_BUILT_IN: dict[str, Callable[[str], Any]] = {"model": named_model, "solver": named_solver}


def settings_of(
    model: object, solver: object, seed: int, time_limit: float | None, verify: bool
) -> dict[str, Any]:
    """The arguments of `solve` that decide its answer, as JSON can hold them."""
    return {
        "model": _record("model", model, int(seed)),
        "solver": _record("solver", solver, int(seed)),
        "seed": int(seed),
        "time_limit": time_limit,
        "verify": verify,
    }


def rebuilt(kind: str, given: Any, jobs: int | None = 1) -> Any:
    """The model or solver that a record stands for. A name or an object is returned as it is."""
    if not isinstance(given, Mapping):
        return given
    name, arguments = given.get("name"), given.get("arguments")
    cure = f"Solve it from Python, and pass that object as {kind}="
    if arguments is None:
        cause = f"the run cannot be repeated without the {kind} object that made it, {shown(name)}"
        raise InputError(Fault(cause, cure))
    make = type(_BUILT_IN[kind](str(name)))
    cores = {"jobs": workers(jobs)} if kind == "model" else {}
    try:
        return make(**arguments, **cores)
    except TypeError as error:
        cause = f"the {kind} {name} does not take the run's settings, {shown(arguments)}"
        raise InputError(Fault(cause, "Use the release that made the run")) from error


def _record(kind: str, given: object, seed: int) -> Any:
    name = name_of(given)
    if isinstance(given, str):
        return name
    with suppress(InputError, KeyError, TypeError, ValueError):
        default = named_model(name, seed) if kind == "model" else named_solver(name)
        if type(given) is type(default):
            state = _state(given)
            if state == _state(default):
                return name
            keys = [key for key in inspect.signature(type(given)).parameters if key != "jobs"]
            record = {"name": name, "arguments": plain({key: state[key] for key in keys})}
            # An attribute that was set afterwards is no argument, and would be lost.
            if _state(rebuilt(kind, record)) == state:
                return record
    return {"name": name, "arguments": None}


def _state(thing: object) -> dict[str, Any]:
    """The public attributes, with the fields of any that is a record of settings."""
    found: dict[str, Any] = {}
    for key, value in vars(thing).items():
        if not key.startswith("_") and key != "jobs":
            found |= vars(value) if is_dataclass(value) else {key: value}
    return found
