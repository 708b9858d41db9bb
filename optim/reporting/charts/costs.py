"""Cost against service."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from optim import wording
from optim.reporting.charts import style
from optim.reporting.charts.style import AMBER, GREY, NAVY, RED, TEAL, guide
from optim.reporting.standing import measure_title, plan_title
from optim.reporting.tradeoff import TIME_LIMIT, Tradeoff, trace
from optim.result import Result
from problems.arrays import Floats

REACH = 8  # the chart spans this factor on each side of the plan's distance from perfect service
FEW_STEPS = 40


def frontier(result: Result, time_limit: float = TIME_LIMIT) -> Figure:
    """What each level of service costs, with the chosen plan and the plan for the mean alone.

    The curve is traced afresh, for about `time_limit` seconds at most.
    """
    return draw_frontier(result, trace(result, time_limit))


@style.styled
def draw_frontier(result: Result, curve: Tradeoff) -> Figure:
    problem, value = result.problem, result.evaluation.value
    sla, budget = problem.sla, problem.objective.budget
    assert sla is not None
    assert value is not None
    figure, (axes,) = style.canvas(3.9)
    entries: dict[str, Any] = {}
    yearly = " a year" if problem.objective.cost == "contract" else ""
    column = f"{style.literal(name, 20)} " if (name := problem.objective.minimise) else ""

    def mark(title: str, cost: float, reached: float, **look: Any) -> None:
        total = f"{column}{wording.amount(cost)}{yearly}"
        label = f"{title}: {total} for {wording.figure(problem, sla.measure, reached)}"
        (entries[label],) = axes.plot(
            cost, reached, linestyle="", markeredgecolor="white", zorder=4, clip_on=False, **look
        )

    color = TEAL if result.feasible else RED
    marked, look = [value], {"color": color, "marker": "o", "markersize": 11}
    if result.simulation and result.feasible != result.evaluation.feasible:
        # The model's figure alone would lie on the wrong side of the goal.
        marked.append(sla.sign * min(sla.sign * c.estimate for c in result.simulation.binding))
        mark(f"{plan_title(result)}, in simulation", result.cost, marked[-1], **look)
        mark("By the model", result.cost, value, color=GREY, marker="o", markersize=8)
    else:
        mark(plan_title(result), result.cost, value, **look)
    if mean := result.mean_plan:
        title = "Plan for the mean alone"
        mark(title, mean.cost, mean.survival, color=AMBER, marker="D", markersize=9)
        marked.append(mean.survival)
    if sla.goal is not None:
        entries[f"Goal: {wording.figure(problem, sla.measure, sla.goal)}"] = axes.axhline(
            sla.goal, **guide()
        )
        marked.append(sla.goal)
    if budget is not None:
        dotted = guide(linestyle=":", linewidth=1.5)
        entries[f"Budget: {wording.amount(budget)}"] = axes.axvline(budget, **dotted)
    entries["Plans found by marginal analysis"] = _draw_curve(
        axes, curve, np.array(marked), perfect=sla.perfect
    )
    axes.set_xlabel(style.literal(wording.cost_title(problem)))
    axes.set_ylabel(wording.axis_title(problem, sla.measure, measure_title(problem)))
    style.number_ticks(axes.xaxis)
    style.number_ticks(axes.yaxis, share=sla.promise.unit == "share")
    style.add_legend(figure, entries)
    return figure


def _draw_curve(axes: Axes, curve: Tradeoff, marked: Floats, perfect: float) -> Any:
    """Only the stretch near the marked values, since a contract at 99% is lost on a full scale."""
    distances, near = np.abs(perfect - curve.values), np.abs(perfect - marked)
    reach = min(max(REACH * near[0], 1.3 * near.max()), 0.995 if perfect else np.inf)
    first = min(int((distances > reach).sum()), max(len(distances) - 5, 0))
    last = max(int((distances >= near.min() / REACH).sum()) + 1, first + 5)
    costs, values = curve.costs[first:last], curve.values[first:last]
    marker = "o" if len(costs) <= FEW_STEPS else ""
    return axes.plot(costs, values, color=NAVY, linewidth=1.8, marker=marker, markersize=3.5)[0]
