"""The simulator as a model."""

from typing import get_args

from evaluators.evaluation import Evaluation
from evaluators.features import Feature
from evaluators.interface import Model
from evaluators.simulation.blocks import Runner
from evaluators.simulation.effort import checked_periods, extend, periods_for
from evaluators.simulation.network import Network, network_of, size_obstacles
from evaluators.simulation.summary import NAME, summarise
from evaluators.simulation.tally import Tally
from evaluators.stopping import raise_if_cut_short
from problems import Allocation, InputError, Problem
from problems.contract import Measure
from problems.errors import Fault
from problems.settings import checked_plan


class Simulator(Model):
    """Evaluates by simulation. With one seed, every allocation meets the same failures.

    Without `periods`, it simulates as many as take about `events` events.
    """

    name = NAME
    measures = frozenset(get_args(Measure))
    represents = frozenset(Feature)

    def __init__(
        self, seed: int = 0, jobs: int = 1, periods: int | None = None, events: float = 2e6
    ) -> None:
        super().__init__(seed, jobs)
        self.periods = None if periods is None else checked_periods(periods)
        self.events = events
        self._network: Network | None = None  # of the last problem, which a solver keeps to

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        return size_obstacles(problem)

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        network = self._network
        if network is None or network.problem is not problem:
            network = self._network = network_of(problem)
        tally = Tally(Runner(network, allocation, self.seed))
        if extend(tally, self.periods or periods_for(network, self.events), self.jobs):
            return summarise(tally)
        raise_if_cut_short()
        if not tally.has_interval:
            cause = "the search was stopped before the simulator could score one plan"
            raise InputError(Fault(cause, "Allow more time, or use another model"))
        return summarise(tally, stopped=True)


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
