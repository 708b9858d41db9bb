"""Turns a tally into an `Evaluation`."""

from typing import Any

import numpy as np

from evaluators.evaluation import Evaluation, Service
from evaluators.simulation.intervals import RISK, Estimate
from evaluators.simulation.tally import Tally
from problems.arrays import Floats
from problems.fleet import SHIPMENTS

NAME = "simulation"
RARE_OVERLOAD = 0.001  # a share of draws that is too small to mention
AS_THEY_ARE = {"run_out", *(f"{kind}_share" for kind in SHIPMENTS)}  # shares that are no service


def as_service(shortfall: Estimate, risk: float = RISK) -> tuple[Floats, Floats, Floats]:
    """The estimate and its interval as `Service` states them: of shares, what is not short."""
    low, high = shortfall.interval(risk)
    if shortfall.is_share:
        return 1 - shortfall.mean, 1 - high, 1 - low
    return shortfall.mean, low, high


def summarise(tally: Tally, stopped: bool = False) -> Evaluation:
    problem, allocation = tally.network.problem, tally.runner.allocation
    figures = {
        name: (each.mean, *each.interval()) if name in AS_THEY_ARE else as_service(each)
        for name, each in tally.shortfalls().items()
    }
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
    axes["run_out"] = tally.network.times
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
    if traffic.cut_off:
        start += " and without resupply"
    notes = [f"Simulated {tally.periods:,} periods of {traffic.period:,.6g} {unit}, {start}."]
    if traffic.uncertain:
        notes.append(f"The failure rates were drawn {tally.draws:,} times.")
        notes += _overloads(tally)
    if runner.warm_up < runner.full_warm_up:
        notes.append(
            f"The network settles slowly, and the warm-up was cut to {runner.warm_up:,.0f} {unit}"
            f" from {runner.full_warm_up:,.0f}: service may be overstated."
        )
    if stopped:
        notes.append("The simulation was stopped early, so its intervals are wider than usual.")
    return tuple(notes)


def _overloads(tally: Tally) -> list[str]:
    """The shops that high rates may overload, with each load taken as gamma."""
    from scipy.special import gammaincc

    network, notes = tally.network, []
    for name, servers in tally.runner.allocation.repair_servers.items():
        site = network.problem.site_index[name]
        load, cv = network.traffic.load[site], network.traffic.load_cv[site]
        if network.traffic.transient or not 0 < load < servers or not cv:
            continue
        if (chance := gammaincc(cv**-2, servers / load * cv**-2)) > RARE_OVERLOAD:
            notes.append(
                f"The true rates overload the repair shop at {name} with a chance of about"
                f" {chance:.1%}. Its queue may then grow for longer than is simulated, so service"
                " may be overstated."
            )
    return notes
