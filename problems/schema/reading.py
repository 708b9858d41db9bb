"""Reads tables of keys against their readers, and notes each fault with its place."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from problems.errors import BadValue, Findings, shown
from problems.schema.values import Reader, is_list
from problems.tables.grid import frame_records, is_frame


@dataclass(slots=True)
class Entry:
    """The values that one table gave. A key whose value was bad is in `given` alone."""

    values: dict[str, Any]
    given: Mapping[str, Any]
    place: str
    findings: Findings

    def where(self, key: str) -> str:
        return ", ".join(part for part in (self.place, key) if part)

    def fault(self, key: str, cause: str, cure: str = "") -> None:
        self.findings.fault(self.where(key), cause, cure)

    def reject(self, key: str, cause: str, cure: str) -> None:
        """A fault in a value that the problem can do without."""
        self.fault(key, cause, cure)

    def has(self, key: str) -> bool:
        return self.given.get(key) is not None

    @property
    def is_sound(self) -> bool:
        """Whether every value that was given could be read."""
        return len(self.values) >= sum(value is not None for value in self.given.values())

    def require(self, *keys: str) -> bool:
        """Whether all the keys have good values."""
        for key in keys:
            if not self.has(key):
                self.missing(key)
        return all(key in self.values for key in keys)

    def missing(self, key: str, cure: str = "Add it") -> None:
        self.fault("", f"{key} is missing", cure)

    def ask_for_column(self, key: str) -> str:
        """The cure if no entry like this one has the key."""
        return "Add the column"

    def refuse_both(self, *keys: str) -> None:
        """At most one of these keys may be given."""
        given = [key for key in keys if self.has(key)]
        for other in given[1:]:
            self.fault(other, f"both {given[0]} and {other} are given", "Keep one")

    def read(
        self, readers: Mapping[str, Reader], unit_hours: float, homes: Mapping[str, str]
    ) -> None:
        for key, value in self.given.items():
            if key not in readers:
                cure = self.findings.suggest(key, readers)
                if key in homes:
                    cure = f"Move it {homes[key]}, or {cure[0].lower()}{cure[1:]}"
                self.fault("", f"unknown key {shown(key)}", cure)
            elif value is not None:
                try:
                    self.values[key] = readers[key](value, unit_hours)
                except BadValue as bad:
                    self.fault(key, bad.cause, bad.cure)

    def is_known(self, key: str, kind: str, name: str, known: Iterable[str]) -> bool:
        if name not in known:
            self.fault(key, f"unknown {kind} {name!r}", self.findings.suggest(name, known))
        return name in known


@dataclass(frozen=True)
class Reading:
    """One pass over a problem's keys."""

    findings: Findings
    unit_hours: float = 1.0
    homes: Mapping[str, str] = field(default_factory=dict)  # where each key belongs

    def table(self, given: Any, place: str, readers: Mapping[str, Reader]) -> Entry:
        if not isinstance(given, Mapping):
            if given is not None:
                cause = f"{shown(given)} is not a table of keys"
                self.findings.fault(place, cause, "Write key = value lines under the heading")
            given = {}
        entry = Entry({}, given, place, self.findings)
        entry.read(readers, self.unit_hours, self.homes)
        return entry

    def tables(self, given: Any, heading: str, readers: Mapping[str, Reader]) -> Iterator[Entry]:
        """The entries of a list such as [[sites]], each placed by its number and name."""
        if given is None:
            return
        if is_frame(given):
            try:
                given = frame_records(given)
            except BadValue as bad:
                raise self.findings.fatal(heading, bad.cause, bad.cure) from None
        if not is_list(given):
            cure = f"Start each entry with [[{heading}]], in double brackets"
            self.findings.fault(heading, "this must be a list of tables", cure)
            return
        for number, each in enumerate(given, 1):
            name = each.get("name") if isinstance(each, Mapping) else None
            place = f"[[{heading}]] {number}" + (f" ({name})" if isinstance(name, str) else "")
            yield self.table(each, place, readers)
