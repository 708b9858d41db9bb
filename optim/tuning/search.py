"""The solver `optuna`."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from math import prod
from pathlib import Path

from evaluators import Evaluator
from optim.interface import Search, Solution
from optim.ranking import rank
from optim.tuning.space import Space, items_bought_in_lots
from optim.tuning.trials import Trials
from problems import Problem

BATCH = 4  # trials asked for at once; fixed, so that the number of workers changes nothing
FEW_POINTS = 12  # a space this small is tried whole
PATIENCE = 3  # batches without a better plan, and one more for each dimension


class OptunaSearch:
    """Optuna chooses repair servers and order sizes; marginal analysis settles each trial's stock.

    `trials` limits Optuna's suggestions, ahead of a local search around the best of them.
    `effort` is the number of evaluations that exchanges of stock may take in the final polish.
    """

    name = "optuna"

    def __init__(self, trials: int = 200, effort: int = 2000) -> None:
        self.trials, self.effort = trials, effort

    def obstacles(self, problem: Problem, evaluator: Evaluator) -> list[str]:
        from optim.greedy import Greedy

        return Greedy().obstacles(problem, evaluator)

    def has_decisions(self, problem: Problem) -> bool:
        """Whether there are servers or order sizes to choose."""
        shops = (site.repair_servers for site in problem.sites)
        return any(shop and shop[0] < shop[1] for shop in shops) or bool(
            items_bought_in_lots(problem)
        )

    def solve(self, problem: Problem, evaluator: Evaluator, search: Search) -> Solution:
        space = Space(problem, evaluator, self.effort // 10)
        with _quiet_optuna():
            trials = Trials(space, search, _open_journal(space, search))
            trials.settle([space.generous])
            if search.start is not None:
                trials.run([space.point_of(search.start)])
            self._explore(trials)
            _polish(trials)
        best = trials.results[trials.best]
        if search.start is not None:
            best = min(best, evaluator.evaluate(problem, search.start), key=rank)
        reason = search.cut_short() or ("converged" if best.feasible else "infeasible")
        notes = (f"{trials.recalled} of {len(trials.results)} trials came from the journal.",)
        return Solution(best.allocation, reason, notes=notes if trials.recalled else ())

    def _explore(self, trials: Trials) -> None:
        space = trials.space
        ranges = {d.name: range(d.low, d.high + 1) for d in space.dimensions}
        if prod(map(len, ranges.values())) <= FEW_POINTS:
            choices = (
                dict(zip(ranges, values, strict=True)) for values in product(*ranges.values())
            )
            trials.run(map(space.point, choices))
        else:
            _sample(trials, self.trials)


def _sample(trials: Trials, most: int) -> None:
    """Ask for a batch, settle it, and tell in order. A resumed search asks for the same again."""
    import optuna

    space, search = trials.space, trials.search
    sampler = optuna.samplers.TPESampler(seed=search.seed % 2**32, n_startup_trials=2 * BATCH)
    study = optuna.create_study(sampler=sampler)
    for point in trials.results:
        study.enqueue_trial(space.parameters(point))
    study.enqueue_trial({d.name: d.low for d in space.dimensions})
    ranges = {
        d.name: optuna.distributions.IntDistribution(d.low, d.high, log=d.low > 0)
        for d in space.dimensions
    }
    idle = 0
    for done in range(0, most, BATCH):
        search.progress("optuna", 0.8 * max(done / most, 1 - 0.85 ** (done / BATCH)))
        best, asked = trials.best, [study.ask(ranges) for _ in range(min(BATCH, most - done))]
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
        if idle >= PATIENCE + min(len(ranges), 5) or search.cut_short():
            return


def _polish(trials: Trials) -> None:
    """Move to a better neighbour until there is none; look wider only when the near ones fail."""
    wide = False
    while not trials.search.cut_short():
        trials.search.progress("optuna", 0.9)
        best = trials.best
        trials.run(trials.space.neighbours(best, wide))
        if wide and trials.best == best:
            return
        wide = trials.best == best


def _open_journal(space: Space, search: Search):
    if search.journal is None:
        return None
    from optim.tuning.journal import Journal

    return Journal(Path(search.journal), space, search.seed)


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
