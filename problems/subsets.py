"""Some of a problem's item families, as a problem of their own."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from problems.arrays import FrozenMap
from problems.fleet import Override, Subassembly
from problems.problem import Problem


class Subsets:
    """Of one problem. It is indexed once, so that a few items of a long list are quickly taken."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self._overrides: dict[str, list[Override]] = defaultdict(list)
        self._links: dict[str, list[Subassembly]] = defaultdict(list)
        for override in problem.overrides:
            self._overrides[override.item].append(override)
        for link in problem.subassemblies:
            self._links[link.item].append(link)

    def of(self, members: Iterable[int]) -> Problem:
        """These items of whole families, in this order, on the same sites and by the same rules."""
        problem = self.problem
        items = tuple(problem.items[index] for index in members)
        names = [item.name for item in items]
        return replace(
            problem,
            items=items,
            overrides=tuple(each for name in names for each in self._overrides.get(name, ())),
            subassemblies=tuple(each for name in names for each in self._links.get(name, ())),
            damage_types=tuple(
                replace(
                    kind, breaks=FrozenMap((n, kind.breaks[n]) for n in names if n in kind.breaks)
                )
                for kind in problem.damage_types
            ),
        )
