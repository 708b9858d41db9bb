"""The parts of a page, and their rendering as HTML."""

import base64
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from optim.reporting.standing import KeyFigure, Standing
from optim.reporting.tables import Table

FIRST_ROWS = 200  # a longer table hides the rest until asked, so that the page stays quick
MOST_CELLS = 400_000  # in one table


@dataclass(frozen=True)
class Chart:
    description: str  # for those who cannot see it
    svg: Markup


@dataclass(frozen=True)
class Section:
    """Its parts appear in the order of the fields."""

    title: str
    text: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    facts: Sequence[tuple[str, str]] = ()
    notes: Sequence[str] = ()
    sortable: bool = False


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
    templates.globals |= {"zip": zip, "FIRST_ROWS": FIRST_ROWS, "MOST_CELLS": MOST_CELLS}
    return templates
