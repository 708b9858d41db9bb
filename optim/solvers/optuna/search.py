"""The solver `optuna`."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from math import prod

from evaluators import Evaluator
from evaluators.separable import separates
from optim.interface import Search, Solution
from optim.search.order_sizes import unbounded_orders
from optim.search.ranking import rank
from optim.search.staffing import minimises_investment
from optim.solvers.greedy import Greedy
from optim.solvers.local_search.solver import NOTE
from optim.solvers.optuna.space import Point, Space
from optim.solvers.optuna.trials import Trials
from problems import Allocation, Problem

BATCH = 4  # trials asked for at once; fixed, so that the number of workers changes nothing
FEW_POINTS = 12  # a space this small is tried whole
MOST_TRIALS = 200
PATIENCE = 3  # batches without a better plan, and one more for each of the first five dimensions
MOST_LEVELS = 200  # of stock, for `auto`: every one of dozens of trials optimises them all


class OptunaSearch:
    """Optuna chooses servers and order sizes; marginal analysis settles each trial's stock."""

    name = "optuna"

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        return Greedy().obstacles(problem, evaluator)

    def suits(self, problem: Problem, evaluator: Evaluator) -> bool:
        """Whether there are several shops to staff, which `greedy` would vary one at a time.

        Elsewhere `greedy` moves servers, order sizes and stock together, and trials add only time.
        """
        to_staff = sum(fewest < most for fewest, most in problem.shops.values())
        levels = len(problem.items) * (problem.site_classes.max() + 1)
        return to_staff > 1 and levels <= MOST_LEVELS and separates(evaluator)

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        space, journal = Space(problem, evaluator), None
        with _quiet_optuna():
            if search.journal is not None:
                from optim.solvers.optuna.journal import Journal

                journal = Journal(search.journal, space, search)
            trials = Trials(space, search, journal)
            search.progress("optuna", 0.0)
            trials.settle([space.opened(space.generous)])
            if search.start is not None:
                trials.run([space.point_of(search.start)])
            # Fewer servers cannot meet an SLA that the most do not.
            met = any(each.feasible for each in trials.results.values())
            if trials.results and (met or not minimises_investment(problem)):
                _explore(trials)
                _polish(trials)
        found = [trials.results[trials.best]] if trials.results else []
        if search.start is not None or not found:
            start = search.start or Allocation.from_array(problem, problem.lowest_stock)
            with search.finishing():
                found.append(evaluator.evaluate(problem, start))
        best = min(found, key=rank)
        reason = search.cut_short() or ("converged" if best.feasible else "infeasible")
        notes = unbounded_orders(problem, space.condemned) + (NOTE,) * (not separates(evaluator))
        if trials.recalled:
            notes += (f"{trials.recalled} of {len(trials.results)} trials came from the journal.",)
        if journal:
            notes += journal.notes
        return Solution(best.allocation, reason, notes=notes)


def _explore(trials: Trials) -> None:
    space = trials.space
    if not space.dimensions:
        return
    ranges = {d.name: range(d.low, d.high + 1) for d in space.dimensions}
    if prod(map(len, ranges.values())) > FEW_POINTS:
        _sample(trials)
        return
    points = [space.point(dict(zip(ranges, row, strict=True))) for row in product(*ranges.values())]
    for done in range(0, len(points), BATCH):
        trials.search.progress("optuna", 0.8 * done / len(points))
        trials.run(points[done : done + BATCH])


def _sample(trials: Trials) -> None:
    """Ask for a batch, settle it, and tell in order. A resumed search asks for the same again."""
    import optuna

    space, search = trials.space, trials.search
    sampler = optuna.samplers.TPESampler(seed=search.seed % 2**32, n_startup_trials=2 * BATCH)
    study = optuna.create_study(sampler=sampler)
    for known in trials.results.values():
        study.enqueue_trial(space.parameters(space.point_of(known.allocation)))
    study.enqueue_trial({d.name: d.low for d in space.dimensions})
    ranges, idle = space.distributions(), 0
    for done in range(MOST_TRIALS // BATCH):
        if idle >= PATIENCE + min(len(ranges), 5) or search.cut_short():
            return
        search.progress("optuna", 0.8 * (1 - 0.85**done))
        best, asked = trials.best, [study.ask(ranges) for _ in range(BATCH)]
        points = [space.point(trial.params) for trial in asked]
        trials.run(points)
        for trial, point in zip(asked, points, strict=True):
            if point not in trials.results:
                study.tell(trial, state=optuna.trial.TrialState.PRUNED)
                continue
            *violations, service, cost = rank(trials.results[point])
            for name, violation in zip(("limits", "budget", "sla"), violations, strict=True):
                trial.set_constraint(name, violation)
            study.tell(trial, cost if space.problem.objective.budget is None else service)
        idle = idle + 1 if trials.best == best else 0


def _polish(trials: Trials) -> None:
    """Move to a better neighbour until there is none; look wider only when the near ones fail."""
    space, wide = trials.space, False
    while not trials.search.cut_short():
        trials.search.progress("optuna", 0.9)
        trials.run([space.opened(trials.best)])
        best, centre = trials.best, _centre(trials)
        trials.run(space.neighbours(centre, wide))
        if wide and trials.best == best:
            return
        wide = trials.best == best
        # Go on in a direction that paid, ever faster.
        while trials.best != best:
            best, reached = trials.best, _centre(trials)
            trials.run([tuple(2 * now - then for now, then in zip(reached, centre, strict=True))])


def _centre(trials: Trials) -> Point:
    """The best plan's decisions, those that were left open included."""
    return trials.space.point_of(trials.results[trials.best].allocation)


@contextmanager
def _quiet_optuna() -> Iterator[None]:
    """Optuna logs each trial to standard error."""
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        yield
    finally:
        optuna.logging.set_verbosity(verbosity)
