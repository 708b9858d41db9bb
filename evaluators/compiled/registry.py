"""The functions that compiled code may call."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple


class Source(NamedTuple):
    function: Callable[..., Any]
    inline: bool
    pruned: bool
    digest: str  # of its file


SOURCES: dict[Callable[..., Any], Source] = {}  # by the object that callers refer to


def register(
    called: Callable[..., Any], function: Callable[..., Any], inline: bool, pruned: bool
) -> None:
    """The file is read now, since an upgrade may replace it before the first call."""
    code = function.__code__
    SOURCES[called] = Source(function, inline, pruned, file_digest(code.co_filename, code.co_code))


def file_digest(path: str | Path, otherwise: bytes = b"") -> str:
    with suppress(OSError):
        otherwise = Path(path).read_bytes()
    return hashlib.sha256(otherwise).hexdigest()
