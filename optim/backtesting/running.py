"""`backtest`: fit on the earlier periods, solve for several targets, and replay the rest."""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from os import PathLike

import numpy as np

from evaluators import Evaluator
from evaluators.catalog import choose_model
from evaluators.measures import Measure
from optim.backtesting.caveats import caveats
from optim.backtesting.matching import Match, match_at, next_target
from optim.backtesting.misses import misses_of
from optim.backtesting.outcome import Backtest
from optim.backtesting.replay import Replay, obstacles, replay, replayed_measure
from optim.backtesting.traces import trace_of, whole_units
from optim.backtesting.trials import Trial, trial_of
from optim.interface import Progress, Search, silent
from optim.searching import searching
from optim.solvers.portfolio import portfolio_for, run_portfolio, winner
from optim.solving import check_aim
from problems import InputError, Problem, load
from problems.contract import SLA
from problems.errors import Fault
from problems.holdout import Holdout, load_with_holdout
from problems.schema.demand import FITS
from problems.settings import checked_problem
from problems.variants import with_goals

USUAL_SHARES = (0.9, 0.95, 0.99)
MOST_PROBES = 3  # further solves to bring one fit's achieved service close to the other's


def backtest(
    problem: Problem | str | PathLike[str],
    holdout: int,
    *,
    targets: Iterable[float] | None = None,
    model: str | Evaluator = "auto",
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    progress: Progress = silent,
) -> Backtest:
    """Whether plans made without the last `holdout` periods of history keep their promise in them.

    Both fits are solved for the problem's own target and for `targets`: by default 90%, 95% and
    99%, or twice and half the backorders or the waiting time.
    At `time_limit` seconds, or on Ctrl-C, the plans not yet solved are left out.
    """
    own_fit, histories = _fitted(problem, holdout)
    history = histories[own_fit]
    _check(history)
    measure = replayed_measure(history.problem)
    wanted = None if targets is None else _checked_targets(targets, measure)
    with searching(seed, jobs, time_limit, progress) as search:
        study = _Study(histories, model, search)
        own, replayed = study.solve(own_fit, None)
        if wanted is None:
            wanted = _usual_targets(own, measure)
        # "99.9%" and 0.999 are one target, although their floats differ.
        others = [t for t in wanted if own.target is None or not math.isclose(t, own.target)]
        goals = [None, *others]
        for fit, goal in [(fit, goal) for goal in goals for fit in FITS]:
            if (fit, goal) != (own_fit, None) and not search.cut_short():
                study.solve(fit, goal)
        trials = sorted(study.trials, key=lambda t: (FITS.index(t.fit), measure.sign * t.promised))
        matches, best_plain = study.compare(measure)
        stop_reason = search.cut_short() or "converged"
    missed = replayed.late if measure.name == "fill_rate" else replayed.waiting
    notes = [note for trial in trials for note in trial.evaluation.notes]
    return Backtest(
        own,
        tuple(trials),
        misses_of(history, missed, own.allocation.stock.sum(axis=1)),
        tuple(matches),
        best_plain,
        fitted_periods=study.trace.start,
        holdout=history.holdout,
        draws=study.trace.draws,
        stop_reason=stop_reason,
        notes=tuple(dict.fromkeys([*caveats(history), *notes])),
    )


