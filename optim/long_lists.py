"""A plan's service for a long parts list, estimated from a sample of its families.

The sample is systematic, with chances in proportion to a size. What a family adds to the whole is
divided by its chance (Horvitz and Thompson 1952).
"""

import numpy as np

from evaluators import Evaluation, Service
from evaluators.evaluation import charges_of
from evaluators.interface import Model
from evaluators.measures import by_demand, sla_measure
from evaluators.network.cannibalisation import cannibalises
from evaluators.network.flows import failure_rates
from evaluators.protocols import Options, losses_of
from evaluators.separable import terms_of
from evaluators.surrogate import Surrogate
from problems import Allocation, Problem
from problems.arrays import Floats, Ints, ratio
from problems.subsets import Subsets

# Families in the sample, which put the loss within a few per cent. Survival needs fewer, since
# each family's mean loss is known beforehand and serves as its size.
FOR_A_MEAN, FOR_SURVIVAL = 400, 150
EVEN_SHARE = 0.1  # of the sizes, so that a family whose loss is underrated has no huge weight
MOST_CELLS = 20_000  # items x sites whose means are all scored, in some tenths of a second


def from_a_sample(
    model: Model, stated: Evaluation, problem: Problem
) -> tuple[Evaluation, int] | None:
    """The SLA's measure in a variant of the stated problem, and the size of the sample.

    None unless the list is long, and its families are independent.
    """
    sla, allocation = problem.sla, stated.allocation
    tied = problem.shops or problem.while_down == "none"
    if sla is None or tied or charges_of(problem) or problem.has_floors or problem.objective.bands:
        return None
    count = FOR_SURVIVAL if sla.measure == "survival" else FOR_A_MEAN
    if len(problem.families) <= 2 * count:
        return None
    values = (_survival if sla.measure == "survival" else _mean)(model, stated, problem)
    if values is None:
        return None
    services = [Service(**{sla.measure: max(value, 0.0)}) for value in values.tolist()]
    names = [problem.sites[site].name for site in problem.operating]
    sites = dict(zip(names, services, strict=True))
    return Evaluation(problem, allocation, model.name, sites), count


def _mean(model: Model, stated: Evaluation, problem: Problem) -> Floats | None:
    """The stated losses, plus what the variant adds. Sizes grow with stock and demand."""
    if np.prod(problem.shape) <= MOST_CELLS:
        return None
    plan, measure = Options.of(problem, stated.allocation), sla_measure(problem)
    demand = failure_rates(stated.problem) * stated.problem.column("quantity") * problem.systems
    of_items = [stated.allocation.stock.sum(axis=1), demand.sum(axis=1), np.ones(len(demand))]
    sizes = np.sum([ratio(size, size.sum()) for size in of_items], axis=0)
    families, weights = _drawn(np.add.reduceat(sizes[plan.items], plan.starts[:-1]), FOR_A_MEAN)
    sample, totals = plan.part(families), []
    for whole in (stated.problem, problem):
        part, allocation = _alone(whole, sample)
        if (losses := losses_of(part, model, None, allocation)) is None:
            return None
        link = losses.link
        totals.append(weights @ losses.of(Options.of(part, allocation)))
    added = totals[1] - totals[0]
    if measure.weights is by_demand:  # the sample's losses are per unit of its own demand
        added *= ratio(demand[sample.items].sum(axis=0), demand.sum(axis=0))[problem.operating]
    return link.value(link.loss(stated.measure(measure.name)) + added)


def _survival(model: Model, stated: Evaluation, problem: Problem) -> Floats | None:
    """From the weighted sum of the sample's terms."""
    assert problem.sla is not None
    if cannibalises(problem) or problem.sla.scope == "pooled":
        return None
    plan = Options.of(problem, stated.allocation)
    losses = Surrogate(problem, {}).losses().of(plan)
    sizes = ratio(losses, losses.sum(axis=0)).mean(axis=1)
    families, weights = _drawn(sizes + EVEN_SHARE / len(sizes), FOR_SURVIVAL)
    part, allocation = _alone(problem, plan.part(families))
    if (terms := terms_of(part, model, allocation)) is None:
        return None
    rows = np.arange(len(problem.operating))
    totals = np.tensordot(weights, terms.of(Options.of(part, allocation), rows), 1)
    return terms.link.value(terms.losses(totals, rows)[:, 0])


def _alone(problem: Problem, sample: Options) -> tuple[Problem, Allocation]:
    part = Subsets(problem).of(sample.items.tolist())
    reorder_points = sample.stock[:, 0] - sample.order_sizes
    return part, Allocation.from_array(part, sample.stock, reorder_points)


def _drawn(sizes: Floats, count: int) -> tuple[Ints, Floats]:
    """At most so many families, and the weight of each."""
    chances = sizes * (count / sizes.sum())
    order = np.argsort(chances, kind="stable")
    families = np.unique(order[np.searchsorted(np.cumsum(chances[order]), np.arange(count) + 0.5)])
    return families, 1 / np.minimum(chances[families], 1)
