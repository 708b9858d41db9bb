"""A generous plan, which shows whether the goal can be met at all."""

from dataclasses import replace

import numpy as np

from evaluators.network.flows import flows_of
from optim.solvers.local_search.scoring import Score, Scorer
from problems import Problem
from problems.arrays import Floats, Ints

SETTLED = 1e-9
HOPE = 4  # times its last gain, at most, is what all further doublings are taken to gain
CLEAR_GAIN = 0.01  # of the hint; behind an overloaded shop, it creeps on for ever by less


def pipelines(problem: Problem) -> Floats:
    """Roughly the units that each site has on order when nothing is stocked: [item, site]."""
    column = problem.column
    delay = column("base_repair_time") + column("hub_repair_time")
    delay[:, 0] += column("repair_time")[:, 0] + (column("condemn") * column("lead_time"))[:, 0]
    for site, parent in enumerate(problem.parents[1:], start=1):
        delay[:, site] += delay[:, parent] + problem.sites[site].ship_time
    if problem.sla is not None and problem.sla.measure == "mission":
        delay = np.minimum(delay, problem.sla.period or np.inf)
    at_peak = tuple(
        replace(site, utilisation=((0.0, site.peak_utilisation),)) for site in problem.sites
    )
    units = flows_of(replace(problem, sites=at_peak)).demand * delay
    breaks = {kind.name: kind.breaks for kind in problem.damage_types}
    for event in problem.damage:
        for name, chance in breaks.get(event.type or "", {}).items():
            places = list({0, problem.site_index[event.site]})
            units[problem.item_index[name], places] += event.hit * chance
    return units


def generous_plan(scorer: Scorer, pipeline: Floats, allowances: Floats) -> Ints:
    """All servers, and stock that is doubled until it meets the allowances or stops helping."""
    decisions = scorer.decisions
    wish = decisions.lowest.astype(float)
    wish[decisions.servers] = np.inf
    stock = np.ceil(pipeline + 3 * np.sqrt(pipeline) + 2)
    last: Score | None = None
    last_relief = 0.0
    while True:
        wish[decisions.stock] = decisions.lowest[decisions.stock] + stock
        wish[decisions.stock[:, 0]] += decisions.lowest[decisions.lots] - 1
        score = scorer(plan := decisions.clipped(wish))
        need = np.maximum(score.losses[:, 0] - allowances, 0)
        if not need.any():
            return plan
        if last is not None:
            gain = (last.losses - score.losses)[:, 0]
            relief = last.hint - score.hint
            improving = relief > max(min(last_relief, CLEAR_GAIN * score.hint), SETTLED)
            about_to_rise = score.value < SETTLED and improving
            if not about_to_rise and (HOPE * gain < need + SETTLED)[need > 0].all():
                return plan
            last_relief = relief
        last, stock = score, 2 * stock
