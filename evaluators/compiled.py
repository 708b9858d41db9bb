"""Compilation of hot loops. Import this only from modules that are themselves imported on use.

This file, `kernel_cache.py` and `kernel_compiler.py` hold all that is used of numba's private
features, which is why pyproject.toml bounds its version.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.cpython.unsafe import numbers

from evaluators.compiling import announce
from evaluators.kernel_cache import KernelCache, register
from evaluators.kernel_compiler import KernelCompiler, declare_step
from evaluators.stopping import COMPILING

Function = TypeVar("Function", bound=Callable[..., Any])

trailing_zeros = cast(Callable[[int], int], numbers.trailing_zeros)


class _CompileTimer(event.Listener):
    def on_start(self, _: event.Event) -> None:
        COMPILING.start()

    def on_end(self, _: event.Event) -> None:
        COMPILING.stop()


class _Announcer(event.Listener):
    def on_start(self, _: event.Event) -> None:
        announce()

    def on_end(self, _: event.Event) -> None:
        pass


# numba holds this lock while it compiles a kernel or loads one from disk.
event.register("numba:compiler_lock", _CompileTimer())
event.register("numba:compile", _Announcer())


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first call. Releases the GIL, so threads run it in parallel."""
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options}
    register(function, options)
    kernel = numba.njit(pipeline_class=KernelCompiler, **options)(function)
    with suppress(RuntimeError):  # neither the install folder nor the user's cache is writable
        kernel._cache = KernelCache(function)
    return cast(Function, kernel)


def borrowing(function: Function) -> Function:
    """Compile without reference counts, for a kernel that works on its caller's arrays only."""
    return compiled(function, _nrt=False, no_rewrites=True)


def step(function: Function, **options: Any) -> Function:
    """Compile as part of a hot loop, without reference counts. Python calls it uncompiled.

    It must not allocate. LLVM does the inlining, since numba's own would type each copy anew.
    """
    shared = {"_nrt": False, "forceinline": True, "error_model": "numpy", "no_rewrites": True}
    register(function, shared | options)
    declare_step(function, shared | options)
    return function


def routine(function: Function) -> Function:
    """A `step` that may stay a function, since it is long or is called from several places."""
    return step(function, forceinline=False)


def pruned_step(function: Function) -> Function:
    """A `step` of which numba compiles only the branches that suit an argument that is None."""
    return step(function, no_rewrites=False)


def pruned_kernel(function: Function) -> Function:
    """The same for a `borrowing` kernel."""
    return compiled(function, _nrt=False)
