"""The model `family-simulation`."""

from typing import TYPE_CHECKING, Any, get_args

from evaluators.evaluation import Evaluation
from evaluators.features import Feature, features_of
from evaluators.interface import Model
from evaluators.interval.cache import Cache
from evaluators.interval.model import gathered_periods, sample_note, uncertain_queues, without_goals
from evaluators.simulation.network import size_obstacles
from problems import Allocation, Problem
from problems.contract import Measure

if TYPE_CHECKING:
    from evaluators.family_simulation.terms import Terms

# These tie the families together.
APPROXIMATED = frozenset(
    {Feature.LIMITED_REPAIR, Feature.PASSIVATION, Feature.DAMAGE, Feature.CANNIBALISATION}
)
PRODUCTS_OF_MEANS = ("availability", "full_strength", "survival")  # over a whole period
BYTES_PER_FAMILY = 20_000  # about what its problem and the simulator's tables take


class FamilySimulation(Model):
    """Simulates each item family alone, and combines the families as if they were independent.

    A change to one family then costs a simulation of that family only. All its options meet the
    same failures. `effort` scales the sample sizes.
    """

    name = "family-simulation"
    measures = frozenset(get_args(Measure))
    approximates = APPROXIMATED
    represents = frozenset(Feature) - APPROXIMATED

    def __init__(self, seed: int = 0, jobs: int = 1, effort: float = 1.0) -> None:
        super().__init__(seed, jobs)
        self.effort = effort
        self._cache = Cache()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.seed, self.jobs, self.effort)

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        return super().obstacles(problem, allocation) + size_obstacles(problem)

    def suits(self, problem: Problem, allocation: Allocation | None = None) -> bool:
        """Never for a single plan, which the simulator scores as quickly and more truly."""
        return False

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        from evaluators.family_simulation.summary import summarise

        notes = (sample_note(self), *self.caveats(problem, allocation))
        return summarise(problem, allocation, self.terms(problem, allocation), self.name, notes)

    def caveats(self, problem: Problem, allocation: Allocation | None = None) -> tuple[str, ...]:
        notes = uncertain_queues(self.name, problem)
        if len(problem.families) == 1:  # which is simulated as it is
            return notes
        notes += super().caveats(problem, allocation) + gathered_periods(self.name, problem)
        averaged = problem.sla is not None and problem.sla.measure in PRODUCTS_OF_MEANS
        if averaged and Feature.SCHEDULE in features_of(problem):
            notes += (
                f"{self.name} leaves out that items run short at the same point of a schedule.",
            )
        return notes

    def terms(self, problem: Problem, around: Allocation) -> "Terms":
        """Only the repair servers of `around` matter."""
        from evaluators.family_simulation.gathering import GatheredTerms
        from evaluators.family_simulation.sampler import Sampler
        from evaluators.family_simulation.terms import Terms

        variant, servers = without_goals(problem), around.repair_servers

        def make() -> tuple[Terms, int]:
            sampler = Sampler(variant, servers, self.seed, self.effort)
            made = (GatheredTerms if sampler.gathers else Terms)(sampler, self._cache, self.jobs)
            return made, BYTES_PER_FAMILY * len(problem.families)

        terms: Terms = self._cache.get((variant, servers), make)
        return terms
