"""What follows the service in a summary: floors, single items, shipments and moves."""

from collections.abc import Iterable
from dataclasses import replace

from evaluators import Evaluation
from evaluators.verdict import Verification
from optim.cli.terminal import heading, say, show_table
from optim.reporting.item_sections import floors_section, worst_section
from optim.reporting.sections import Section
from optim.reporting.supply_sections import (
    redistribution_sections,
    run_out_section,
    shipments_section,
)
from optim.wording import counted

MOST_ROWS = 8
WORST_SHOWN = 3


def show_details(evaluation: Evaluation, simulation: Verification | None = None) -> None:
    show_sections(
        [
            floors_section(evaluation, simulation),
            run_out_section(evaluation, simulation),
            shipments_section(evaluation, simulation),
            worst_section(evaluation, WORST_SHOWN),
        ]
    )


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
