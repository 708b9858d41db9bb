"""numba's compiler, without the work that it repeats for a kernel made of many functions.

Left to itself, numba optimises each function and makes machine code of it, again in each caller,
and again for each caller's options and integer types. Here a step is only translated, once, and
LLVM optimises it with its kernel.

This file and `entry.py` use numba's private features, so pyproject.toml bounds its version.
"""

import gc
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

from numba.core import compiler, ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel import models
from numba.core.datamodel.registry import register_default
from numba.core.imputils import lower_builtin
from numba.core.lowering import Lower
from numba.core.registry import cpu_target
from numba.core.typed_passes import NativeLowering
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.core.untyped_passes import InlineClosureLikes, WithLifting
from numba.extending import type_callable

from evaluators.compiled import trailing_zeros
from evaluators.compiled.arguments import Kinds
from evaluators.compiled.entry import add_entry, argument_types
from evaluators.compiled.machine_code import ENTRY, MachineCode
from evaluators.compiled.registry import SOURCES

_UNUSED_PASSES = WithLifting, InlineClosureLikes  # no kernel has a `with` or an inner function
_SCALARS = types.Number, types.Boolean, types.Record, types.NoneType
_NARROW = types.int8, types.int16, types.int32, types.uint8, types.uint16, types.uint32
_OPTIONS = {"nopython": True, "_nrt": False, "error_model": "numpy"}  # NRT counts references


@global_compiler_lock
def machine_code(kernel: Callable[..., Any], kinds: Kinds) -> MachineCode:
    for called in list(SOURCES):
        _declare(called)
    translated = _translated(kernel, argument_types(kinds).types)
    library = _KernelLibrary(cpu_target.target_context.codegen(), "kernel")
    module = library.create_ir_module(ENTRY)
    results = add_entry(module, translated)
    library.add_ir_module(module)
    library.add_linking_library(translated.library)
    return MachineCode(results, library.object_file())


