"""`solve`: choose a model, run the solvers, verify the plan."""

from dataclasses import replace
from os import PathLike

from evaluators import Evaluator
from evaluators.catalog import choose_model
from evaluators.evaluation import scoped_goals
from evaluators.verdict import Verification
from optim.contest import CUT_SHORT, Entry, lanes_for, run_lanes, winner
from optim.interface import Progress, Search, Solver, silent
from optim.mean_plan import plan_for_the_mean
from optim.out_of_reach import what_limits
from optim.repeating import rebuilt, settings_of
from optim.result import Result
from optim.searching import searching
from optim.verifying import simulated, tightening_note, tighter_goals
from problems import InputError, Problem
from problems.errors import Fault
from problems.settings import checked_problem
from problems.variants import with_goals

MOST_TIGHTENINGS = 5


def solve(
    problem: Problem,
    model: str | Evaluator = "auto",
    solver: str | Solver = "auto",
    *,
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    verify: bool = True,
    journal: str | PathLike[str] | None = None,
    progress: Progress = silent,
) -> Result:
    """The cheapest plan that meets the SLA or, under a budget, the one that serves best.

    `jobs` defaults to all cores and does not change the answer. At `time_limit` seconds, or on
    Ctrl-C, the best plan so far is returned. An SLA out of reach raises nothing: the result is not
    `feasible`, and its `obstacle` says why. `journal` is a file from which Optuna resumes.
    """
    _check_aim(checked_problem(problem))
    with searching(seed, jobs, time_limit, progress, journal) as search:
        model, solver = rebuilt("model", model, search.jobs), rebuilt("solver", solver)
        settings = settings_of(model, solver, seed, time_limit, verify)
        evaluator = choose_model(problem, model, seed=seed, jobs=search.jobs)
        lanes = lanes_for(problem, evaluator, solver, journal is not None)
        # Under a budget a goal is only reported against, so no solver need know of it.
        aim = problem if problem.objective.budget is None else with_goals(problem, None)
        entries = [
            replace(entry, evaluation=replace(entry.evaluation, problem=problem))
            for entry in run_lanes(lanes, aim, evaluator, search)
        ]
        best, simulation, notes = winner(entries), None, list[str]()
        if verify and best.evaluation.feasible and not search.interrupt.is_set():
            best, simulation, notes = _verified(best, lanes, evaluator, search)
        mean_plan = None
        if best.evaluation.feasible and not search.cut_short():
            mean_plan = plan_for_the_mean(best.evaluation, evaluator, search)
        report = best.report()
        if search.interrupt.is_set():
            report = replace(report, stop_reason="interrupted")
    result = Result(
        best.evaluation,
        report,
        tuple(entry.report() for entry in entries),
        simulation,
        mean_plan,
        notes=(*best.solution.notes, *notes),
        settings=settings,
    )
    return result if result.feasible else replace(result, obstacle=_obstacle(result))


def _check_aim(problem: Problem) -> None:
    if problem.sla is None and problem.objective.cost == "investment":
        cure = 'Add an [sla] table, or set cost = "rate" in [objective]'
        raise InputError(Fault("there is no SLA to meet", cure, file=problem.source))


def _verified(
    best: Entry, lanes: list[list[Solver]], evaluator: Evaluator, search: Search
) -> tuple[Entry, Verification | None, list[str]]:
    """Simulate, and solve again for tighter goals for as long as simulation finds a shortfall."""
    problem = best.evaluation.problem
    goals, notes = scoped_goals(problem), list[str]()
    for attempt in range(MOST_TIGHTENINGS + 1):
        try:
            simulation = simulated(best.evaluation, search, attempt)
        except InputError as error:
            return best, None, [*notes, f"The plan could not be simulated: {error}"]
        tighter = tighter_goals(best.evaluation, simulation, goals)
        if tighter is None or attempt == MOST_TIGHTENINGS:
            break
        if reason := search.cut_short():
            best = replace(best, solution=replace(best.solution, stop_reason=reason))
            break
        goals, allocation = tighter, best.evaluation.allocation
        again = replace(search, start=allocation, journal=None)
        found = winner(run_lanes(lanes, with_goals(problem, goals), evaluator, again))
        evaluation = replace(found.evaluation, problem=problem)
        if not evaluation.feasible or evaluation.allocation == allocation:
            if reason := search.cut_short():
                best = replace(best, solution=replace(best.solution, stop_reason=reason))
            break
        notes.append(tightening_note(best.evaluation, simulation, goals))
        # Only the first bound was proven for the SLA as it stands.
        reason = search.cut_short() or "converged"
        solution = replace(best.solution, allocation=evaluation.allocation, stop_reason=reason)
        best = Entry(found.name, solution, evaluation, best.seconds + found.seconds)
    return best, simulation, notes


def _obstacle(result: Result) -> str:
    if result.solver.stop_reason in CUT_SHORT:
        return "The search was cut short before it found a plan that meets the SLA."
    limits = what_limits(result.evaluation)
    if result.evaluation.feasible:
        return f"The model finds the SLA met, but simulation does not. {limits}"
    return limits
