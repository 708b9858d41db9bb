"""Reads a sweep's cases: what varies, which outcome is worth a chart, and their table."""

import json
from collections.abc import Iterable
from typing import Any

from optim.reporting.tables import Column, Table
from optim.sweeps import Sweep
from optim.sweeps.table import Record
from optim.wording import CUT_SHORT, TITLES, amount, cost_title, figure, is_store, percent

UNCHANGED = "unchanged"
FURTHER = {  # columns that only some sweeps have
    "investment": "Investment",
    "yearly_shipments": "Shipments a year",
    "yearly_shipment_cost": "Their yearly cost",
    "moved": "Moved",
    "surplus": "Surplus",
}
MOST_SERIES = 8
MOST_CELLS = 30  # along a side of a heat map


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def setting(value: Any) -> str:
    """A varied key's value, as text."""
    if value is None:
        return UNCHANGED
    if is_number(value):
        return f"{value:,.12g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def settings_of(records: Iterable[Record], key: str) -> list[str]:
    """The key's distinct values: numbers rising, anything else as it was listed."""
    values = [record[key] for record in records]
    values.sort(key=lambda value: (True, value) if is_number(value) else (False, 0))
    return list(dict.fromkeys(map(setting, values)))


def moving_keys(sweep: Sweep) -> list[str]:
    """The keys that take several values, the best for a horizontal axis first."""

    def merit(key: str) -> tuple[bool, int]:
        return all(is_number(record[key]) for record in sweep), len(settings_of(sweep, key))

    moving = [key for key in sweep.varied if len(settings_of(sweep, key)) > 1]
    return sorted(moving, key=merit, reverse=True) or list(sweep.varied)


def is_grid(sweep: Sweep) -> bool:
    """Whether every case sets every key."""
    return all(record[key] is not None for record in sweep for key in sweep.varied)


def series_of(sweep: Sweep, key: str) -> dict[str, list[Record]]:
    """The cases of each line against `key`, by the values of the other keys.

    Where each case changes one key, only those that change this one count.
    """
    others = [other for other in moving_keys(sweep) if other != key]
    setting_it = [record for record in sweep if record[key] is not None]
    series: dict[str, list[Record]] = {}
    for record in sweep:
        changes = [f"{o} = {setting(record[o])}" for o in others if record[o] is not None]
        if record[key] is not None or not changes or not setting_it:
            series.setdefault(", ".join(changes), []).append(record)
    return series


def sole_measure(sweep: Sweep) -> str | None:
    """None if the cases have no SLA, or differ in its measure."""
    measures = {record["measure"] for record in sweep} - {None}
    return measures.pop() if len(measures) == 1 else None


def outcomes(sweep: Sweep) -> list[str]:
    """The columns to chart: service where the money or the plan is given, or else cost."""
    objective = sweep.problem.objective
    unjudged = all(record["value"] is None for record in sweep)
    service = "value" if sole_measure(sweep) and not unjudged else "availability"
    if sweep.fixed_plan:
        return [service] if objective.cost == "investment" else ["cost", service]
    on_budget = objective.budget is not None or "objective.budget" in sweep.varied
    return [service] if on_budget and not objective.minimise else ["cost"]


def measure_in(sweep: Sweep, column: str) -> str | None:
    """The measure of service that a column holds, if it holds one."""
    if column in ("value", "simulated"):
        return sole_measure(sweep)
    return column if column in TITLES else None


def column_title(sweep: Sweep, column: str) -> str:
    if column == "cost" and "objective.minimise" in sweep.varied:
        return "Total minimised"
    if column == "cost":
        return "Cost" if "objective.cost" in sweep.varied else cost_title(sweep.problem)
    measure = measure_in(sweep, column)
    title = TITLES[measure] if measure else column.replace("_", " ").capitalize()
    return f"{title} in simulation" if column == "simulated" and measure else title


def falls_short(record: Record) -> bool:
    """Whether the plan fits its budget and misses the goal, which a budget does not enforce."""
    return bool(record["status"] == "ok" and record["reason"])


def case_table(sweep: Sweep) -> Table:
    further = {key: title for key, title in FURTHER.items() if any(r.get(key) for r in sweep)}
    # A case that changes the measure or the systems may give availability a meaning.
    changes = {key.rpartition(".")[2] for key in sweep.varied}
    of_store = is_store(sweep.problem) and not changes & {"sla", "measure", "systems", "while_down"}

    def row(record: Record) -> list[str | int | None]:
        measure, outcome = record["measure"] or "availability", record["status"]
        if (
            outcome == "ok"
            and not falls_short(record)
            and record["verdict"] not in (None, "no goal")
        ):
            outcome = record["verdict"]
        if record["stop_reason"] in CUT_SHORT:
            outcome += f", cut short by {CUT_SHORT[record['stop_reason']]}"
        return [
            *(None if record[key] is None else setting(record[key]) for key in sweep.varied),
            amount(record["cost"]),
            None
            if of_store or record["measure"] in ("availability", "sufficiency")
            else percent(record["availability"]),
            figure(sweep.problem, measure, record["value"]),
            figure(sweep.problem, measure, record["simulated"]),
            record["units"],
            record["servers"],
            *(amount(record.get(column)) for column in further),
            f"{outcome}: {record['reason']}" if record["reason"] else outcome,
        ]

    columns = [
        Column(key, "figure" if all(is_number(r[key] or 0) for r in sweep) else "text")
        for key in sweep.varied
    ]
    titles = [column_title(sweep, "cost"), "Mean availability", column_title(sweep, "value")]
    titles += ["Simulated", "Units", "Servers", *further.values()]
    columns += [*(Column(title, "figure") for title in titles), Column("Outcome")]
    return Table("Cases", columns, list(map(row, sweep))).without_empty_columns()
