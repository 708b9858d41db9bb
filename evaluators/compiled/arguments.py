"""A kernel's arguments as a flat list of 8-byte words, and the kinds that say how to read them.

Kinds are listed depth first. A number's kind is its code in `struct`. An array's is its dtype, its
dimensions and whether it is contiguous, and its word is the address of the Python object. A record
has the same with no dimensions, and the address of its data. A tuple's kind is its class and
length. It has no word, nor has None.
"""

from typing import Any

import numpy as np

Kinds = tuple[Any, ...]

CODES = {"d": "d", "q": "q", "Q": "Q", "?": "?7x"}  # with padding to a word
_NUMBERS: dict[type, str] = {
    **dict.fromkeys((float, np.float32, np.float64), "d"),
    **{np.dtype(code).type: "q" for code in "bhilqBHIL"},
    **{np.dtype(code).type: "Q" for code in "LQ" if np.dtype(code).itemsize == 8},
    **dict.fromkeys((bool, np.bool_), "?"),
    int: "q",
}


def flattened(arguments: tuple[Any, ...]) -> tuple[Kinds, list[Any]]:
    """The arguments must outlive the words, which point into them."""
    kinds: list[Any] = []
    words: list[Any] = []
    _flatten(arguments, kinds, words)
    return tuple(kinds), words


def _flatten(values: tuple[Any, ...], kinds: list[Any], words: list[Any]) -> None:
    kinds.append((type(values), len(values)))
    for value in values:
        if isinstance(value, np.ndarray) and value.ndim:
            kinds.append((value.dtype, value.ndim, value.flags.c_contiguous))
            words.append(id(value))
        elif code := _NUMBERS.get(type(value)):
            kinds.append(code)
            words.append(value)
        elif isinstance(value, tuple):
            _flatten(value, kinds, words)
        elif isinstance(value, np.void):
            kinds.append((value.dtype, 0, True))
            words.append(np.frombuffer(value, np.uint8).ctypes.data)
        elif value is None:
            kinds.append(None)
        else:
            raise TypeError(f"a kernel cannot take {value!r}")


def layout(kinds: Kinds) -> str:
    """The format in which `struct` packs the words."""
    return "=" + "".join(
        CODES[kind] if isinstance(kind, str) else "Q"
        for kind in kinds
        if isinstance(kind, str) or (kind and len(kind) == 3)
    )
