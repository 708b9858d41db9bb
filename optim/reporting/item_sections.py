"""The service of single items: those that fare worst, and those that have a floor."""

import numpy as np

from evaluators import Evaluation
from evaluators.shortages import floors_of
from evaluators.verdict import Verification
from optim import wording
from optim.item_service import MOST_LISTED, unstocked, worst_served
from optim.reporting.sections import Section
from optim.reporting.tables import Column, Table, described
from optim.wording import amount, counted, figure, percent, some_of
from problems import Problem
from problems.variants import is_cut_off

MOST_NAMED = 5


def worst_section(evaluation: Evaluation, most: int = MOST_LISTED) -> Section:
    problem, bare = evaluation.problem, unstocked(evaluation)
    text = "Every item with demand has some stock."
    if bare:
        have = "has" if len(bare) == 1 else "have"
        text = f"{counted(len(bare), 'item')} may be needed but {have} no stock at any site"
        text += f": {some_of(bare, MOST_NAMED)}.{_without_past_demand(problem, bare)}"
    several = len(problem.operating) > 1
    twins = evaluation.allocation.twin_sites(problem)

    def place(site: str | None) -> str:
        if site is None or not several:
            return ""
        alike = np.flatnonzero(twins == twins[problem.site_index[site]])
        return wording.site_label(problem, [problem.sites[each].name for each in alike])

    rows = [
        [
            each.item,
            each.stock,
            amount(each.leftover),
            percent(each.fill_rate),
            figure(problem, "waiting_time", each.waiting_time),
            percent(None if each.sufficiency is None else 1 - each.sufficiency),
            place(each.site),
        ]
        for each in worst_served(evaluation, most)
    ]
    title = "Items most likely to run out" if is_cut_off(problem) else "Worst-served items"
    titles = "Left over", "Fill rate", "Mean wait", "Chance of running out"
    columns = [Column("Item"), Column("Total stock", "count")]
    columns += [*(Column(each, "figure") for each in titles), Column("At")]
    table = described(problem, Table(title, columns, rows)).without_empty_columns()
    return Section(title, [text], tables=[table] if rows else [])


def _without_past_demand(problem: Problem, names: list[str]) -> str:
    """The fit gives such items a low rate, which is why they count as needed."""
    demands = problem.history.demands if problem.history else {}
    settled = (demands[name].settled()[0] for name in names if name in demands)
    idle = sum(not any(units > 0 for units in counts) for counts in settled)
    which = "it" if len(names) == 1 else f"{idle:,} of them"
    return f" The history shows no demand for {which}." if idle else ""


def floors_met(evaluation: Evaluation) -> tuple[int, int]:
    """How many floors the evaluation finds met, and how many there are."""
    floors = int(np.count_nonzero(floors_of(evaluation.problem)))
    return floors - int(np.count_nonzero(evaluation.floor_shortfalls)), floors


def floors_section(evaluation: Evaluation, simulation: Verification | None) -> Section | None:
    """The tightest floor by the model, and each that simulation does not confirm."""
    problem = evaluation.problem
    if not problem.has_floors or not (floors := floors_of(problem)).any():
        return None
    text, rates = [], evaluation.items["fill_rate"]
    if simulation is None or simulation.evaluation is not evaluation:
        met, count = floors_met(evaluation)
        spare = np.where(floors > 0, rates - floors, np.inf)
        item, site = divmod(int(spare.argmin()), len(problem.sites))
        text.append(
            f"By the model {evaluation.model!r}, the plan meets {met:,} of"
            f" {counted(count, 'floor')} (one for each item and site). The"
            f" {'tightest' if met == count else 'worst'} is {problem.items[item].name} at"
            f" {problem.sites[site].name}, with a fill rate of {percent(rates[item, site])} for a"
            f" floor of {percent(floors[item, site])}."
        )
    rows = [
        [
            each.item,
            each.site,
            percent(each.check.goal),
            percent(each.check.estimate),
            wording.interval(problem, "fill_rate", each.check),
            each.check.verdict,
        ]
        for each in (simulation.floors if simulation else ())
    ]
    if rows:
        text.append("Simulation does not confirm these floors.")
    elif simulation and simulation.sla_verdict == "missed":  # the headline is about that
        text.append("Simulation confirms every floor.")
    figures = (Column(title, "figure") for title in ("Floor", "Simulated", "95% interval"))
    table = Table("Floors", [Column("Item"), Column("Site"), *figures, Column("Verdict")], rows)
    return (
        Section("Floors on the fill rate", text, tables=[table] if rows else []) if text else None
    )
