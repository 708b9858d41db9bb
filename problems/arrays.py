"""Array types, and read-only containers that survive pickling."""

from collections.abc import Iterable, Iterator, Mapping
from typing import TypeVar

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


class FrozenMap(Mapping[str, Value]):
    """An immutable, hashable mapping; `MappingProxyType` cannot be sent to a worker."""

    __slots__ = ("_entries",)

    def __init__(self, entries: Mapping[str, Value] | Iterable[tuple[str, Value]] = ()) -> None:
        self._entries = dict(entries)

    def __getitem__(self, key: str) -> Value:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __hash__(self) -> int:
        return hash(frozenset(self._entries.items()))

    def __repr__(self) -> str:
        return repr(self._entries)
