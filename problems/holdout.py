"""Splits a demand history into the periods that are fitted and those that test the fit."""

from dataclasses import dataclass, replace
from numbers import Integral
from os import PathLike

import numpy as np

from problems.arrays import Floats, row_shares
from problems.errors import Findings, shown, suggestion
from problems.loading import load
from problems.problem import Problem
from problems.schema.demand import FITS, History
from problems.schema.fitting import fitted
from problems.schema.uncertainty import site_weights

FEWEST_FITTED = 3  # periods: two to forecast from, and one to choose the priors by


@dataclass(frozen=True)
class Holdout:
    problem: Problem  # fitted on all but the last `holdout` periods
    counts: Floats  # [item, period] over all periods, oldest first; NaN is no record or no history
    period: float  # in the time unit
    holdout: int
    site_shares: Floats  # [item, site]: how the problem shares an item's demand among the sites


def load_with_holdout(
    source: str | PathLike[str] | Problem, holdout: int, *, fit: str | None = None
) -> Holdout:
    """Fit a problem on all but the last `holdout` periods of its history.

    `source` is a problem file, or a problem that was loaded or built from a history. `fit` takes
    the place of its `[history] fit`. The fit sees nothing of the held-out periods, not even their
    returns; `counts` has all returns settled.
    """
    problem = source if isinstance(source, Problem) else load(source)
    findings = Findings(problem.source)
    history = _checked_history(problem, holdout, findings)
    if fit is not None and fit not in FITS:
        raise findings.fatal("fit", f"unknown value {shown(fit)}", suggestion(fit, FITS))
    before = history.periods - holdout
    if not any(any(n > 0 for n in each.settled(before)[0]) for each in history.demands.values()):
        cause = f"the {before:,} periods before the hold-out show no demand to fit"
        raise findings.fatal("holdout", cause, "Hold out fewer periods")

    def blame(name: str, key: str, cause: str, cure: str) -> None:
        findings.fault("", cause, cure)

    early = fitted(problem, replace(history, fit=fit or history.fit), findings, blame, before)
    findings.raise_faults()
    kept = tuple(warning for warning in problem.warnings if warning not in history.warnings)
    early = replace(early, warnings=kept + findings.summary_of_warnings())
    counts = np.full((len(problem.items), history.periods), np.nan)
    for name, demand in history.demands.items():
        counts[problem.item_index[name]] = demand.settled()[0]
    return Holdout(early, counts, history.recording.period, int(holdout), _site_shares(early))


def _checked_history(problem: Problem, holdout: int, findings: Findings) -> History:
    """The history of the items that the problem still has."""
    history = problem.history
    demands = (
        {n: d for n, d in history.demands.items() if n in problem.item_index} if history else {}
    )
    if history is None or not demands:
        cure = (
            "Give past demand under [history], as a column for each period or as a log."
            " A saved run keeps only the fitted rates, so use its problem file"
        )
        raise findings.fatal("", "the problem has no demand history to hold out", cure)
    if isinstance(holdout, bool) or not isinstance(holdout, Integral) or holdout < 1:
        cause = f"{shown(holdout)} is not a number of periods to hold out"
        raise findings.fatal("holdout", cause, "Give a whole number, 1 or more")
    most = history.periods - FEWEST_FITTED
    if holdout > most:
        cause = (
            f"a hold-out of {holdout:,} leaves too little to fit: that needs {FEWEST_FITTED}"
            f" periods, and the history has {history.periods:,} in all"
        )
        cure = f"Hold out at most {most:,}" if most > 0 else "Give a longer history"
        raise findings.fatal("holdout", cause, cure)
    return replace(history, demands=demands)


def _site_shares(problem: Problem) -> Floats:
    """An item that is taken never to fail is shared by its installed units."""
    exposure = problem.column("quantity") * site_weights(problem)
    demand = exposure * problem.column("failure_rate")
    return row_shares(np.where(demand.any(axis=1, keepdims=True), demand, exposure))
