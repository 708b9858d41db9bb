"""Run one solver, or all that apply, and score their plans with one evaluator."""

import time
from dataclasses import dataclass, replace
from importlib import import_module

from evaluators import Evaluation, Evaluator
from evaluators.interface import Model
from evaluators.stopping import in_threads
from optim.interface import Search, Solution, Solver
from optim.result import SolverReport
from optim.search.ranking import rank
from problems import InputError, Problem
from problems.errors import Fault

SOLVERS = {
    "greedy": "optim.solvers.greedy:Greedy",
    "milp": "optim.solvers.milp:Milp",
    "optuna": "optim.solvers.optuna:OptunaSearch",
}
CUT_SHORT = ("interrupted", "time_limit")
CLOSED_GAP = 1e-6
LONG_LIST = 1000  # items; from here a second solver's tables take a noticeable time


@dataclass(frozen=True)
class Entry:
    """One solver's plan, scored."""

    name: str
    solution: Solution
    evaluation: Evaluation
    seconds: float

    def report(self, feasible: bool = False) -> SolverReport:
        """`feasible` is for a plan that simulation has passed, whatever the model says."""
        evaluation, bound, reason = self.evaluation, self.solution.bound, self.solution.stop_reason
        on_budget = evaluation.problem.objective.budget is not None
        reached = evaluation.value if on_budget else evaluation.cost
        gap = None
        if bound is not None and reached is not None and evaluation.feasible:
            gap = abs(reached - bound) / max(abs(reached), 1e-12)
        closed = gap is not None and gap <= CLOSED_GAP
        feasible |= evaluation.feasible
        if feasible and reason == "infeasible":  # by the model, which simulation has overruled
            reason = "converged"
        if not feasible and reason not in CUT_SHORT:
            reason = "infeasible"
        elif (reason == "optimal" and not closed) or (reason == "gap" and gap is None):
            reason = "converged"
        return SolverReport(self.name, reason, evaluation.cost, feasible, self.seconds, bound, gap)


def name_of(thing: object) -> str:
    return thing if isinstance(thing, str) else getattr(thing, "name", type(thing).__name__)


def portfolio_for(
    problem: Problem, evaluator: Evaluator, solver: str | Solver, journal: bool = False
) -> list[list[Solver]]:
    """Sequences that run side by side. In each, a solver starts from the plan of the one before."""
    if journal and solver in ("greedy", "milp"):
        cause = f"the solver {solver} keeps no journal"
        raise InputError(Fault(cause, "Leave the journal out, or use the solver optuna or auto"))
    if solver == "auto":
        greedy, milp, optuna = map(named_solver, ("greedy", "milp", "optuna"))
        first = portfolio_for(problem, evaluator, greedy)[0]
        portfolio = [first + [milp] * _worth_running(milp, problem, evaluator)]
        if journal or _worth_running(optuna, problem, evaluator):
            portfolio += portfolio_for(problem, evaluator, optuna)
        return portfolio
    chosen = named_solver(solver) if isinstance(solver, str) else solver
    if not hasattr(chosen, "solve"):
        cure = "Give a solver's name, or an object with solve(problem, evaluator, search)"
        raise InputError(Fault(f"{solver!r} is no solver", cure))
    if obstacles := _obstacles(chosen, problem, evaluator):
        able = [name for name in SOLVERS if not _obstacles(named_solver(name), problem, evaluator)]
        cause = f"the solver {name_of(chosen)} cannot handle {', '.join(obstacles)}"
        cure = f"Use the solver {' or '.join(able)}" if able else "No solver can"
        raise InputError(Fault(cause, cure, file=problem.source))
    return [[chosen]]


def named_solver(name: str) -> Solver:
    if name not in SOLVERS:
        raise InputError(Fault(f"unknown solver {name!r}", f"Use auto, {', '.join(SOLVERS)}"))
    module, _, attribute = SOLVERS[name].partition(":")
    solver: Solver = getattr(import_module(module), attribute)()
    return solver


def _obstacles(solver: Solver, problem: Problem, evaluator: Evaluator) -> list[str]:
    return solver.obstacles(problem, evaluator) if hasattr(solver, "obstacles") else []


def _worth_running(solver: Solver, problem: Problem, evaluator: Evaluator) -> bool:
    if hasattr(solver, "suits") and not solver.suits(problem, evaluator):
        return False
    return not _obstacles(solver, problem, evaluator)


def run_portfolio(
    portfolio: list[list[Solver]], problem: Problem, evaluator: Evaluator, search: Search
) -> list[Entry]:
    """Threads, so that the solvers share the evaluator's tables and hear of an interrupt."""
    # A user's evaluator need not be safe to call from two threads.
    workers = min(len(portfolio), search.jobs) if isinstance(evaluator, Model) else 1
    share = replace(search, jobs=search.jobs // workers)
    finished = in_threads(
        lambda sequence: _run_sequence(sequence, problem, evaluator, share), portfolio, workers
    )
    return [entry for sequence in finished for entry in sequence]


def _run_sequence(
    sequence: list[Solver], problem: Problem, evaluator: Evaluator, search: Search
) -> list[Entry]:
    entries: list[Entry] = []
    for solver in sequence:
        if entries and (search.cut_short() or _is_settled(entries[-1])):
            break
        began = time.perf_counter()
        # A user's own solver does not expect a model to raise `CutShort`.
        with search.stoppable() if name_of(solver) in SOLVERS else search.finishing():
            solution = solver.solve(problem, evaluator, search)
        allocation = solution.allocation.fitted_to(problem)
        if entries and entries[-1].evaluation.allocation == allocation:
            evaluation = entries[-1].evaluation
        else:
            with search.finishing():
                evaluation = evaluator.evaluate(problem, allocation)
        entries.append(Entry(name_of(solver), solution, evaluation, time.perf_counter() - began))
        search = replace(search, start=allocation)
    return entries


def _is_settled(entry: Entry) -> bool:
    """Whether a proof leaves the next solver nothing to find that is worth its time."""
    if entry.solution.impossible:
        return True
    gap = entry.report().gap
    return (
        len(entry.evaluation.problem.items) >= LONG_LIST and gap is not None and gap <= CLOSED_GAP
    )


def winner(entries: list[Entry]) -> Entry:
    """The best plan, with the best bound that any solver proved; a proof breaks a tie."""
    problem = entries[0].evaluation.problem
    best = min(entries, key=lambda e: (rank(e.evaluation), e.solution.stop_reason != "optimal"))
    bounds = [entry.solution.bound for entry in entries if entry.solution.bound is not None]
    on_service = problem.objective.budget is not None and problem.sla and problem.sla.sign > 0
    bound = (min if on_service else max)(bounds, default=None)
    cut = [
        entry.solution.stop_reason for entry in entries if entry.solution.stop_reason in CUT_SHORT
    ]
    reason = cut[0] if cut else best.solution.stop_reason
    impossible = any(entry.solution.impossible for entry in entries)
    solution = replace(best.solution, bound=bound, stop_reason=reason, impossible=impossible)
    return replace(best, solution=solution)
