"""Loads a kernel's machine code with llvmlite, which is far quicker to import than numba."""

import ctypes
import os
from importlib import import_module
from struct import Struct
from typing import Any, NamedTuple

import llvmlite
from llvmlite import binding as llvm

from evaluators.compiled.arguments import CODES, Kinds, layout

ENTRY = "kernel_entry"  # it reads the words at an address, and writes its results over them

llvm.initialize_native_target()
llvm.initialize_native_asmprinter()


class MachineCode(NamedTuple):
    results: str  # the kind of each number that it returns
    object_file: bytes


def machine() -> tuple[object, ...]:
    """What machine code is specific to."""
    features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features, llvmlite.__version__


class Entry:
    """Calls the code of one kernel, for one set of kinds."""

    def __init__(self, code: MachineCode, kinds: Kinds) -> None:
        if os.name == "nt" or b"__svml" in code.object_file:
            # On Windows numba tells LLVM where the C library is, and it loads Intel's if installed.
            import_module("numba.core.registry").cpu_target.target_context.refresh()
        target = llvm.Target.from_triple(llvm.get_process_triple())
        empty, processor = llvm.parse_assembly(""), target.create_target_machine(jit=True)
        self._engine = llvm.create_mcjit_compiler(empty, processor)  # which holds the code
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code.object_file))
        self._engine.finalize_object()
        address = self._engine.get_function_address(ENTRY)
        self._call = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p)(address)
        self._words = Struct(layout(kinds))
        self._results = Struct("=" + "".join(CODES[kind] for kind in code.results))
        self._buffer = ctypes.c_int64 * (max(self._words.size, self._results.size) // 8)

    def __call__(self, words: list[Any]) -> Any:
        buffer = self._buffer()
        self._words.pack_into(buffer, 0, *words)
        if self._call(buffer):
            raise RuntimeError("a compiled loop raised an error")
        results = self._results.unpack_from(buffer)
        return results if len(results) > 1 else results[0] if results else None
