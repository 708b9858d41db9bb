"""The items that weigh most."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from optim.reporting.charts import style
from optim.reporting.charts.style import AMBER, NAVY, TEAL, NoChart
from optim.reporting.drivers import Driver, cost_driver, service_driver
from optim.result import Result
from optim.wording import amount, shortened
from problems.fleet import Item

MOST_BARS = 10
LONGEST_LABEL = 26  # letters in a line
PART_COLORS = (NAVY, "#56a5dd", TEAL, "#a23b8f")


@style.styled
def drivers(result: Result, most: int = MOST_BARS) -> Figure:
    """The `most` items with the largest share of the cost, beside those of the down time."""
    cost, service = cost_driver(result), service_driver(result)
    found = [driver for driver in (cost, service) if driver]
    if not found or len(result.problem.items) == 1 or most < 1:
        raise NoChart("there are no items to compare")
    bars = min(most, max(int(np.count_nonzero(driver.amounts)) for driver in found))
    items = result.problem.items
    inches = 0.38 if any(item.description for item in items) else 0.27  # for two lines, or one
    figure, grid = style.canvas(0.75 + inches * bars, columns=len(found))
    for axes, driver in zip(grid, found, strict=True):
        _draw_bars(axes, driver, items, bars, is_cost=driver is cost)
    if cost and len(cost.parts) > 1:
        style.add_legend(figure, dict(zip(cost.parts, grid[0].containers, strict=True)))
    return figure


def _draw_bars(
    axes: Axes, driver: Driver, items: tuple[Item, ...], bars: int, is_cost: bool
) -> None:
    amounts, shares = driver.amounts, driver.shares
    largest = [item for item in np.argsort(-amounts, kind="stable")[:bars] if amounts[item] > 0]
    rows, left = range(len(largest)), np.zeros(len(largest))
    for part, color in zip(driver.parts.values(), PART_COLORS, strict=False):
        drawn = axes.barh(rows, part[largest], 0.66, left, color=color if is_cost else AMBER)
        left = left + part[largest]
    labels = [f"{shares[item]:.1%}" for item in largest]
    if is_cost:
        labels = [f"{amount(amounts[item])} ({shares[item]:.0%})" for item in largest]
    axes.bar_label(drawn, labels, padding=4, fontsize=9)
    axes.set_yticks(rows, [_label(items[item]) for item in largest])
    axes.set_title(style.literal(driver.title if is_cost else f"Share of {driver.title.lower()}"))
    room = 1.75 if is_cost else 1.25  # for the labels
    axes.set(xticks=[], xlim=(0, room * left[0]), ylim=(bars - 0.5, -0.6))
    axes.grid(False)
    axes.spines["bottom"].set_visible(False)


def _label(item: Item) -> str:
    lines = item.name, shortened(item.description, LONGEST_LABEL)
    return "\n".join(style.literal(line, LONGEST_LABEL) for line in lines if line)
