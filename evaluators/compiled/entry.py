"""The function through which Python enters a kernel: it reads the words that `arguments` makes."""

from collections.abc import Iterator
from itertools import count
from typing import Any

from llvmlite import ir
from numba import from_dtype
from numba.core import types
from numba.np.arrayobj import populate_array

from evaluators.compiled.arguments import Kinds
from evaluators.compiled.machine_code import ENTRY

_WORD = ir.IntType(64)
_NUMBERS = {"d": types.float64, "q": types.int64, "Q": types.uint64, "?": types.boolean}
# The fields of numpy's PyArrayObject, in words. They follow the header that all objects have.
_DATA, _SHAPE, _STRIDES = (object.__basicsize__ // 8 + place for place in (0, 2, 3))


def argument_types(kinds: Kinds) -> Any:
    """numba's type of the tuple of arguments."""
    remaining = iter(kinds)

    def following() -> Any:
        kind = next(remaining)
        if kind is None or isinstance(kind, str):
            return _NUMBERS[kind] if kind else types.none
        if len(kind) == 2:
            return types.BaseTuple.from_types([following() for _ in range(kind[1])], kind[0])
        dtype, dimensions, contiguous = kind
        if not dimensions:
            return from_dtype(dtype)
        return types.Array(from_dtype(dtype), dimensions, "C" if contiguous else "A")

    return following()


def add_entry(module: Any, kernel: Any) -> str:
    """Add the entry to a translated kernel, and return the kinds of its results."""
    context, signature = kernel.target_context, kernel.signature
    entry = ir.Function(module, ir.FunctionType(ir.IntType(32), [_WORD]), ENTRY)
    builder, words = ir.IRBuilder(entry.append_basic_block()), entry.args[0]
    places = (_at(builder, words, place) for place in count())
    values = [_read(context, builder, kind, places) for kind in signature.args]
    status, result = context.call_internal_no_propagate(builder, kernel.fndesc, signature, values)
    returned = signature.return_type
    if parts := getattr(returned, "types", ()):
        results = [(kind, builder.extract_value(result, n)) for n, kind in enumerate(parts)]
    else:
        results = [(returned, result)] * (returned != types.none)
    codes = "".join(_code(kind) for kind, _ in results)
    for place, (code, (kind, value)) in enumerate(zip(codes, results, strict=True)):
        value = context.cast(builder, value, kind, _NUMBERS[code])
        value = context.data_model_manager[_NUMBERS[code]].as_data(builder, value)
        builder.store(value, _pointer(builder, _at(builder, words, place), value.type))
    builder.ret(builder.zext(status.is_error, ir.IntType(32)))
    return codes


def _code(kind: Any) -> str:
    if isinstance(kind, types.Integer):
        return "Q" if kind == types.uint64 else "q"
    if isinstance(kind, types.Float | types.Boolean):
        return "d" if isinstance(kind, types.Float) else "?"
    raise TypeError(f"a kernel returns only numbers, not {kind}")


def _at(builder: Any, address: Any, place: int) -> Any:
    return builder.add(address, _WORD(8 * place))


def _pointer(builder: Any, address: Any, kind: Any) -> Any:
    return builder.inttoptr(address, kind.as_pointer())


def _word(builder: Any, address: Any, place: int = 0) -> Any:
    return builder.load(_pointer(builder, _at(builder, address, place), _WORD))


def _read(context: Any, builder: Any, kind: Any, places: Iterator[Any]) -> Any:
    if kind == types.none:
        return context.get_dummy_value()
    if hasattr(kind, "types"):  # a tuple
        parts = [_read(context, builder, part, places) for part in kind.types]
        return context.make_tuple(builder, kind, parts)
    place = next(places)
    if isinstance(kind, types.Record):
        return builder.inttoptr(_word(builder, place), context.get_value_type(kind))
    if not isinstance(kind, types.Array):
        pointer = _pointer(builder, place, context.get_data_type(kind))
        return context.unpack_value(builder, kind, pointer)
    array, element = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
    given = _word(builder, place)
    shape, strides = (
        [_word(builder, _word(builder, given, field), axis) for axis in range(kind.ndim)]
        for field in (_SHAPE, _STRIDES)
    )
    data = _pointer(builder, _word(builder, given, _DATA), element)
    populate_array(array, data, shape, strides, context.get_abi_sizeof(element), None)
    return array._getvalue()
