"""Where units come from and where they end: shipments, moves, surplus, limits and running out."""

import numpy as np

from evaluators import Evaluation
from evaluators.evaluation import counts_shipments
from evaluators.verdict import Verification
from optim import wording
from optim.item_service import LimitUse, leftover, limit_uses
from optim.reporting.sections import Section
from optim.reporting.service import folded, places_of
from optim.reporting.tables import Column, Table, move_table, surplus_table
from optim.wording import TITLES, amount, counted, percent
from problems.variants import is_cut_off

MOST_LIMITS = 4  # in a sentence


def limits_section(evaluation: Evaluation) -> Section | None:
    """The use of each site limit, the fullest first. A table has them all if a sentence cannot."""
    problem = evaluation.problem
    alike: dict[tuple[str, str, float, float], list[LimitUse]] = {}
    for use in limit_uses(evaluation):
        group = problem.sites[problem.site_index[use.site]].group or use.site
        alike.setdefault((group, use.column, use.used, use.limit), []).append(use)
    if not alike:
        return None
    rows, phrases = [], []
    for uses in sorted(alike.values(), key=lambda uses: -_fullness(uses[0])):
        use, sites = uses[0], wording.site_label(problem, [each.site for each in uses])
        used, limit = amount(use.used), amount(use.limit)
        rows.append([sites, use.column, used, limit, "over the limit" * use.is_broken])
        remark = " each" * (len(uses) > 1) + " (over the limit)" * use.is_broken
        phrases.append(f"{use.column} at {sites}: {used} of {limit}{remark}")
    text = f"Limits used: {'; '.join(phrases[:MOST_LIMITS])}."
    if len(rows) <= MOST_LIMITS:
        return Section("Site limits", [text])
    text += f" No other limit is fuller; there are {sum(map(len, alike.values())):,} in all."
    figures = Column("Used", "figure"), Column("Limit", "figure")
    table = Table("Site limits", [Column("Site"), Column("Column"), *figures, Column("Note")], rows)
    return Section(table.title, [text], tables=[table.without_empty_columns()])


def _fullness(use: LimitUse) -> float:
    return use.used / use.limit if use.limit else np.inf if use.used else 1.0


def shows_shipments(evaluation: Evaluation) -> bool:
    return counts_shipments(evaluation) and not is_cut_off(evaluation.problem)


def shipments_section(evaluation: Evaluation, simulation: Verification | None) -> Section | None:
    problem, simulated = evaluation.problem, simulation.evaluation if simulation else None
    sources = [each for each in (evaluation, simulated) if each and shows_shipments(each)]
    if not sources:
        return None
    first, last = sources[0], sources[-1]
    number, cost = np.sum(list(first.yearly_shipments.values()), axis=0)
    text = f"There are {amount(number)} shipments a year, which cost {amount(cost)} a year."
    if cost and problem.objective.cost == "investment":
        text += " The objective leaves that cost out."
        if not problem.objective.minimise:
            text += ' To weigh it against the stock, set cost = "contract" or "rate".'
    rows = [
        [kind.capitalize(), *map(amount, figures)]
        + ["" if last is first else amount(figure) for figure in last.yearly_shipments[kind]]
        for kind, figures in first.yearly_shipments.items()
    ]
    titles = "A year", "Yearly cost", "Simulated number", "Simulated cost"
    columns = [Column("Kind"), *(Column(title, "figure") for title in titles)]
    names = [f"{kind}_share" for kind in problem.shipments]
    shares = {
        site: [percent(getattr(service, name)) for name in names]
        for site, service in first.sites.items()
    }
    tables = [
        Table("Shipments", columns, rows).without_empty_columns(),
        folded(first, simulation, [TITLES[name] for name in names], shares, "Shares of demand"),
    ]
    source = "simulation" if first is simulated else f"the model {first.model!r}"
    return Section(f"Shipments, by {source}", [text], tables=[t for t in tables if t.rows])


def run_out_section(
    evaluation: Evaluation, simulation: Verification | None, dates: int = 5
) -> Section | None:
    """At so many of the model's own dates, spread over the period."""
    problem, first = evaluation.problem, next(iter(evaluation.sites.values()))
    if first.run_out is None:
        return None
    times = first.run_out[:, 0]
    wanted = np.linspace(0, times[-1], dates + 1)[1:]
    rows = np.unique(np.abs(times[1:, None] - wanted).argmin(axis=0)) + 1
    cells = {}
    for place in places_of(evaluation):
        curve = first.run_out if place is None else evaluation.sites[place].run_out
        assert curve is not None
        cells[place] = [percent(chance) for chance in curve[rows, 1].tolist()]
    titles = [wording.duration(problem, time) for time in times[rows].tolist()]
    text = []
    if left := leftover(evaluation):
        held = counted(int(evaluation.allocation.stock.sum()), "unit")
        worth = f", worth {amount(left['value'])}" if left["value"] else ""
        text = [f"Of {held}, the expected leftover at the end is {amount(left['units'])}{worth}."]
    title = "Chance of having run out by each date"
    return Section(title, text, tables=[folded(evaluation, simulation, titles, cells, title)])


def redistribution_sections(evaluation: Evaluation) -> list[Section]:
    problem, allocation = evaluation.problem, evaluation.allocation
    if not problem.objective.redistribute:
        return []
    moves, surplus = move_table(problem, allocation), surplus_table(problem, allocation)
    moved, cost = moves.total("Units"), moves.total("Cost")
    text = "No owned unit changes site."
    if moved:
        text = f"Move {counted(int(moved), 'owned unit')}"
        text += f", at a cost of {amount(cost)} that is part of the investment." if cost else "."
    left, value = surplus.total("Units"), surplus.total("Value")
    remark = "The plan uses every owned unit."
    if left:
        worth = f", worth {amount(value)}" if value else ""
        remark = f"The plan does not use {counted(int(left), 'owned unit')}{worth}."
        remark += " Its service does not count the surplus."
    return [
        Section(table.title, [line], tables=[_priced(table)] if table.rows else [], sortable=True)
        for table, line in ((moves, text), (surplus, remark))
    ]


def _priced(table: Table) -> Table:
    """Without its last column, of money, if that is all zeros."""
    if table.totals()[-1]:
        return table
    return Table(table.title, table.columns[:-1], [row[:-1] for row in table.rows])
