"""What follows the service in a summary: floors, single items, shipments and moves."""

from collections.abc import Iterable
from dataclasses import replace

from evaluators import Evaluation
from evaluators.verdict import Verification
from optim.cli.terminal import heading, say, show_table
from optim.reporting.brief import MOST_ROWS, detail_sections
from optim.reporting.sections import Section
from optim.reporting.supply_sections import redistribution_sections
from optim.wording import counted


def show_details(evaluation: Evaluation, simulation: Verification | None = None) -> None:
    show_sections(detail_sections(evaluation, simulation))


def show_redistribution(evaluation: Evaluation) -> None:
    show_sections(redistribution_sections(evaluation))


def show_sections(sections: Iterable[Section | None]) -> None:
    for section in filter(None, sections):
        heading(section.title)
        for line in section.text:
            say(line)
        for number, table in enumerate(section.tables):
            if number:
                say()
            show_table(replace(table, rows=table.rows[:MOST_ROWS]))
            if hidden := len(table.rows[MOST_ROWS:]):
                say(f"  ... and {counted(hidden, 'more row')}; --json lists them")
