"""Service over the possible failure rates."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from optim import wording
from optim.reporting.charts import style
from optim.reporting.charts.style import NAVY, TEAL, NoChart, guide
from optim.reporting.service import value_at
from optim.reporting.spread import RateStudy, Spread
from optim.reporting.standing import measure_title
from optim.result import Result
from problems.variants import has_uncertain_rates


def spread(result: Result) -> Figure:
    """The percentiles of the plan's service over the possible failure rates."""
    if not has_uncertain_rates(result.problem):
        raise NoChart("the problem takes its failure rates as exact", "Give the items a rate_cv")
    study = RateStudy(result)
    return draw_spread(study, study.spread())


@style.styled
def draw_spread(study: RateStudy, found: Spread) -> Figure:
    measure, finite = study.measure, np.isfinite(found.values)
    figure, (axes,) = style.canvas(3.4)
    entries: dict[str, Any] = {}
    (entries["By the true rates"],) = axes.plot(
        found.chances[finite], found.values[finite], color=NAVY, marker="o", markersize=3.5
    )
    if (mean := value_at(study.result.evaluation, study.place, measure.name)) is not None:
        title = f"Averaged over the rates: {wording.figure(study.problem, measure.name, mean)}"
        entries[title] = axes.axhline(
            mean, **guide(color=TEAL, linestyle="-", linewidth=4, alpha=0.3)
        )
    if study.goal is not None:
        title = f"Goal: {wording.figure(study.problem, measure.name, study.goal)}"
        entries[title] = axes.axhline(study.goal, **guide())
    axes.set(xlim=(0, 1), xlabel="Chance that the true rates give this figure or a lower one")
    axes.set_ylabel(wording.axis_title(study.problem, measure.name, measure_title(study.problem)))
    style.number_ticks(axes.xaxis, share=True)
    style.number_ticks(axes.yaxis, share=measure.is_share)
    style.add_legend(figure, entries)
    return figure
