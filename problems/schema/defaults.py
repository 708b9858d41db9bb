"""[defaults] and [classes.NAME]: item columns that are given once for many items.

A sub-assembly takes no default rate, uncertainty, quantity or redundancy, nor any that is about
systems. Only an item with a `parent` takes a default `share`.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from problems.errors import shown, suggestion
from problems.schema.items import COLUMNS, INSTALLED_ONLY, RIVALS
from problems.schema.reading import Entry, Reading
from problems.schema.uncertainty import RATES
from problems.schema.values import AMOUNT, SHARE, Reader, as_given, by_name, complement

_RIVALS = (*RIVALS, ("base_repair", "nrts"))
# An item that states a fact in one way takes no default that states it in another.
_SAME_FACT = {key: keys for keys in (*_RIVALS, (*RATES, "history")) for key in keys}
_LINKS = ("parent", "share")


@dataclass(frozen=True)
class Defaults:
    common: Entry
    classes: dict[str, Entry]

    @property
    def has_rates(self) -> bool:
        return any(map(self.gives, (*RATES, "observed_time")))

    def gives(self, key: str) -> bool:
        return any(table.has(key) for table in (self.common, *self.classes.values()))

    def takers(self, key: str, items: Mapping[str, Entry]) -> set[str]:
        """The items that `fill` will give this key from [defaults], and not from a class."""
        if not self.common.has(key):
            return set()
        classes = {name for name, table in self.classes.items() if table.has(key)}
        lacking = ((name, item) for name, item in items.items() if not item.has(key))
        return {name for name, item in lacking if item.values.get("class") not in classes}

    def fill_links(self, items: Mapping[str, Entry]) -> None:
        """These come first, because they decide which items are sub-assemblies."""
        for item in items.values():
            self._fill(item, ("parent",))
            if item.has("parent"):
                self._fill(item, ("share",))

    def fill(self, items: Mapping[str, Entry], subassemblies: set[str]) -> None:
        keys = {key for table in (self.common, *self.classes.values()) for key in table.given}
        keys.difference_update(_LINKS)
        inner = keys - INSTALLED_ONLY
        for name, item in items.items():
            self._fill(item, inner if name in subassemblies else keys)
        if self.classes:
            self._question_classes(items)

    def _fill(self, item: Entry, keys: Collection[str]) -> None:
        for table in filter(None, (self.classes.get(item.values.get("class", "")), self.common)):
            for key, given in table.given.items():
                stated = (item.has(k) or k in item.values for k in _SAME_FACT.get(key, (key,)))
                if key in keys and given is not None and not any(stated):
                    item.given = {**item.given, key: given}
                    if key in table.values:
                        item.values[key] = table.values[key]

    def _question_classes(self, items: Mapping[str, Entry]) -> None:
        findings = self.common.findings
        used = dict.fromkeys(e.values["class"] for e in items.values() if "class" in e.values)
        if not used:
            cure = 'Add a class column, or name yours under [columns]: class = "Your header"'
            findings.fault("[classes]", "no item has a class", cure)
            return
        for name, table in self.classes.items():
            if name not in used:
                findings.warn(table.place, "no item has this class", suggestion(name, used))
        unknown = (shown(name) for name in used if name not in self.classes)
        findings.warn_of(unknown, "[classes] has no table for", "Their items take [defaults] alone")


def read_defaults(reading: Reading, keys: Mapping[str, Any], extras: list[str]) -> Defaults:
    readers: dict[str, Reader] = {**COLUMNS, "nrts": SHARE, **dict.fromkeys(extras, AMOUNT)}
    del readers["name"]

    def read(given: Any, place: str) -> Entry:
        table = reading.table(given, place, readers)
        for rivals in _RIVALS:
            table.refuse_both(*rivals)
        if "nrts" in table.values:
            table.values["base_repair"] = complement(table.values.pop("nrts"))
        stated = {"base_repair" if key == "nrts" else key: v for key, v in table.given.items()}
        table.given = {key: value for key, value in stated.items() if key in readers}
        return table

    named = reading.table({"classes": keys.get("classes")}, "", {"classes": by_name(as_given)})
    classes = named.values.get("classes", {})
    return Defaults(
        read(keys.get("defaults"), "[defaults]"),
        {name: read(given, f"[classes.{name}]") for name, given in classes.items()},
    )
