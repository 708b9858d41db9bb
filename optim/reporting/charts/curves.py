"""Curves for each kind of site: the model's line over the simulation's band."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from evaluators import Service
from optim import wording
from optim.reporting.charts import style
from optim.reporting.charts.style import AMBER, GREY, NAVY, RED, TEAL, NoChart, guide
from optim.result import Result
from problems.arrays import Floats
from problems.variants import is_cut_off

MOST_PANELS = 4
SURE = 0.995  # a survival curve is drawn from where it falls below this


@dataclass(frozen=True)
class Panel:
    """Sites that are alike, or the pooled fleet."""

    title: str
    sites: list[str]
    model: Service | None
    simulated: Service | None
    level: float | None  # the interval availability promised
    goal: float | None

    def curves(self, name: str) -> list[Floats]:
        both = [getattr(service, name, None) for service in (self.model, self.simulated)]
        return [np.asarray(curve) for curve in both if curve is not None]


Entries = dict[str, Any]


@style.styled
def survival(result: Result) -> Figure:
    """The chance of reaching each availability over a period, with the SLA's point."""
    sla = result.problem.sla
    if sla is None or not sla.promise.on_interval:
        raise NoChart("the SLA is not on survival")
    return _draw_panels(result, "curve", _finish_survival)


@style.styled
def timeline(result: Result) -> Figure:
    """Availability over time, with the goal and the moments of combat damage."""
    if is_cut_off(result.problem):
        raise NoChart("the SLA is on sufficiency", "Use run_out")
    return _draw_panels(result, "timeline", _finish_timeline)


@style.styled
def run_out(result: Result) -> Figure:
    """The chance of having run out by each date, with the most that the SLA allows."""
    return _draw_panels(result, "run_out", _finish_run_out)


def _draw_panels(
    result: Result, name: str, finish: Callable[[Axes, Panel, Result], Entries]
) -> Figure:
    panels = [panel for panel in _panels(result) if panel.curves(name)]
    if not panels:
        raise NoChart(f"the result has no {name}")
    shown = panels[:MOST_PANELS]
    rows, columns = (len(shown) + 1) // 2, min(len(shown), 2)
    figure, grid = style.canvas(3.7 if rows == 1 else 5.8, rows, columns)
    entries: Entries = {}
    for axes, panel in zip(grid, shown, strict=False):
        axes.set_title(style.literal(panel.title, 40))
        style.number_ticks(axes.yaxis, share=True)
        entries |= _draw_lines(axes, panel, name, result.evaluation.model)
        entries |= finish(axes, panel, result)
    for axes in grid[len(shown) :]:
        axes.remove()
    if len(panels) > len(shown):
        heading = f"The {len(shown)} kinds of site with the least margin, of {len(panels):,}"
        figure.suptitle(heading, fontsize="medium", color=GREY)
    style.add_legend(figure, entries)
    return figure


def _panels(result: Result) -> list[Panel]:
    """The tightest first."""
    problem, model, sla = result.problem, result.evaluation, result.problem.sla
    simulated = result.simulation.evaluation if result.simulation else None
    if sla and sla.scope == "pooled":
        fleets = model.fleet, simulated.fleet if simulated else None
        return [Panel("The whole fleet", [], *fleets, sla.availability, sla.goal)]
    if sla and sla.pools_stock:  # every site has the fleet's one figure
        site = next(iter(model.sites))
        pool = model.sites[site], simulated.sites[site] if simulated else None
        return [Panel("The whole fleet", [], *pool, None, sla.goal)]
    twins = result.allocation.twin_sites(problem)
    alike: dict[int, list[int]] = {}
    for row, site in enumerate(problem.operating.tolist()):
        alike.setdefault(twins[site], []).append(row)
    panels = []
    for rows in alike.values():
        names = [problem.sites[site].name for site in problem.operating[rows]]
        services = model.sites[names[0]], simulated.sites[names[0]] if simulated else None
        level, goal = (
            None if np.isnan(terms[rows[0]]) else float(terms[rows[0]])
            for terms in (problem.levels, problem.goals)
        )
        panels.append(Panel(wording.site_label(problem, names), names, *services, level, goal))
    measure, sign = wording.measure_of(problem), sla.sign if sla else 1
    return sorted(panels, key=lambda p: sign * ((getattr(p.model, measure) or 0) - (p.goal or 0)))


