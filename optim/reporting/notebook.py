"""A result at a glance, for a notebook."""

from dataclasses import replace

from optim import wording
from optim.reporting.pages import Page, Section, render_notebook
from optim.reporting.plan_tables import stock_table
from optim.reporting.service import service_table
from optim.reporting.standing import key_figures, recommendation, standing
from optim.reporting.tables import Table
from optim.result import Result

MOST_ROWS = 8


def notebook_html(result: Result) -> str:
    """The verdict, the key figures and the largest purchases, as a fragment without scripts."""
    problem = result.problem
    notes = dict.fromkeys([*result.evaluation.breaches, *result.notes, *result.evaluation.notes])
    sections = [
        _head(service_table(result.evaluation, result.simulation)),
        replace(_head(stock_table(result)), notes=list(notes)),
    ]
    contract = wording.contract(problem) if problem.sla else ""
    lead, figures = recommendation(result), key_figures(result)
    page = Page("Spares plan", problem.name, contract, standing(result), lead, figures, sections)
    return render_notebook(page)


def _head(table: Table) -> Section:
    title = table.title
    if len(table.rows) > MOST_ROWS:
        title += f", the first {MOST_ROWS} of {len(table.rows):,} rows"
    return Section(title, tables=[replace(table, rows=table.rows[:MOST_ROWS])])
