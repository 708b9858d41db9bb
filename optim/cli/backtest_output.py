"""A back-test on the terminal and in files."""

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

from optim.backtesting.misses import CAUSES
from optim.backtesting.outcome import Backtest
from optim.cli.saving import write_records
from optim.cli.service_tables import show_notes, show_problem
from optim.cli.terminal import heading, say, table
from optim.run_folders.documents import BACKTEST_CHART, BACKTEST_TABLE, json_text
from optim.run_folders.staging import staged
from optim.wording import (
    CUT_SHORT,
    TITLES,
    amount,
    at_worst_site,
    cost,
    cost_title,
    costing,
    counted,
    figure,
)
from problems import save_stock
from problems.writing import write_text

FILES = (BACKTEST_TABLE, "misses.csv", "backtest.json", BACKTEST_CHART, "backtest-stock.csv")
ROWS, MISSES, DOCUMENT, CHART, STOCK = FILES
ITEMS_SHOWN = 5


def show_backtest(tested: Backtest) -> None:
    problem, measure = tested.problem, tested.measure
    show_problem(problem)
    say()
    say(
        f"Fitted on {counted(tested.fitted_periods, 'period')}, the plan promised"
        f" {figure(problem, measure, tested.promised)}. In the {tested.holdout:,} held out, it"
        f" achieved {figure(problem, measure, tested.achieved)}.",
        "bold",
    )
    if floors := tested.own.floors:
        say(
            f"It missed {tested.own.floors_missed:,} of the {counted(floors, 'floor')} that had"
            " demand. With few demands for an item, chance alone misses some."
        )
    if cause := CUT_SHORT.get(tested.stop_reason):
        say(f"Cut short by {cause}: plans are missing, or not the cheapest.", "bold yellow")
    _show_trials(tested)
    _show_matches(tested)
    _show_misses(tested)
    show_notes(tested.notes)


def _show_trials(tested: Backtest) -> None:
    problem, measure = tested.problem, tested.measure
    where, model = at_worst_site(problem), tested.own.evaluation.model
    heading(f"{TITLES[measure]}{where}, by the model {model!r} and the replay")
    rows = [
        [
            trial.fit,
            *(
                figure(problem, measure, value)
                for value in (trial.target, trial.promised, trial.achieved)
            ),
            amount(trial.cost),
            amount(trial.achieved_cost) if problem.objective.cost == "rate" else "",
            f"{trial.allocation.stock.sum():,}",
            "<- this problem" if trial is tested.own else "",
            "" if trial.evaluation.feasible else "out of reach",
        ]
        for trial in tested.trials
    ]
    header = ["Fit", "Target", "Promised", "Achieved", cost_title(problem), "Achieved cost"]
    table([*header, "Units", "", ""], rows, left=(0, -2, -1))


def _show_matches(tested: Backtest) -> None:
    problem, measure = tested.problem, tested.measure
    if tested.matches or tested.best_plain:
        say()
    if best := tested.best_plain:
        say(
            "No plain plan that was tried achieves as much as the pooled plan. The best achieves"
            f" {figure(problem, measure, best.achieved)} and"
            f" {costing(problem, 'costs', best.achieved_cost)}."
        )
    for match in tested.matches[:1]:
        difference = f"{abs(match.saving):.1%} {'less' if match.saving > 0 else 'more'}"
        say(
            f"To achieve {figure(problem, measure, match.achieved)}, the pooled fit needs"
            f" {cost(problem, match.pooled_cost)} and the plain fit"
            f" {cost(problem, match.plain_cost)}: pooling"
            f" {'needs' if problem.objective.minimise else 'costs'}"
            f" {difference if round(match.saving, 3) else 'the same'}."
        )


def _show_misses(tested: Backtest) -> None:
    misses = tested.misses
    if misses.worst_items:
        kind = "late units" if tested.measure == "fill_rate" else "waiting"
        heading("Where the misses came from")
        rows = [
            [
                CAUSES[c.cause],
                f"{c.items:,}",
                f"{c.share_of_demand:.1%}",
                f"{c.share_of_misses:.1%}",
            ]
            for c in misses.causes
        ]
        table(["Demand", "Items", "Share of demand", f"Share of {kind}"], rows)
        heading("The items that missed most, with their demand in a period")
        header = ["Item", "Stock", "Mean before", "Mean after", "Most before", "Most after"]
        rows = [
            [
                each.item,
                f"{each.stock:,}",
                *map(amount, (each.mean_before, each.mean_held_out)),
                *map(amount, (each.largest_before, each.largest_held_out)),
                f"{each.share_of_misses:.1%}",
            ]
            for each in misses.worst_items[:ITEMS_SHOWN]
        ]
        table([*header, f"Share of {kind}"], rows)
    say()
    say(
        f"All items together had a demand of {amount(misses.demand_before)} units a period before,"
        f" and {amount(misses.demand_held_out)} in the periods held out."
    )


def save(tested: Backtest, folder: Path, warnings: Sequence[str]) -> None:
    from optim.reporting import charts

    with staged(folder) as stage:
        write_records(stage / ROWS, tested.records())
        write_records(stage / MISSES, [asdict(item) for item in tested.misses.worst_items])
        write_text(stage / DOCUMENT, json_text(tested.to_dict() | {"warnings": warnings}))
        save_stock(tested.own.allocation, stage / STOCK)
        charts.backtest(tested).savefig(stage / CHART, dpi=150)
