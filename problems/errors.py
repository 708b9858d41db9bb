"""The error that all bad input raises."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice

MOST_FAULTS_SHOWN = 50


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
        self.warnings: list[str] = []

    def within(self, file: str) -> "Findings":
        """The same collection, for what is found in another file."""
        other = Findings(file)
        other.faults, other.warnings = self.faults, self.warnings
        return other

    def fault(self, place: str, cause: str, cure: str = "") -> None:
        self.faults.append(Fault(cause, cure, place, self.file))

    def warn(self, place: str, cause: str, cure: str = "") -> None:
        self.warnings.append(str(Fault(cause, cure, place, self.file)))

    def warn_of(self, names: Iterable[str], cause: str, cure: str) -> None:
        """One warning for all the names, if there are any."""
        if text := listed(names, 5):
            self.warn("", f"{cause}: {text}", cure)

    def suggest(self, name: object, known: Iterable[str]) -> str:
        """Like `suggestion`, but a flood of faults does not search a long list for each."""
        return suggestion(name, known) if len(self.faults) < MOST_FAULTS_SHOWN else ""

    def fatal(self, place: str, cause: str, cure: str = "") -> InputError:
        """The error for a fault that stops the reading, with all that were found before it."""
        self.fault(place, cause, cure)
        return InputError(*dict.fromkeys(self.faults))

    def summary_of_warnings(self) -> tuple[str, ...]:
        warnings = tuple(dict.fromkeys(self.warnings))
        if len(warnings) <= MOST_FAULTS_SHOWN:
            return warnings
        return *warnings[:MOST_FAULTS_SHOWN], f"... and {len(warnings) - MOST_FAULTS_SHOWN:,} more"

    def raise_faults(self) -> None:
        if self.faults:
            raise InputError(*dict.fromkeys(self.faults))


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
