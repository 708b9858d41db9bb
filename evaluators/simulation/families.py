"""Some of a problem's item families, as a problem of their own."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from evaluators.traffic import Traffic
from problems import Problem
from problems.arrays import FrozenMap
from problems.contract import SLA, Objective
from problems.fleet import Override, Subassembly


class Families:
    """Cuts families out of a problem. `traffic` is the whole problem's."""

    def __init__(self, problem: Problem, traffic: Traffic) -> None:
        self.problem, self.traffic = problem, traffic
        self._overrides: dict[str, list[Override]] = defaultdict(list)
        self._links: dict[str, list[Subassembly]] = defaultdict(list)
        for override in problem.overrides:
            self._overrides[override.item].append(override)
        for link in problem.subassemblies:
            self._links[link.item].append(link)

    def alone(self, members: Iterable[int], same_period: bool = False) -> Problem:
        """These items of whole families, in this order, on the same sites and by the same rules.

        A long-run mean is the same over any period, so the simulator may choose one that suits,
        unless `same_period`.
        """
        problem, traffic = self.problem, self.traffic
        items = tuple(problem.items[index] for index in members)
        names = [item.name for item in items]
        sla = SLA("availability", period=traffic.period) if same_period else None
        if traffic.transient:
            sla = problem.sla if traffic.cut_off else SLA("mission", period=traffic.period)
        return replace(
            problem,
            items=items,
            sla=sla,
            objective=Objective(),
            overrides=tuple(each for name in names for each in self._overrides.get(name, ())),
            subassemblies=tuple(each for name in names for each in self._links.get(name, ())),
            damage_types=tuple(
                replace(
                    kind, breaks=FrozenMap((n, kind.breaks[n]) for n in names if n in kind.breaks)
                )
                for kind in problem.damage_types
            ),
        )
