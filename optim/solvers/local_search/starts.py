"""The plans that the search sets out from: an analytic model's, and one with ample stock."""

from dataclasses import replace

import numpy as np

from evaluators.catalog import named_model
from evaluators.network.flows import flows_of
from evaluators.surrogate import Surrogate
from optim.search.coupling import HIGHEST_MEAN, promised_levels
from optim.solvers.greedy import Greedy
from optim.solvers.local_search.scoring import LOSSES, SHORTAGE, VALUE, Scorer
from problems import Problem
from problems.arrays import Floats, Ints
from problems.contract import Objective
from problems.variants import at_peak, on_the_mean, with_servers

ANALYTIC = ("exact", "vari-metric", "interval-beta", "time-varying")  # they separate, unsampled
FEW_LEVELS = 4  # of a single item, which are found sooner than another model is set up
MISLEADING = 3  # a model whose loss is off by more than this factor describes another process
SETTLED = 1e-9
HOPE = 4  # times its last gain, at most, is what all further doublings are taken to gain
CLEAR_GAIN = 0.01  # of the shortage; behind an overloaded shop, it creeps on for ever by less


def analytic_start(scorer: Scorer) -> Ints | None:
    """The nearest analytic model's plan for the most servers, unless it fails or misleads."""
    space, sla = scorer.space, scorer.problem.sla
    problem = with_servers(scorer.problem, scorer.problem.most_servers)
    if len(problem.items) == 1 and problem.site_classes.max() < FEW_LEVELS:
        return None
    scorer.search.raise_if_cut_short()
    scorer.search.progress("analytic start", 0.0)
    models = (named_model(name, jobs=scorer.search.jobs) for name in ANALYTIC)
    model = next((m for m in models if not m.obstacles(problem) and m.suits(problem)), None)
    if sla is not None and sla.measure == "sufficiency":  # it comes near even where it refuses
        model = named_model("sufficiency", jobs=scorer.search.jobs)
        if problem.objective.cost == "rate":
            problem = replace(problem, objective=Objective())
    elif model is None:
        surrogate = Surrogate(problem, {})
        model = surrogate.model
        problem = replace(surrogate.problem, sla=sla, objective=problem.objective)
        if model.obstacles(problem):
            levels = np.nan_to_num(promised_levels(problem), nan=0.9)
            problem = on_the_mean(problem, np.minimum(levels, HIGHEST_MEAN))
        if model.obstacles(problem):
            return None
    sizes = space.order_sizes[:, 0] if space.fixed_order_sizes else None
    found = Greedy(sizes).solve(problem, model, replace(scorer.search, memory={}))
    if found.stop_reason == "infeasible" or not scorer.fits(plan := scorer.plan(found.allocation)):
        return None
    scorer.best = plan  # in case the time is up before any plan is scored
    losses = scorer(plan)[LOSSES][: scorer.goals]
    if sla is None or problem.sla is None or problem.sla.measure != sla.measure:
        return plan
    expected = scorer.loss(model.evaluate(problem, found.allocation).achieved)
    less, more = sorted([losses.max(), expected.max()])
    return plan if more <= MISLEADING * less + SETTLED else None


def pipelines(problem: Problem) -> Floats:
    """Roughly the units that each site has on order when nothing is stocked: [item, site]."""
    column = problem.column
    delay = column("base_repair_time") + column("hub_repair_time")
    delay[:, 0] += column("repair_time")[:, 0] + (column("condemn") * column("lead_time"))[:, 0]
    for site, parent in enumerate(problem.parents[1:], start=1):
        delay[:, site] += delay[:, parent] + column("ship_time")[:, site]
    return flows_of(at_peak(problem)).demand * delay


def ample_plan(scorer: Scorer, pipeline: Floats, targets: Floats | float) -> Ints:
    """All servers, and stock that is doubled until it meets the targets or stops helping."""
    extra = np.zeros(scorer.low.shape)
    extra[:-1, :-1], extra[-1] = np.ceil(pipeline + 3 * np.sqrt(pipeline) + 2), np.inf
    last, last_relief = None, 0.0
    while True:
        score = scorer(plan := np.minimum(scorer.low + extra, scorer.high).astype(np.int64))
        if not (excess := np.maximum(score[LOSSES] - targets, 0)).any():
            return plan
        if last is not None:
            gain, relief = (last - score)[LOSSES], (last - score)[SHORTAGE]
            improving = relief > max(min(last_relief, CLEAR_GAIN * score[SHORTAGE]), SETTLED)
            about_to_rise = score[VALUE] < SETTLED and improving
            if not about_to_rise and (HOPE * gain < excess + SETTLED)[excess > 0].all():
                return plan
            last_relief = relief
        last, extra = score, 2 * extra
