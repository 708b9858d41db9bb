"""Convolve the families' distributions into an evaluation.

Families are independent, as in Al Hanbali and van der Heijden (2013). With D a family's down share
in a period, E[A] is the product of 1 - E[D], E[A^2] that of 1 - 2 E[D] + E[D^2], and P(A = 1) that
of P(D = 0). The curve is read from the convolution of the families' -log(1 - D). All this
holds given the common factor, over whose nodes the results are then averaged.
"""

import numpy as np

from evaluators.evaluation import Evaluation, Service
from evaluators.interval.figures import shipment_shares
from evaluators.interval.overlap import mixture
from evaluators.interval.scale import Scale
from evaluators.interval.steadying import Distribution
from evaluators.interval.survival import curve_through
from evaluators.interval.terms import GatheredTerms, SurvivalTerms
from problems import Allocation, Problem
from problems.arrays import Floats

AT_ONCE = 2**17  # cells that are transformed together; more would outgrow the processor's cache


def summarise(
    problem: Problem,
    allocation: Allocation,
    terms: SurvivalTerms,
    name: str,
    notes: tuple[str, ...],
) -> Evaluation:
    operating = problem.operating
    each = terms.of_plan(allocation)
    scale, common = terms.scale, terms.common
    missing, tallies = np.zeros(problem.shape), np.zeros((len(each[0].tallies), *problem.shape))
    for family, distribution in zip(problem.families, each, strict=True):
        missing[list(family)], tallies[:, family] = distribution.missing, distribution.tallies
    moments = np.array([distribution.moments for distribution in each])
    ever_down, down, square = moments.transpose(3, 1, 0, 2)  # each is [common node, family, row]
    always_up = common.mean_chance(np.prod(np.clip(1 - ever_down, 0, 1), axis=1))
    if isinstance(terms, GatheredTerms):
        mean, variance, survival, curves = terms.service(each)
    else:
        mean = common.mean(scale.availability(terms.mean_values(down).sum(axis=1))).clip(max=1)
        variance = np.maximum(common.mean(np.prod(1 - 2 * down + square, axis=1)) - mean**2, 0)
        survival, curves = _convolved(terms, each)

    sites = [[site] for site in operating] + [list(operating)] * scale.pooled
    demanded, unfilled = (
        sum(distribution.demanded for distribution in each),
        sum(distribution.unfilled for distribution in each),
    )
    promised = problem.sla is not None and problem.sla.availability is not None
    services, sampled = [], all(distribution.sampled for distribution in each)
    notes += terms.distributions.notes(each)
    for row, members in enumerate(sites):
        backorders, demand = missing[:, members].sum(), np.sum(np.asarray(demanded)[members])
        short = np.sum(np.asarray(unfilled)[members])
        known = {1.0: always_up[row]} | dict(zip(scale.levels[row], survival[row], strict=True))
        shipped = shipment_shares(problem, tallies, members) if problem.shipments else {}
        services.append(
            Service(
                availability=float(mean[row]),
                backorders=float(backorders),
                fill_rate=float(1 - short / (demand or 1)) if sampled else None,
                waiting_time=float(backorders / (demand or 1)) if sampled else None,
                survival=float(survival[row, 0]) if promised else None,
                variance=None if scale.passivation else float(variance[row]),
                always_up=float(always_up[row]),
                systems_up=float(mean[row] * problem.systems[members].sum()),
                curve=curve_through(known, scale.availability(scale.curve_limits), curves[row]),
                lateral_share=shipped.get("lateral_share"),
                express_share=shipped.get("express_share"),
                emergency_share=shipped.get("emergency_share"),
            )
        )
    items = {
        "missing": missing,
        "unavailability": _unavailability(problem, each, common.mean(down)),
    }
    items |= terms.figures.of_plan(allocation, each, tallies)
    return Evaluation(
        problem,
        allocation,
        name,
        {problem.sites[site].name: services[row] for row, site in enumerate(operating)},
        items,
        services[-1] if scale.pooled else None,
        notes,
    )


def _convolved(terms: SurvivalTerms, each: list[Distribution]) -> tuple[Floats, Floats]:
    """Survival [row, level] and its curve [row, point]."""
    scale, rows = terms.scale, np.arange(len(terms.scale.levels))
    step = AT_ONCE // (len(terms.common) * len(rows) * scale.fine.cells) + 1
    fine = wide = np.zeros((), complex)
    for first in range(0, len(each), step):
        part = each[first : first + step]
        fine = fine + scale.fine.terms_by_row([(one.fine, one.labels) for one in part]).sum(axis=0)
        wide = wide + scale.wide.terms_by_row([(one.wide, one.labels) for one in part]).sum(axis=0)
    overlap = np.sum([distribution.overlap for distribution in each], axis=0)
    masses, shares = scale.wide.masses(wide), mixture(overlap)
    curves = [_reached(scale, row, masses[:, row], shares[:, row]) for row in rows.tolist()]
    survival = terms.survival_at(np.dstack([fine, overlap]), rows)
    return survival, np.array([terms.common.mean_chance(curve) for curve in curves])


def _reached(scale: Scale, row: int, masses: Floats, shares: Floats) -> Floats:
    """P(A >= level) at the curve's points, [common node, point], from the wide grid."""
    reached = np.zeros((len(masses), len(scale.curve_limits)))
    for node, intensity in np.argwhere(shares).tolist():
        reached[node] += shares[node, intensity] * (
            scale.curve_weights(row, intensity) @ masses[node]
        )
    return reached


def _unavailability(problem: Problem, each: list[Distribution], down: Floats) -> Floats:
    """A family's down time, shared among its members as their backorders are."""
    table = np.zeros(problem.shape)
    for family, distribution, share in zip(problem.families, each, down, strict=True):
        missing = distribution.missing[:, problem.operating].copy()
        missing[0, ~missing.any(axis=0)] = 1
        table[np.ix_(np.array(family), problem.operating)] = (
            share[:-1] * missing / missing.sum(axis=0)
        )
    return table
