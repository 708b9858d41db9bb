"""The three steady-state models, which differ in what they keep of a pipeline's distribution."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from evaluators.evaluation import Evaluation
from evaluators.features import Feature
from evaluators.interface import Model
from evaluators.measures import Link
from evaluators.network.flows import flows_of, ratio
from evaluators.network.shops import overloaded
from evaluators.protocols import Losses
from evaluators.steady.losses import FIGURES, SteadyLosses
from evaluators.steady.network import Network, fitting_network, textbook_network
from evaluators.steady.passivation import settled_activity
from evaluators.steady.records import (
    BACKORDERS,
    MEAN_ONLY,
    MISSING,
    ON_HAND,
    ORDER_RATE,
    STOCKOUT,
    SYSTEM_DOWN,
    TWO_MOMENTS,
    WHOLE_DISTRIBUTION,
)
from evaluators.steady.service import assemble
from problems import Allocation, Problem
from problems.arrays import Floats

Servers = Mapping[str, int]
MIXED = "a site resupplies its own systems and other sites at different speeds"


class SteadyModel(Model):
    """Backorders, fill rates and costs assume an infinite source; availability does not."""

    method: ClassVar[int]
    measures = frozenset(FIGURES)
    represents = frozenset(
        {
            Feature.SEVERAL_ITEMS,
            Feature.SEVERAL_SYSTEMS,
            Feature.QUANTITY,
            Feature.REDUNDANCY,
            Feature.DEEP_TREE,
            Feature.OPERATING_PARENT,
            Feature.BASE_REPAIR,
            Feature.CONDEMNATION,
            Feature.LOT_ORDERING,
            Feature.REPLACE_TIME,
            Feature.FIXED_SHIPPING,
            Feature.FIXED_REPAIR,
            Feature.ALL_FAIL,
            Feature.COST_RATE,
        }
    )
    approximates = frozenset(
        {
            Feature.UNIFORM_SHIPPING,
            Feature.EXPONENTIAL_SHIPPING,
            Feature.OTHERS_FAIL,
            Feature.PASSIVATION,
        }
    )
    _last: tuple[Problem, Servers, Network, Network] | None = None

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        network = self._networks(problem, allocation.repair_servers)[0]
        figures, notes = self.item_figures(problem, allocation), self.caveats(problem, allocation)
        for site, load in overloaded(problem, network.flows, allocation.repair_servers).items():
            figures[_fed_by(network, site), :ORDER_RATE] = np.inf, 1, 1, 1, np.inf, 0
            figures[network.flows.own == 0, SYSTEM_DOWN:ON_HAND] = 0
            notes += (f"{self.name} gives no service through {_overload(problem, site, load)}.",)
        if network.mixes_lead_times:
            notes += (f"{self.name} approximates how backorders divide where {MIXED}.",)
        notes += self._item_notes(network, allocation)
        return assemble(problem, allocation, self.name, network.flows, figures, notes)

    def item_figures(self, problem: Problem, allocation: Allocation) -> Floats:
        """[item, site, figure], in the order of `records.BACKORDERS` and the rest."""
        servers, stock, lots = allocation.repair_servers, allocation.stock, allocation.order_sizes
        textbook, fitting = self._networks(problem, servers)
        if _items_interact(problem):
            activity = self._activity(problem, allocation)
            fitting = fitting_network(problem, self.method, servers, activity)
        figures = textbook.figures(stock, BACKORDERS, ORDER_RATE + 1, lots)
        if fitting is not textbook:
            figures[..., SYSTEM_DOWN:MISSING] = fitting.figures(stock, SYSTEM_DOWN, 2, lots)
        return figures

    def losses(
        self, problem: Problem, measure: str, reference: Allocation | None = None
    ) -> Losses | None:
        """See `evaluators.protocols.losses_of`."""
        servers = _staffing(problem, reference)
        textbook, fitting = self._networks(problem, servers)
        flows, figure = textbook.flows, FIGURES.get(measure)
        if figure is None or overloaded(problem, flows, servers):
            return None
        if figure == MISSING:
            return SteadyLosses(textbook, textbook, figure, Link.TOTAL, np.ones(problem.shape))
        if figure == STOCKOUT:
            shares = ratio(flows.own, flows.own.sum(axis=0))
            return SteadyLosses(textbook, textbook, figure, Link.COMPLEMENT, shares)
        if not _items_interact(problem):
            return SteadyLosses(fitting, textbook, figure, Link.PRODUCT, np.ones(problem.shape))
        activity = self._activity(problem, reference) if reference else np.ones(problem.shape)
        fitting = fitting_network(problem, self.method, servers, activity)
        if figure == SYSTEM_DOWN:
            return SteadyLosses(fitting, textbook, figure, Link.ODDS, 1 / activity, exact=False)
        return SteadyLosses(
            fitting, textbook, figure, Link.PRODUCT, np.ones(problem.shape), exact=False
        )

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        found = super().obstacles(problem, allocation)
        if (servers := _staffing(problem, allocation)) and not found:
            swamped = overloaded(problem, flows_of(problem), servers)
            found += [_overload(problem, site, load) for site, load in swamped.items()]
        return found

    def _networks(self, problem: Problem, servers: Servers) -> tuple[Network, Network]:
        """The networks behind backorders and behind availability; searches reuse them."""
        last = self._last
        if last is None or last[0] is not problem or last[1] != servers:
            last = self._last = problem, servers, *self._built(problem, servers)
        return last[2:]

    def _built(self, problem: Problem, servers: Servers) -> tuple[Network, Network]:
        textbook = fitting = textbook_network(problem, self.method, servers)
        if problem.column("replace_time").any():
            fitting = fitting_network(problem, self.method, servers)
        return textbook, fitting

    def _item_notes(self, network: Network, allocation: Allocation) -> tuple[str, ...]:
        """What is approximated for some items only."""
        return ()

    def _activity(self, problem: Problem, allocation: Allocation) -> Floats:
        def down_at(activity: Floats) -> Floats:
            network = fitting_network(problem, self.method, allocation.repair_servers, activity)
            return network.figures(allocation.stock, SYSTEM_DOWN, 1, allocation.order_sizes)[..., 0]

        return settled_activity(down_at, problem.shape)


class Metric(SteadyModel):
    """Sherbrooke's METRIC (1968): each pipeline is Poisson with the right mean."""

    name = "metric"
    method = MEAN_ONLY


