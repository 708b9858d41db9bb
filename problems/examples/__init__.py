"""The packaged examples: each is a folder here with a fleet.toml."""

from os import PathLike
from pathlib import Path

from problems.errors import Fault, InputError, suggestion
from problems.writing import replacing

PROBLEM_FILE = "fleet.toml"
_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(file.parent.name for file in _FOLDER.glob(f"*/{PROBLEM_FILE}"))


def path(name: str) -> Path:
    """The example's problem file."""
    if name not in names():
        raise InputError(Fault(f"unknown example {name!r}", suggestion(name, names())))
    return _FOLDER / name / PROBLEM_FILE


def describe(name: str) -> str:
    """The comment on the first line of the example's problem file."""
    return path(name).read_text("utf-8").partition("\n")[0].lstrip("# ").strip()


def copy(name: str, folder: str | PathLike[str]) -> list[Path]:
    """Copy the example's files and return their paths, the problem file first.

    Nothing is written if any of them is already there.
    """
    problem_file = path(name)
    others = sorted(f for f in problem_file.parent.iterdir() if f.is_file() and f != problem_file)
    copies = {source: Path(folder) / source.name for source in (problem_file, *others)}
    taken = [target for target in copies.values() if target.exists() or target.is_symlink()]
    if taken:
        cure = "Choose another folder (spareopt init --out DIR), or move the file away"
        raise InputError(*(Fault("the file already exists", cure, file=str(t)) for t in taken))
    for source, target in copies.items():
        with replacing(target) as scratch:
            # Not shutil.copy: the files of a read-only install must become writable.
            scratch.write_bytes(source.read_bytes())
    return list(copies.values())
