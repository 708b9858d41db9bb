"""The report's sections on failure rates that may be wrong."""

import numpy as np

from optim import wording
from optim.interface import CutShort
from optim.reporting.charts.rates import draw_spread
from optim.reporting.charts.style import drawn
from optim.reporting.sections import Section
from optim.reporting.spread import PERCENTILES, RateStudy, Spread, factor_at
from optim.reporting.standing import measure_title
from optim.reporting.tables import Column, Table, described, item_spend, item_totals
from optim.reporting.tradeoff import TIME_LIMIT
from optim.result import Result
from optim.searching import searching
from optim.what_if import what_if_uncertain
from optim.wording import figure
from problems import InputError

MOST_RANKED = 15
LEAST_SHARE = 0.0005  # that shows as more than 0.0%
COMMON = "The factor that all items share"
LIKELY = np.array([0.05, 0.95])


def rate_sections(result: Result, time_limit: float = TIME_LIMIT) -> list[Section]:
    """Whatever a model cannot score within `time_limit` seconds is left out, with a sentence."""
    with searching(time_limit=time_limit) as search, search.stoppable():
        # A sweep's cases and the runs of earlier releases were saved without it.
        if what_if := result.what_if or what_if_uncertain(result):
            sections = [
                Section("If the failure rates are wrong", [wording.what_if(result, what_if)])
            ]
        else:
            study = RateStudy(result)
            sections = [_spread(study), *_ranking(study)]
    if search.interrupt.is_set():
        raise KeyboardInterrupt
    return sections


def _spread(study: RateStudy) -> Section:
    title, name = "How the service depends on the true rates", study.measure.name
    text = [wording.uncertainty(study.problem)]
    try:
        spread = study.spread()
    except InputError as error:
        return Section(title, [*text, f"The plan's spread is left out: {error.faults[0].cause}."])
    except CutShort:
        cure = "The time ran out for the plan's spread. Give the report a longer --time-limit."
        return Section(title, [*text, cure])
    cells = [figure(study.problem, name, value) for value in spread.at(PERCENTILES).tolist()]
    where = "for the fleet" if study.place is None else f"at {study.place}"
    text.append(
        "The fleet will live with one set of true rates. With a chance of 90%, they put the"
        f" {study.measure.title.lower()} {where} between {cells[0]} and {cells[-1]}, by the model"
        f" {spread.model!r}."
    )
    if study.goal is not None:
        chance = _chance_of_goal(spread, study.goal, study.measure.sign)
        text.append(f"The chance that they let the plan reach its goal is {chance}.")
    columns = [Column(f"{100 * chance:.0f}th", "figure") for chance in PERCENTILES]
    table = Table(title, [Column("Percentile"), *columns], [[measure_title(study.problem), *cells]])
    chart = drawn("Service over the possible failure rates", draw_spread, study, spread)
    return Section(title, text, chart, [table])


def _chance_of_goal(spread: Spread, goal: float, sign: float) -> str:
    """To the nearest 5%, which is all that so few draws can tell."""
    below = float(np.interp(goal, spread.values, spread.chances, left=0, right=1))
    twentieths = round(20 * (1 - below if sign > 0 else below))
    return {0: "under 5%", 20: "over 95%"}.get(twentieths, f"about {5 * twentieths}%")


def _ranking(study: RateStudy) -> list[Section]:
    problem, title = study.problem, "The rates most worth finding out"
    try:
        shares = study.shares()
    except InputError as error:
        return [Section(title, [f"The ranking is left out: {error.faults[0].cause}."])]
    except CutShort:
        return [Section(title, ["The time ran out for the ranking."])]
    totals = item_totals(problem, study.result.allocation)
    spend = item_spend(problem, study.result.allocation) if totals is None else totals
    largest = np.argsort(-shares.items, kind="stable")[:MOST_RANKED].tolist()
    factors = [(problem.items[n].name, shares.items[n], study.cvs[n], spend[n]) for n in largest]
    factors.append((COMMON, shares.common, problem.common_cv, None))
    rows = [
        [name, f"{cv:.2f}", " to ".join(f"{x:.2f}" for x in factor_at(cv, LIKELY)), cost, share]
        for name, share, cv, cost in sorted(factors, key=lambda factor: -factor[1])
        if share >= LEAST_SHARE
    ]
    if not rows:
        return []
    columns = [
        Column("Item"),
        Column("cv", "figure"),
        Column("True rate over stated, 90% range", "figure"),
        Column("Spend" if totals is None else wording.cost_title(problem), "money"),
        Column("Share of variance", "share", summed=len(rows) > 1),
    ]
    measure = study.measure
    loss = "down time" if measure.on_up_time else measure.title.lower()
    swaps = problem.column("cannibalise").any() and not study.simplified.column("cannibalise").any()
    left_out = {
        "ample repair": problem.shops,
        "no cannibalisation": swaps,
        "no sub-assemblies": problem.subassemblies and not study.simplified.subassemblies,
    }
    simpler = " and ".join(phrase for phrase, applies in left_out.items() if applies)
    text = (
        f"The last column is each rate's share in the variance of the plan's {loss} over the"
        " possible rates. It is the part of the doubt that finding that rate out is expected to"
        f" remove. The model {study.quick.name!r} gives these shares"
        f"{', with ' if simpler else ''}{simpler}."
    )
    return [Section(title, [text], tables=[described(problem, Table(title, columns, rows))])]
