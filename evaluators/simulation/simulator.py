"""The simulator as a model."""

import math
from typing import get_args

from evaluators.evaluation import Evaluation
from evaluators.features import Feature
from evaluators.interface import Model
from evaluators.simulation.blocks import Runner
from evaluators.simulation.effort import (
    checked_periods,
    extend,
    fewest_periods,
    period_work,
    periods_for,
)
from evaluators.simulation.network import Network, network_of, size_obstacles
from evaluators.simulation.summary import NAME, summarise
from evaluators.simulation.tally import Tally
from evaluators.stopping import raise_if_cut_short
from problems import Allocation, InputError, Problem
from problems.contract import Measure
from problems.errors import Fault
from problems.settings import checked_plan

MOST_GROWTH = 10  # of a run, for the sake of its `half_width`


class Simulator(Model):
    """Evaluates by simulation. With one seed, every allocation meets the same failures.

    Without `periods`, it simulates as many as take about `events` events. Given a
    `half_width`, it then goes on until the intervals of availability, fill rate and any survival
    should be that narrow, for at most `MOST_GROWTH` times as long.
    """

    name = NAME
    measures = frozenset(get_args(Measure))
    represents = frozenset(Feature)

    def __init__(
        self,
        seed: int = 0,
        jobs: int = 1,
        periods: int | None = None,
        events: float = 2e6,
        half_width: float | None = None,
    ) -> None:
        super().__init__(seed, jobs)
        self.periods = None if periods is None else checked_periods(periods)
        self.events, self.half_width = events, half_width
        self._network: Network | None = None  # of the last problem, which a solver keeps to

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        return size_obstacles(problem)

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        network = self._network
        if network is None or network.problem is not problem:
            network = self._network = network_of(problem)
        tally = Tally(Runner(network, allocation, self.seed))
        whole = extend(tally, self.periods or periods_for(network, self.events), self.jobs)
        if whole and (further := self._further_periods(tally)):
            whole = extend(tally, further, self.jobs)
        if whole:
            return summarise(tally)
        raise_if_cut_short()
        if not tally.has_interval:
            cause = "the search was stopped before the simulator could score one plan"
            raise InputError(Fault(cause, "Allow more time, or use another model"))
        return summarise(tally, stopped=True)

    def _further_periods(self, tally: Tally) -> int:
        """A half-width shrinks as 1 / sqrt(periods)."""
        if self.half_width is None:
            return 0
        problem, shortfalls = tally.network.problem, tally.shortfalls()
        promised = ["survival"] if problem.sla and problem.sla.measure == "survival" else []
        widest = 0.0
        for name in ("availability", "fill_rate", *promised):
            low, high = shortfalls[name].at(tally.rows[problem.operating]).interval()
            widest = max(widest, (high - low).max() / 2)
        if widest <= self.half_width:
            return 0
        most = periods_for(tally.network, MOST_GROWTH * self.events)
        wanted = math.ceil(tally.periods * max((widest / self.half_width) ** 2, 2))
        further = min(wanted, most) - tally.periods
        return further if further >= fewest_periods(tally.network) else 0


def shortest_run(problem: Problem) -> float:
    """The events of the shortest simulation; infinite if the fleet is too large for one."""
    if size_obstacles(problem):
        return math.inf
    network = network_of(problem)
    return fewest_periods(network) * period_work(network)


def simulate(
    problem: Problem,
    allocation: Allocation,
    periods: int | None = None,
    seed: int = 0,
    jobs: int = 1,
) -> Evaluation:
    """Simulate the real process, and give each measure with its 95% confidence interval.

    `periods` counts the SLA's periods, warm-up aside; by default they make ten million events.
    """
    simulator = Simulator(seed, jobs, periods, events=1e7)
    return simulator.evaluate(problem, checked_plan(problem, allocation))
