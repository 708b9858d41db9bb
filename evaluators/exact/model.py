"""The model `exact`: the steady-state recursion, with exact distributions wherever they exist."""

import numpy as np

from evaluators.exact.given import Supplies, affordable_supplies, fitted_exactly, with_supplies
from evaluators.exact.tables import PositionTables, position_tables
from evaluators.features import Feature
from evaluators.network.arrivals import splits_batches
from evaluators.steady.models import Servers, UnitDemand
from evaluators.steady.network import Network
from evaluators.steady.records import TWO_MOMENTS
from evaluators.steady.uncertain import UncertainNetwork
from problems import Allocation, Problem
from problems.arrays import Bools
from problems.errors import listed

MOST_NAMED = 8  # items in one note


class Exact(UnitDemand):
    """Shanker (1977): stationary distributions under ample repair and continuous review.

    An item whose distribution is unknown or too slow to compute is fitted to its mean and variance.
    """

    represents = UnitDemand.represents | {Feature.BATCHES, Feature.RENEWAL}
    _known: tuple[Network, Bools] | None = None

    def network(self, problem: Problem) -> Network:
        """The network behind backorders, fill rates and costs."""
        return self._networks(problem, problem.most_servers)[0]

    def position_tables(self, problem: Problem, item: int) -> PositionTables | None:
        """What a search over ordering policies works on; None where it would not match."""
        network = self.network(problem)
        by_fill_rate = problem.sla is not None and problem.sla.measure == "fill_rate"
        by_fill_rate |= bool(problem.column("min_fill_rate")[item].any())
        cells = network.cells[item]
        if network.uncertain[item] or self._approximated(network)[item]:
            return None
        if by_fill_rate and (cells["instant"] + cells["direct"]).any() and network.lumpy[item]:
            return None
        return position_tables(problem, item)

    def _approximated(self, network: Network) -> Bools:
        """The items whose pipelines are only fitted. A search asks once for each item."""
        known = self._known
        if known is None or known[0] is not network:
            fitted = (network.cells["method"][:, 0] == TWO_MOMENTS) & ~fitted_exactly(network)
            if isinstance(network.given, Supplies):
                fitted[list(network.given.of_item)] = False
            if isinstance(network, UncertainNetwork):
                fitted |= network.too_long_to_split
            known = self._known = network, fitted
        return known[1]

    def _built(self, problem: Problem, servers: Servers) -> tuple[Network, Network]:
        textbook, fitting = super()._built(problem, servers)
        supplies = affordable_supplies(textbook)
        exact = with_supplies(textbook, supplies)
        if fitting is textbook:
            return exact, exact
        # Fitting a unit slows the failures, which a `Supply` does not know.
        slowed = problem.column("replace_time").max(axis=1) > 0
        return exact, with_supplies(fitting, supplies.without(slowed))

    def _item_notes(self, network: Network, allocation: Allocation) -> tuple[str, ...]:
        problem, cells = network.problem, network.cells
        batches = np.broadcast_to((network.arrivals.cells["others"] > 0).any(axis=1), len(cells))
        simple = (problem.systems <= 1).all() and problem.while_down == "all"
        simple &= not (cells["redundant"].any() or problem.column("replace_time").any())
        simple = simple & (cells["essential"][:, problem.operating] == 1).all(axis=1)

        neglected = np.zeros(len(cells), bool)
        stocks, order_sizes = allocation.stock[:, 0].tolist(), allocation.order_sizes.tolist()
        fitted = self._approximated(network).copy()
        if isinstance(supplies := network.given, Supplies):
            policies = np.arange(len(cells)), allocation.stock[:, 0], allocation.order_sizes
            covered = supplies.cover(*policies)
            for item, supply in supplies.of_item.items():
                fitted[item] = not covered[item]
                neglected[item] = covered[item] and supply.neglects_position(
                    stocks[item], order_sizes[item]
                )
        # Resupply in no time is exact for Poisson batches that share a fate and are ordered singly.
        mixed = (allocation.order_sizes > 1) | (len(problem.sites) > 1) | splits_batches(problem)
        mixed |= (problem.column("arrival_shape") > 1).any(axis=1)
        at_once = (cells["instant"] + cells["direct"] > 0).any(axis=1) & network.lumpy & mixed
        notes = {
            "exact fits the pipelines of {} to their mean and variance, since their distributions "
            "are not known or would take too long.": fitted,
            "exact approximates availability under batch demand.": batches & ~simple,
            "exact takes the (s, S) position of {} as independent of the units still in repair.": (
                neglected
            ),
            "exact approximates the fill rate of {}, whose resupply can take no time.": at_once,
        }
        return tuple(
            note.format(_named(problem, items)) for note, items in notes.items() if items.any()
        )


def _named(problem: Problem, items: Bools) -> str:
    names = listed((problem.items[item].name for item in np.flatnonzero(items)), MOST_NAMED)
    return names if items.sum() <= MOST_NAMED else f"{items.sum():,} items ({names})"
