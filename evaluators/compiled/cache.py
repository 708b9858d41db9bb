"""Machine code on disk, keyed on all that goes into it.

The key has the file of every compiled function that the kernel reaches, the constants that those
read, the kinds of its arguments, the processor, numba's version and settings, and the files of the
compiler.
"""

import hashlib
import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumMeta
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from evaluators.compiled.arguments import Kinds
from evaluators.compiled.registry import SOURCES, file_digest
from problems import InputError
from problems.writing import replacing

if TYPE_CHECKING:
    from evaluators.compiled.machine_code import MachineCode

FOLDER_VARIABLE = "NUMBA_CACHE_DIR"
_HARMLESS = FOLDER_VARIABLE, "NUMBA_NUM_THREADS"  # joblib sets the second in its workers
_COMPILER = [
    file_digest(Path(__file__).with_name(f"{name}.py"))
    for name in ("arguments", "compiler", "entry", "machine_code")
]
if (_numba := find_spec("numba")) and _numba.origin:  # its version, without importing it
    _COMPILER.append(file_digest(Path(_numba.origin).with_name("_version.py")))


class KernelCache:
    """A file that is damaged or cannot be written costs a compilation, and never the answer."""

    def __init__(self, kernel: Callable[..., Any], kinds: Kinds) -> None:
        from evaluators.compiled.machine_code import machine

        function = SOURCES[kernel].function
        source = Path(function.__code__.co_filename)
        settings = sorted(
            setting
            for setting in os.environ.items()
            if setting[0].startswith("NUMBA_") and setting[0] not in _HARMLESS
        )
        self._folders = _folders(source.parent)
        self._stem = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        # Files of other processors stay, since machines may share an install.
        self._current = f"{self._stem}-{_digest(_COMPILER, *_ingredients(kernel, set()))}"
        self._name = f"{self._current}-{_digest(machine(), settings, *_described(kinds))}.nbc"

    def read(self) -> "MachineCode | None":
        from evaluators.compiled.machine_code import MachineCode

        for folder in self._folders:
            with suppress(OSError):
                checksum, _, rest = (folder / self._name).read_bytes().partition(b" ")
                if checksum == _checksum(rest):
                    results, _, object_file = rest.partition(b" ")
                    return MachineCode(results.decode(), object_file)
        return None

    def write(self, code: "MachineCode") -> None:
        """In the first folder that takes it, in place of the files of older source."""
        content = b" ".join([code.results.encode(), code.object_file])
        for folder in self._folders:
            with suppress(OSError):
                for file in folder.glob(f"{self._stem}-*.nb[ic]"):
                    if not file.name.startswith(self._current):
                        file.unlink()
            with suppress(InputError):
                with replacing(folder / self._name) as scratch:
                    scratch.write_bytes(b" ".join([_checksum(content), content]))
                return


def _folders(source: Path) -> list[Path]:
    """The folder that the user names, or else beside the source and then in the user's cache."""
    own = f"{source.name}-{_digest(str(source))}"
    if named := os.environ.get(FOLDER_VARIABLE):
        return [Path(named, own)]
    cache = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
    users = Path(cache or os.path.expanduser("~/.cache"), "spareopt", own)
    return [source / "__pycache__", users][: 1 + users.is_absolute()]  # a user may have no home


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()


def _described(kinds: Kinds) -> Iterator[object]:
    """With the fields of named tuples, since two like fields may change places."""
    for kind in kinds:
        yield kind, getattr(kind and kind[0], "_fields", None)


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _ingredients(value: Any, seen: set[object]) -> Iterator[object]:
    """What numba takes from a value that compiled code refers to, the same in every process."""
    if inspect.isfunction(value) and value in SOURCES:
        function, *facts = SOURCES[value]
        yield function.__qualname__, facts
        if value not in seen:
            seen.add(value)
            yield from _ingredients(tuple(_references(function)), seen)
    elif isinstance(value, tuple):
        yield getattr(value, "_fields", len(value))
        for entry in value:
            yield from _ingredients(entry, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, EnumMeta):
        yield dict(value.__members__)
    elif callable(value) or isinstance(value, ModuleType):
        yield [getattr(value, name, None) for name in ("__name__", "_fields", "_field_defaults")]
    else:
        yield value


def _references(function: Any) -> Iterator[Any]:
    """The defaults, enclosed variables, globals and attributes of modules that a function reads."""
    yield function.__defaults__
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names = sorted(set(_names(function.__code__)))
    scopes = [function.__globals__]
    for scope in scopes:
        for value in (scope[name] for name in names if name in scope):
            yield value
            # Which of numpy's submodules are loaded varies, and numba has its own code for them.
            ours = isinstance(value, ModuleType) and value is not np
            if ours and not any(vars(value) is known for known in scopes):
                scopes.append(vars(value))


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
