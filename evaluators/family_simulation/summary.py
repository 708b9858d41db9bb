"""Combines the families of a plan into an evaluation."""

from typing import Any

import numpy as np

from evaluators.evaluation import Evaluation, Service
from evaluators.family_simulation.terms import Outcome, Terms, fill_rates_of
from evaluators.interval.survival import curve_through
from evaluators.protocols import Options
from problems import Allocation, Problem
from problems.arrays import Floats
from problems.errors import listed

CURVE_POINTS = 50
MOST_NAMED = 5  # items in a note


def summarise(
    problem: Problem, allocation: Allocation, terms: Terms, name: str, notes: tuple[str, ...]
) -> Evaluation:
    sampler, options = terms.sampler, Options.of(problem, allocation)
    outcomes = terms.outcomes(options)
    values = terms.figures(outcomes)
    families = enumerate(problem.families)
    if coarse := [members[0] for k, members in families if sampler.prepared(k).nodes.rough]:
        named = listed([problem.items[item].name for item in coarse], MOST_NAMED)
        notes += (f"{name} samples too few of the possible rates of {named}, so it is rough.",)
    timelines, lasting = values.pop("mission"), values.pop("run_out", None)
    figures: dict[str, np.ndarray | list] = {key: value[:, 0] for key, value in values.items()}
    figures["fill_rate"] = values["fill_rate"][:, 0].clip(min=0)
    figures["systems_up"] = figures["availability"] * sampler.systems
    if "waiting_time" not in figures:  # where no SLA binds it, as stored runs have it
        figures["waiting_time"] = figures["backorders"] / terms.row_demand
    if lasting is not None:
        figures["run_out"] = [np.column_stack([sampler.times, 1 - each]) for each in lasting]
    if sampler.traffic.transient:
        figures["mission"] = timelines.min(axis=1)
        figures["timeline"] = [np.column_stack([sampler.times, each]) for each in timelines]
    if terms.of_survival:
        figures["survival"], figures["curve"] = _survival(terms, outcomes)
    *services, fleet = (
        Service(**{key: _plain(each[row]) for key, each in figures.items()})
        for row in range(len(sampler.rows))
    )
    cells = np.empty(problem.shape, outcomes[0].cells.dtype)
    cells[options.items] = np.concatenate([outcome.cells for outcome in outcomes])
    demands = np.maximum(cells["demands"], 1e-300)
    items = {key: cells[key] for key in ("on_hand", "backorders", "missing")} | {
        "unavailability": cells["blocking"] / np.maximum(problem.systems, 1),
        "order_rate": cells["orders"],
        "fill_rate": fill_rates_of(cells),
        "waiting_time": np.where(cells["demands"] > 0, cells["backorders"] / demands, 0),
    }
    items |= {f"{kind}_rate": cells[kind] for kind in problem.shipments}
    if sampler.traffic.cut_off:
        items["sufficiency"] = (1 - cells["ran_out"] * sampler.traffic.period).clip(0, 1)
        items["leftover"] = cells["leftover"] * sampler.traffic.period
    places = [problem.sites[site].name for site in problem.operating]
    sites = dict(zip(places, services, strict=True))
    pooled = fleet if terms.scale.pooled else None
    return Evaluation(problem, allocation, name, sites, items, pooled, notes)


def _plain(figure: np.ndarray) -> Any:
    return figure if figure.ndim else float(figure)


def _survival(terms: Terms, outcomes: list[Outcome]) -> tuple[Floats, list[Floats]]:
    """Each row's survival and its curve, which is held to the values at the contract's levels."""
    scale, curves = terms.scale, []
    limits = np.linspace(0, scale.limits.max(), CURVE_POINTS + 1)[1:]
    named, chances = terms.survival_curves(outcomes, limits)
    for row, reached in enumerate(chances):
        known = dict(zip(scale.levels[row], named[row], strict=True))
        curves.append(curve_through(known, scale.availability(limits), reached))
    return named[:, 0], curves
