"""A sweep's outcome against the keys that it varied."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from optim import wording
from optim.reporting import cases
from optim.reporting.cases import MOST_CELLS, MOST_SERIES, is_number, setting, settings_of
from optim.reporting.charts import style
from optim.reporting.charts.style import GREY, INK, MARKERS, NAVY, RED, SERIES, NoChart
from optim.sweeps import Sweep
from optim.sweeps.table import OPTIONAL_COLUMNS, Record
from problems.errors import suggestion

NUMERIC = ("cost", "value", "simulated", "availability", "backorders", "units", "servers", "gap")
SHADES = LinearSegmentedColormap.from_list("shades", ["#eaf2fb", "#7fb0dd", "#173c6d"])
MOST_LABELS = 20  # on an axis of names
Position = Callable[[Record], float]


@style.styled
def sweep_lines(sweep: Sweep, x: str | None = None, y: str | None = None) -> Figure:
    """The column `y` against the varied key `x`, with a line for each value of the other keys."""
    x, y = _key(sweep, x, cases.moving_keys(sweep)), _outcome(sweep, y)
    series = cases.series_of(sweep, x)
    records = [record for line in series.values() for record in line]
    figure, (axes,) = style.canvas(3.7)
    position, joined = _horizontal_axis(axes, records, x)
    entries: dict[str, Any] = {}
    if len(series) > MOST_SERIES:
        (entries["Cases, which differ in other keys too"],) = axes.plot(
            *_points(records, position, y), "o", color=NAVY, markersize=4, alpha=0.5
        )
    else:
        for (label, line), color, marker in zip(series.items(), SERIES, MARKERS, strict=False):
            look = marker + "-" * joined
            (drawn,) = axes.plot(*_points(line, position, y), look, color=color, markersize=6)
            if label or len(series) > 1:
                entries[style.literal(label or f"others {cases.UNCHANGED}", 90)] = drawn
    entries |= _mark_misses(axes, records, position, y)
    axes.set(xlabel=style.literal(x), ylabel=_axis_title(sweep, y))
    style.number_ticks(axes.yaxis, share=_is_share(sweep, y))
    if entries:
        style.add_legend(figure, entries)
        figure.set_figheight(3.7 + 0.12 * len(entries))
    return figure


@style.styled
def sweep_heat_map(
    sweep: Sweep, x: str | None = None, y: str | None = None, z: str | None = None
) -> Figure:
    """The column `z` over the varied keys `x` and `y`, where those are all that vary."""
    moving = cases.moving_keys(sweep)
    if len(moving) != 2:
        raise NoChart("a heat map needs a sweep over two keys", "Use sweep_lines")
    x = _key(sweep, x, [key for key in moving if key != y])
    y, z = _key(sweep, y, [key for key in moving if key != x]), _outcome(sweep, z)
    across, up = ({text: n for n, text in enumerate(settings_of(sweep, key))} for key in (x, y))
    cells = {(up[setting(record[y])], across[setting(record[x])]): record for record in sweep}
    values = np.full((len(up), len(across)), np.nan)
    for cell, record in cells.items():
        values[cell] = record[z]
    figure, (axes,) = style.canvas(min(1.7 + 0.45 * len(up), 6.5))
    image = axes.imshow(values, SHADES, aspect="auto", origin="lower", interpolation="none")
    bar = figure.colorbar(image, label=_axis_title(sweep, z), aspect=14)
    style.number_ticks(bar.ax.yaxis, share=_is_share(sweep, z), most=5)
    _name_ticks(axes, list(across))
    rows = range(0, len(up), 1 + len(up) // MOST_CELLS)
    axes.set_yticks(rows, [style.literal(list(up)[row], 24) for row in rows])
    axes.set(xlabel=style.literal(x), ylabel=style.literal(y, 20 + 5 * min(len(up), 8)))
    axes.grid(False)
    texts = {cell: _cell_text(sweep, record, z) for cell, record in cells.items()}
    if len(up) <= MOST_CELLS and len(across) * (max(map(len, texts.values())) + 1) <= 76:
        for (row, column), text in texts.items():
            known = np.isfinite(value := values[row, column])
            color = GREY if not known else "white" if np.asarray(image.norm(value)) > 0.62 else INK
            axes.text(column, row, text, color=color, ha="center", va="center", fontsize=9)
    return figure


def _key(sweep: Sweep, given: str | None, best_first: Sequence[str]) -> str:
    if given is not None and given not in sweep.varied:
        raise NoChart(f"the sweep does not vary {given!r}", suggestion(given, sweep.varied))
    if not best_first:
        raise NoChart("the sweep varies nothing")
    return given or best_first[0]


def _outcome(sweep: Sweep, given: str | None) -> str:
    column = given or cases.outcomes(sweep)[0]
    if column not in (known := (*NUMERIC, *OPTIONAL_COLUMNS)):
        raise NoChart(f"{column!r} cannot be charted", suggestion(column, known))
    if all(record.get(column) is None for record in sweep):
        raise NoChart(f"no case has a {column}")
    return column


def _axis_title(sweep: Sweep, column: str) -> str:
    title, measure = cases.column_title(sweep, column), cases.measure_in(sweep, column)
    return style.literal(wording.axis_title(sweep.problem, measure, title) if measure else title)


def _is_share(sweep: Sweep, column: str) -> bool:
    measure = cases.measure_in(sweep, column)
    return wording.unit_of(measure) == "share" if measure else column == "gap"


def _horizontal_axis(axes: Axes, records: list[Record], key: str) -> tuple[Position, bool]:
    """Where each case stands, and whether a line between cases means anything."""
    values = [record[key] for record in records]
    if all(map(is_number, values)):
        style.number_ticks(axes.xaxis)
        distinct = np.unique(values)
        if len(distinct) > 1 and np.diff(distinct).min() > np.ptp(distinct) / 9:
            axes.set_xticks(distinct)
        return lambda record: record[key], True
    places = {text: place for place, text in enumerate(settings_of(records, key))}
    _name_ticks(axes, list(places))
    axes.set_xlim(-0.5, len(places) - 0.5)
    return lambda record: places[setting(record[key])], False


def _name_ticks(axes: Axes, names: list[str]) -> None:
    places = range(0, len(names), 1 + len(names) // MOST_LABELS)
    labels = [style.literal(names[place], 24) for place in places]
    crowded = len(labels) * (max(map(len, labels)) + 2) > 70
    slanted: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(places, labels, **(slanted if crowded else {}))


def _points(records: list[Record], position: Position, column: str) -> Any:
    """A case without a value breaks its line."""
    ordered = sorted(records, key=position)
    return np.array([(position(record), record[column]) for record in ordered], dtype=float).T


def _mark_misses(axes: Axes, records: list[Record], position: Position, y: str) -> dict[str, Any]:
    entries = {}
    missed = [record for record in records if record["status"] == "infeasible"]
    if valued := [record for record in missed if record[y] is not None]:
        (entries["Misses the contract"],) = axes.plot(
            *_points(valued, position, y), "o", color=RED, fillstyle="none", markersize=12
        )
    if places := sorted({position(record) for record in missed if record[y] is None}):
        axes.margins(y=0.12)
        along_the_top: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        (entries["A case with no plan that meets the contract"],) = axes.plot(
            places, [1] * len(places), "X", color=RED, markersize=8, **along_the_top
        )
    return entries


def _cell_text(sweep: Sweep, record: Record, column: str) -> str:
    if record[column] is None:
        return "" if record["status"] == "ok" else str(record["status"])
    text = (wording.percent if _is_share(sweep, column) else wording.amount)(record[column])
    return f"{text} ✗" if record["status"] == "infeasible" else text
