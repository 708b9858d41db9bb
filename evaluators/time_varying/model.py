"""The time-varying model: what it covers, and its result as an evaluation."""

from functools import lru_cache

import numpy as np

from evaluators.evaluation import Evaluation, Service
from evaluators.features import Feature, features_of
from evaluators.interface import Model
from evaluators.network.cannibalisation import cannibalises
from evaluators.protocols import Terms
from evaluators.time_varying.grid import time_grid
from evaluators.traffic import horizon_of
from problems import Allocation, Problem

MOST_WORK = 40_000_000  # items x sites x steps; each keeps up to a few numbers in memory


class TimeVarying(Model):
    """Availability over time, from a start with every system up and every shelf full."""

    name = "time-varying"
    measures = frozenset({"mission", "availability", "backorders", "waiting_time"})
    represents = frozenset(
        {
            Feature.SEVERAL_ITEMS,
            Feature.SEVERAL_SYSTEMS,
            Feature.QUANTITY,
            Feature.REDUNDANCY,
            Feature.DEEP_TREE,
            Feature.OPERATING_PARENT,
            Feature.BASE_REPAIR,
            Feature.CONDEMNATION,
            Feature.REPLACE_TIME,
            Feature.SCHEDULE,
            Feature.DAMAGE,
            Feature.FIXED_SHIPPING,
            Feature.EXPONENTIAL_SHIPPING,
            Feature.FIXED_REPAIR,
            Feature.OTHERS_FAIL,
            Feature.PASSIVATION,
            Feature.ALL_FAIL,
            Feature.UNCERTAIN_RATES,
            Feature.COMMON_FACTOR,
            Feature.ITEM_SHIPPING,
            Feature.NO_FAULT_FOUND,
            Feature.ESSENTIALITY,
            Feature.CANNIBALISATION,
        }
    )
    approximates = frozenset({Feature.UNIFORM_SHIPPING})

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        found = super().obstacles(problem, allocation)
        if not found and np.prod(problem.shape) * len(time_grid(problem)) > MOST_WORK:
            found.append(f"more than {MOST_WORK:,} items x sites x time steps")
        return found

    def suits(self, problem: Problem, allocation: Allocation | None = None) -> bool:
        """A problem in which nothing changes asks for the long run, unless its SLA is a mission."""
        mission = problem.sla is not None and problem.sla.promise.from_full_start
        return mission or not {Feature.SCHEDULE, Feature.DAMAGE}.isdisjoint(features_of(problem))

    def likely_error(self, problem: Problem, allocation: Allocation) -> float:
        """Errors of over 0.01 were measured where the units that hits break are gathered."""
        return np.inf if problem.damage and cannibalises(problem) else 0.0

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        from evaluators.time_varying.mission import mean_over
        from evaluators.time_varying.scenarios import mean_mission

        times, shares, items = mean_mission(problem, allocation)
        missing, demand = items["missing"].sum(axis=0), items.pop("demand").sum(axis=0)
        sites = {}
        for place, share in zip(problem.operating.tolist(), shares, strict=True):
            mean = min(float(share @ mean_over(times)), 1.0)
            sites[allocation.sites[place]] = Service(
                availability=mean,
                backorders=float(missing[place]),
                waiting_time=float(missing[place] / demand[place]) if demand[place] else 0.0,
                systems_up=mean * int(problem.systems[place]),
                mission=float(share.min()),
                timeline=np.column_stack([times, share]),
            )
        notes = _notes(self, problem)
        return Evaluation(problem, allocation, self.name, sites, items, notes=notes)

    def terms(self, problem: Problem, around: Allocation) -> Terms:
        """Each item's part in the SLA's measure, with the other items as they are in `around`."""
        from evaluators.time_varying.terms import ON_BACKORDERS, GatheredTerms, MissionTerms

        on_systems = problem.sla is None or problem.sla.measure not in ON_BACKORDERS
        gathers = on_systems and cannibalises(problem)
        return (GatheredTerms if gathers else MissionTerms)(problem, around)


@lru_cache(maxsize=4)
def _notes(model: Model, problem: Problem) -> tuple[str, ...]:
    notes = model.caveats(problem)
    features = features_of(problem)
    ties = [tie.value for tie in (Feature.PASSIVATION, Feature.DAMAGE) if tie in features]
    for feature in (Feature.UNCERTAIN_RATES, Feature.ESSENTIALITY, Feature.CANNIBALISATION):
        if ties and feature in features:
            notes += (f"{model.name} approximates {feature.value} under {' and '.join(ties)}.",)
    if model.suits(problem):
        return notes
    start = f"the first {horizon_of(problem):,.6g} {problem.time_unit} from a full start"
    return (*notes, f"{model.name} gives the means over {start}, not the long run.")
