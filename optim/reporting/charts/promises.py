"""A back-test: promised against achieved service, and what the achieved service cost."""

from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from evaluators.measures import MEASURES
from optim import wording
from optim.reporting.charts import style
from optim.reporting.charts.style import AMBER, NAVY, TEAL, guide

if TYPE_CHECKING:
    from optim.backtesting.outcome import Backtest

LOOKS: dict[str, dict[str, Any]] = {
    "pooled": {"color": NAVY, "marker": "o"},
    "plain": {"color": AMBER, "marker": "s"},
}


@style.styled
def backtest(tested: "Backtest") -> Figure:
    """What each fit's plans achieved on held-out demand, against their promise and their cost."""
    measure, own = MEASURES[tested.measure], tested.own
    figure, (left, right) = style.canvas(3.9, columns=2)
    entries: dict[str, Any] = {}
    for fit, look in LOOKS.items():
        if rows := [
            (t.promised, t.achieved, t.achieved_cost) for t in tested.trials if t.fit == fit
        ]:
            promised, achieved, costs = zip(*rows, strict=True)
            (entries[f"{fit.capitalize()} fit"],) = left.plot(promised, achieved, **look)
            right.plot(costs, achieved, **look)
    promises = [trial.promised for trial in tested.trials]
    ends = [min(promises), max(promises)]
    (entries["Promise kept exactly"],) = left.plot(ends, ends, **guide())
    right.sharey(left)
    for axes, x in ((left, own.promised), (right, own.achieved_cost)):
        (entries["This problem's plan"],) = axes.plot(
            x, own.achieved, "o", markersize=13, markerfacecolor="none", color=TEAL, mew=1.8
        )
        style.number_ticks(axes.yaxis, share=measure.is_share)
    title = wording.axis_title(tested.problem, measure.name, measure.title.lower())
    left.set(xlabel=f"Promised {title}", ylabel=f"Achieved {title}")
    left.set_title(f"In {wording.counted(tested.holdout, 'period')} held out")
    spent = "What it took" if tested.problem.objective.minimise else "What it cost"
    right.set(xlabel=style.literal(wording.cost_title(tested.problem)), title=spent)
    style.number_ticks(left.xaxis, share=measure.is_share)
    style.number_ticks(right.xaxis, most=4)
    style.add_legend(figure, entries)
    return figure
