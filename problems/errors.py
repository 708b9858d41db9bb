"""The error that all bad input raises."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import islice

MOST_FAULTS_SHOWN = 50
MOST_ALIKE = 10  # more faults than this with one cause become one message
_PARTICULARS = re.compile(
    r"""(?<!\w)(?:'.*?(?:'|\.\.\.)|".*?(?:"|\.\.\.))(?!\w)"""  # names in quotes
    r"""|(?:cell [A-Z]+|-)?\d[\d.,e+-]*(?: \(.*\))?"""  # numbers and places
)


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input: what, how to cure it, and where."""

    cause: str
    cure: str = ""
    place: str = ""
    file: str = ""

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.file, self.place) if part)
        what = f"{self.cause}. {self.cure}" if self.cure else self.cause
        return f"{where}: {what}" if where else what


class InputError(ValueError):
    """Bad input. `faults` holds everything that was found wrong."""

    def __init__(self, *faults: Fault) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:MOST_FAULTS_SHOWN]]
        if len(self.faults) > MOST_FAULTS_SHOWN:
            lines.append(f"... and {len(self.faults) - MOST_FAULTS_SHOWN:,} more")
        return "\n".join(lines)


class BadValue(Exception):
    """A fault whose place only the caller knows."""

    def __init__(self, cause: str, cure: str = "") -> None:
        super().__init__(cause, cure)
        self.cause, self.cure = cause, cure


class Findings:
    """Collects the faults and warnings of one input, so that all are reported together."""

    def __init__(self, file: str = "") -> None:
        self.file = file
        self.faults: list[Fault] = []
        self.warnings: list[Fault] = []
        self.clues: set[Fault] = set()  # what may explain the faults, told after them

    def within(self, file: str) -> "Findings":
        """The same collection, for what is found in another file."""
        other = Findings(file)
        other.faults, other.warnings, other.clues = self.faults, self.warnings, self.clues
        return other

    def fault(self, place: str, cause: str, cure: str = "") -> None:
        self.faults.append(Fault(cause, cure, place, self.file))

    def warn(self, place: str, cause: str, cure: str = "") -> None:
        self.warnings.append(Fault(cause, cure, place, self.file))

    def warn_of(self, names: Iterable[str], cause: str, cure: str) -> None:
        """One warning for all the names, if there are any."""
        if names := list(names):
            count = f" ({len(names):,} in all)" if len(names) > 5 else ""
            self.warn("", f"{cause}: {listed(names, 5)}{count}", cure)

    def suggest(self, name: object, known: Iterable[str]) -> str:
        """Like `suggestion`, but a flood of faults does not search a long list for each."""
        is_flood = len(self.faults) >= MOST_FAULTS_SHOWN
        return "Check the spelling" if is_flood else suggestion(name, known)

    def fatal(self, place: str, cause: str, cure: str = "") -> InputError:
        """The error for a fault that stops the reading, with all that were found before it."""
        self.fault(place, cause, cure)
        return self._error()

    def summary_of_warnings(self) -> tuple[str, ...]:
        warnings = tuple(map(str, _gathered(self.warnings)))
        if len(warnings) <= MOST_FAULTS_SHOWN:
            return warnings
        return *warnings[:MOST_FAULTS_SHOWN], f"... and {len(warnings) - MOST_FAULTS_SHOWN:,} more"

    def raise_faults(self) -> None:
        if self.faults:
            raise self._error()

    def _error(self) -> InputError:
        return InputError(*_gathered(self.faults), *sorted(self.clues, key=str))


def _gathered(faults: Iterable[Fault]) -> list[Fault]:
    """The faults in order, with a flood that differs only in its names and numbers told once."""
    kinds = {fault: (fault.file, _PARTICULARS.sub("", fault.cause)) for fault in faults}
    alike: dict[tuple[str, str], list[Fault]] = {}
    for fault, kind in kinds.items():
        alike.setdefault(kind, []).append(fault)
    gathered = []
    for fault, kind in kinds.items():
        if len(alike[kind]) <= MOST_ALIKE:
            gathered.append(fault)
        elif fault is alike[kind][0]:
            others = alike[kind][1:]
            places = listed((other.place for other in others if other.place), 3)
            more = f"{len(others):,} more are like it" + (f": {places}" if places else "")
            gathered.append(replace(fault, cause=f"{fault.cause} ({more})"))
    return gathered


def shown(value: object) -> str:
    """A value as a message quotes it."""
    text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def listed(names: Iterable[str], most: int = 12) -> str:
    first = list(islice(names, most + 1))
    return ", ".join(first[:most]) + (", ..." if len(first) > most else "")


def suggestion(name: object, known: Iterable[str]) -> str:
    """The cure for an unknown name: the nearest known one, or else the choice."""
    choices = {choice.casefold(): choice for choice in known}
    wanted = str(name)[:200].casefold()
    near = [wanted] if wanted in choices else get_close_matches(wanted, islice(choices, 5000), 1)
    if near:
        return f"Did you mean {choices[near[0]]!r}?"
    return f"Use one of: {listed(choices.values(), 30)}" if choices else "None is defined"
