"""numba's cache on disk, keyed on all that goes into a kernel's machine code.

numba itself watches only the kernel's own file. Here the key also has the file of every compiled
function that the kernel reaches, the constants that those read, the fields of its arguments, and
`kernel_compiler.py`.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import EnumMeta
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.runtime import rtsys
from numba.cpython import hashing  # noqa: F401  # defines symbols that machine code may refer to

from evaluators.kernel_compiler import declare_step

_SOURCES: dict[Callable[..., Any], str] = {}


def _source(function: Callable[..., Any]) -> str:
    code = function.__code__
    source = code.co_code
    with suppress(OSError):
        source = Path(code.co_filename).read_bytes()
    return hashlib.sha256(source).hexdigest()


_COMPILER = _source(declare_step)


def register(function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Note a compiled function's source now: an upgrade may replace it before the first call."""
    _SOURCES[function] = _digest(_source(function), function.__qualname__, options, _COMPILER)


class KernelCache(FunctionCache):
    """A cache that is damaged or cannot be written costs a compilation, and never the answer."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        module = Path(function.__code__.co_filename).stem
        self._stem = f"{module}.{function.__name__}.{sys.implementation.cache_tag}"

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._select_file(signature)
        # numba would first import all that it can compile, scipy.linalg included, which takes a
        # third of a second. Machine code needs only the runtime that counts references.
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # unpickling a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compilation: Any) -> None:
        current = self._select_file(signature)
        with suppress(OSError):
            for file in Path(self.cache_path).glob(f"{self._stem}-*.nb[ic]"):
                if not file.name.startswith(current):
                    file.unlink()
        with suppress(OSError):
            super().save_overload(signature, compilation)

    def _select_file(self, signature: Any) -> str:
        """Return the start of the name that all signatures of today's kernel share.

        The key is in the file's name, since numba writes its index before the code: a write that
        failed between the two would leave a new index that points at old code.
        """
        current = f"{self._stem}-{_digest(*_ingredients(self._py_func, set()))}"
        name = f"{current}-{_digest(str(signature), *_field_names(signature))}"
        self._cache_file = IndexDataCacheFile(self.cache_path, name, source_stamp=None)
        return current


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


def _ingredients(value: Any, seen: set[object]) -> Iterator[object]:
    """What numba takes from a value that compiled code refers to, the same in every process."""
    value = getattr(value, "py_func", value)
    if inspect.isfunction(value) and value in _SOURCES:
        yield _SOURCES[value]
        if value not in seen:
            seen.add(value)
            yield from _ingredients(tuple(_references(value)), seen)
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


def _field_names(types: Any) -> Iterator[tuple[str, ...]]:
    """Of the named tuples in a signature: numba does not notice two like fields change places."""
    for argument in types:
        if hasattr(argument, "types"):
            yield tuple(getattr(argument, "fields", ()))
            yield from _field_names(argument.types)
