"""Array types, and read-only containers that survive pickling."""

from collections.abc import Mapping
from typing import Any, NoReturn, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

Value = TypeVar("Value")
Array = TypeVar("Array", bound=np.ndarray)


def read_only(array: Array) -> Array:
    array.flags.writeable = False
    return array


def ratio(top: Floats, bottom: Floats) -> Floats:
    """top / bottom, and 0 where the bottom is 0."""
    return top / np.where(bottom > 0, bottom, np.inf)


def row_shares(values: Floats) -> Floats:
    """Each row over its sum. A row of zeros stays as it is."""
    return ratio(values, values.sum(axis=1, keepdims=True))


def spans(firsts: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """Where each range first, ..., first + size - 1 starts in their concatenation, and that."""
    starts = np.append(0, sizes.cumsum())
    return starts, np.arange(starts[-1]) + np.repeat(firsts - starts[:-1], sizes)


class FrozenMap(dict[str, Value]):
    """An immutable, hashable dict; `MappingProxyType` cannot be sent to a worker or to JSON."""

    __slots__ = ()

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("this mapping is immutable: change a copy, made with dict()")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)


def frozen(value: Any) -> Any:
    """The value with read-only arrays, mappings and sequences, which its giver cannot change."""
    if isinstance(value, np.ndarray):
        return read_only(value.copy()) if value.flags.writeable else value
    if isinstance(value, Mapping):
        return FrozenMap({key: frozen(entry) for key, entry in value.items()})
    return tuple(map(frozen, value)) if type(value) in (list, tuple) else value


def freeze(record: object, *fields: str) -> None:
    """Make these fields of a frozen dataclass immutable all the way down."""
    for name in fields:
        if (value := getattr(record, name)) is not None:
            object.__setattr__(record, name, frozen(value))


def depths_of(parents: Ints) -> Ints:
    """In a tree whose root is first, and whose nodes follow their parents."""
    depths = np.zeros(len(parents), np.int64)
    for node in range(1, len(depths)):
        depths[node] = depths[parents[node]] + 1
    return depths
