"""The steady-state model's mean down time, and how far a sample should lean on it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from evaluators.exact import Exact
from evaluators.interval.cache import Cache
from evaluators.interval.rate_nodes import Nodes
from evaluators.interval.scale import Scale
from evaluators.protocols import Options
from evaluators.surrogate import Surrogate
from problems import Problem
from problems.arrays import Bools, Floats, FrozenMap, Ints
from problems.fleet import Override

CORRELATION = 2.0  # variance of a sampled mean, over what independent periods would give
MOST_DOUBT = 0.15
NODES_THAT_MATTER = 4  # about how many nodes share a family's down time, and its guess's error
LONGEST_PIPELINE = 1000  # at a node; a longer one takes more time to compute than to sample
TOGETHER = 32  # families whose nodes share a surrogate, which takes longer to set up than to use
SURROGATE_BYTES, CELL_BYTES = 50_000, 1000


class Guesses:
    """For one problem with given repair servers. `pipelines` bounds each family's."""

    def __init__(
        self,
        problem: Problem,
        servers: Mapping[str, int],
        scale: Scale,
        pipelines: Floats,
        cache: Cache,
    ) -> None:
        self.problem, self.servers, self.scale = problem, servers, scale
        self.surrogate = Surrogate(problem, servers)
        self._pipelines, self._cache = pipelines, cache
        self._lumps: dict[int, bool] = {}

    def overall(self, family: int, stock: Ints, lots: Ints) -> Floats:
        """The mean down share over all rates, [1, row]."""
        members = np.array(self.problem.families[family])
        option = Options(np.array([family]), np.array([0, len(members)]), members, stock, lots)
        return self._down(self.surrogate, option)

    def by_node(
        self, family: int, stock: Ints, lots: Ints, nodes_of: Callable[[int], Nodes]
    ) -> Floats | None:
        """The mean down share [node, row]; None where it would be too poor to be worth its time."""
        problem, nodes = self.problem, nodes_of(family)
        if not self.surrogate.rough[family] and nodes.known and not problem.common_cv:
            return self.overall(family, stock, lots)
        if not self._is_copied(family, nodes):
            return None
        group, count = family // TOGETHER, len(nodes)

        def make() -> tuple[tuple[Surrogate, dict[int, int]], int]:
            near = range(len(problem.families))[group * TOGETHER : (group + 1) * TOGETHER]
            firsts, copies = {}, list[tuple[int, float]]()
            for each in near:
                if self._is_copied(each, own := nodes_of(each)):
                    firsts[each], item = len(copies), problem.families[each][0]
                    copies += [(item, factor) for factor in own.factors[:, 0].tolist()]
            taken = SURROGATE_BYTES + CELL_BYTES * len(copies) * stock.size
            return (Surrogate(_copies(problem, copies), {}), firsts), taken

        surrogate, firsts = self._cache.get(group, make)
        items = firsts[family] + np.arange(count)
        stocks = np.repeat(stock, count, axis=0), np.repeat(lots, count)
        return self._down(surrogate, Options(items, np.arange(count + 1), items, *stocks))

    def _is_copied(self, family: int, nodes: Nodes) -> bool:
        """Whether the guess at each node comes from a copy of the family at that node's rate."""
        if self.surrogate.rough[family] or (nodes.known and not self.problem.common_cv):
            return False
        long = self._pipelines[family] * nodes.paces.max() > LONGEST_PIPELINE
        several = len(self.problem.families[family]) > 1
        return not (long or self.servers or several or self._lumpy(family))

    def _down(self, surrogate: Surrogate, options: Options) -> Floats:
        down = -np.expm1(-surrogate.losses().of(options))
        systems = self.problem.systems[self.problem.operating]
        fleet = [row @ systems / systems.sum() if self.scale.pooled else 0.0 for row in down]
        return np.column_stack([down, fleet])

    def doubt(self, family: int, lots: Ints, down: Floats, short: bool) -> Floats | float:
        """The relative error to expect of the guess at each node, whose largest is `down`."""
        problem, members = self.problem, list(self.problem.families[family])
        if self.scale.passivation or self.servers or (lots > 1).any():
            return 1.0
        if self._lumpy(family):
            return 1.0
        if len(members) > 1 or problem.column("replace_time")[members].any():
            return 0.5
        # Where other items have shipments, the surrogate is not the exact model for any.
        if problem.shipments or (problem.column("essentiality")[members] < 1).any():
            return 0.5
        if len(problem.sites) == 1:
            return 0.0
        if short:  # in a long pipeline, what follows is no small error
            return 1.0
        # It ignores that a down unit sends nothing to the depot, and that shipments overtake.
        doubt = np.full(len(down), 0.01 * (problem.ship_law != "fixed"))
        if problem.while_down == "others":
            doubt += 5 * down + 0.5 / problem.systems.sum()
        # The guess errs alike in all families and nodes, so it does not average out as noise does.
        doubt = np.minimum(doubt * np.sqrt(len(problem.families)), np.maximum(MOST_DOUBT, doubt))
        return doubt * np.sqrt(min(len(down), NODES_THAT_MATTER))

    @cached_property
    def knows_fill_rates(self) -> Bools:
        """The families whose fill rates the surrogate has exactly, if empty positions fail too."""
        problem = self.problem
        in_order = problem.ship_law == "fixed" or not problem.column("ship_time").any()
        exact = isinstance(self.surrogate.model, Exact) and in_order and not self.scale.passivation
        essential = (problem.column("essentiality") == 1) & (problem.column("redundant") == 0)
        # Elsewhere the share of time down says too little about the empty positions.
        telling = essential.all(axis=1) | (problem.while_down == "all")
        return ~self.surrogate.rough & telling[[family[0] for family in problem.families]] & exact

    def _lumpy(self, family: int) -> bool:
        if family not in self._lumps:
            cells = product(self.problem.families[family], self.problem.operating.tolist())
            self._lumps[family] = any(len(self.problem.batch_sizes(*cell)) > 1 for cell in cells)
        return self._lumps[family]


