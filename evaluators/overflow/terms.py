"""The overflow model's figures as losses and terms that add up over item families."""

from dataclasses import dataclass

import numpy as np

from evaluators.evaluation import charges_of
from evaluators.measures import Link
from evaluators.overflow.records import DEMAND, EMERGENCY, EXPRESS, LATERAL
from evaluators.protocols import Options
from evaluators.steady.losses import CommonFactorTerms, SteadyLosses
from evaluators.steady.records import MISSING, ON_HAND, ORDER_RATE, STOCKOUT
from problems.arrays import Floats, Ints, ratio

SHIPPED = {"lateral_rate": LATERAL, "express_rate": EXPRESS, "emergency_rate": EMERGENCY}
CHARGED = {"missing": MISSING, "on_hand": ON_HAND, "order_rate": ORDER_RATE} | SHIPPED


class OverflowLosses(SteadyLosses):
    """Its tables are a stand-in, so the model offers it as terms and only the surrogate as such."""

    def running_costs(self, options: Options) -> Floats:
        problem, costs = self.textbook.problem, np.zeros(options.stock.shape)
        if charges := charges_of(problem):
            figures = self.textbook.figures_of(options, MISSING, EMERGENCY + 1 - MISSING)
            for name, price in charges.items():
                costs += (
                    figures[..., CHARGED[name] - MISSING] * problem.column(price)[options.items]
                )
        return np.add.reduceat(costs.sum(axis=1), options.starts[:-1])


class SummedTerms(CommonFactorTerms):
    """`Terms` for the other measures, where no common factor ties the families together."""

    @property
    def own_surrogate(self) -> bool:
        return self.exact


@dataclass
class PerDemandTerms:
    """`Terms` for the fill rate or the waiting time, which are totals over a site's demand.

    Empty positions place no demand. So a family's terms are its unmet demand or its backorders,
    and the demand that it loses, both over the site's full demand.
    """

    part: SteadyLosses
    link: Link
    exact: bool = True
    linear: bool = False
    sampled: bool = False
    own_surrogate: bool = True

    def of(self, options: Options, rows: Ints) -> Floats:
        network = self.part.textbook
        sites, own = network.problem.operating[rows], network.flows.own
        figures = network.figures_of(options, 0, DEMAND + 1)[:, sites]
        full = own[options.items][:, sites]
        demand = figures[..., DEMAND] * (full > 0)
        total = figures[..., self.part.figure] * (demand if self.part.figure == STOCKOUT else 1)
        terms = ratio(np.stack([total, full - demand], axis=-1), own.sum(axis=0)[sites, None])
        return np.add.reduceat(terms, options.starts[:-1])

    def losses(self, totals: np.ndarray, rows: Ints) -> Floats:
        return np.asarray(totals[..., :1] / np.maximum(1 - totals[..., 1:], 1e-12))

    def running_costs(self, options: Options) -> Floats:
        return self.part.running_costs(options)

    def fill_rates(self, options: Options) -> Floats:
        return self.part.fill_rates(options)
