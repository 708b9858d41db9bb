"""What a summary shows after the service, in a terminal and in a notebook alike."""

from evaluators import Evaluation
from evaluators.verdict import Verification
from optim.reporting.item_sections import floors_section, worst_section
from optim.reporting.sections import Section
from optim.reporting.supply_sections import run_out_section, shipments_section

MOST_ROWS = 8  # of a table
WORST_SHOWN = 3  # items


def detail_sections(
    evaluation: Evaluation, simulation: Verification | None
) -> list[Section | None]:
    return [
        floors_section(evaluation, simulation),
        run_out_section(evaluation, simulation),
        shipments_section(evaluation, simulation),
        worst_section(evaluation, WORST_SHOWN),
    ]
