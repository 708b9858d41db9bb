"""The parts of a page, and their rendering as HTML."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from optim.reporting.sections import Section
from optim.reporting.standing import KeyFigure, Standing
from optim.reporting.tables import Table

FIRST_ROWS = 200  # a longer table hides the rest until asked, so that the page stays quick
MOST_CELLS = 400_000  # in one table
MOST_LEVEL_HEADINGS = 7  # the names of more sites than this stand on end
WRAPPED = 16  # letters that a column of text is counted as, at most


@dataclass(frozen=True)
class Page:
    kind: str
    name: str
    contract: str
    standing: Standing
    lead: str
    figures: Sequence[KeyFigure]
    sections: Sequence[Section]
    origin: Sequence[str] = ()  # when and by what it was made
    signed: bool = False  # whether it ends with lines to sign on


def render(page: Page) -> str:
    script = _asset("report.js")
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    template = _templates().get_template("report.html")
    return template.render(page=page, style=_asset("report.css"), script=script, digest=digest)


def render_notebook(page: Page) -> str:
    return _templates().get_template("notebook.html").render(page=page)


def _is_wide(table: Table) -> bool:
    return sum(column.kind == "stock" for column in table.columns) > MOST_LEVEL_HEADINGS


def _letters_across(table: Table) -> int:
    """About how wide the table is with its text wrapped, padding included."""
    wide, rows = _is_wide(table), [*table.rows[:FIRST_ROWS], table.totals()]
    letters = 0
    for index, column in enumerate(table.columns):
        cells = max(len(column.text(row[index])) for row in rows)
        on_end = wide and column.kind == "stock"
        heading = 2 if on_end else max(map(len, column.title.split()), default=0)
        letters += max(min(cells, WRAPPED) if column.kind == "text" else cells, heading)
    return letters + len(table.columns) * (1 if wide else 2)


def _asset(name: str) -> Markup:
    templates = _templates()
    assert templates.loader is not None
    # A browser turns CRLF into LF before it checks the script's hash.
    return Markup(templates.loader.get_source(templates, name)[0].replace("\r\n", "\n"))


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("optim.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals |= {"is_wide": _is_wide, "letters_across": _letters_across}
    templates.globals |= {"zip": zip, "FIRST_ROWS": FIRST_ROWS, "MOST_CELLS": MOST_CELLS}
    return templates
