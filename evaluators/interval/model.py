"""The model `interval`."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from evaluators.evaluation import Evaluation
from evaluators.features import Feature
from evaluators.interface import Model
from evaluators.interval.cache import Cache
from evaluators.network.cannibalisation import cannibalises
from problems import Allocation, Problem
from problems.variants import has_uncertain_rates, with_goals, with_servers

if TYPE_CHECKING:
    from evaluators.interval.distributions import Distributions
    from evaluators.interval.terms import SurvivalTerms

APPROXIMATED = frozenset(
    {Feature.LIMITED_REPAIR, Feature.PASSIVATION, Feature.COST_RATE, Feature.CANNIBALISATION}
)
REFUSED = frozenset({Feature.RENEWAL, Feature.SCHEDULE, Feature.DAMAGE})
REMEMBERED = 4  # variants of a problem whose samples are kept


def without_goals(problem: Problem) -> Problem:
    """Goals and budgets do not change a sample, so problems that differ in them share this key."""
    return replace(with_goals(problem, None), objective=replace(problem.objective, budget=None))


def sample_note(model: Model) -> str:
    return f"The model {model.name!r} uses a random sample of failures (seed {model.seed})."


def uncertain_queues(model: str, problem: Problem) -> tuple[str, ...]:
    """The note of a model that samples each family beside the others' mean load."""
    if problem.shops and has_uncertain_rates(problem):
        return (f"{model} is rough on the queues that high rates cause in a limited shop.",)
    return ()


def gathered_periods(model: str, problem: Problem) -> tuple[str, ...]:
    """The note of a model that convolves the families' down times."""
    if problem.sla is None or not problem.sla.promise.on_interval or not cannibalises(problem):
        return ()
    return (
        f"Under cannibalisation, {model} fits the distribution of a period's availability to its "
        "mean and an estimate of its variance. Rely on simulation for survival and payments.",
    )


class Interval(Model):
    """P(A(T) >= y) with A(T) taken as the product of each item family's own availability.

    A family's distribution is sampled alone, with common random numbers across its stock levels,
    and its mean is steadied by the steady-state model. `effort` scales the sample sizes.
    """

    name = "interval"
    measures = frozenset({"survival", "availability"})
    approximates = APPROXIMATED
    represents = frozenset(Feature) - APPROXIMATED - REFUSED

    def __init__(self, seed: int = 0, jobs: int = 1, effort: float = 1.0) -> None:
        super().__init__(seed, jobs)
        self.effort = effort
        self._remembered: list[tuple[Any, Distributions]] = []
        self._cache = Cache()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.seed, self.jobs, self.effort)

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        found = super().obstacles(problem, allocation)
        if problem.while_down == "none" and cannibalises(problem):
            found.append(f"{Feature.CANNIBALISATION.value} with {Feature.PASSIVATION.value}")
        return found

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        from evaluators.interval.summary import summarise
        from evaluators.interval.terms import GatheredTerms, SurvivalTerms

        notes = (sample_note(self), *self.caveats(problem, allocation))
        kind = GatheredTerms if cannibalises(problem) else SurvivalTerms
        terms = kind(self._distributions(problem, allocation), allocation, self.jobs)
        return summarise(problem, allocation, terms, self.name, notes)

    def likely_error(self, problem: Problem, allocation: Allocation) -> float:
        """Errors of over 0.01 were measured where something ties the families together."""
        pooled = problem.sla is not None and problem.sla.scope == "pooled"
        gathered = gathered_periods(self.name, problem)
        tied = problem.shops or pooled or problem.while_down == "none" or gathered
        return math.inf if tied and len(problem.families) > 1 else 0.0

    def caveats(self, problem: Problem, allocation: Allocation | None = None) -> tuple[str, ...]:
        notes = super().caveats(problem, allocation) + uncertain_queues(self.name, problem)
        return notes + gathered_periods(self.name, problem)

    def terms(self, problem: Problem, around: Allocation) -> "SurvivalTerms":
        from evaluators.interval.terms import GatheredTerms, MeanTerms, SurvivalTerms

        distributions, sla = self._distributions(problem, around), problem.sla
        on_mean = sla.measure == "availability" if sla else distributions.extended
        if cannibalises(problem):
            return GatheredTerms(distributions, around, self.jobs, whole=not on_mean)
        return (MeanTerms if on_mean else SurvivalTerms)(distributions, around, self.jobs)

    def _distributions(self, problem: Problem, allocation: Allocation) -> "Distributions":
        from evaluators.interval.distributions import Distributions

        variant = with_servers(without_goals(problem), allocation.repair_servers)
        if problem.pools:  # like members share their samples, whatever their goals
            problem = without_goals(problem)
        key = variant, problem.site_classes.tobytes()
        for known, distributions in self._remembered:
            if known == key:
                return distributions
        distributions = Distributions(
            problem, allocation.repair_servers, self.seed, self.effort, self._cache
        )
        self._remembered = [(key, distributions), *self._remembered[: REMEMBERED - 1]]
        return distributions
