"""The three steady-state models, which differ in what they keep of a pipeline's distribution."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from evaluators.evaluation import Evaluation
from evaluators.features import Feature
from evaluators.interface import Model
from evaluators.measures import LEAST_CHANCE, Link
from evaluators.network.cannibalisation import cannibalises
from evaluators.network.flows import flows_of
from evaluators.network.shops import overloaded
from evaluators.protocols import Losses, Options, Terms
from evaluators.steady import cannibalisation
from evaluators.steady.losses import FIGURES, CommonFactorTerms, SteadyLosses
from evaluators.steady.network import Network, fitting_network, textbook_network
from evaluators.steady.passivation import allowed_activity, settled_activity
from evaluators.steady.quadrature import UncertainRates
from evaluators.steady.records import (
    BACKORDERS,
    MEAN_ONLY,
    MISSING,
    ORDER_RATE,
    STOCKOUT,
    SYSTEM_DOWN,
    TWO_MOMENTS,
    WHOLE_DISTRIBUTION,
)
from evaluators.steady.service import assemble, chances_up
from evaluators.steady.uncertain import UncertainNetwork
from problems import Allocation, Problem
from problems.arrays import Floats, ratio

Servers = Mapping[str, int]
DOWN = slice(SYSTEM_DOWN, MISSING)  # the figures that are chances of a system down
MOST_STATES = 100_000  # of one system, by its essential and harmless holes; see `positions.weigh`
# The error of a fill rate, at most about, for each share of its demand that a site loses to an
# item's own empty positions, and to systems that are stopped. Both were measured by simulation.
PER_EMPTY, PER_STOPPED = 2.0, 0.5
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
            Feature.UNCERTAIN_RATES,
            Feature.COMMON_FACTOR,
            Feature.ITEM_SHIPPING,
            Feature.NO_FAULT_FOUND,
            Feature.ESSENTIALITY,
            Feature.FLOORS,
            Feature.CANNIBALISATION,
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
        weights, figures, gathered = self._figures(problem, allocation)
        notes = self.caveats(problem, allocation)
        for site, load in overloaded(problem, network.flows, allocation.repair_servers).items():
            figures[:, _fed_by(network, site), :ORDER_RATE] = np.inf, 1, 1, 1, np.inf, 0
            figures[:, network.flows.own == 0, DOWN] = 0
            if gathered is not None:
                gathered[:, (_fed_by(network, site) & (network.flows.own > 0)).any(axis=0)] = 0
            notes += (f"{self.name} gives no service through {_overload(problem, site, load)}.",)
        if network.mixes_lead_times:
            notes += (f"{self.name} approximates how backorders divide where {MIXED}.",)
        if isinstance(network, UncertainNetwork):
            rough = network.approximations
            notes += tuple(f"{self.name} approximates uncertain rates {where}." for where in rough)
        if gathered is not None:
            rough = cannibalisation.approximations(network)
            notes += tuple(f"{self.name} approximates cannibalisation {where}." for where in rough)
        notes += self._item_notes(network, allocation)
        by_node = zip(figures, [None] * len(weights) if gathered is None else gathered, strict=True)
        chances = np.tensordot(
            weights, [chances_up(problem, f[..., DOWN], a) for f, a in by_node], 1
        )
        figures[0, ..., DOWN] = np.tensordot(weights, figures[..., DOWN], 1)
        return assemble(problem, allocation, self.name, network.flows, figures[0], chances, notes)

    def losses(
        self, problem: Problem, measure: str, reference: Allocation | None = None
    ) -> Losses | None:
        """See `evaluators.protocols.losses_of`. None where the items' losses do not add up."""
        if _needs_terms(problem, measure):
            return None
        return self.family_losses(problem, measure, reference)

    def family_losses(
        self,
        problem: Problem,
        measure: str,
        reference: Allocation | None = None,
        common: float | None = None,
    ) -> SteadyLosses | None:
        """Losses in which each family is averaged by itself, over the common factor too.

        For availability and full strength, `common` may give that factor's value instead. Each
        item gathers only its own holes.
        """
        servers = _staffing(problem, reference)
        textbook = self._networks(problem, servers)[0]
        flows, figure, ones = textbook.flows, FIGURES.get(measure), np.ones(problem.shape)
        if figure is None or overloaded(problem, flows, servers):
            return None
        if measure == "waiting_time":  # Little's law
            per_demand = ratio(ones, flows.own.sum(axis=0))
            return SteadyLosses(textbook, textbook, figure, Link.TOTAL, per_demand)
        if figure == MISSING:
            return SteadyLosses(textbook, textbook, figure, Link.TOTAL, ones)
        if figure == STOCKOUT:
            shares = ratio(flows.own, flows.own.sum(axis=0))
            return SteadyLosses(textbook, textbook, figure, Link.COMPLEMENT, shares)
        if not _items_interact(problem):
            fitting = self._fitting(problem, servers, common)
            return SteadyLosses(fitting, textbook, figure, Link.PRODUCT, ones)
        activity = self._activity(problem, reference, common) if reference else ones
        fitting = self._fitting(problem, servers, common, activity)
        if figure == SYSTEM_DOWN:
            return SteadyLosses(fitting, textbook, figure, Link.ODDS, 1 / activity, exact=False)
        return SteadyLosses(fitting, textbook, figure, Link.PRODUCT, ones, exact=False)

    def terms(self, problem: Problem, around: Allocation) -> Terms | None:
        """None where `losses` serve as terms, as they do but for the cases of `_needs_terms`."""
        if problem.sla is None or not _needs_terms(problem, measure := problem.sla.measure):
            return None
        factors, weights = self._common_nodes(problem, around.repair_servers)
        found = [self.family_losses(problem, measure, around, factor) for factor in factors]
        if not (parts := [part for part in found if part is not None]):
            return None
        if measure == "availability" and cannibalises(problem):
            combination = cannibalisation.combination_of(problem)
            return cannibalisation.CannibalisationTerms(combination, parts, weights, parts[0].exact)
        offsets = np.zeros((len(problem.operating), len(factors)))
        for node, part in enumerate(parts):
            if not part.exact:
                downs = part.network.figures(around.stock, SYSTEM_DOWN, 2, around.order_sizes)
                gathered = _gather(part.network, around, downs) if part.network.gathering else None
                true = chances_up(problem, downs, gathered)
                true = true[part.figure - SYSTEM_DOWN, problem.operating]
                summed = part.of(Options.of(problem, around)).sum(axis=0)
                offsets[:, node] = part.link.loss(np.maximum(true, LEAST_CHANCE)) - summed
        return CommonFactorTerms(parts, weights, offsets, parts[0].link, parts[0].exact)

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        found = super().obstacles(problem, allocation)
        column = problem.column
        states = column("redundant") * column("quantity") * (column("essentiality") < 1)
        if problem.while_down != "all" and states.max() > MOST_STATES:
            found.append(f"essentiality below 1 where redundant x quantity is over {MOST_STATES:,}")
        if (servers := _staffing(problem, allocation)) and not found:
            swamped = overloaded(problem, flows_of(problem), servers)
            found += [_overload(problem, site, load) for site, load in swamped.items()]
        return found

    def likely_error(self, problem: Problem, allocation: Allocation) -> float:
        """That of the fill rate, which takes every installed unit as failing."""
        network = self._networks(problem, allocation.repair_servers)[0]
        fitted = self.method != WHOLE_DISTRIBUTION or self._item_notes(network, allocation)
        if problem.shops or (network.lumpy.any() and fitted):
            return np.inf
        if problem.while_down == "all":
            return 0.0
        evaluation, own = self.evaluate(problem, allocation), network.flows.own
        empty = evaluation.items["missing"] + own * problem.column("replace_time")
        empty = ratio(empty, problem.column("quantity") * problem.systems)
        error = PER_EMPTY * ratio((own * empty).sum(axis=0), own.sum(axis=0)).max()
        if problem.while_down == "none":
            error += PER_STOPPED * (1 - evaluation.measure("availability").min())
        return float(error)

    def _networks(self, problem: Problem, servers: Servers) -> tuple[Network, Network]:
        """The networks behind backorders and behind availability; searches reuse them."""
        last = self._last
        if last is None or last[0] is not problem or last[1] != servers:
            last = self._last = problem, servers, *self._built(problem, servers)
        return last[2:]

    def _built(self, problem: Problem, servers: Servers) -> tuple[Network, Network]:
        textbook = fitting = _averaged(textbook_network(problem, self.method, servers), servers)
        if problem.column("replace_time").any():
            fitting = _averaged(fitting_network(problem, self.method, servers), servers, textbook)
        return textbook, fitting

    def _fitting(
        self,
        problem: Problem,
        servers: Servers,
        common: float | None,
        activity: Floats | None = None,
    ) -> Network:
        """The network behind availability, given the common factor and the activity if at all."""
        textbook, fitting = self._networks(problem, servers)
        if activity is not None:
            fitting = fitting_network(problem, self.method, servers, activity)
            fitting = _averaged(fitting, servers, textbook)
        if common is not None and isinstance(fitting, UncertainNetwork):
            return fitting.given_common(common)
        return fitting

    def _common_nodes(
        self, problem: Problem, servers: Servers
    ) -> tuple[Sequence[float | None], Floats]:
        textbook = self._networks(problem, servers)[0]
        if not (problem.common_cv and isinstance(textbook, UncertainNetwork)):
            return [None], np.ones(1)
        factors, weights = textbook.rates.common_nodes
        return factors.tolist(), weights

    def _figures(
        self, problem: Problem, allocation: Allocation
    ) -> tuple[Floats, Floats, Floats | None]:
        """The weights of the common factor's nodes, and the figures [node, item, site, figure].

        They are in the order of `records.BACKORDERS` and the rest. Only the chances of a system
        down differ by node: the others are linear, and already averaged. Under cannibalisation
        the availability [node, site] follows, since those chances do not give it.
        """
        servers, stock, lots = allocation.repair_servers, allocation.stock, allocation.order_sizes
        textbook = self._networks(problem, servers)[0]
        factors, weights = self._common_nodes(problem, servers)
        figures = textbook.figures(stock, BACKORDERS, ORDER_RATE + 1, lots)[None]
        figures = figures.repeat(len(factors), axis=0)
        gathered = np.ones((len(factors), len(problem.sites))) if textbook.gathering else None
        for node, factor in enumerate(factors):
            interact = _items_interact(problem)
            activity = self._activity(problem, allocation, factor) if interact else None
            if (fitting := self._fitting(problem, servers, factor, activity)) is not textbook:
                figures[node, ..., DOWN] = fitting.figures(stock, SYSTEM_DOWN, 2, lots)
            if gathered is not None:
                gathered[node] = _gather(fitting, allocation, figures[node, ..., DOWN])
        return weights, figures, gathered

    def _item_notes(self, network: Network, allocation: Allocation) -> tuple[str, ...]:
        """What is approximated for some items only."""
        return ()

    def _activity(self, problem: Problem, allocation: Allocation, common: float | None) -> Floats:
        def allowed(activity: Floats) -> Floats:
            network = self._fitting(problem, allocation.repair_servers, common, activity)
            if network.gathering:
                return cannibalisation.gathered_activity(network, allocation)
            down = network.figures(allocation.stock, SYSTEM_DOWN, 1, allocation.order_sizes)
            return allowed_activity(down[..., 0], activity)

        return settled_activity(allowed, problem.shape)


