"""What `backtest` returns."""

from dataclasses import asdict, dataclass
from typing import Any

from optim.backtesting.matching import Match
from optim.backtesting.misses import Misses
from optim.backtesting.replay import replayed_measure
from optim.backtesting.trials import Trial
from problems import Problem


@dataclass(frozen=True, eq=False)
class Backtest:
    """Promised against achieved service, for each fit and target."""

    own: Trial  # by the problem's own fit, for its own target
    trials: tuple[Trial, ...]  # by fit, and then by rising promise
    misses: Misses  # of the problem's own plan
    matches: tuple[Match, ...]  # the one nearest to the problem's own plan comes first
    best_plain: Trial | None  # of all plain plans tried, if none achieves what the pooled plan does
    fitted_periods: int
    holdout: int
    draws: int
    stop_reason: str = "converged"
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return f"<Backtest: {self.measure} {self.achieved:.4g}, for {self.promised:.4g} promised>"

    @property
    def problem(self) -> Problem:
        """As fitted on the earlier periods."""
        return self.own.evaluation.problem

    @property
    def measure(self) -> str:
        return replayed_measure(self.problem).name

    @property
    def promised(self) -> float:
        return self.own.promised

    @property
    def achieved(self) -> float:
        return self.own.achieved

    def records(self) -> list[dict[str, Any]]:
        """A row for each fit and target, as `pandas.DataFrame` takes them."""
        return [trial.record() for trial in self.trials]

    def to_dict(self) -> dict[str, Any]:
        """The JSON document of `spareopt backtest --json`."""
        problem, promise = self.problem, self.own.evaluation
        by_site = zip(problem.operating, promise.measure(self.measure), self.own.sites, strict=True)
        return {
            "format": 1,
            "model": promise.model,
            "measure": self.measure,
            "fitted_periods": self.fitted_periods,
            "holdout": self.holdout,
            "draws": self.draws,
            **self.own.record(),
            "sites": {
                problem.sites[site].name: {"promised": float(promised), "achieved": float(achieved)}
                for site, promised, achieved in by_site
            },
            "rows": self.records(),
            "equal_service": [asdict(match) | {"saving": match.saving} for match in self.matches],
            "best_plain": self.best_plain.record() if self.best_plain else None,
            "misses": asdict(self.misses),
            "stock": list(promise.allocation.rows()),
            "stop_reason": self.stop_reason,
            "notes": list(self.notes),
        }
