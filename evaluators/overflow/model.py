"""The model `overflow`: long-run service when an empty shelf turns to other sources."""

from dataclasses import replace

import numpy as np

from evaluators.evaluation import Evaluation, Service, shipment_charges
from evaluators.features import SHIPPING, SUPPLY_RULES, Feature, features_of
from evaluators.network.flows import at_stores
from evaluators.overflow.network import OverflowNetwork
from evaluators.overflow.places import suppliers_of
from evaluators.overflow.records import DEMAND, LONGEST_PIPELINE
from evaluators.overflow.supply import Supply
from evaluators.overflow.terms import SHIPPED, OverflowLosses, PerDemandTerms, SummedTerms
from evaluators.protocols import Losses, Options, Terms
from evaluators.steady.losses import SteadyLosses
from evaluators.steady.models import DOWN, Servers, VariMetric
from evaluators.steady.network import Network
from evaluators.steady.records import BACKORDERS, ORDER_RATE, STOCKOUT
from problems import Allocation, Problem
from problems.arrays import Floats, Ints, ratio
from problems.variants import without_shipments

# With these the figures can steer a search, but `auto` does not take them for the answer.
ROUGH = frozenset(
    {
        Feature.BATCHES,
        Feature.RENEWAL,
        Feature.LOT_ORDERING,
        Feature.LIMITED_REPAIR,
        Feature.SUBASSEMBLIES,
    }
)
# Nor with all of one of these sets: errors of up to 0.03 were measured, or, under passivation, the
# fill rates leave the items' interaction out.
ROUGH_TOGETHER = (
    frozenset({Feature.EXPRESS, Feature.UNCERTAIN_RATES}),
    *(frozenset({kind, Feature.OPERATING_PARENT}) for kind in SHIPPING),
    frozenset({Feature.EXPRESS, Feature.DEEP_TREE}),
    frozenset({Feature.PASSIVATION, Feature.SEVERAL_ITEMS}),
)
# The error of a fill rate, at most about, as a share of the lesser of two effects on it: that of
# the waits upstream and that of the shipments. With express, the first alone counts too. Both were
# measured by simulation.
OF_BOTH, OF_WAITS = 1 / 3, 1 / 12
OF_DOWN_TIME = 0.07  # likewise, of the availability of system types that share a shelf
AMPLE = 10 * int(LONGEST_PIPELINE)  # a stock that is never short


