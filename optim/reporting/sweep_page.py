"""The report on a sweep."""

from collections import Counter
from collections.abc import Sequence

from optim import wording
from optim.reporting import cases, charts
from optim.reporting.assumptions import problem_facts
from optim.reporting.charts.style import drawn
from optim.reporting.pages import Page
from optim.reporting.plan_tables import site_table
from optim.reporting.sections import Section
from optim.reporting.standing import KeyFigure, Standing, Tone
from optim.sweeps import Sweep
from optim.wording import CUT_SHORT, amount, counted, figure

MOST_CHARTS = 6  # for one outcome


def sweep_page(sweep: Sweep, origin: Sequence[str]) -> Page:
    problem = sweep.problem
    what = "One plan was evaluated in" if sweep.fixed_plan else "The problem was solved for"
    varied = f", varying {', '.join(sweep.varied)}" if sweep.varied else ""
    settings = ", ".join(
        f"{key.replace('_', ' ')} {cases.setting(value)}"
        for key, value in sweep.settings.items()
        if value is not None and key not in sweep.varied
    )
    assumptions = Section(
        "Assumptions",
        ["These hold for the problem before each case changes it."],
        tables=[site_table(problem)],
        facts=[*problem_facts(problem), ("Settings", f"{settings.capitalize()}.")],
    )
    on_terms = any({"sla", "objective"} & {*key.split(".")} for key in sweep.varied)
    unless = ", but for what each case changes" if on_terms else ""
    outcomes = [_outcome(sweep, column) for column in cases.outcomes(sweep)]
    return Page(
        "Sweep",
        problem.name,
        f"{contract}{unless}" if (contract := wording.contract(problem)) else "",
        _standing(sweep),
        f"{what} {counted(len(sweep), 'case')}{varied}.",
        _extremes(sweep),
        [
            *(section for section in outcomes if section.charts),
            Section("The cases", tables=[cases.case_table(sweep)], sortable=True),
            assumptions,
        ],
        origin,
    )


def _standing(sweep: Sweep) -> Standing:
    statuses = Counter(record["status"] for record in sweep)
    met = [record for record in sweep if record["status"] == "ok" and not cases.falls_short(record)]
    doubts = {
        "Missing the contract": statuses["infeasible"],
        "Within the budget but short of the goal": sum(map(cases.falls_short, sweep)),
        "Not judged by the model": statuses["unjudged"],
        "Failed": statuses["failed"],
        "Not yet run": statuses["pending"],
        "Cut short": sum(record["stop_reason"] in CUT_SHORT for record in sweep),
        "Not checked by simulation": sum(record["verdict"] is None for record in met),
        "Inconclusive in simulation": sum(record["verdict"] == "inconclusive" for record in met),
    }
    detail = [f"{title}: {number:,}." for title, number in doubts.items() if number]
    hopeful = statuses["ok"] + statuses["unjudged"]
    tone: Tone = "bad" if not hopeful else "doubt" if detail else "good"
    if confirmed := sum(record["verdict"] == "confirmed" for record in met):
        detail.insert(0, f"Confirmed by simulation: {confirmed:,}.")
    tally = f"{len(met):,} of {counted(len(sweep), 'case')}"
    promises = sweep.problem.sla or sweep.problem.has_floors
    headline = f"The contract is met in {tally}." if promises else f"{tally} ran well."
    if statuses["unjudged"] == len(sweep):
        headline = "The model cannot judge the SLA in any case."
    return Standing(tone, headline, " ".join(detail))


def _extremes(sweep: Sweep) -> list[KeyFigure]:
    column = cases.outcomes(sweep)[0]
    measure, title = cases.measure_in(sweep, column), cases.column_title(sweep, column).lower()
    ranked = sorted((r for r in sweep if r[column] is not None), key=lambda r: r[column])
    if len(ranked) < 2 or (column == "cost" and "objective.minimise" in sweep.varied):
        return []
    return [
        KeyFigure(
            f"{end} {title.replace('lowest', 'mission')}",
            figure(sweep.problem, measure, record[column]) if measure else amount(record[column]),
            ", ".join(
                f"{key} = {cases.setting(record[key])}"
                for key in sweep.varied
                if record[key] is not None
            )
            or cases.UNCHANGED,
        )
        for end, record in (("Lowest", ranked[0]), ("Highest", ranked[-1]))
    ]


def _outcome(sweep: Sweep, column: str) -> Section:
    """One chart where its lines can show every key, and otherwise one for each key."""
    title, keys = cases.column_title(sweep, column), cases.moving_keys(sweep)
    grid, found = cases.is_grid(sweep), []
    sides = [len(cases.settings_of(sweep, key)) for key in keys]
    lines = len(cases.series_of(sweep, keys[0])) if keys else 0
    if grid and len(keys) == 2 and min(sides) > 2 and 2 * len(sweep) > sides[0] * sides[1]:
        description = f"{title} over {' and '.join(keys)}"
        found += drawn(description, charts.sweep_heat_map, sweep, None, None, column)
    if grid and lines <= cases.MOST_SERIES:
        keys = keys[:1]
    elif found:
        keys = []
    for key in keys[:MOST_CHARTS]:
        found += drawn(f"{title} against {key}", charts.sweep_lines, sweep, key, column)
    return Section(f"{title} in each case", charts=found)
