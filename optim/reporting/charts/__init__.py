"""The report's charts. Each returns a matplotlib Figure that pyplot knows nothing of.

A chart that does not apply to its result raises InputError.
"""

from optim.reporting.charts.bars import drivers
from optim.reporting.charts.costs import frontier
from optim.reporting.charts.curves import run_out, survival, timeline
from optim.reporting.charts.promises import backtest
from optim.reporting.charts.rates import spread
from optim.reporting.charts.sweeps import sweep_heat_map, sweep_lines

__all__ = [
    "backtest",
    "drivers",
    "frontier",
    "run_out",
    "spread",
    "survival",
    "sweep_heat_map",
    "sweep_lines",
    "timeline",
]
