"""Finds a table's header row, and what each column under it is."""

from dataclasses import dataclass
from itertools import islice
from typing import Any, ClassVar

from problems.errors import Fault, Findings, listed, shown, suggestion
from problems.tables.grid import HEADER_SEARCH, Grid, column_letters, is_blank
from problems.tables.headers import Meaning, Unit, Vocabulary
from problems.tables.layout import Choices, Column, Layout, header_text, is_headed, quoted
from problems.tables.stacked import header_end, holds_numbers, is_bracketed, stacked_columns


@dataclass
class HeaderReader:
    vocabulary: Vocabulary
    choices: Choices
    unit_hours: float
    usual_sheet: ClassVar[str] = ""  # it wins among several sheets that could be the table

    def score(self, row: list[Any]) -> int:
        """How many different fields a row names."""
        texts = [cell for cell in row[:1000] if isinstance(cell, str) and cell[:1].isprintable()]
        keys = {meaning.key for text in texts if (meaning := self.vocabulary.meaning(text))}
        chosen = self.choices.headers.items()
        return len(keys | {k for k, header in chosen if any(is_headed(t, header) for t in texts)})

    def best_row(self, grid: Grid) -> tuple[int, int]:
        """The first row that names the most fields, and how many."""
        filled = (n for n, row in enumerate(grid.rows) if not all(map(is_blank, row)))
        scores = {n: self.score(grid.rows[n]) for n in islice(filled, HEADER_SEARCH)}
        return max(scores.items(), key=lambda pair: pair[1], default=(0, 0))

    def lay_out(
        self, grid: Grid, header_row: int, findings: Findings, first_row: int | None = None
    ) -> Layout:
        """The header runs on to `first_row`, or as far as the rows look like more of it."""
        columns = [Column(n, header_text(cell)) for n, cell in enumerate(grid.rows[header_row])]
        plain = Layout(grid, header_row, columns, Findings())
        self.take_columns(plain)
        end = header_end(plain, self.vocabulary) if first_row is None else first_row
        layout = Layout(grid, header_row, self.columns_of(plain, end), findings)
        layout.body = range(end, len(grid.rows))
        self.take_columns(layout)
        if first_row is None and any(map(holds_numbers, grid.rows[header_row + 1 : end])):
            cause = f"the header is taken to run on to row {end}, although it holds numbers"
            cure = f"Give any item there a name, or confirm it with first_row = {end + 1}"
            findings.warn(layout.place(header_row), cause, cure)
        return layout

    def columns_of(self, plain: Layout, end: int) -> list[Column]:
        return stacked_columns(plain, end, self.vocabulary)

    def take_columns(self, layout: Layout) -> None:
        """Give each column its key and its unit."""
        for column in layout.columns:
            headers = (column.header, *column.aliases)
            column.is_ignored = any(is_headed(h, i) for h in headers for i in self.choices.ignored)
        for header in self.choices.ignored:
            for column in layout.columns_headed(header):
                column.is_ignored = True
        taken = self._take_chosen(layout)
        recognised = [
            (column, meaning)
            for column in layout.columns
            if not column.key and not column.is_ignored
            if (meaning := self.vocabulary.meaning(column.header))
        ]
        for column, meaning in sorted(recognised, key=lambda pair: pair[1].rank):
            self._take(layout, column, meaning, taken)
        for column in taken.values():
            self.settle_unit(layout, column)

    def settle_unit(self, layout: Layout, column: Column) -> None:
        key = column.key or ""
        if key in self.vocabulary.numbers and key not in self.choices.units:
            self._take_unit_below(layout, column, key)
        self._set_unit(layout, column, self.choices.units.get(key))

    def _take_chosen(self, layout: Layout) -> dict[str, Column]:
        taken = {}
        for key, header in self.choices.headers.items():
            column = layout.column_headed(header)
            if column is None:
                cure = suggestion(header, (each.header for each in layout.columns if each.header))
                layout.header_fault(None, f"there is no column {header!r}, for {key}", cure)
            elif column.key:
                cause = f"{header!r} is given to both {column.key} and {key}"
                layout.header_fault(column, cause, "Keep one")
            else:
                column.key, taken[key] = key, column
                column.unit_text = self.vocabulary.unit_in(key, column.header)
                for twin in layout.columns[column.index + 1 :]:
                    if twin.header == column.header and header != column_letters(column.index):
                        cure = f'Choose one by its letter: {key} = "{column_letters(twin.index)}"'
                        layout.header_fault(twin, f"two columns are {header!r}", cure)
        return taken

    def _take(
        self, layout: Layout, column: Column, meaning: Meaning, taken: dict[str, Column]
    ) -> None:
        rivals = self.vocabulary.rivals(meaning.key)
        rival = next((taken[key] for key in rivals if key in taken), None)
        if rival is None:
            column.key, column.unit_text, taken[meaning.key] = meaning.key, meaning.unit, column
        elif not meaning.rank and rival.key not in self.choices.headers:
            cause = (
                f"both {rival.header!r} (column {column_letters(rival.index)}) and"
                f" {column.header!r} could be {rivals[0]}"
            )
            cure = self._cure("Delete one", f'choose one: {rival.key} = "{rival.header}"')
            layout.header_fault(column, cause, cure)

    def _take_unit_below(self, layout: Layout, column: Column, key: str) -> None:
        """Text that is no unit is a remark if there is a unit too. Otherwise it must not pass."""

        def unit(text: str) -> Unit | None:
            return self.vocabulary.unit(key, text, self.unit_hours)

        lines = {row: text.strip("()[] ") for row, text in column.lines.items()}
        units = {row: text for row, text in lines.items() if text and unit(text)}
        if not (units or column.unit_text):
            # Under a header that the user has mapped, other text is the rest of its name.
            is_mapped = key in self.choices.headers
            units = {
                n: t for n, t in lines.items() if not is_mapped or is_bracketed(column.lines[n])
            }
        if not units:
            return
        in_header, below = column.unit_text, " ".join(dict.fromkeys(units.values()))
        is_one = not in_header or (
            key not in self.vocabulary.any_unit and unit(f"{in_header} {below}")
        )
        column.unit_text = f"{in_header} {below}".strip() if is_one else below
        first, second = unit(in_header), unit(below)
        if not is_one and first and second and first.scale != second.scale:
            cause = f"the unit is {below!r} here, but {in_header!r} in the header"
            layout.findings.fault(layout.place(min(units), column), cause, "Keep one")

    def _set_unit(self, layout: Layout, column: Column, stated: str | None) -> None:
        if stated is not None:
            column.unit_text, column.unit_is_stated = stated, True
        unit = self.vocabulary.unit(column.key or "", column.unit_text, self.unit_hours)
        if unit is None:
            cause = f"{shown(column.unit_text)} is not a known unit for {column.key}"
            example = self.vocabulary.example_unit(column.key or "")
            state = f'state it: {column.key} = {{ unit = "{example}" }}'
            layout.header_fault(column, cause, self._cure("Correct the header", state))
        column.unit = unit or Unit(1.0)

    def question_unknown(self, layout: Layout) -> None:
        """A near miss is an error, since its default would silently stand in for it."""
        present = {key for c in layout.columns if c.key for key in self.vocabulary.rivals(c.key)}
        unknown = []
        for column in layout.columns:
            if column.key or column.is_refused or not column.header or column.is_ignored:
                continue
            key = self.vocabulary.resembled(column.header)
            if key and key not in present:
                rename = f"Did you mean {key!r}? Rename it"
                cure = self._cure(rename, column.map_or_skip(key))
                layout.header_fault(column, f"unknown column {shown(column.header)}", cure)
                column.key = key
                present.add(key)
            elif not self.vocabulary.is_expected(column.header) or (
                self._hint(column, present) == "description"  # Name, beside a name that is mapped
            ):
                unknown.append(column)
        if unknown:
            self._report_unused(layout, unknown, present)
        for key in self.choices.units.keys() - present:
            layout.header_fault(None, f"[columns] gives {key} a unit, but no header", "Add it")

    def _hint(self, column: Column, present: set[str]) -> str | None:
        key = self.vocabulary.hint(column.header) if self.vocabulary.hint else None
        return None if key in present else key

    def _report_unused(self, layout: Layout, unknown: list[Column], present: set[str]) -> None:
        for column in unknown:
            if key := self._hint(column, present):
                layout.likely.setdefault(key, column)
        mappings = " and ".join(f"{k} = {quoted(c.header)}" for k, c in layout.likely.items())
        headers, place = listed(shown(c.header) for c in unknown), layout.place(layout.header_row)
        cure = self._cure("Rename any that should be", "map them or list them as ignore")
        if mappings:
            cure += f". You may want {mappings}"
        layout.findings.warn(place, f"these columns are not used: {headers}", cure)
        if self.choices.table:
            cause = f"what is missing may be in a column that is not used: {headers}"
            example = mappings or 'lead_time = "Your header"'
            cure = f"If so, map it {self.choices.table}, as in {example}"
            layout.unused = Fault(cause, cure, place, layout.findings.file)

    def _cure(self, in_the_file: str, in_columns: str) -> str:
        table = self.choices.table
        return f"{in_the_file}, or {table} {in_columns}" if table else in_the_file