class VariMetric(SteadyModel):
    """VARI-METRIC (Graves 1985, Sherbrooke 1986): negative binomial, with mean and variance."""

    name = "vari-metric"
    method = TWO_MOMENTS
    represents = SteadyModel.represents | {Feature.SUBASSEMBLIES}
    approximates = SteadyModel.approximates | {
        Feature.LIMITED_REPAIR,
        Feature.BATCHES,
        Feature.RENEWAL,
    }


class UnitDemand(SteadyModel):
    """Shanker's (1977) exact distributions for unit demand, repeated down any tree."""

    name = "exact"
    exact = True
    method = WHOLE_DISTRIBUTION


def _items_interact(problem: Problem) -> bool:
    return problem.while_down == "none" and len(problem.items) > 1


def _staffing(problem: Problem, allocation: Allocation | None) -> Servers:
    return allocation.repair_servers if allocation else problem.most_servers


def _overload(problem: Problem, site: int, load: float) -> str:
    name = problem.sites[site].name
    return f"the overloaded repair shop at {name}, which has work for {load:.3g} servers"


def _fed_by(network: Network, site: int) -> np.ndarray:
    """The [item, site] pairs whose resupply passes through one site's shop."""
    fed = np.zeros(network.cells.shape, bool)
    fed[:, site] = network.flows.repaired[:, site] > 0
    idle = network.pipelines(np.zeros(fed.shape))
    while (reached := (network.pipelines(fed * 1.0) > idle) & ~fed).any():
        fed |= reached
    return fed
