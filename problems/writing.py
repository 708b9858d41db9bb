"""Writes files whole or not at all, and keeps users' text from becoming a formula."""

import csv
import errno
import io
import os
import re
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

from problems.errors import Fault, InputError

# Text that already starts with apostrophes gets one more, so that reading back is exact.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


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
    buffer, lines = io.StringIO(), [header, *rows]
    # Names repeat, and few tables have one that needs a guard.
    if any(map(_FORMULA.match, set(filter(str.__instancecheck__, chain.from_iterable(lines))))):
        lines = [[guard_text(c) if isinstance(c, str) else c for c in row] for row in lines]
    csv.writer(buffer, lineterminator="\n").writerows(lines)
    text = buffer.getvalue()
    # Without a byte-order mark, Excel reads UTF-8 in the local code page.
    write_text(path, text if text.isascii() else "\ufeff" + text)
