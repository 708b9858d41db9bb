"""Hot loops, which numba compiles once and later processes load without importing numba.

A *kernel* is a function that Python calls. It takes numbers, arrays, records, None and tuples of
these, by position, and returns numbers or nothing. A *step* is one that only compiled code calls.
Neither may allocate an array: the caller passes in all results and scratch.
"""

import os
from collections.abc import Callable
from functools import wraps
from threading import Lock
from typing import TYPE_CHECKING, Any, TypeVar, cast

from evaluators.compiled.arguments import Kinds, flattened
from evaluators.compiled.cache import KernelCache
from evaluators.compiled.notices import announce
from evaluators.compiled.registry import register
from evaluators.stopping import COMPILING

if TYPE_CHECKING:
    from evaluators.compiled.machine_code import Entry

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, pruned: bool = False) -> Function:
    """A kernel. It releases the GIL, so threads run it in parallel."""
    if os.environ.get("NUMBA_DISABLE_JIT") == "1":
        return function
    entries: dict[Kinds, Entry] = {}
    lock = Lock()

    @wraps(function)
    def kernel(*arguments: Any) -> Any:
        kinds, words = flattened(arguments)
        if (entry := entries.get(kinds)) is None:
            with lock, COMPILING.running():
                entry = entries[kinds] = entries.get(kinds) or _entry(kernel, kinds)
        return entry(words)

    register(kernel, function, inline=False, pruned=pruned)
    return cast(Function, kernel)


def _entry(kernel: Callable[..., Any], kinds: Kinds) -> "Entry":
    from evaluators.compiled.machine_code import Entry

    cache = KernelCache(kernel, kinds)
    if (code := cache.read()) is None:
        announce()
        from evaluators.compiled.compiler import machine_code

        cache.write(code := machine_code(kernel, kinds))
    return Entry(code, kinds)


def step(function: Function, inline: bool = True, pruned: bool = False) -> Function:
    """Part of a hot loop. Python calls it uncompiled.

    LLVM does the inlining, since numba's own would type each copy anew.
    """
    register(function, function, inline, pruned)
    return function


def routine(function: Function) -> Function:
    """A `step` that may stay a function, since it is long or is called from several places."""
    return step(function, inline=False)


def pruned_step(function: Function) -> Function:
    """A `step` of which numba compiles only the branches that suit an argument that is None."""
    return step(function, pruned=True)


def pruned_kernel(function: Function) -> Function:
    """The same for a kernel."""
    return compiled(function, pruned=True)


def trailing_zeros(bits: int) -> int:
    """Of a word of 64 bits. In compiled code this is one instruction."""
    return (int(bits) & -int(bits)).bit_length() - 1 if bits else 64
