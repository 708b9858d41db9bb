"""Writes files whole or not at all, and keeps users' text from becoming a formula."""

import errno
import os
import re
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from problems.errors import Fault, InputError

# Text that already starts with apostrophes gets one more, so that reading back is exact.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_QUOTED = re.compile('[,"\r\n]')
_REPEATING = frozenset({str, int, type(None)})


def guard_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def unguard_text(text: str) -> str:
    """Undo `guard_text`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def flush_to_disk(path: Path) -> None:
    """Before a rename, so that a power cut cannot leave the new name on an empty file."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def cure_for(error: OSError, otherwise: str) -> str:
    """What to do about a write that failed."""
    return "Free some space, or choose another disk" if is_disk_full(error) else otherwise


def is_disk_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path to write to; it takes the place of `path` if the block succeeds."""
    target = Path(path)
    scratch = target.parent / f".{uuid.uuid4().hex}.tmp{target.suffix}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        flush_to_disk(scratch)
        scratch.replace(target)
    except OSError as error:
        cause = f"the file cannot be written ({error.strerror or error})"
        cure = cure_for(error, "Close it if it is open, or choose another place")
        raise InputError(Fault(cause, cure, file=str(path))) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(text.encode())


def write_csv(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[Any]]
) -> None:
    """Text is guarded, numbers stay numbers, and None is an empty cell."""
    write_columns(path, header, list(zip(*rows, strict=True)))


def write_columns(
    path: str | os.PathLike[str], header: Sequence[str], columns: Sequence[Sequence[Any]]
) -> None:
    """`write_csv` for a table that is given by column."""
    text = _csv_lines([[title] for title in header]) + _csv_lines(columns)
    # Without a byte-order mark, Excel reads UTF-8 in the local code page.
    write_text(path, text if text.isascii() else "\ufeff" + text)


def _csv_lines(columns: Sequence[Sequence[Any]]) -> str:
    """As RFC 4180 has it. The csv module would look at each letter of each repeated name."""
    blank = '""' if len(columns) == 1 else ""  # an empty line is no row

    def texts(cells: Sequence[Any], end: str) -> list[str]:
        return [(_csv_cell(cell) or blank) + end for cell in cells]

    ends = ["\n" if place == len(columns) else "," for place in range(1, len(columns) + 1)]
    pairs = zip(columns, ends, strict=True)
    return by_row([formatted(column, partial(texts, end=end)) for column, end in pairs])


def _csv_cell(cell: Any) -> str:
    text = guard_text(cell) if isinstance(cell, str) else "" if cell is None else str(cell)
    return '"' + text.replace('"', '""') + '"' if _QUOTED.search(text) else text


def formatted(cells: Sequence[Any], texts: Callable[[Sequence[Any]], list[str]]) -> list[str]:
    """`texts(cells)`, which is asked only once for a name or a whole number that repeats."""
    if not _REPEATING.issuperset(map(type, cells)):  # 1, 1.0 and True would count as one
        return texts(cells)
    distinct = list(set(cells))
    return list(map(dict(zip(distinct, texts(distinct), strict=True)).__getitem__, cells))


def by_row(columns: Sequence[list[str]]) -> str:
    """The texts of the first row, then those of the second, and so on."""
    pieces = [""] * sum(map(len, columns))
    for place, column in enumerate(columns):
        pieces[place :: len(columns)] = column
    return "".join(pieces)