class Metric(SteadyModel):
    """Sherbrooke's METRIC (1968): each pipeline is Poisson with the right mean."""

    name = "metric"
    method = MEAN_ONLY

    def likely_error(self, problem: Problem, allocation: Allocation) -> float:
        return np.inf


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


def _averaged(network: Network, servers: Servers, like: Network | None = None) -> Network:
    """The network averaged over any uncertain rates, at the same nodes as `like`."""
    problem = network.problem
    if isinstance(like, UncertainNetwork):
        return UncertainNetwork.of(network, like.rates, servers)
    if problem.common_cv or problem.column("rate_cv").any():
        return UncertainNetwork.of(network, UncertainRates(network), servers)
    return network


def _gather(network: Network, allocation: Allocation, downs: Floats) -> Floats:
    """The availability [site] under cannibalisation. It corrects each item's own in `downs`."""
    availability, sites = np.ones(len(network.problem.sites)), network.problem.operating
    availability[sites], alone = cannibalisation.gathered_availability(network, allocation)
    downs[:, sites, 0] = 1 - alone
    return availability


def _needs_terms(problem: Problem, measure: str) -> bool:
    """Whether the measure is no product over the items, or they share an uncertain factor."""
    if measure == "availability" and cannibalises(problem):
        return True
    return problem.common_cv > 0 and measure in ("availability", "full_strength")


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