class Overflow(VariMetric):
    """The items of `Supply.covered` follow `kernel.score`, and the others are as in VARI-METRIC.

    Unlike there, an empty position places no demand in any figure. So the model also serves plans
    without shipments that leave many positions empty.
    """

    name = "overflow"
    represents = VariMetric.represents - ROUGH - {Feature.CANNIBALISATION}
    approximates = VariMetric.approximates | SHIPPING | ROUGH
    meant_for = SUPPLY_RULES
    _supplied: tuple[Network, Supply] | None = None

    def evaluate(self, problem: Problem, allocation: Allocation) -> Evaluation:
        evaluation = super().evaluate(problem, allocation)
        if not _needs_kernel(problem):
            return evaluation
        network = self._textbook(problem, allocation.repair_servers)
        figures = network.figures(allocation.stock, BACKORDERS, DEMAND + 1, allocation.order_sizes)
        items, demand = dict(evaluation.items), figures[..., DEMAND] * (network.flows.own > 0)
        for name in shipment_charges(problem):
            items[name] = figures[..., SHIPPED[name]]
        waits = ratio(items["missing"], demand)
        items["waiting_time"] = np.where(demand > 0, waits, items["waiting_time"])
        shares = np.dstack([1 - items["fill_rate"], waits, network.supply.shares(figures)])
        totals = (shares * demand[..., None]).sum(axis=0)

        def completed(service: Service, sites: list[int]) -> Service:
            means = ratio(totals[sites].sum(axis=0), demand[:, sites].sum())
            unmet, wait, lateral, express, emergency = means.tolist()
            service = replace(service, fill_rate=1 - unmet, waiting_time=wait)
            if not problem.shipments:
                return service
            return replace(
                service, lateral_share=lateral, express_share=express, emergency_share=emergency
            )

        assert evaluation.fleet is not None
        index = problem.site_index
        return replace(
            evaluation,
            sites={name: completed(each, [index[name]]) for name, each in evaluation.sites.items()},
            fleet=completed(evaluation.fleet, problem.operating.tolist()),
            items=items,
        )

    def losses(
        self, problem: Problem, measure: str, reference: Allocation | None = None
    ) -> Losses | None:
        """None with the kernel, under which no table of paths holds a site's own losses."""
        return None if _needs_kernel(problem) else super().losses(problem, measure, reference)

    def family_losses(
        self,
        problem: Problem,
        measure: str,
        reference: Allocation | None = None,
        common: float | None = None,
    ) -> SteadyLosses | None:
        losses = super().family_losses(problem, measure, reference, common)
        if losses is None or not _needs_kernel(problem):
            return losses
        servers = reference.repair_servers if reference else problem.most_servers
        textbook = self._textbook(problem, servers)
        network = losses.network if isinstance(losses.network, OverflowNetwork) else textbook
        return OverflowLosses(
            network, textbook, losses.figure, losses.link, losses.scales, losses.exact
        )

    def terms(self, problem: Problem, around: Allocation) -> Terms | None:
        if (mixed := super().terms(problem, around)) is not None or not _needs_kernel(problem):
            return mixed
        measure = problem.sla.measure if problem.sla else "backorders"
        if (part := self.family_losses(problem, measure, around)) is None:
            return None
        if measure in ("fill_rate", "waiting_time"):
            return PerDemandTerms(part, part.link)
        offsets = np.zeros((len(problem.operating), 1))
        if not part.exact:
            true = part.link.loss(self.evaluate(problem, around).measure(measure))
            offsets[:, 0] = true - part.of(Options.of(problem, around)).sum(axis=0)
        weights = np.ones(1)
        return SummedTerms([part], weights, offsets, part.link, part.exact, True, dear=False)

    def obstacles(self, problem: Problem, allocation: Allocation | None = None) -> list[str]:
        found = super().obstacles(problem, allocation)
        if found or not problem.shipments:
            return found
        servers = allocation.repair_servers if allocation else problem.most_servers
        supply, supplies = self._textbook(problem, servers).supply, suppliers_of(problem)
        borrows = np.isfinite(problem.column("lateral_time"))
        lends_only = ~borrows & (at_stores(problem, supply.own) > 0)
        lateral = [list(pool) for pool in problem.pools if borrows[:, list(pool)].any()]
        limits = {
            f"shipments for pipelines of over {LONGEST_PIPELINE:.0f} units": supply.capped.any(),
            "a member of a pool that supplies other sites": any(
                supplies[pool].any() for pool in lateral
            ),
            "a member of a pool that uses an item and may not borrow it": any(
                (borrows[:, pool].any(axis=1) & lends_only[:, pool].any(axis=1)).any()
                for pool in lateral
            ),
            "express shipments to a site that supplies others": np.isfinite(
                problem.column("express_time")[:, supplies]
            ).any(),
        }
        return [limit for limit, reached in limits.items() if reached]

    def suits(self, problem: Problem, allocation: Allocation | None = None) -> bool:
        """Where it has been measured within 0.01 of simulation."""
        used, column = set(features_of(problem, allocation)), problem.column
        lots = Feature.COST_RATE in used and (column("condemn") * column("order_cost")).any()
        rough = used & ROUGH or (lots and allocation is None)  # a solver would order in lots
        rough = rough or any(each <= used for each in ROUGH_TOGETHER)
        return _needs_kernel(problem) and not rough

    def likely_error(self, problem: Problem, allocation: Allocation) -> float:
        network = self._textbook(problem, allocation.repair_servers)
        if network.mixes_lead_times:
            return np.inf
        error = _fill_rate_error(network, allocation.stock) if problem.shipments else 0.0
        hosted = (problem.stores != np.arange(len(problem.sites)))[problem.operating]
        if hosted.any() and problem.while_down != "all":
            down = 1 - self.evaluate(problem, allocation).measure("availability")[hosted].min()
            error = max(error, OF_DOWN_TIME * float(down))
        return error

    def _textbook(self, problem: Problem, servers: Servers) -> OverflowNetwork:
        plain, last = self._networks(problem, servers)[0], self._supplied
        if last is None or last[0] is not plain:
            last = self._supplied = plain, Supply(plain, servers)
        return OverflowNetwork.of(*last)

    def _fitting(
        self,
        problem: Problem,
        servers: Servers,
        common: float | None,
        activity: Floats | None = None,
    ) -> Network:
        plain = super()._fitting(problem, servers, common, activity)
        if not _needs_kernel(problem):
            return plain
        textbook = self._textbook(problem, servers)
        if activity is None and (common is None or not problem.common_cv):
            return OverflowNetwork.of(plain, textbook.supply)
        supply = Supply(textbook.plain, servers, common, 1.0 if activity is None else activity)
        supply.covered = textbook.supply.covered
        return OverflowNetwork.of(plain, supply)

    def _figures(
        self, problem: Problem, allocation: Allocation
    ) -> tuple[Floats, Floats, Floats | None]:
        weights, figures, gathered = super()._figures(problem, allocation)
        if _needs_kernel(problem):
            network, downs = (
                self._textbook(problem, allocation.repair_servers),
                figures[..., DOWN].copy(),
            )
            figures[:] = network.figures(
                allocation.stock, BACKORDERS, ORDER_RATE + 1, allocation.order_sizes
            )
            figures[..., DOWN] = downs
        return weights, figures, gathered


def _needs_kernel(problem: Problem) -> bool:
    if problem.shipments:
        return True
    return problem.while_down != "all" and not SUPPLY_RULES.isdisjoint(features_of(problem))


def _fill_rate_error(network: Network, stock: Ints) -> float:
    """The model is nearly exact without shipments, and without waits for a supplier's stock.

    It errs where both move the fill rate, since it then spreads a wait over a pool's orders.
    """
    problem, own = network.problem, network.flows.own

    def unmet(network: Network, stock: Ints) -> Floats:
        stockouts = network.figures(stock, STOCKOUT)[..., 0]
        return ratio((own * stockouts).sum(axis=0), own.sum(axis=0))

    found = unmet(network, stock)
    waits = np.abs(found - unmet(network, np.where(suppliers_of(problem), AMPLE, stock))).max()
    if {"lateral", "emergency"} <= set(problem.shipments):
        return float(waits)  # with few units in the pool, the whole of that effect can be wrong
    plain = without_shipments(problem)
    shipments = np.abs(found - unmet(Overflow()._textbook(plain, plain.most_servers), stock)).max()
    express = OF_WAITS * waits if "express" in problem.shipments else 0.0
    return float(max(OF_BOTH * min(waits, shipments), express))
