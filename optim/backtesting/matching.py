"""What two fits cost at the same achieved service.

Plans come in steps, so a cost is interpolated between the plans on either side of the level: it is
taken as linear in the logarithm of the shortfall from perfect service.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from evaluators.measures import Measure
from optim.backtesting.trials import Trial

NEAR = 0.05  # of the shortfall: with a plan this close to the level, no other is needed
LEAST_SHORTFALL = 1e-6  # keeps logarithms finite, and goals within what the models resolve


@dataclass(frozen=True)
class Match:
    """The costs at which both fits achieve one level of service."""

    achieved: float
    pooled_cost: float
    plain_cost: float

    @property
    def saving(self) -> float:
        """Of the pooled fit, as a share of the plain fit's cost."""
        return 1 - self.pooled_cost / self.plain_cost


def match_at(level: float, trials: Sequence[Trial], measure: Measure) -> Match | None:
    """None unless both fits have plans on either side of the level."""
    costs = []
    for fit in ("pooled", "plain"):
        below, above = _around(level, [trial for trial in trials if trial.fit == fit], measure)
        if above is not None and above.achieved == level:
            costs.append(above.achieved_cost)
        elif above is not None and below is not None:
            along = _along(level, below, above, measure)
            costs.append(below.achieved_cost + along * (above.achieved_cost - below.achieved_cost))
    return Match(level, *costs) if len(costs) == 2 and costs[1] > 0 else None


def next_target(level: float, trials: Sequence[Trial], measure: Measure) -> float | None:
    """The goal whose plan should come nearer to achieving the level, if one is worth solving."""
    below, above = _around(level, trials, measure)
    if below and above:
        sought = _log_shortfall(level, measure)
        if min(abs(_log_shortfall(t.achieved, measure) - sought) for t in (below, above)) < NEAR:
            return None
        low, high = (_log_shortfall(t.promised, measure) for t in (below, above))
        shortfall = math.exp(low + _along(level, below, above, measure) * (high - low))
    elif below:
        shortfall = min(abs(measure.perfect - trial.promised) for trial in trials) / 10
    elif above and above.achieved != level:
        widest = max(abs(measure.perfect - trial.promised) for trial in trials)
        shortfall = min(2 * widest, (1 + widest) / 2) if measure.is_share else 2 * widest
    else:
        return None
    return measure.perfect - measure.sign * shortfall if shortfall >= LEAST_SHORTFALL else None


def _around(
    level: float, trials: Sequence[Trial], measure: Measure
) -> tuple[Trial | None, Trial | None]:
    """The cheapest plan that achieves the level, after the best of those that cost less."""
    below = None
    for trial in sorted(trials, key=lambda trial: trial.achieved_cost):
        if measure.sign * (trial.achieved - level) >= 0:
            return below, trial
        if below is None or measure.sign * (trial.achieved - below.achieved) >= 0:
            below = trial
    return below, None


def _along(level: float, below: Trial, above: Trial, measure: Measure) -> float:
    low, at, high = (_log_shortfall(v, measure) for v in (below.achieved, level, above.achieved))
    return (low - at) / (low - high) if low > high else 1.0


def _log_shortfall(value: float, measure: Measure) -> float:
    return math.log(max(abs(measure.perfect - value), LEAST_SHORTFALL))
