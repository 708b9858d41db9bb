"""What a worker needs to run any case of a sweep, and the running of one."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from joblib import parallel_config
from threadpoolctl import threadpool_limits

from evaluators import evaluate
from optim.result import Result
from optim.run_folders.documents import versions
from optim.sweeps.cases import Case
from optim.sweeps.groups import Groups, carried_over
from optim.sweeps.keys import variant
from optim.sweeps.records import plan_record, result_record
from optim.sweeps.table import Record
from problems import Allocation, InputError, Problem
from problems.errors import Fault, shown
from problems.settings import checked_seed


@dataclass(frozen=True)
class Outcome:
    """How a case ended."""

    record: Record
    result: Result | None = None  # if it was solved
    final: bool = True  # False if the cause may have been the machine's: a rerun tries again

    @classmethod
    def failure(cls, reason: str, final: bool) -> "Outcome":
        return cls({"status": "failed", "reason": reason}, final=final)


@dataclass(frozen=True)
class Study:
    """What the cases share. It names no file, so workers need no shared file system."""

    document: str  # the problem, as JSON
    groups: Groups
    settings: Mapping[str, Any]  # a case may change any of them
    plan: Allocation | None  # evaluate this, rather than solve
    release: str | None  # of spareopt, where the sweep was started

    def problem(self, case: Case) -> Problem:
        changes = {key: value for key, value in case.items() if key not in self.settings}
        return variant(json.loads(self.document), changes, self.groups)

    def settings_for(self, case: Case) -> dict[str, Any]:
        settings = {key: case.get(key, value) for key, value in self.settings.items()}
        checked_seed(settings["seed"])
        if (verify := settings["verify"]) not in (True, False):
            raise InputError(Fault(f"verify is {shown(verify)}", "Write true or false"))
        return settings

    def run(self, case: Case) -> Outcome:
        """Run a case on one thread. Whatever goes wrong becomes the reason in its record."""
        if (here := versions().get("spareopt")) != self.release:
            return Outcome.failure(f"a worker has spareopt {here}, not {self.release}", final=False)
        try:
            with threadpool_limits(1), parallel_config("sequential"):
                return self._run(case)
        except InputError as error:
            return Outcome.failure("; ".join(map(str, distinct_faults(error))), final=True)
        except (Exception, SystemExit) as error:
            return Outcome.failure(f"{type(error).__name__}: {error}", final=False)

    def _run(self, case: Case) -> Outcome:
        problem, settings = self.problem(case), self.settings_for(case)
        if self.plan is None:
            return _solved(problem, settings)
        plan = carried_over(self.plan, self.groups, problem)
        if any("repair_servers" in key for key in case):
            plan = _staffed_within_range(plan, problem)
        return _evaluated(problem, plan, settings)


def distinct_faults(error: InputError) -> list[Fault]:
    """The first fault of each kind: one bad value is refused once for every item that gets it."""
    first: dict[str, Fault] = {}
    for fault in error.faults:
        first.setdefault(fault.cure or fault.cause, fault)
    return list(first.values())


def _staffed_within_range(plan: Allocation, problem: Problem) -> Allocation:
    servers = {
        name: min(max(plan.repair_servers[name], fewest), most)
        for name, (fewest, most) in problem.shops.items()
    }
    return Allocation.from_array(problem, plan.stock, plan.reorder_points, servers)


def _solved(problem: Problem, settings: Mapping[str, Any]) -> Outcome:
    from optim.solving import solve

    result = solve(problem, jobs=1, what_if=False, **settings)
    if result.solver.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return Outcome(result_record(result), result)


def _evaluated(problem: Problem, plan: Allocation, settings: Mapping[str, Any]) -> Outcome:
    from evaluators.simulation import verify

    evaluation = evaluate(problem, plan, settings["model"], seed=settings["seed"])
    simulation = verify(problem, plan, seed=settings["seed"]) if settings["verify"] else None
    return Outcome(plan_record(evaluation, simulation))
