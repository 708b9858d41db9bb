"""A plan's service for a long parts list, estimated from a sample of its families.

The sample is systematic, with chances in proportion to a size. What a family adds to the whole is
divided by its chance (Horvitz and Thompson 1952).
"""

from dataclasses import replace

import numpy as np

from evaluators import Evaluation, Service
from evaluators.evaluation import charges_of
from evaluators.interface import Model
from evaluators.network.cannibalisation import cannibalises
from evaluators.network.flows import flows_of
from evaluators.protocols import Options, losses_of
from evaluators.separable import terms_of
from evaluators.simulation.families import Families
from evaluators.surrogate import Surrogate
from evaluators.traffic import traffic_of
from problems import Allocation, Problem
from problems.arrays import Floats, Ints, ratio

# Families in the sample, which put the loss within a few per cent. Survival needs fewer, since
# each family's mean loss is known beforehand and serves as its size.
FOR_A_MEAN, FOR_SURVIVAL = 400, 150
MOST_CELLS = 20_000  # items x sites whose means are all scored, in some tenths of a second


def from_a_sample(
    model: Model, stated: Evaluation, problem: Problem
) -> tuple[Evaluation, int] | None:
    """The SLA's measure in a variant of the stated problem, and the size of the sample.

    None unless the list is long, and its families are independent.
    """
    sla, allocation = problem.sla, stated.allocation
    tied = problem.shops or problem.while_down == "none"
    if sla is None or tied or charges_of(problem) or problem.has_floors:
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
    allocation = stated.allocation
    assert problem.sla is not None
    if np.prod(problem.shape) <= MOST_CELLS:
        return None
    losses = losses_of(problem, model, None, allocation)
    if losses is None or (before := losses_of(stated.problem, model, None, allocation)) is None:
        return None
    plan, demand = Options.of(problem, allocation), flows_of(problem).own.sum(axis=1)
    of_items = [allocation.stock.sum(axis=1), demand, np.ones(len(demand))]
    sizes = np.sum([ratio(size, size.sum()) for size in of_items], axis=0)
    families, weights = _drawn(np.add.reduceat(sizes[plan.items], plan.starts[:-1]), FOR_A_MEAN)
    sample = plan.part(families)
    added = weights @ (losses.of(sample) - before.of(sample))
    return losses.link.value(losses.link.loss(stated.measure(problem.sla.measure)) + added)


def _survival(model: Model, stated: Evaluation, problem: Problem) -> Floats | None:
    """From the weighted sum of the sample's terms."""
    assert problem.sla is not None
    if cannibalises(problem) or problem.sla.scope == "pooled" or problem.objective.bands:
        return None
    traffic, plan = traffic_of(problem), Options.of(problem, stated.allocation)
    if traffic.transient:
        return None
    losses = Surrogate(problem, {}).losses().of(plan)
    sizes = ratio(losses, losses.sum(axis=0)).mean(axis=1)
    families, weights = _drawn(sizes + 0.1 / len(sizes), FOR_SURVIVAL)
    sample = plan.part(families)
    part = replace(Families(problem, traffic).alone(sample.items.tolist()), sla=problem.sla)
    reorder_points = sample.stock[:, 0] - sample.order_sizes
    allocation = Allocation.from_array(part, sample.stock, reorder_points)
    if (terms := terms_of(part, model, allocation)) is None:
        return None
    rows = np.arange(len(problem.operating))
    totals = np.tensordot(weights, terms.of(Options.of(part, allocation), rows), 1)
    return terms.link.value(terms.losses(totals, rows)[:, 0])


def _drawn(sizes: Floats, count: int) -> tuple[Ints, Floats]:
    """At most so many families, and the weight of each."""
    chances = sizes * (count / sizes.sum())
    order = np.argsort(chances, kind="stable")
    families = np.unique(order[np.searchsorted(np.cumsum(chances[order]), np.arange(count) + 0.5)])
    return families, 1 / np.minimum(chances[families], 1)
