"""Judges each item's fill rate at each operating site against its `min_fill_rate`.

One miss fails a plan, so a miss must stand out among all the pairs: the upper ends of the intervals
hold together (Bonferroni). To pass, a plan needs every pair to pass. Each lower end may then be at
the usual level, as in any intersection-union test.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from evaluators.evaluation import Evaluation
from evaluators.simulation.blocks import Runner
from evaluators.simulation.effort import extend, period_work, periods_for
from evaluators.simulation.families import Families
from evaluators.simulation.intervals import RISK
from evaluators.simulation.network import network_of
from evaluators.simulation.tally import Tally
from evaluators.verdict import FloorCheck, Verdict, judge, overall
from problems import Allocation
from problems.arrays import Bools, Floats

GROWTH = 4  # of the time simulated, from one round to the next: it halves the intervals
LEAST_GROWTH = 1.5  # a round that cannot afford this would tell nothing new
LOOKS = 4  # about how often a pair that is close to its floor is judged


class Floors:
    """The findings on the floors of a plan, from the tally of the whole fleet so far."""

    def __init__(self, tally: Tally) -> None:
        self.tally, self.problem = tally, tally.network.problem
        # By wear within the period, or else by combat damage.
        demanded = (tally.network.traffic.demand > 0) | (tally.demands() > 0)
        self.floors = self.problem.column("min_fill_rate") * demanded
        unlike = np.unique(tally.rows, return_index=True)[1]
        self.risk = RISK / LOOKS / max(int(np.count_nonzero(self.floors[:, unlike])), 1)
        self.figures = self._figures(tally)
        self.checks = self._checks(self.floors > 0)

    def _figures(self, tally: Tally) -> Floats:
        """[estimate / low / high, item, site]."""
        figures = tally.fill_rates()
        figures[2] = tally.fill_rates(self.risk)[2]
        return figures

    def _checks(self, pairs: Bools) -> dict[tuple[int, int], FloorCheck]:
        """Those of the pairs that are not confirmed."""
        problem, checks = self.problem, {}
        for item, site in np.argwhere(pairs & (self.figures[1] < self.floors)).tolist():
            estimate, low, high = self.figures[:, item, site].tolist()
            check = judge("fill_rate", estimate, low, high, float(self.floors[item, site]))
            if check.verdict != "confirmed":
                names = problem.items[item].name, problem.sites[site].name
                checks[item, site] = FloorCheck(*names, check)
        return checks

    @property
    def verdict(self) -> Verdict:
        if not self.floors.any():
            return "no goal"
        return overall(["confirmed", *(each.check.verdict for each in self.checks.values())])

    @property
    def undecided(self) -> list[tuple[int, int]]:
        return [pair for pair, each in self.checks.items() if each.check.verdict == "inconclusive"]

    @property
    def separable(self) -> bool:
        """Whether a family's fill rates are the same without the other families."""
        problem = self.problem
        return not (problem.shops or problem.damage or problem.while_down == "none")

    def settle(
        self, least: float, most: float, jobs: int, should_stop: Callable[[], bool] | None
    ) -> bool:
        """Simulate the undecided families alone, for ever longer; say whether nothing stopped it.

        A slow mover needs far more time than the fleet can be given, but few events. A round takes
        at `least` so many events, and all together at `most`.
        """
        problem, whole = self.problem, self.tally
        families, plan = Families(problem, whole.network.traffic), whole.runner.allocation
        time = whole.periods * whole.network.traffic.period
        while pairs := self.undecided:
            wanted = {item for item, _ in pairs}
            items = [
                n for family in problem.families if wanted.intersection(family) for n in family
            ]
            network = network_of(families.alone(items), whole.network.extended)
            period, work = network.traffic.period, period_work(network)
            periods = max(
                int(min(GROWTH * time / period, most / work)), periods_for(network, least)
            )
            if periods * period < LEAST_GROWTH * time or periods * work > most:
                break
            part = Allocation.from_array(
                network.problem, plan.stock[items], plan.reorder_points[items]
            )
            tally = Tally(Runner(network, part, whole.runner.seed))
            if not extend(tally, periods, jobs, should_stop):
                return False
            time, most = periods * period, most - periods * work
            open_pairs = np.zeros(problem.shape, bool)
            open_pairs[tuple(np.transpose(pairs))] = True
            found = self._figures(tally)
            self.figures[:, items] = np.where(open_pairs[items], found, self.figures[:, items])
            for pair in pairs:
                del self.checks[pair]
            self.checks |= self._checks(open_pairs)
        return True

    def listed(self) -> tuple[FloorCheck, ...]:
        """The misses and then the undecided pairs, each furthest below its floor first."""

        def order(pair: tuple[int, int]) -> tuple[bool, float]:
            check = self.checks[pair].check
            return check.verdict != "missed", check.estimate - self.floors[pair]

        return tuple(self.checks[pair] for pair in sorted(self.checks, key=order))

    def sharpened(self, evaluation: Evaluation) -> Evaluation:
        """The evaluation with the fill rates that the verdict rests on."""
        return replace(evaluation, items={**evaluation.items, "fill_rate": self.figures[0]})
