"""Reads a problem file."""

import json
import re
import tomllib
from os import PathLike
from pathlib import Path
from typing import Any

from problems.building import understand
from problems.decoding import decode, doubt_about, read_bytes
from problems.errors import BadValue, Findings, InputError, shown
from problems.problem import Problem

_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_POSITION = re.compile(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", re.DOTALL)
# A Windows path between double quotes, whose backslashes TOML would take for escapes.
_WINDOWS_PATH = re.compile(
    r'(\b(?:items|file)\s*=\s*)"([^"\'\n]*(?<!\\)\\(?!\\|u[\dA-Fa-f]{4})[^"\'\n]*)"'
)
# The first pattern that fits a line which does not parse gives the cure.
_CURES = {
    "[“”„‘’]": 'Replace the curly quotes with straight ones (")',
    "[\xa0\u2000-\u200b\u202f\u3000]": "Retype its spaces: one is a special character",
    r"=\s*[-\d.]+,\d": "Write numbers with a decimal point and no thousands separator",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case",
    r"=\s*\.\d": "Write a 0 before the decimal point",
    r"\\": "Use / in paths, or single quotes around text with a backslash",
    r"=\s*([^\W\d]|[\d.]+\s*[%A-Za-z])": 'Put text, and numbers with units, in quotes: "90 days"',
    r"^\s*\[[^\[]": "Give each [table] once; entries of a list take double brackets: [[sites]]",
    "": "Write one key = value on a line, and each key once in its table",
}


def load(path: str | PathLike[str], **changes: Any) -> Problem:
    """Read and check a problem file. `changes` replace its top-level keys, such as `sla`.

    The file is TOML, or JSON with the same keys. Raises `InputError` with all that is wrong.
    """
    findings = Findings(str(path))
    keys, _ = read_keys(Path(path), findings)
    return understand(keys | changes, findings)[0]


def read_keys(path: Path, findings: Findings) -> tuple[dict[str, Any], str]:
    """The keys of a problem file, unchecked, and its encoding."""
    try:
        data = read_bytes(path)
        if path.suffix.lower() in _TABLE_SUFFIXES:
            cure = f'Give a problem file that has items = "{path.name}"; spareopt init writes one'
            raise BadValue("this is a table, not a problem file", cure)
        decoded = decode(data)
        if decoded.assumed and (word := re.search(r"\w*[^\x00-\x7f]\w*", decoded.text)):
            findings.warn("", doubt_about(word[0], decoded.encoding), "Save it as UTF-8")
        is_json = path.suffix.lower() == ".json" or decoded.text.lstrip().startswith("{")
        return (_json if is_json else _toml)(decoded.text, findings), decoded.encoding
    except BadValue as bad:
        raise findings.fatal("", bad.cause, bad.cure) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        cause = "a value is nested too deeply or has too many digits"
        raise findings.fatal("", cause, "Check that this is a problem file") from None


def _json(text: str, findings: Findings) -> dict[str, Any]:
    try:
        keys = json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON ({error.msg})"
        raise findings.fatal(f"line {error.lineno}", cause, "Correct that line") from None
    if not isinstance(keys, dict):
        raise BadValue("this JSON is not an object", 'Write { "items": ..., "sites": ... }')
    return keys


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """JSON itself would let the last of two values win."""
    keys: dict[str, Any] = {}
    for key, value in pairs:
        if key in keys:
            raise BadValue(f"the key {shown(key)} is given twice in one object", "Keep one")
        keys[key] = value
    return keys


def _toml(text: str, findings: Findings) -> dict[str, Any]:
    try:
        return tomllib.loads(_WINDOWS_PATH.sub(r"\1'\2'", text))
    except tomllib.TOMLDecodeError as error:
        match = _POSITION.fullmatch(str(error))
        lines = text.rstrip("\n").split("\n")
        number = min(int(match[2]), len(lines)) if match and match[2] else len(lines)
        line = lines[number - 1][:500]
        cure = next(cure for pattern, cure in _CURES.items() if re.search(pattern, line))
        cause = f"{shown(line.strip())} is not valid TOML ({match[1] if match else error})"
        raise findings.fatal(f"line {number}", cause, cure) from None
