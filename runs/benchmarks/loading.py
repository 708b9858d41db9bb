"""How long a large parts list takes to load, in the forms that people save."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import xlsxwriter

from problems import build
from problems.writing import write_csv
from runs.benchmarks.harness import Row, timed
from tests.synthetic import frigate_sites, synthetic_items

ROWS = 50_000
SECONDS_ALLOWED = 5


def _write_clean(path: Path, items: list[dict[str, Any]]) -> None:
    write_csv(path, list(items[0]), (list(item.values()) for item in items))


def _write_continental(path: Path, items: list[dict[str, Any]]) -> None:
    swap = str.maketrans(",.", ".,")
    lines = ["Parts list", "Part No;Unit Cost;MTBF (h);TAT (days);Supplier"]
    lines += [
        "{name};{price:,.2f} €;{mtbf:,.0f};{0:g};Süd".format(i["repair_time"] / 24, **i).translate(
            swap
        )
        for i in items
    ]
    path.write_text("\r\n".join(lines), "utf-16", newline="")


def _write_xlsx(path: Path, items: list[dict[str, Any]]) -> None:
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([items[0], *(item.values() for item in items)]):
            sheet.write_row(number, 0, list(row))


def measure() -> list[Row]:
    items, sites = synthetic_items(ROWS), frigate_sites()
    expected = build(items=items, sites=sites)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for form, name, write in (
            ("plain CSV", "plain.csv", _write_clean),
            ("CSV with decimal commas, currency and units", "local.csv", _write_continental),
            ("xlsx", "parts.xlsx", _write_xlsx),
        ):
            path = Path(folder, name)
            write(path, items)
            seconds, problem = timed(partial(build, items=path, sites=sites))
            if problem != expected:
                raise AssertionError(f"{form} was misread")
            work = f"Load {ROWS:,} items from {form}"
            rows.append(Row(work, f"{seconds:.1f} s", "a few seconds", seconds <= SECONDS_ALLOWED))
    return rows
