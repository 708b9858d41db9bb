"""Turns a file into bytes, and bytes into text, whichever editor saved them."""

import codecs
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from problems.code_pages import EAST_ASIAN, likely_pages
from problems.errors import BadValue, shown, suggestion
from problems.limits import MOST_FILE_BYTES

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CONTROL = re.compile("[\x00-\x08\x0e-\x1a]")


@dataclass(frozen=True)
class Text:
    text: str
    encoding: str
    assumed: bool = False  # nothing in the file names its code page


def read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            raise BadValue("this is a folder", "Name a file in it")
        check_size(path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(MOST_FILE_BYTES + 1)  # a pipe has no size to ask for
    except FileNotFoundError:
        raise BadValue("there is no such file", _similar_file(path)) from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        cure = "Check the path, and close the file if it is open"
        raise BadValue(f"the file cannot be read ({reason})", cure) from None
    check_size(len(data))
    return data


def check_size(size: int) -> None:
    if size > MOST_FILE_BYTES:
        cause = (
            f"the file holds {size / 1e6:,.0f} MB, and the limit is {MOST_FILE_BYTES // 10**6} MB"
        )
        raise BadValue(cause, "Remove the columns and sheets that are not needed")


def _similar_file(path: Path) -> str:
    with suppress(OSError):
        cure = suggestion(path.name, (file.name for file in islice(path.parent.iterdir(), 5000)))
        if cure.endswith("?"):
            return cure
    return "Check the path"


def decode(data: bytes, encoding: str | None = None, expected: Iterable[str] = ()) -> Text:
    """`expected` are words that the text should hold; they tell one code page from another."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    assumed = False
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        cure = "Use a name such as utf-8, cp1252 or cp1251"
        raise BadValue(f"unknown encoding {shown(encoding)}", cure) from None
    except ValueError as error:
        if known or _is_mostly_utf8(data):
            line = data[: getattr(error, "start", 0)].count(b"\n") + 1
            raise BadValue(
                f"line {line} is not {known or 'utf-8'} text", "Save the file as UTF-8"
            ) from None
        text, known, assumed = _by_code_page(data, expected)
    # Old Windows tools end a file with Ctrl-Z, and some pad it with zeros.
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if control := _CONTROL.search(text, 0, 4096):
        line = text.count("\n", 0, control.start()) + 1
        cause = f"this is not plain text: line {line} holds the character {control[0]!r}"
        raise BadValue(cause, "Remove it, or save the file as UTF-8 text")
    return Text(text.replace("\r\n", "\n").replace("\r", "\n"), known or "utf-8", assumed)


def _unmarked_utf16(data: bytes) -> str | None:
    start = data[:200]
    for offset, name in ((1, "utf-16-le"), (0, "utf-16-be")):
        if start[offset::2].count(0) > len(start) / 4 > start[1 - offset :: 2].count(0):
            return name
    return None


def _by_code_page(data: bytes, expected: Iterable[str]) -> tuple[str, str, bool]:
    words = list(islice((word for word in expected if not word.isascii()), 50))

    def matches(page: str) -> int:
        return sum(word.encode(page, "xmlcharrefreplace") in data for word in words)

    for page in sorted(likely_pages(data), key=matches, reverse=True):
        with suppress(UnicodeDecodeError):
            return data.decode(page), page, not matches(page)
    raise BadValue("this is not a text file in a known encoding", "Save it as UTF-8 text")


def _is_mostly_utf8(data: bytes) -> bool:
    """A damaged UTF-8 file must not be taken for a code page, which would garble all of it."""
    text = data[:1_000_000].decode("utf-8", "replace")
    damaged = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) > 2 * damaged


def doubt_about(word: str, encoding: str) -> str:
    """Shows a word that was read in an assumed code page, and what else it might be."""
    rivals = EAST_ASIAN if encoding in EAST_ASIAN else ("cp1252", "cp1250", "cp1254", "cp1251")
    others = [
        f"{shown(other)} in {page}"
        for page in rivals
        if (other := word.encode(encoding, "replace").decode(page, "replace")) != word
        if "\ufffd" not in other
    ]
    instead = f" (it would be {' and '.join(others)})" if others else ""
    return f"the file is not UTF-8 and was read as {encoding}, which gives {shown(word)}{instead}"
