"""numba's compiler, without the work that it repeats for a kernel made of many functions.

Left to itself, numba optimises each function and makes machine code of it, again in each caller,
and again for each caller's options and integer types. Here a step is only translated, once, and
LLVM optimises it with its kernel.
"""

import gc
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from typing import Any

from numba.core import compiler, ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass
from numba.core.datamodel import models
from numba.core.datamodel.registry import register_default
from numba.core.imputils import lower_builtin
from numba.core.lowering import Lower
from numba.core.registry import cpu_target
from numba.core.typed_passes import NativeLowering
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.core.untyped_passes import InlineClosureLikes, WithLifting

_UNUSED_PASSES = WithLifting, InlineClosureLikes  # no kernel has a `with` or an inner function
_SCALARS = types.Number, types.Boolean, types.Record, types.NoneType
_NARROW = types.int8, types.int16, types.int32, types.uint8, types.uint16, types.uint32


def declare_step(function: Callable[..., Any], options: Mapping[str, Any]) -> None:
    """Let compiled code call a function, with all its arguments given by position."""

    @cache
    def translated(arguments: tuple[Any, ...]) -> Any:
        flags: Any = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, {"nopython": True, **options})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        target = cpu_target.target_context
        library = _StepLibrary(target.codegen(), function.__name__)
        contexts = cpu_target.typing_context, target
        return KernelCompiler(*contexts, library, arguments, None, flags, {}).compile_extra(
            function
        )

    class Typing(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return None if keywords else translated(tuple(map(_widened, arguments))).signature

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        step = translated(signature.args)
        context.add_linking_libs([step.library])
        signature = signature.replace(args=step.fndesc.argtypes)
        return context.call_internal(builder, step.fndesc, signature, values)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)


def _widened(kind: Any) -> Any:
    """One translation serves all integers that fit into a signed one of 64 bits."""
    kind = types.unliteral(kind)
    return types.int64 if kind in _NARROW else kind


class KernelCompiler(compiler.Compiler):
    """For a kernel, or for a step if it is given the step's library."""

    def __init__(
        self, typing: Any, target: Any, library: Any, arguments: Any, result: Any, flags: Any,
        local_types: Any,
    ) -> None:  # fmt: skip
        if library is None:
            library = _KernelLibrary(target.codegen(), "kernel")
            library.enable_object_caching()
        typing, flags = _remembering(typing), _FixedFlags(flags)
        super().__init__(typing, target, library, arguments, result, flags, local_types)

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
    """A typing context that resolves each call with a scalar result once.

    Code that returns an array depends on whether its caller counts references.
    """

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
    """Keeps in registers what is set once at the start, unless its references are counted.

    LLVM would split each load of a tuple from the stack into a load of every field.
    """

    def init(self) -> None:
        super().init()
        self._held: dict[str, Any] = {}
        self._fixed: set[str] = set()
        # A call that remains is quicker with only the fields in use. A kernel inherits `inline`
        # from a step that calls it, but Python must be able to call it too.
        if self.fndesc.inline and isinstance(self.library, _StepLibrary):
            self.fndesc.argtypes = tuple(
                _Whole(kind) if isinstance(kind, types.Array | types.BaseTuple) else kind
                for kind in self.fndesc.argtypes
            )
        if not self.context.enable_nrt:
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
        if self.context.enable_nrt:
            super().delvar(name)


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
    def finalize(self) -> None:
        """Link each step once, callers first, since the linker drops what is not yet called."""
        callees_first: dict[Any, None] = {}

        def visit(library: Any) -> None:
            for callee in library._linking_libraries:
                if callee not in callees_first and isinstance(callee, _StepLibrary):
                    visit(callee)
                callees_first.setdefault(callee)

        visit(self)
        self._linking_libraries = list(reversed(callees_first))
        super().finalize()

    def _optimize_final_module(self) -> None:
        """LLVM drops the unused arguments only of functions that no other module can call."""
        steps = {
            function.name
            for library in self._linking_libraries
            if isinstance(library, _StepLibrary)
            for function in _Definitions(library._final_module).functions
        }
        for function in self._final_module.functions:
            if function.name in steps:
                function.linkage = "internal"
        super()._optimize_final_module()