def _draw_lines(axes: Axes, panel: Panel, name: str, model: str) -> Entries:
    entries: Entries = {}
    if (curve := getattr(panel.model, name, None)) is not None:
        label = f"Model: {style.literal(model, 24)}"
        (entries[label],) = axes.plot(*np.transpose(curve), color=NAVY, linewidth=1.5, zorder=3)
    if panel.simulated and (curve := getattr(panel.simulated, name)) is not None:
        x, y = np.transpose(curve)
        low, high = panel.simulated.intervals[name]
        band = axes.fill_between(x, low, high, color=AMBER, alpha=0.3, linewidth=0)
        (line,) = axes.plot(x, y, color=AMBER, linewidth=2.2, linestyle=(0, (2, 1.5)), zorder=3.5)
        entries["Simulation, with its 95% band"] = band, line
    return entries


def _finish_survival(axes: Axes, panel: Panel, result: Result) -> Entries:
    problem, entries = result.problem, Entries()
    assert problem.sla is not None
    assert panel.level is not None
    for band in problem.objective.bands:
        title, color = ("Penalty below", RED) if band.penalty else ("Bonus from", TEAL)
        entries[title] = axes.axvline(band.level, **guide(color=color))
    if panel.goal is not None:
        title = "SLA, for the mean over systems" if problem.sla.scope == "fleet" else "SLA"
        axes.plot([0, panel.level, panel.level], [panel.goal, panel.goal, -1], **guide())
        (entries[title],) = axes.plot(
            panel.level, panel.goal, "o", color=TEAL, markeredgecolor="white", ms=10, zorder=4
        )
    elif panel.level not in [band.level for band in problem.objective.bands]:
        entries["Promised level"] = axes.axvline(panel.level, **guide())
    lowest = min([panel.level, *(band.level for band in problem.objective.bands)])
    sure = min(curve[curve[:, 1] >= SURE, 0].max(initial=0) for curve in panel.curves("curve"))
    left = min(max(sure, 1 - 3 * (1 - lowest)), 1 - 1.5 * (1 - lowest)) if lowest < 1 else sure
    starts = [curve[0, 0] for curve in panel.curves("curve") if curve[0, 0] < lowest]
    left = min(max(left, 0, *starts), 1 - 1e-4)
    axes.set(xlim=(left, 1 + (1 - left) / 100), ylim=(0, 1.03))
    period = f"{wording.amount(problem.sla.period)} {style.literal(problem.time_unit)}"
    axes.set(xlabel=f"Availability over {period}", ylabel="Chance of reaching it")
    style.number_ticks(axes.xaxis, share=True)
    return entries


def _finish_timeline(axes: Axes, panel: Panel, result: Result) -> Entries:
    problem, entries = result.problem, Entries()
    sla = problem.sla
    if sla and sla.measure == "mission" and panel.goal is not None:
        title = "Goal, for the mean over systems" if sla.scope == "fleet" else "Goal"
        entries[title] = axes.axhline(panel.goal, **guide())
    end = max(curve[-1, 0] for curve in panel.curves("timeline"))
    sites = panel.sites or problem.site_index
    for time in sorted({hit.time for hit in problem.damage if hit.site in sites}):
        entries["Combat damage"] = axes.axvline(time, **guide(color=RED, linestyle=":"))
    axes.set(xlim=(0, end), xlabel=f"Time in {problem.time_unit}", ylabel="Availability")
    bottom = axes.get_ylim()[0]
    axes.set_ylim(bottom, 1 + (1 - bottom) / 40)
    style.number_ticks(axes.xaxis)
    return entries


def _finish_run_out(axes: Axes, panel: Panel, result: Result) -> Entries:
    entries = Entries()
    if panel.goal is not None:
        entries["The most that the SLA allows"] = axes.axhline(1 - panel.goal, **guide())
    end = max(curve[-1, 0] for curve in panel.curves("run_out"))
    unit = result.problem.time_unit
    axes.set(xlim=(0, end), xlabel=f"Time in {unit}", ylabel="Chance of having run out")
    axes.set_ylim(bottom=0)
    style.number_ticks(axes.xaxis)
    return entries
