"""How the kernel's small functions are compiled."""

from typing import cast

from numba.extending import register_jitable

from evaluators.compiled import Function


def step(function: Function) -> Function:
    """Compile as part of the event loop, without reference counts or a wrapper for Python.

    LLVM does the inlining: `evaluators.compiled.inlined` would type each copy anew.
    """
    options = {"_nrt": False, "forceinline": True, "error_model": "numpy", "no_rewrites": True}
    return cast(Function, register_jitable(**options)(function))
