"""A result at a glance, for a notebook."""

from dataclasses import replace

from optim import wording
from optim.reporting.brief import MOST_ROWS, detail_sections
from optim.reporting.pages import Page, render_notebook
from optim.reporting.plan_tables import stock_table
from optim.reporting.sections import Section
from optim.reporting.service import service_table
from optim.reporting.standing import key_figures, recommendation, standing
from optim.reporting.supply_sections import limits_section, redistribution_sections
from optim.result import Result


def notebook_html(result: Result) -> str:
    """The verdict, the key figures and the largest purchases, as a fragment without scripts."""
    problem = result.problem
    notes = dict.fromkeys([*result.evaluation.breaches, *result.notes, *result.evaluation.notes])
    evaluation, simulation = result.evaluation, result.simulation
    service, stock = service_table(evaluation, simulation), stock_table(result)
    parts = [
        Section(service.title, tables=[service]),
        limits_section(evaluation),
        *detail_sections(evaluation, simulation),
        Section(stock.title, tables=[stock]),
        *redistribution_sections(evaluation),
    ]
    sections = [*map(_head, filter(None, parts)), Section("", notes=list(notes))]
    contract = wording.contract(problem)
    lead, figures = recommendation(result), key_figures(result)
    page = Page("Spares plan", problem.name, contract, standing(result), lead, figures, sections)
    return render_notebook(page)


def _head(section: Section) -> Section:
    title, longest = section.title, max((len(table.rows) for table in section.tables), default=0)
    if longest > MOST_ROWS:
        title += f", the first {MOST_ROWS} of {longest:,} rows"
    tables = [replace(table, rows=table.rows[:MOST_ROWS]) for table in section.tables]
    return replace(section, title=title, tables=tables)
