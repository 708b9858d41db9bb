"""How a plan's service depends on the true failure rates, and which rates matter most.

A quick model tabulates each item's loss against its rate. Those tables rank the items, and
put random draws of all the rates in order. The plan's own model then scores a few of the draws,
evenly spaced in that order. This is stratified sampling: good tables make the percentiles precise,
and poor ones only make them noisy.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaincinv

from evaluators.interface import Model
from evaluators.measures import by_demand, sla_measure
from evaluators.network.flows import flows_of
from evaluators.network.rates import LEAST_CV, combined_cv, gamma_nodes
from evaluators.overflow import Overflow
from evaluators.steady import VariMetric
from evaluators.stopping import raise_if_cut_short
from evaluators.sufficiency import Sufficiency
from evaluators.surrogate import Surrogate
from optim.reporting.service import Place, binds_fleet, by_margin, goal_at, value_at
from optim.result import Result
from optim.what_if import quick_model
from problems.arrays import Floats, ratio
from problems.contract import Objective
from problems.errors import Fault, InputError
from problems.variants import is_cut_off, with_known_rates

PERCENTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
STRATA = 30  # draws that are scored; their midpoints include the outer percentiles
MOST_CELLS = 3_000  # items x sites; beyond that, only the draws at PERCENTILES are scored
MOST_SAMPLED_CELLS = 500  # the same for a model that samples, and so is slower
FEWEST_DRAWS, MOST_DRAWS = 400, 3_000
DRAWN_RATES = 2_000_000  # draws x items, within those bounds
LEAST_FACTOR = 1e-9  # a wide gamma gives draws whose squares underflow
GRID = 8  # rates in an item's table
GRID_ENDS = 0.01, 0.9995  # quantiles of its rate; high rates cause the shortages


@dataclass(frozen=True, eq=False)
class Spread:
    """The distribution of the service over the possible rates, as points of its quantiles."""

    model: str
    chances: Floats  # that the measure is at most the value
    values: Floats  # rising

    def at(self, chances: Floats) -> Floats:
        return np.asarray(np.interp(chances, self.chances, self.values))


@dataclass(frozen=True, eq=False)
class Shares:
    """Each uncertain factor's part in the variance of the loss; together they make 1, or 0."""

    items: Floats
    common: float


