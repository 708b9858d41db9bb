"""Compilation of hot loops. Import this only from modules that are themselves imported on use.

This file and `kernel_cache.py` hold all that is used of numba's private features, which is why
pyproject.toml bounds its version.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.cpython.unsafe import numbers
from numba.extending import register_jitable

from evaluators.kernel_cache import KernelCache, register
from evaluators.stopping import COMPILING

Function = TypeVar("Function", bound=Callable[..., Any])

trailing_zeros = cast(Callable[[int], int], numbers.trailing_zeros)
# Nothing calls a kernel through a C pointer. Its code is the same without, so no key includes this.
_NO_C_WRAPPER = {"no_cfunc_wrapper": True}


class _CompileTimer(event.Listener):
    def on_start(self, _: event.Event) -> None:
        COMPILING.start()

    def on_end(self, _: event.Event) -> None:
        COMPILING.stop()


# numba holds this lock while it compiles a kernel or loads one from disk.
event.register("numba:compiler_lock", _CompileTimer())


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first call. Releases the GIL, so threads run it in parallel."""
    options = {"nogil": True, "error_model": "numpy", **options}
    register(function, options)
    kernel = numba.njit(**options, **_NO_C_WRAPPER)(function)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
        kernel._cache = KernelCache(function)
    return cast(Function, kernel)


def borrowing(function: Function) -> Function:
    """Compile without reference counts, for a kernel that works on its caller's arrays only."""
    return compiled(function, _nrt=False, no_rewrites=True)


def step(function: Function, *, pruned: bool = False) -> Function:
    """Compile as part of a hot loop, without reference counts or a wrapper for Python.

    It must not allocate. LLVM does the inlining, since numba's own would type each copy anew.
    """
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy"}
    options["no_rewrites"] = not pruned
    register(function, options)
    registered: Function = register_jitable(**options, **_NO_C_WRAPPER)(function)
    return registered


def routine(function: Function) -> Function:
    """A `step` that stays a function, since it is long or is called from several places."""
    options = {"_nrt": False, "error_model": "numpy", "no_rewrites": True}
    register(function, options)
    registered: Function = register_jitable(**options, **_NO_C_WRAPPER)(function)
    return registered


def outline(function: Function) -> Function:
    """A short function that calls long ones, and is merged into its one caller before typing.

    numba optimises all that a function calls once more with each level of calls above it.
    """
    register(function, {"inline": "always"})
    return cast(Function, numba.njit(inline="always")(function))


def pruned_step(function: Function) -> Function:
    """A `step` of which numba compiles only the branches that suit an argument that is None."""
    return step(function, pruned=True)


def pruned_kernel(function: Function) -> Function:
    """The same for a `borrowing` kernel."""
    return compiled(function, _nrt=False)
