"""Reads a problem file."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from problems.building import assemble
from problems.errors import Fault, InputError
from problems.problem import Problem


def load(path: str | PathLike[str], **changes: Any) -> Problem:
    """Read and check a problem file. `changes` replace its top-level keys, such as `sla`."""
    return assemble(read_keys(path) | changes, str(path))


def read_keys(path: str | PathLike[str]) -> dict[str, Any]:
    """The keys of a problem file, unchecked."""
    try:
        return tomllib.loads(Path(path).read_text("utf-8-sig"))
    except (OSError, ValueError) as error:
        raise InputError(Fault(str(error), file=str(path))) from None
