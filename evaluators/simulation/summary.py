"""Turns a tally into an `Evaluation`."""

from typing import Any

import numpy as np

from evaluators.evaluation import Evaluation, Service
from evaluators.simulation.intervals import RISK, Estimate
from evaluators.simulation.tally import Tally
from problems.arrays import Floats

NAME = "simulation"


def as_service(shortfall: Estimate, risk: float = RISK) -> tuple[Floats, Floats, Floats]:
    """The estimate and its interval as `Service` states them: of shares, what is not short."""
    low, high = shortfall.interval(risk)
    if shortfall.is_share:
        return 1 - shortfall.mean, 1 - high, 1 - low
    return shortfall.mean, low, high


def summarise(tally: Tally, stopped: bool = False) -> Evaluation:
    problem, allocation = tally.network.problem, tally.runner.allocation
    figures = {name: as_service(estimate) for name, estimate in tally.shortfalls().items()}
    cost, low, high = figures.pop("cost_rate")
    servers = allocation.server_cost(problem)
    cost_rate = {"cost_rate": (float(low + servers), float(high + servers))} if cost > 0 else {}
    rows, levels = tally.rows[problem.operating].tolist(), tally.levels
    services = {row: _service(tally, figures, row, levels[row], {}) for row in set(rows)}
    names = [problem.sites[site].name for site in problem.operating]
    return Evaluation(
        problem,
        allocation,
        NAME,
        {name: services[row] for name, row in zip(names, rows, strict=True)},
        tally.items(),
        _service(tally, figures, -1, levels[-1], cost_rate),
        _notes(tally, stopped),
    )


def _service(
    tally: Tally, figures: dict[str, Any], row: int, level: float, more: dict[str, Any]
) -> Service:
    axes = {"curve": tally.network.levels, "timeline": tally.network.times}
    values: dict[str, Any] = {}
    intervals = dict(more)
    for name, (mean, low, high) in figures.items():
        if name in axes:
            values[name] = np.column_stack([axes[name], mean[row]])
            intervals[name] = low[row], high[row]
        elif name != "survival" or not np.isnan(level):
            values[name] = float(mean[row])
            intervals[name] = float(low[row]), float(high[row])
    systems = int(tally.systems[row])
    intervals["systems_up"] = tuple(systems * bound for bound in intervals["availability"])
    return Service(**values, systems_up=systems * values["availability"], intervals=intervals)


def _notes(tally: Tally, stopped: bool) -> tuple[str, ...]:
    runner, traffic = tally.runner, tally.network.traffic
    unit = tally.network.problem.time_unit
    start = "each from a full start" if traffic.transient else "in steady state"
    notes = [f"Simulated {tally.periods:,} periods of {traffic.period:,.6g} {unit}, {start}."]
    if runner.warm_up < runner.full_warm_up:
        notes.append(
            f"The network settles slowly, and the warm-up was cut to {runner.warm_up:,.0f} {unit}"
            f" from {runner.full_warm_up:,.0f}: service may be overstated."
        )
    if stopped:
        notes.append("The simulation was stopped early, so its intervals are wider than usual.")
    return tuple(notes)
