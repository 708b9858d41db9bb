"""The look that all charts share, and their way into a page."""

import io
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from optim.reporting.sections import Chart
from problems.errors import Fault, InputError

NAVY, TEAL, AMBER, RED, GREY, INK = "#1f4e8c", "#0f8b7d", "#d97a00", "#b3261e", "#6b7684", "#1c2733"
SERIES = (NAVY, AMBER, TEAL, "#a23b8f", "#56a5dd", "#7a5c2e", GREY, "#8a9a16")
MARKERS = "osD^vP*h"  # so that series differ on a monochrome printer too
WIDTH = 8.6  # inches

styled = matplotlib.rc_context(
    {
        "axes.axisbelow": True,
        "axes.edgecolor": "#b9c1cb",
        "axes.facecolor": "white",
        "axes.grid": True,
        "axes.labelcolor": INK,
        "axes.labelpad": 6,
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 10.5,
        "axes.titleweight": "bold",
        "figure.facecolor": "white",
        "font.size": 9.5,
        "grid.color": "#e6eaef",
        "legend.frameon": False,
        "text.color": INK,
        "text.parse_math": True,
        "text.usetex": False,
        "xtick.color": "#4a5563",
        "xtick.major.size": 0,
        "xtick.major.pad": 6,
        "ytick.color": "#4a5563",
        "ytick.major.size": 0,
    }
)


def guide(**changes: Any) -> dict[str, Any]:
    """The look of a line that marks a goal or an event."""
    return {"color": GREY, "linestyle": (0, (4, 3)), "linewidth": 1.1, "zorder": 1.8} | changes


class NoChart(InputError):
    """The chart does not apply."""

    def __init__(self, cause: str, cure: str = "") -> None:
        super().__init__(Fault(cause, cure))


class _Figure(Figure):
    """It shows in a notebook whether or not pyplot has been set up there."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()

    @styled
    def savefig(self, *arguments: Any, **options: Any) -> None:
        # Ticks are made as the figure is drawn, and take their look from the settings then.
        super().savefig(*arguments, **options)


def canvas(height: float, rows: int = 1, columns: int = 1) -> tuple[Figure, list[Axes]]:
    figure = _Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).flat)


def literal(text: str, most: int = 60) -> str:
    """A user's text on one line, never read as mathematics. Long text loses its middle."""
    text = " ".join(text.split())
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[len(text) - (most - 1) // 2 :]}"
    return text.replace("$", r"\$")


def add_legend(figure: Figure, entries: Mapping[str, Any], **options: Any) -> None:
    """Below the axes, where it can cover nothing."""
    # Older releases of matplotlib drop a label that starts with an underscore.
    labels = [f" {label}" if label.startswith("_") else label for label in entries]
    columns = max(1, min(len(labels), 105 // (max(map(len, labels)) + 8)))
    figure.legend(
        list(entries.values()), labels, loc="outside lower center", ncols=columns, **options
    )


def number_ticks(axis: Axis, share: bool = False, most: int = 6) -> None:
    """Percentages or whole figures, with no offset or exponent to overlook."""
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    scale, sign = (100, "%") if share else (1, "")
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{round(scale * value, 10) + 0:,.13g}{sign}")
    )


def drawn(description: str, chart: Callable[..., Figure], *arguments: Any) -> list[Chart]:
    """The chart as a page holds it, or nothing if it does not apply."""
    try:
        return [Chart(description, _svg(chart(*arguments), description))]
    except NoChart:
        return []


def _svg(figure: Figure, name: str) -> Markup:
    """An `<svg>` element whose text stays text. `name` keeps its ids apart from other charts'."""
    buffer = io.StringIO()
    settings: Any = {"svg.fonttype": "none", "svg.hashsalt": name, "svg.image_inline": True}
    with matplotlib.rc_context(settings), warnings.catch_warnings():
        # The browser draws the text, in its own fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(buffer, format="svg", metadata=metadata)
    text = buffer.getvalue()
    return Markup(re.sub(r'<g id="[^"]*"', "<g", text[text.index("<svg") :]))