class _Study:
    """The plans solved so far. Each fit keeps its option tables from one target to the next."""

    def __init__(
        self, histories: dict[str, Holdout], model: str | Evaluator, search: Search
    ) -> None:
        self.histories, self.search = histories, search
        self.trials: list[Trial] = []
        self.trace = trace_of(histories["pooled"], search.seed)
        self._model = model
        self._solving: dict[str, tuple[Evaluator, Search]] = {}

    def solve(self, fit: str, target: float | None) -> tuple[Trial, Replay]:
        """Solve as `solve` does with `greedy` and no simulation. No target is the problem's own."""
        history, search = self.histories[fit], self.search
        problem = history.problem if target is None else _aimed_at(history.problem, target)
        if fit not in self._solving:
            chosen = choose_model(
                problem, self._model, seed=search.seed, jobs=search.jobs, to_optimise=True
            )
            self._solving[fit] = chosen, replace(search, memory={})
        evaluator, search = self._solving[fit]
        stage = f"the {fit} fit" + ("" if target is None else f" for {target:.6g}")
        search = replace(search, progress=lambda _, done: self.search.progress(stage, done))
        search.progress(stage, 0)
        aim = problem if problem.objective.budget is None else with_goals(problem, None)
        entry = winner(
            run_portfolio(portfolio_for(problem, evaluator, "greedy"), aim, evaluator, search)
        )
        promise = replace(entry.evaluation, problem=problem)
        replayed = replay(problem, promise.allocation, self.trace)
        unrecorded = np.isnan(history.counts[:, self.trace.start :]).mean(axis=1)
        trial = trial_of(fit, promise, replayed, unrecorded)
        if not (self.trials and search.cut_short()):  # an unfinished plan would distort the rest
            self.trials.append(trial)
        return trial, replayed

    def compare(self, measure: Measure) -> tuple[list[Match], Trial | None]:
        """The costs at what each pooled plan achieved, and at what the plain fit's own plan did.

        With them comes the best plain plan, if none reaches the pooled fit's own plan.
        """
        by_fit = {fit: self._of(fit) for fit in FITS}
        if not all(by_fit.values()):
            return [], None
        pooled, plain = by_fit["pooled"][0], by_fit["plain"][0]
        self._approach("plain", pooled.achieved, measure)
        best = max(self._of("plain"), key=lambda t: (measure.sign * t.achieved, -t.achieved_cost))
        out_of_reach = measure.sign * (best.achieved - pooled.achieved) < 0
        if out_of_reach:
            self._approach("pooled", plain.achieved, measure)
        levels = dict.fromkeys(trial.achieved for trial in (pooled, plain, *by_fit["pooled"]))
        matches = (match_at(level, self.trials, measure) for level in levels)
        return [match for match in matches if match], best if out_of_reach else None

    def _of(self, fit: str) -> list[Trial]:
        return [trial for trial in self.trials if trial.fit == fit]

    def _approach(self, fit: str, level: float, measure: Measure) -> None:
        for _ in range(MOST_PROBES if self.histories[fit].problem.sla else 0):
            target = next_target(level, self._of(fit), measure)
            if target is None or self.search.cut_short():
                return
            if not self.solve(fit, target)[0].evaluation.feasible:
                return


def _fitted(source: Problem | str | PathLike[str], holdout: int) -> tuple[str, dict[str, Holdout]]:
    """The fit that the problem asks for, and the problem under each fit.

    Demand follows operating time. So if the record comes from a larger or smaller fleet, one of
    its periods lasts as long as this fleet takes to operate as much.
    """
    problem = checked_problem(load(source) if isinstance(source, str | PathLike) else source)
    histories = {fit: load_with_holdout(problem, holdout, fit=fit) for fit in FITS}
    assert problem.history is not None
    operated = problem.history.recording.operating_time
    if operated and (running := float(problem.systems @ problem.utilisations)):
        histories = {fit: replace(h, period=operated / running) for fit, h in histories.items()}
    return problem.history.fit, histories


def _check(history: Holdout) -> None:
    problem = history.problem
    check_aim(problem)
    if found := obstacles(problem):
        cause = f"a back-test cannot replay {', '.join(found)}"
        cure = "Back-test a simpler copy of the problem, with an SLA on the fill_rate for example"
        raise InputError(Fault(cause, cure, file=problem.source))
    if not whole_units(history.counts)[history.site_shares.any(axis=1), -history.holdout :].any():
        cause = "the periods held out show no demand, so there is nothing to replay"
        raise InputError(Fault(cause, "Hold out more periods", file=problem.source))


def _checked_targets(targets: Iterable[float], measure: Measure) -> list[float]:
    given = list(targets) if isinstance(targets, Iterable) else [targets]
    highest = 1 if measure.is_share else math.inf
    for target in given:
        if not (isinstance(target, Real) and 0 < target < highest):
            cure = "Give a share between 0 and 1, such as 0.95"
            cause = f"{target!r} is no target for the {measure.title.lower()}"
            raise InputError(Fault(cause, cure if measure.is_share else "Give a number above 0"))
    return list(dict.fromkeys(map(float, given)))


def _usual_targets(own: Trial, measure: Measure) -> list[float]:
    if own.evaluation.problem.sla is None:
        return []
    if measure.is_share:
        return list(USUAL_SHARES)
    level = own.target or own.promised
    return [2 * level, level / 2] if level else []


def _aimed_at(problem: Problem, target: float) -> Problem:
    """The problem with this goal at every site, and with no budget."""
    sla = problem.sla or SLA("fill_rate", scope="fleet")
    objective = replace(problem.objective, budget=None, most_investment=None)
    unbound = replace(problem, sla=sla, objective=objective)
    return with_goals(unbound, np.array([target]))
