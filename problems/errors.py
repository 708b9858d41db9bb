"""The error that all bad input raises."""

from dataclasses import dataclass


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
        return "\n".join(str(fault) for fault in self.faults)