def blend(sums: Floats, sizes: Floats, guessed: Floats, doubt: Floats) -> Floats:
    """The mean down share: sample and guess, each weighted by the other's variance.

    The guess g has the weight v / (v + doubt^2), where v is the sample's variance over g^2
    (inverse-variance weighting).
    """
    sampled = sums[:, 1] / sizes
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        # Judged at the guessed mean, or else a lucky sample would also seem a precise one.
        spread = sums[:, 2] / sums[:, 1] - sampled
        noise = CORRELATION * np.maximum(spread, 0) / (sizes * guessed)
        trust = 1 / (1 + doubt**2 / noise)
    trust = np.where((doubt >= 0.5) & (sums[:, 0] >= 10), 0.0, trust)
    trust = np.where(sums[:, 0] == 0, 1.0, np.nan_to_num(trust))
    return trust * guessed + (1 - trust) * sampled


def _copies(problem: Problem, wanted: list[tuple[int, float]]) -> Problem:
    """A problem whose items are these items at these multiples of their rates, all known."""
    copies = [(str(k), problem.items[index], factor) for k, (index, factor) in enumerate(wanted)]
    overrides: dict[str, list[Override]] = defaultdict(list)
    for override in problem.overrides:
        overrides[override.item].append(override)

    def scaled(values: Mapping[str, float], factor: float) -> FrozenMap[float]:
        return FrozenMap((k, v * factor if k == "failure_rate" else v) for k, v in values.items())

    return replace(
        problem,
        items=tuple(
            replace(item, name=name, failure_rate=item.failure_rate * factor, rate_cv=0.0)
            for name, item, factor in copies
        ),
        overrides=tuple(
            replace(override, item=name, values=scaled(override.values, factor))
            for name, item, factor in copies
            for override in overrides[item.name]
        ),
        system_types=tuple(
            replace(
                kind,
                quantities=FrozenMap((n, kind.quantities.get(i.name, 0)) for n, i, _ in copies),
            )
            for kind in problem.system_types
        ),
        subassemblies=(),
        damage_types=(),
        common_cv=0.0,
    )
