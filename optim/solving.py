"""`solve`: choose a model, run the solvers, verify the plan."""

from contextlib import nullcontext, suppress
from dataclasses import replace
from os import PathLike

import numpy as np

from evaluators import Evaluator
from evaluators.catalog import choose_model
from evaluators.evaluation import asks_for_perfection, scoped_goals
from evaluators.interface import Model
from evaluators.stopping import meanwhile
from optim.interface import CutShort, Progress, Solver, silent
from optim.mean_plan import plan_for_the_mean
from optim.out_of_reach import floors_at_fault, what_limits, what_simulation_misses
from optim.repeating import rebuilt, settings_of
from optim.result import Result
from optim.searching import searching
from optim.solvers.portfolio import CUT_SHORT, Entry, portfolio_for, run_portfolio, winner
from optim.verifying import Verified, verified
from optim.what_if import Earlier, what_if_uncertain
from problems import Allocation, InputError, Problem
from problems.errors import Fault
from problems.settings import checked_problem
from problems.variants import with_goals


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
    what_if: bool = True,
) -> Result:
    """The cheapest plan that meets the SLA or, under a budget, the one that serves best.

    `jobs` defaults to all cores and does not change the answer. At `time_limit` seconds, or on
    Ctrl-C, the best plan so far is returned. An SLA out of reach raises nothing: the result is not
    `feasible`, and its `obstacle` says why. `journal` is a file from which Optuna resumes.
    Where the rates are taken as exact, `what_if` adds what the plan would deliver if they were not.
    """
    check_aim(checked_problem(problem))
    with searching(seed, jobs, time_limit, progress, journal) as search:
        model, solver = rebuilt("model", model, search.jobs), rebuilt("solver", solver)
        settings = settings_of(model, solver, seed, time_limit, verify)
        evaluator = choose_model(problem, model, seed=seed, jobs=search.jobs, to_optimise=True)
        portfolio = portfolio_for(problem, evaluator, solver, journal is not None)
        # Under a budget a goal is only reported against, so no solver need know of it.
        aim = problem if problem.objective.budget is None else with_goals(problem, None)
        entries = [
            replace(entry, evaluation=replace(entry.evaluation, problem=problem))
            for entry in run_portfolio(portfolio, aim, evaluator, search)
        ]
        outcome, earlier = Verified(first := winner(entries)), Earlier()
        if verify and _worth_simulating(outcome.entry, evaluator) and not search.interrupt.is_set():

            def solve_for(aim: Problem, start: Allocation) -> Entry:
                again = replace(search, start=start, journal=None)
                return winner(run_portfolio(portfolio, aim, evaluator, again))

            def first_what_if() -> None:
                likely = Result(first.evaluation, first.report(), (), settings=settings)
                what_if_uncertain(likely, 1, earlier)

            # The what-if runs mostly in Python, and the simulator without the GIL.
            ahead = what_if and search.jobs > 1
            with meanwhile(first_what_if, search.cut_short) if ahead else nullcontext():
                outcome = verified(first, solve_for, search, _is_exact(first, evaluator))
        best, mean_plan = outcome.entry, None
        feasible = best.evaluation.feasible or outcome.simulation is not None
        if feasible and not search.cut_short():
            with suppress(CutShort), search.stoppable():
                mean_plan = plan_for_the_mean(best.evaluation, evaluator, search)
        result = Result(
            best.evaluation,
            best.report(feasible),
            tuple(entry.report() for entry in entries),
            outcome.simulation,
            mean_plan,
            notes=(*best.solution.notes, *outcome.notes),
            settings=settings,
        )
        if what_if:
            with search.stoppable():
                result = replace(result, what_if=what_if_uncertain(result, search.jobs, earlier))
        if search.interrupt.is_set():
            result = replace(result, solver=replace(result.solver, stop_reason="interrupted"))
    return (
        result
        if result.feasible
        else replace(result, obstacle=_obstacle(result, best.solution.impossible))
    )


def check_aim(problem: Problem) -> None:
    if problem.sla is None and problem.objective.cost == "investment" and not problem.has_floors:
        cure = 'Add an [sla] table, give items a min_fill_rate, or set cost = "rate" in [objective]'
        raise InputError(Fault("there is no SLA to meet", cure, file=problem.source))


def _is_exact(entry: Entry, evaluator: Evaluator) -> bool:
    return isinstance(evaluator, Model) and evaluator.exact and not entry.evaluation.notes


def _worth_simulating(entry: Entry, evaluator: Evaluator) -> bool:
    """A plan that narrowly misses under an approximate model may meet the SLA after all."""
    evaluation, sla = entry.evaluation, entry.evaluation.problem.sla
    if evaluation.feasible or evaluation.breaches or sla is None or _is_exact(entry, evaluator):
        return evaluation.feasible
    allowed = np.abs(sla.perfect - scoped_goals(evaluation.problem)).min()
    return bool(-evaluation.margin < allowed) and entry.solution.stop_reason not in CUT_SHORT


def _obstacle(result: Result, proven: bool) -> str:
    evaluation, limits = result.evaluation, what_limits(result.evaluation)
    promise = "floors" if floors_at_fault(evaluation) else "SLA"
    if result.solver.stop_reason in CUT_SHORT:
        return f"The search was cut short before it found a plan that meets the {promise}."
    if result.simulation is not None and (missed := result.simulation.missed_floors):
        limits = what_simulation_misses(evaluation, missed)
        return f"The model finds the floors met, but simulation does not. {limits}"
    if evaluation.feasible:
        return f"The model finds the SLA met, but simulation does not. {limits}"
    aim = with_goals(result.problem, None) if promise == "floors" else result.problem
    proven |= asks_for_perfection(aim)
    if promise == "SLA" and (not result.problem.sla or result.problem.objective.budget is not None):
        return f"{'No plan fits' if proven else 'No plan was found that fits'}. {limits}"
    if proven:
        return f"The {promise} cannot be met. {limits}"
    return f"No plan was found that meets the {promise}. {limits}"