@cache
def _translated(called: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    source, target = SOURCES[called], cpu_target.target_context
    flags: Any = compiler.Flags()
    options = {"forceinline": source.inline, "no_rewrites": not source.pruned}
    cpu_target.options.parse_as_flags(flags, _OPTIONS | options)
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    library = _StepLibrary(target.codegen(), called.__name__)
    typing = _remembering(cpu_target.typing_context)
    pipeline = StepCompiler(typing, target, library, arguments, None, _FixedFlags(flags), {})
    return pipeline.compile_extra(source.function)


@cache
def _declare(called: Callable[..., Any]) -> None:
    """Let compiled code call a function, with all its arguments given by position."""

    class Typing(AbstractTemplate):
        key = called

        def generic(self, arguments: Any, keywords: Any) -> Any:
            widened = tuple(map(_widened, arguments))
            return None if keywords else _translated(called, widened).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        step = _translated(called, signature.args)
        context.add_linking_libs([step.library])
        signature = signature.replace(args=step.fndesc.argtypes)
        return context.call_internal(builder, step.fndesc, signature, values)

    infer_global(called, types.Function(Typing))
    lower_builtin(called, types.VarArg(types.Any))(call)


type_callable(trailing_zeros)(lambda _: lambda bits: bits)


@lower_builtin(trailing_zeros, types.Integer)
def _count_zeros(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.cttz(values[0], context.get_constant(types.boolean, False))


def _widened(kind: Any) -> Any:
    """One translation serves all integers that fit into a signed one of 64 bits."""
    kind = types.unliteral(kind)
    return types.int64 if kind in _NARROW else kind


class StepCompiler(compiler.Compiler):
    def define_pipelines(self) -> Any:
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [
            (_LoweringPass if kind is NativeLowering else kind, description)
            for kind, description in passes.passes
            if kind not in _UNUSED_PASSES
        ]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        """Compiling makes millions of objects, which the garbage collector would keep visiting."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _FixedFlags(compiler.Flags):
    """numba compares the options for every operator that it translates."""

    def values(self) -> Any:
        return self._listed

    @cached_property
    def _listed(self) -> Any:
        return super().values()


class _RememberingContext:
    """A typing context that resolves each call with a scalar result once."""

    def __init__(self, context: Any) -> None:
        self._context = context
        self._signatures: dict[Any, Any] = {}
        self.resolve_getattr = cache(context.resolve_getattr)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, tuple(arguments), tuple(dict(keywords).items())
        signature = self._signatures.get(key)
        if signature is None:
            signature = self._context.resolve_function_type(function, arguments, keywords)
            if signature is not None and isinstance(signature.return_type, _SCALARS):
                self._signatures[key] = signature
        return signature


_remembering = cache(_RememberingContext)


class _Whole(types.Type):
    """An array or a tuple as one argument. numba would pass its hundreds of fields one by one."""

    def __init__(self, kind: Any) -> None:
        self.kind = kind
        super().__init__(f"whole {kind}")

    @property
    def key(self) -> Any:
        return self.kind


@register_default(_Whole)
class _WholeModel(models.PrimitiveModel):
    def __init__(self, manager: Any, whole: _Whole) -> None:
        super().__init__(manager, whole, manager.lookup(whole.kind).get_value_type())


class _Lowering(Lower):
    """Keeps in registers what is set once at the start.

    LLVM would split each load of a tuple from the stack into a load of every field.
    """

    def init(self) -> None:
        super().init()
        self._held: dict[str, Any] = {}
        if self.fndesc.inline:  # a call that remains is quicker with only the fields in use
            self.fndesc.argtypes = tuple(
                _Whole(kind) if isinstance(kind, types.Array | types.BaseTuple) else kind
                for kind in self.fndesc.argtypes
            )
        first, *later = (
            [statement.target.name for statement in block.find_insts(ir.Assign)]
            for _, block in sorted(self.blocks.items())
        )
        self._fixed = {name for name in first if first.count(name) == 1}.difference(*later)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name in self._fixed:
            self._held[name] = value
        else:
            super().storevar(value, name, argidx)

    def loadvar(self, name: str) -> Any:
        return self._held[name] if name in self._fixed else super().loadvar(name)

    def delvar(self, name: str) -> None:
        """There are no references to give up."""


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringPass(NativeLowering):
    _name = "kernel_lowering"
    lowering_class = _Lowering


class _Definitions:
    """A module without the functions that it only declares, for which passes are set up in vain."""

    def __init__(self, module: Any) -> None:
        self.functions = [function for function in module.functions if not function.is_declaration]
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(self._module, name)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        super()._optimize_functions(_Definitions(module))


class _StepLibrary(_Library):
    def finalize(self) -> None:
        self._finalized = True


class _KernelLibrary(_Library):
    def object_file(self) -> bytes:
        """Link each step once, callers first, since the linker drops what is not yet called."""
        callees_first: dict[Any, None] = {}

        def visit(library: Any) -> None:
            for callee in library._linking_libraries:
                if callee not in callees_first and isinstance(callee, _StepLibrary):
                    visit(callee)
                callees_first.setdefault(callee)

        visit(self)
        self._linking_libraries = list(reversed(callees_first))
        self.finalize()
        return bytes(self._codegen._tm.emit_object(self._final_module))

    def _optimize_final_module(self) -> None:
        """LLVM drops what is unused, even an argument, only if no other module can reach it."""
        module = self._final_module
        if any(each.name.startswith("numba.dynamic.globals") for each in module.global_variables):
            raise TypeError("a kernel cannot read a large or strided global array; pass it in")
        for symbol in (*module.functions, *module.global_variables):
            if not symbol.is_declaration and symbol.name != ENTRY:
                symbol.linkage = "internal"
        super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        """The code runs where numba is not loaded, so it may call only the C library."""
        for function in self._final_module.functions:
            if function.name == "numba_lgamma":
                function.name = "lgamma"
            elif function.is_declaration and function.name.startswith(
                ("numba", "NRT", "_ZN", "Py")
            ):
                raise TypeError(f"a kernel cannot call numba's {function.name}")
