"""A part of a summary or a page, apart from where it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from optim.reporting.tables import Table

if TYPE_CHECKING:
    from markupsafe import Markup


@dataclass(frozen=True)
class Chart:
    description: str  # for those who cannot see it
    svg: "Markup"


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
