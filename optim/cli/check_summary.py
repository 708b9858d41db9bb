"""How a problem's files were understood, for people."""

from dataclasses import replace
from typing import Any

from evaluators.catalog import covering_models
from optim.cli.service_tables import show_problem
from optim.cli.terminal import heading, say, table
from optim.wording import amount, counted, cv_range
from problems import Problem, to_dict
from problems.inspection import Inspection

FIRST_ITEMS = 5
MOST_SITES = 20
MOST_PERIODS = 6
MOST_CHANCES = 5  # of batch sizes; beyond that, their mean says more
SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs"}


def describe(inspection: Inspection) -> dict[str, Any]:
    """The JSON document of `spareopt check --json`."""
    models = [model.name for model in covering_models(inspection.problem)]
    return {"format": 1, **inspection.to_dict(), "models": models}


def show_inspection(problem: Problem, document: dict[str, Any]) -> None:
    show_problem(problem)
    counts = document["counts"].items()
    say("Counts: " + ", ".join(f"{kind.replace('_', ' ')} {n:,}" for kind, n in counts if n))
    for layout in document["tables"]:
        _show_layout(layout)
    first = replace(problem, items=problem.items[:FIRST_ITEMS], overrides=())
    keys = to_dict(first, complete=problem.has_no_fault_found)
    _show_items(keys["items"], first)
    _show_uncertainty(problem)
    _show_sites(keys["sites"])
    if keys["objective"] != {"cost": "investment"}:
        heading("Objective")
        left_out = ("bands", "cost") if problem.objective.minimise else ("bands",)
        _show_entries([{k: v for k, v in keys["objective"].items() if k not in left_out}])
    heading("Models that cover it, most accurate first")
    say(f"  {', '.join(document['models']) or 'none'}")
    say()
    for warning in document["warnings"]:
        say(f"Warning: {warning}", "yellow")
    say(f"No errors, {counted(len(document['warnings']), 'warning')}.", "bold")


def _show_layout(layout: dict[str, Any]) -> None:
    separator = layout["separator"]
    facts = [
        counted(layout["rows"], "row"),
        layout.get("covers"),
        f"header in row {layout['header_row']}",
        layout["sheet"] and f"sheet {layout['sheet']!r}",
        layout["encoding"],
        separator and f"separated by {SEPARATORS.get(separator, repr(separator))}",
        layout["decimal"] and f"decimal {'comma' if layout['decimal'] == ',' else 'point'}",
    ]
    heading(f"{layout['role'].capitalize()}, from {layout['file']}")
    say(f"  {', '.join(filter(None, facts))}")
    rows = [
        [
            *(column[key] or "" for key in ("column", "header", "field", "unit")),
            "" if column["factor"] == 1 else f"{column['factor']:g}",
            f"{column['filled']:,}",
        ]
        for column in layout["columns"]
    ]
    periods = [number for number, row in enumerate(rows) if row[2] == "history"]
    if len(periods) > MOST_PERIODS:
        rows[periods[1]] = ["...", f"{len(periods) - 2:,} more periods", "history", "", "", ""]
        rows = [row for number, row in enumerate(rows) if number not in periods[2:-1]]
    table(["Column", "Header", "Read as", "Unit", "Multiplied by", "Filled"], rows, left=range(4))
    if layout["ignored_columns"]:
        say(f"  Ignored: {', '.join(layout['ignored_columns'])}")


def _show_items(items: list[dict[str, Any]], problem: Problem) -> None:
    for item in items:
        rate = item.pop("failure_rate")
        item["mtbur" if item.pop("counts_removals", False) else "mtbf"] = (
            1 / rate if rate else "never"
        )
        if len(item.get("batch_sizes", ())) > MOST_CHANCES:
            item["batch_mean"] = sum(n * p for n, p in enumerate(item.pop("batch_sizes"), 1))
    # The keys leave out a value that is the default, but it is used all the same.
    shown = dict.fromkeys(key for item in items for key in item)
    for keys, source in zip(items, problem.items, strict=True):
        used = {key: getattr(source, key, None) for key in shown if key not in keys}
        keys.update({key: value for key, value in used.items() if isinstance(value, int | float)})
    heading(f"The first items, with times in {problem.time_unit}")
    _show_entries(items)


def _show_uncertainty(problem: Problem) -> None:
    if history := problem.history:
        fitted, periods = counted(len(history.demands), "item"), counted(history.periods, "period")
        say(f"  The {history.fit} fit of {periods} gives the rates of {fitted}.")
    if cvs := [item.rate_cv for item in problem.items if item.rate_cv]:
        spread = cv_range(cvs)
        say(f"  The rate is uncertain for {counted(len(cvs), 'item')}, with a rate_cv of {spread}.")
    if problem.common_cv:
        say(f"  All rates share an uncertain factor, with a common_cv of {problem.common_cv:g}.")


def _show_sites(sites: list[dict[str, Any]]) -> None:
    heading("Sites")
    _show_entries(sites[:MOST_SITES])
    if len(sites) > MOST_SITES:
        say(f"  ... and {len(sites) - MOST_SITES:,} more")


def _show_entries(entries: list[dict[str, Any]]) -> None:
    keys = list(dict.fromkeys(key for entry in entries for key in entry))
    table(keys, [[_cell(key, entry.get(key, "")) for key in keys] for entry in entries])


def _cell(key: str, value: Any) -> str:
    if isinstance(value, dict):
        link = " at most " if key == "limits" else " "
        return ", ".join(f"{name}{link}{number:,.12g}" for name, number in value.items())
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    return amount(value) if is_number else str(value)[:40]
