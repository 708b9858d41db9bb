"""Some of a problem's item families, to be simulated alone."""

from collections.abc import Iterable
from dataclasses import replace

from evaluators.traffic import Traffic
from problems import Problem
from problems.contract import SLA, Objective
from problems.subsets import Subsets


class Families:
    """`traffic` is the whole problem's."""

    def __init__(self, problem: Problem, traffic: Traffic) -> None:
        self.problem, self.traffic, self._subsets = problem, traffic, Subsets(problem)

    def alone(self, members: Iterable[int], same_period: bool = False) -> Problem:
        """These items of whole families, in this order.

        A long-run mean is the same over any period, so the simulator may choose one that suits,
        unless `same_period`.
        """
        traffic = self.traffic
        sla = SLA("availability", period=traffic.period) if same_period else None
        if traffic.transient:
            sla = self.problem.sla if traffic.cut_off else SLA("mission", period=traffic.period)
        return replace(self._subsets.of(members), sla=sla, objective=Objective())
