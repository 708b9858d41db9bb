"""Each family's own distribution of down time in a period."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from evaluators.interval.cache import Cache
from evaluators.interval.common_factor import CommonFactor
from evaluators.interval.family_network import WARM_UP
from evaluators.interval.guesses import Guess, Guesses
from evaluators.interval.rate_nodes import FEWEST_PERIODS, Nodes, nodes_of
from evaluators.interval.sample_sizes import sample_sizes
from evaluators.interval.sampler import Sampler
from evaluators.interval.scale import Scale
from evaluators.interval.steadying import Distribution, Sampled, Steadying
from evaluators.interval.symmetry import Symmetry
from evaluators.protocols import Options
from evaluators.stopping import CutShort, cut_short, raise_if_cut_short
from problems import Problem
from problems.arrays import Floats, Ints
from problems.variants import has_uncertain_rates

HIGH_PACE = 4  # about the mean factor of a family's nodes, by which their warm-ups are dearer
KEPT_BYTES = 2**30  # of distributions; one that was dropped is sampled again, with the same result
# Samples are steadied together until they have so many periods with down time, or cells on a grid.
# Beyond that, their arrays would outgrow the processor's cache.
TOGETHER = 50_000


class _Wanted(NamedTuple):
    family: int
    stock: Ints
    lots: Ints
    exposure: Floats


class Distributions:
    """Computes and remembers the distributions of one problem with given repair servers."""

    def __init__(
        self, problem: Problem, servers: Mapping[str, int], seed: int, effort: float, cache: Cache
    ) -> None:
        self.problem, self.servers = problem, servers
        self.scale = Scale(problem)
        self.sampler = Sampler(problem, self.scale, servers, seed, cache)
        by_item = self.sampler.networks.unit_rates.sum(axis=1) * self.scale.period
        rates = np.array([by_item[list(family)].sum() for family in problem.families])
        plain = self.sampler.networks.plain and not problem.subassemblies
        resupply = np.array(list(map(self.sampler.networks.resupply_time, problem.families)))
        sites = len(problem.operating)
        self._resupply = resupply / self.scale.period
        self._symmetry = Symmetry(problem, self.sampler.networks.servers)
        self._steadying = Steadying(self.scale, self.sampler)
        self.extended = self._steadying.extended
        self._known = Cache(KEPT_BYTES)
        self.guesses = Guesses(problem, servers, self.scale, rates * self._resupply, self._known)
        self.surrogate = self.guesses.surrogate
        on_mean = problem.sla is None or not problem.sla.promise.on_interval
        # A floor binds each item's own sample, and uncertain rates split it among their nodes.
        shared = not (problem.has_floors or has_uncertain_rates(problem))
        summed = shared and on_mean and bool(problem.shipments)
        steadied = self.guesses.close & shared
        self.sizes = sample_sizes(rates, self._resupply, plain, sites, effort, summed, steadied)
        # Failures in the time that decides service: a resupply and, for survival, the period.
        spans = self._resupply + (problem.sla is not None and problem.sla.promise.on_interval)
        self._failures = by_item.copy()
        for members, span in zip(problem.families, spans, strict=True):
            self._failures[list(members)] *= max(span, 1e-9)
        self.common = CommonFactor(problem, self._failures)
        self._nodes: dict[int, Nodes] = {}

    def nodes(self, family: int) -> Nodes:
        if family not in self._nodes:
            members, size = list(self.problem.families[family]), self.sizes[family]
            least = FEWEST_PERIODS + WARM_UP * self._resupply[family] * size.split  # stretches
            cvs = self.problem.column("rate_cv")[members, 0]
            affordable = size.stretches / least / HIGH_PACE
            self._nodes[family] = nodes_of(cvs, self._failures[members], self.common, affordable)
        return self._nodes[family]

    def of(self, options: Options, exposures: Floats, whole: bool = True) -> list[Distribution]:
        """`exposures` are [family, site]. Unless `whole`, only the means are computed.

        Once the work is cut short, a new one raises `CutShort` or, if it must, is estimated.
        """
        keys, orders, found, wanted = [], [], {}, {}
        for family, stock, lots in options:
            exposure = exposures[family]
            orders.append(order := self._symmetry.order(stock, exposure))
            if order is not None:
                stock, exposure = np.ascontiguousarray(stock[:, order]), exposure[order]
            key = family, whole, stock.tobytes() + lots.tobytes() + exposure.tobytes()
            keys.append(key)
            if (known := self._known.find(key)) is None:
                wanted[key] = _Wanted(family, stock, lots, exposure)
            else:
                found[key] = known
        for key, made in zip(wanted, self._made(list(wanted.values()), whole), strict=True):
            found[key] = made
            if made.sampled:
                self._known.keep(key, made, made.nbytes)
        return [self._in_place(found[key], order) for key, order in zip(keys, orders, strict=True)]

    def _in_place(self, found: Distribution, order: Ints | None) -> Distribution:
        """Undo an order of the sites."""
        if order is None:
            return found
        sites, accounts = np.append(np.argsort(order), len(order)), self._steadying.accounts
        return found.moved(sites[:-1], np.searchsorted(accounts, sites[accounts]))

    def _made(self, wanted: list[_Wanted], whole: bool) -> Iterator[Distribution]:
        guesses: list[Guess | None] = [None] * len(wanted)
        if not cut_short():  # or else there will be no sample to steady
            guesses = self.guesses.of([each[:3] for each in wanted], self.nodes, self.sizes)
        waiting: list[Sampled] = []
        load = 0
        for count, (option, guess) in enumerate(zip(wanted, guesses, strict=True), 1):
            waiting.append(sampled := self._sampled(option, guess, whole))
            cells = (sampled.twins.of_accounts[-1] + 1) * self.scale.fine.cells
            load += sum(len(sample.shares) + cells for sample in sampled.samples)
            if load >= TOGETHER or count == len(wanted):
                yield from self._steadying.distributions(waiting, whole)
                waiting, load = [], 0

    def _sampled(self, option: _Wanted, guess: Guess | None, whole: bool) -> Sampled:
        family, stock, lots, exposure = option
        members, nodes, size = self.problem.families[family], self.nodes(family), self.sizes[family]
        by_period = whole or not self.surrogate.rough[family]  # a blend needs the variance
        facts = members, exposure, nodes, self._symmetry.twins(stock, exposure)
        try:
            samples = [
                self.sampler.run(
                    members,
                    stock,
                    lots,
                    exposure,
                    size._replace(stretches=count),
                    nodes,
                    node,
                    by_period,
                )
                for node, count in enumerate(nodes.share_out(size.stretches).tolist())
            ]
        except CutShort:
            raise_if_cut_short()
            blanks = [self.sampler.blank(members)] * len(nodes)
            return Sampled(*facts, blanks, self.guesses.overall(family, stock, lots), taken=False)
        return Sampled(*facts, samples, guess)

    def notes(self, each: list[Distribution]) -> tuple[str, ...]:
        """What to tell of one plan's distributions."""
        short = [family for family, size in enumerate(self.sizes) if size.short]
        unsampled = [family for family, one in enumerate(each) if not one.sampled]
        coarse = [family for family in range(len(each)) if self.nodes(family).rough]
        causes = {
            "Demand is too high for a full sample of": short,
            "Too few of the possible rates were sampled for": coarse,
            "The search was stopped before it could sample": unsampled,
        }
        return tuple(
            f"{cause} {self._named(families)}, so the figures of the model 'interval' are rough."
            for cause, families in causes.items()
            if families
        )

    def _named(self, families: list[int]) -> str:
        name = self.problem.items[self.problem.families[families[0]][0]].name
        return repr(name) + (f" and {len(families) - 1:,} more" if len(families) > 1 else "")
