"""The steady-state models' availability where some items are cannibalised."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from evaluators.measures import Link
from evaluators.network.cannibalisation import MOST_COUNTS, ONE, Cannibalisation, cannibalised
from evaluators.protocols import Options
from evaluators.steady.losses import SteadyLosses
from evaluators.steady.network import Network
from evaluators.steady.records import CHANCES
from problems import Allocation, Problem
from problems.arrays import Floats, Ints

LEAST_ACTIVITY = 1e-6


def combination_of(problem: Problem) -> Cannibalisation:
    passivation = problem.while_down == "none"
    return Cannibalisation.of(problem, Link.COMPLEMENT if passivation else Link.PRODUCT)


def _chances(network: Network, allocation: Allocation, width: int) -> Floats:
    """[item, operating site, width]"""
    chances = network.figures(allocation.stock, CHANCES, width, allocation.order_sizes)
    return chances[:, network.problem.operating]


def gathered_availability(network: Network, allocation: Allocation) -> tuple[Floats, Floats]:
    """That of each operating site, and what each item would leave of it alone."""
    combination, sites = combination_of(network.problem), network.problem.operating
    chances = _chances(network, allocation, combination.width)
    totals = combination.terms(chances).sum(axis=0)
    return combination.availability(totals, sites), combination.alone(chances, sites)


def gathered_activity(network: Network, allocation: Allocation) -> Floats:
    """Under passivation, log(the share of time that the others let each item run), [item, site]."""
    problem = network.problem
    combination, sites = combination_of(problem), problem.operating
    chances = _chances(network, allocation, combination.width)
    terms = combination.terms(chances)
    totals = terms.sum(axis=0)
    beside = combination.availability(totals, sites) / np.maximum(1 - chances[..., ONE], 1e-12)
    without = combination.availability(totals - terms, sites)
    activity = np.ones(problem.shape)
    activity[:, sites] = np.where(cannibalised(problem)[:, sites], without, beside)
    return np.log(np.clip(activity, LEAST_ACTIVITY, 1))


def approximations(network: Network) -> list[str]:
    """Each completes the sentence "the model approximates cannibalisation ..."."""
    problem = network.problem
    gathered = cannibalised(problem)
    sites = gathered.any(axis=0)
    fixed = (network.flows.own > 0) & (~gathered | (problem.column("replace_time") > 0))
    found = {
        "beside replace times or items that are not cannibalised": fixed[:, sites].any(),
        f"at a site with over {MOST_COUNTS} systems": problem.systems[sites].max() > MOST_COUNTS,
    }
    return [where for where, present in found.items() if present]


@dataclass
class CannibalisationTerms:
    """`Terms` for availability: those of `Cannibalisation`, for each value of the common factor."""

    combination: Cannibalisation
    parts: Sequence[SteadyLosses]  # [node]
    weights: Floats
    exact: bool
    link: Link = Link.PRODUCT
    linear: bool = False
    sampled: bool = False

    @property
    def dear(self) -> bool:
        return len(self.parts) > 1

    def of(self, options: Options, rows: Ints) -> Floats:
        sites, width = self._sites(rows), self.combination.width
        chances = [p.network.figures_of(options, CHANCES, width)[:, sites] for p in self.parts]
        terms = np.concatenate([self.combination.terms(each) for each in chances], axis=-1)
        return np.add.reduceat(terms, options.starts[:-1])

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        by_node = totals.reshape(*totals.shape[:-1], len(self.parts), self.combination.width)
        each = self.combination.availability(by_node, self._sites(rows)[:, None])
        return self.link.loss(each @ self.weights)[..., None].clip(min=0)

    def running_costs(self, options: Options) -> Floats:
        return self.parts[0].running_costs(options)

    def fill_rates(self, options: Options) -> Floats:
        return self.parts[0].fill_rates(options)

    def _sites(self, rows: Ints) -> Ints:
        return self.parts[0].network.problem.operating[rows]
