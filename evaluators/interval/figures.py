"""Each item's fill rates, shipments and running costs: sampled, or from the steady-state model."""

from collections.abc import Callable, Sequence

import numpy as np

from evaluators.evaluation import charges_of
from evaluators.interval.distributions import Distributions
from evaluators.interval.records import TALLIES
from evaluators.interval.steadying import Distribution
from evaluators.network.flows import at_stores
from evaluators.protocols import Options
from problems import Allocation, Problem
from problems.arrays import Floats, ratio
from problems.fleet import SHIPMENTS

# The share of time down up to which the steady-state model's fill rate is taken. That model lets
# an empty position go on failing, which lowers a fill rate by about this share.
SELDOM_DOWN = 0.002
# The tally behind each figure of `Evaluation.items`.
FIGURES = {"missing": "waited", "on_hand": "shelf_time", "order_rate": "orders"} | {
    f"{kind}_rate": f"{kind}_shipments" for kind in SHIPMENTS
}


def tally(tallies: Floats, name: str) -> Floats:
    return tallies[TALLIES.index(name)]


def shipment_shares(problem: Problem, tallies: Floats, sites: Sequence[int]) -> dict[str, float]:
    """The fields of `Service` for these operating sites together."""
    demanded = tally(tallies, "demanded")
    units = {kind: tally(tallies, f"{kind}_units")[:, sites] for kind in SHIPMENTS}
    # An express unit joins a store's one queue, which the fleets in a host share by their demand.
    stores = problem.stores[sites]
    at_store = demanded @ (problem.stores[:, None] == stores)
    share = ratio(demanded[:, sites], at_store)
    units["express"] = tally(tallies, "express_units")[:, stores] * share
    total = demanded[:, sites].sum() or 1
    return {f"{kind}_share": float(units[kind].sum() / total) for kind in SHIPMENTS}


class ItemFigures:
    """`of` gives the distributions of some options."""

    def __init__(
        self, distributions: Distributions, of: Callable[[Options], list[Distribution]]
    ) -> None:
        self.problem, self.surrogate = distributions.problem, distributions.surrogate
        self.guesses, self._of = distributions.guesses, of

    def running_costs(self, options: Options) -> Floats:
        problem, rough = self.problem, self.surrogate.rough[options.families]
        costs = np.zeros(len(options))
        if problem.objective.cost == "rate" and not rough.all():
            costs[~rough] = self.surrogate.losses().running_costs(options.part(~rough))
        for place, found in zip(np.flatnonzero(rough), self._of(options.part(rough)), strict=True):
            members = list(problem.families[options.families[place]])
            costs[place] = sum(
                (tally(found.tallies, FIGURES[name]) * problem.column(price)[members]).sum()
                for name, price in charges_of(problem).items()
            )
        return costs

    def fill_rates(self, options: Options) -> Floats:
        """The steady-state model's where they are accurate, since those have no noise."""
        rates = np.ones((len(options.items), len(self.problem.operating)))
        steady = self.guesses.knows_fill_rates[options.families]
        if steady.any() and self.problem.while_down != "all":
            losses = self.surrogate.losses().of(options.part(steady))
            steady[steady] = losses.max(axis=1) < SELDOM_DOWN
        sampled = np.flatnonzero(~steady)
        for place, found in zip(sampled, self._of(options.part(sampled)), strict=True):
            unfilled = ratio(tally(found.tallies, "unfilled"), tally(found.tallies, "demanded"))
            lines = slice(*options.starts[place : place + 2])
            rates[lines], steady[place] = 1 - unfilled[:, self.problem.operating], not found.sampled
        if steady.any():
            lines_of = np.repeat(steady, np.diff(options.starts))
            rates[lines_of] = self.surrogate.losses().fill_rates(options.part(steady))
        return rates

    def of_plan(
        self, allocation: Allocation, each: list[Distribution], tallies: Floats
    ) -> dict[str, Floats]:
        """What `running_costs` and `fill_rates` rest on, as in `Evaluation.items`."""
        problem = self.problem
        sampled, rough = np.zeros((2, len(problem.items), 1), bool)
        for index, (family, found) in enumerate(zip(problem.families, each, strict=True)):
            sampled[list(family)], rough[list(family)] = found.sampled, self.surrogate.rough[index]
        names = [f"{kind}_rate" for kind in problem.shipments] + list(charges_of(problem))
        items = {name: tally(tallies, FIGURES[name]) for name in names if len(tallies)}
        kept = sampled & (rough | (problem.objective.cost != "rate"))
        if names and not kept.all():
            steady = self.surrogate.items(allocation)
            items = {n: np.where(kept, items.get(n, 0.0), steady.get(n, 0.0)) for n in names}
        if len(tallies):
            options = Options.of(problem, allocation)
            items["fill_rate"] = _shelf_fill_rates(problem, tallies)
            items["fill_rate"][np.ix_(options.items, problem.operating)] = self.fill_rates(options)
        return items


def _shelf_fill_rates(problem: Problem, tallies: Floats) -> Floats:
    """[item, site], of all that is asked of each site's shelf."""
    late = tally(tallies, "deferred") + at_stores(problem, tally(tallies, "unfilled"))
    asked = tally(tallies, "requested") + at_stores(problem, tally(tallies, "demanded"))
    return 1 - ratio(late, asked)