class RateStudy:
    """The plan of a result with uncertain rates: for the fleet, or at its tightest site."""

    def __init__(self, result: Result) -> None:
        self.result, self.problem = result, result.problem
        self.measure = sla_measure(self.problem)
        self.place: Place = None
        if not binds_fleet(self.problem):
            self.place = by_margin(result.evaluation, result.simulation)[0]
        self.goal = goal_at(self.problem, self.place)
        self.cvs = self.problem.column("rate_cv")[:, 0]
        # A shop's queue would tie the items together, and overflow with all rates at their highest.
        ample = tuple(replace(site, repair_servers=None) for site in self.problem.sites)
        simple = replace(self.problem, sites=ample)
        if is_cut_off(simple):
            self.simplified = replace(simple, objective=Objective(), damage=(), subassemblies=())
            self.quick: Model = Sufficiency()
        else:
            self.simplified = Surrogate(simple, {}).problem
            self.quick = Overflow() if simple.shipments else VariMetric()

    def spread(self) -> Spread:
        """Raises InputError if no built-in model can score the plan."""
        problem, result, name = self.problem, self.result, self.measure.name
        model = quick_model(result, with_known_rates(problem, np.ones(len(self.cvs))))
        samples = hasattr(model, "effort")
        few = np.prod(problem.shape) > (MOST_SAMPLED_CELLS if samples else MOST_CELLS)
        chances = PERCENTILES if few else (np.arange(STRATA) + 0.5) / STRATA
        factors = self._draws()
        losses = self._losses(factors).sum(axis=1)
        if self._demand.any():
            losses = ratio(losses, factors @ self._demand)
        chosen = np.argsort(losses, kind="stable")[(chances * len(factors)).astype(int)]
        values = []
        for draw in chosen:
            raise_if_cut_short()
            scored = model.evaluate(with_known_rates(problem, factors[draw]), result.allocation)
            values.append(value_at(scored, self.place, name))
        return Spread(model.name, chances, np.sort(np.array(values, dtype=float)))

    def shares(self) -> Shares:
        """First-order variance shares, Var(E[loss | one factor]), scaled to add up to 1.

        That is the variance which knowing the factor is expected to remove (Sobol' 1993). A fill
        rate's loss is unmet demand over all demand, U / D, so an item moves it by u - d U / D.
        A waiting time has no bound, so its ratio is kept, with the other items at their means.
        Raises InputError if the quick model cannot tabulate the losses.
        """
        own, weights = (table.T for table in gamma_nodes(self.cvs))  # [node, item]
        common, chances = gamma_nodes(self.problem.common_cv)
        factors = common[:, None, None] * own
        losses = self._losses(factors)
        if self._demand.any() and not self.measure.is_share:
            total, means = self._demand.sum(), (losses * weights).sum(axis=1, keepdims=True)
            demand = common[:, None, None] * (total + (own - 1) * self._demand)
            others = means.sum(axis=2, keepdims=True) - means
            losses = (losses + others) / demand - others / (common[:, None, None] * total)
        elif self._demand.any():
            mean = chances @ (losses * weights).sum(axis=(1, 2))
            losses -= factors * self._demand * mean / self._demand.sum()
        given_own = np.tensordot(chances, losses, axes=1)
        given_common = (losses * weights).sum(axis=(1, 2))
        of_items = _variance(given_own, weights) * (self.cvs >= LEAST_CV)
        variances = np.append(of_items, _variance(given_common, chances))
        shares = ratio(variances, variances.sum())
        return Shares(shares[:-1], float(shares[-1]))

    def _draws(self) -> Floats:
        """Factors on the stated rates, [draw, item]."""
        random = np.random.default_rng([self.result.settings.get("seed", 0), 2])
        count = int(np.clip(DRAWN_RATES // len(self.cvs), FEWEST_DRAWS, MOST_DRAWS))
        shapes = np.maximum(self.cvs, LEAST_CV) ** -2.0
        own = np.maximum(random.gamma(shapes, 1 / shapes, (count, len(shapes))), LEAST_FACTOR)
        common = factor_at(self.problem.common_cv, (np.arange(count) + 0.5) / count)
        return np.asarray(np.where(self.cvs > 0, own, 1.0) * common[:, None])

    def _losses(self, factors: Floats) -> Floats:
        """Each item's loss at these factors [..., item], by interpolation.

        Both the factor and the loss are taken as cube roots. A gamma factor is then near normal,
        and a loss that grows in proportion to the rate is still a straight line.
        """
        roots, table = self._table
        position = ratio(np.cbrt(factors) - roots[0], roots[1] - roots[0])
        below, items = np.clip(position.astype(int), 0, GRID - 2), np.arange(len(self.cvs))
        low, high = table[below, items], table[below + 1, items]
        return np.asarray(np.maximum(low + (position - below) * (high - low), 0) ** 3)

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        """Cube roots of the factors and of the losses, [grid point, item]."""
        both = combined_cv(self.cvs, self.problem.common_cv)
        low, high = np.cbrt(factor_at(both, np.array(GRID_ENDS)[:, None]))
        roots = np.linspace(low, high, GRID)
        return roots, np.cbrt([self._item_losses(row**3) for row in roots])

    def _item_losses(self, factors: Floats) -> Floats:
        """Down time, backorders, unmet demand or risk, whichever the measure follows from."""
        problem = with_known_rates(self.simplified, factors)
        if (is_cut_off(problem) or problem.shipments) and (found := self.quick.obstacles(problem)):
            raise InputError(Fault(f"the model {self.quick.name!r} cannot represent {found[0]}"))
        items = self.quick.evaluate(problem, self.result.allocation.fitted_to(problem)).items
        if is_cut_off(problem):
            return np.asarray(((1 - items["sufficiency"]) * self._counted).max(axis=1))
        if self.measure.on_up_time:
            return np.asarray(items["unavailability"] @ (self._counted * problem.systems))
        if self.measure.is_share:
            return np.asarray(((1 - items["fill_rate"]) * flows_of(problem).own) @ self._counted)
        return np.asarray(items["missing"] @ self._counted)

    @cached_property
    def _counted(self) -> Floats:
        """1 for each site whose service is studied."""
        return np.array([self.place in (None, site.name) for site in self.problem.sites], float)

    @cached_property
    def _demand(self) -> Floats:
        """Each item's demand at the stated rates, if the measure is a mean over it; otherwise 0."""
        of_demand = self.measure.weights is by_demand
        return np.asarray(flows_of(self.simplified).own @ self._counted * of_demand)


def factor_at(cv: Floats | float, chance: Floats) -> Floats:
    """The quantile of a gamma factor of mean 1."""
    shape = np.maximum(cv, LEAST_CV) ** -2.0
    return np.where(cv > 0, np.maximum(gammaincinv(shape, chance) / shape, LEAST_FACTOR), 1.0)


def _variance(values: Floats, weights: Floats) -> Floats:
    """Along the first axis."""
    return np.asarray((weights * (values - (weights * values).sum(axis=0)) ** 2).sum(axis=0))
