"""The steady-state model's mean down time, and how far a sample should lean on it."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from evaluators.exact import Exact
from evaluators.interval.cache import Cache
from evaluators.interval.rate_nodes import Nodes
from evaluators.interval.sample_sizes import SampleSize
from evaluators.interval.scale import Scale
from evaluators.network.arrivals import batch_means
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


Option = tuple[int, Ints, Ints]  # a family, its stock and its order sizes


class Guess(NamedTuple):
    down: Floats  # the mean share, [node, row]
    doubt: Floats | float  # the relative error to expect of it, [node, 1]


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

    def overall(self, family: int, stock: Ints, lots: Ints) -> Guess:
        """Over all rates, in place of a sample."""
        return Guess(self._stated([(family, stock, lots)]), 0.0)

    def of(
        self, options: list[Option], nodes_of: Callable[[int], Nodes], sizes: Sequence[SampleSize]
    ) -> list[Guess | None]:
        """None where a guess would be too poor to be worth its time."""
        downs: dict[int, Floats] = {}
        stated = []
        for place, (family, stock, lots) in enumerate(options):
            if self.surrogate.rough[family]:
                continue
            if nodes_of(family).known and not self.problem.common_cv:
                stated.append(place)
            elif self._is_copied(family, nodes_of(family)):
                downs[place] = self._by_node(family, stock, lots, nodes_of)
        if stated:
            found = self._stated([options[place] for place in stated])
            downs.update(zip(stated, found[:, None], strict=True))
        return [
            Guess(downs[place], self._doubt(family, lots, downs[place], sizes[family].short))
            if place in downs
            else None
            for place, (family, _, lots) in enumerate(options)
        ]

    def _stated(self, options: list[Option]) -> Floats:
        """The mean down share over all rates, [option, row]."""
        families, stocks, lots = zip(*options, strict=True)
        members = [self.problem.families[family] for family in families]
        starts = np.cumsum([0, *map(len, members)])
        by_member = map(np.concatenate, (members, stocks, lots))
        return self._down(self.surrogate, Options(np.array(families), starts, *by_member))

    def _by_node(
        self, family: int, stock: Ints, lots: Ints, nodes_of: Callable[[int], Nodes]
    ) -> Floats:
        problem, group, count = self.problem, family // TOGETHER, len(nodes_of(family))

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
        return not (long or self.servers or several or self._lumpy[family])

    def _down(self, surrogate: Surrogate, options: Options) -> Floats:
        down = -np.expm1(-surrogate.losses().of(options))
        systems = self.problem.systems[self.problem.operating]
        fleet = [row @ systems / systems.sum() if self.scale.pooled else 0.0 for row in down]
        return np.column_stack([down, fleet])

    def _doubt(self, family: int, lots: Ints, down: Floats, short: bool) -> Floats | float:
        problem = self.problem
        if rough := 1.0 if lots.max() > 1 else self._rough_doubts[family]:
            return rough
        if len(problem.sites) == 1:
            return 0.0
        if short:  # in a long pipeline, what follows is no small error
            return 1.0
        # It ignores that a down unit sends nothing to the depot, and that shipments overtake.
        doubt = np.full((len(down), 1), 0.01 * (problem.ship_law != "fixed"))
        if problem.while_down == "others":
            doubt += 5 * down.max(axis=1, keepdims=True) + 0.5 / problem.systems.sum()
        # The guess errs alike in all families and nodes, so it does not average out as noise does.
        doubt = np.minimum(doubt * np.sqrt(len(problem.families)), np.maximum(MOST_DOUBT, doubt))
        return doubt * np.sqrt(min(len(down), NODES_THAT_MATTER))

    @cached_property
    def _rough_doubts(self) -> Floats:
        """[family]: the doubt where the surrogate lacks a feature, and elsewhere 0."""
        problem, column = self.problem, self.problem.column
        lacking = self._in_family(column("replace_time") + (column("essentiality") < 1) > 0)
        lacking |= np.array([len(family) > 1 for family in problem.families])
        # Where other items have shipments, the surrogate is not the exact model for any.
        lacking |= bool(problem.shipments)
        return np.where(self._lumpy | self.scale.passivation | bool(self.servers), 1.0, lacking / 2)

    @property
    def close(self) -> Bools:
        """The families whose guesses are close, in a problem that does not choose order sizes."""
        return (
            (self._rough_doubts == 0)
            & ~self.surrogate.rough
            & (self.problem.objective.cost != "rate")
        )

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

    @cached_property
    def _lumpy(self) -> Bools:
        means = np.broadcast_to(batch_means(self.problem), self.problem.shape)
        return self._in_family(means[:, self.problem.operating] > 1)

    def _in_family(self, cells: Bools) -> Bools:
        """Whether any member of each family has any of these [item, site]."""
        marked = np.asarray(cells.any(axis=1)).tolist()
        return np.array([any(marked[item] for item in family) for family in self.problem.families])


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
