"""Compilation of hot loops. Import this only from modules that are themselves imported on use."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first call. Releases the GIL, so joblib's threads run it in parallel."""
    jit = {"nogil": True, "error_model": "numpy", **options}
    try:
        return cast(Function, numba.njit(cache=True, **jit)(function))
    except RuntimeError:  # neither the install folder nor the user's cache is writable
        return cast(Function, numba.njit(**jit)(function))


def inlined(function: Function) -> Function:
    """Compile into each caller, which spares a call and its array reference counts."""
    return compiled(function, inline="always")


def step(function: Function) -> Function:
    """Compile as part of a hot loop, without reference counts or a wrapper for Python.

    It must not allocate. LLVM does the inlining: `inlined` would type each copy anew.
    """
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy", "no_rewrites": True}
    registered: Function = register_jitable(**options)(function)
    return registered
