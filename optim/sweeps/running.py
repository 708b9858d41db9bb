"""`sweep`: checks what is asked, runs the cases that are not yet done, and tabulates them."""

import json
import os
from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from evaluators import Evaluator
from optim.interface import Progress, Solver, silent
from optim.run_folders.documents import header, plain, versions
from optim.solvers.portfolio import name_of
from optim.sweeps import folders
from optim.sweeps.cases import Case, list_cases
from optim.sweeps.digests import digest
from optim.sweeps.groups import groups_of
from optim.sweeps.study import Outcome, Study, distinct_faults
from optim.sweeps.table import Record, Sweep
from optim.sweeps.workers import run_tasks
from problems import Allocation, Problem, to_dict
from problems.errors import Fault, InputError
from problems.settings import workers

CRASH = "its worker process died, perhaps for lack of memory"
NO_WORKERS = "waiting for a worker, since the cluster has none"


def sweep(
    problem: Problem,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    cases: Iterable[Mapping[str, Any]] | None = None,
    stock: Allocation | None = None,
    out: str | os.PathLike[str] | None = None,
    model: str | Evaluator = "auto",
    solver: str | Solver = "auto",
    seed: int = 0,
    jobs: int | None = None,
    time_limit: float | None = None,
    verify: bool = True,
    scheduler: str | None = None,
    isolate: bool = False,
    progress: Progress = silent,
) -> Sweep:
    """Solve each variant of a problem or, given `stock`, evaluate that plan in each.

    `vary` is a grid, such as {"sla.probability": [0.8, 0.9], "scale.failure_rate": [1, 1.2]}, and
    `cases` is a list of such changes. With `out`, each case is saved as it ends, and a second call
    runs only the cases that are missing. `scheduler` is the address of a Dask cluster.

    Cases run in worker processes, so that one which crashes is only a failed row. With `jobs=1`
    they run in this process, unless `isolate` is set.
    """
    listed = list_cases(vary, cases)
    varied = list(dict.fromkeys(key for case in listed for key in case))
    settings: dict[str, Any] = {"model": model, "seed": seed, "verify": verify}
    if stock is None:
        settings |= {"solver": solver, "time_limit": time_limit}
    elif solver != "auto" or time_limit is not None or {"solver", "time_limit"} & set(varied):
        cause = "a fixed plan is evaluated, so it takes no solver or time limit"
        raise InputError(Fault(cause, "Leave out either those or the stock"))
    cores = workers(jobs)
    document = to_dict(problem, complete=True)
    plan = None if stock is None else stock.fitted_to(problem)
    release = versions().get("spareopt")
    study = Study(json.dumps(document), groups_of(problem), settings, plan, release)
    _check_some_case_builds(study, listed)

    fixed = plan and {"rows": list(plan.rows()), "repair_servers": dict(plan.repair_servers)}
    # What a rate counts is part of a case's name only where it can make a difference.
    usual, complete = (
        digest(keys, fixed, versions()) for keys in (json.dumps(to_dict(problem)), study.document)
    )
    names = [
        digest(complete if "no_fault_found" in repr(case) else usual, settings | case)
        for case in listed
    ]
    outline = header("sweep") | {
        "varied": varied,
        "settings": _labelled(settings),
        "cases": [
            {"name": name, "changes": _labelled(case)}
            for name, case in zip(names, listed, strict=True)
        ],
        "stock": fixed,
        "problem": json.loads(study.document),
    }
    folder = None if out is None else Path(out)
    done = {} if folder is None else folders.resume(folder, outline)
    reused = sum(name in done for name in names)
    tasks = {
        name: partial(study.run, case)
        for name, case in zip(names, listed, strict=True)
        if name not in done
    }
    total = len(done) + len(tasks)

    def finish(name: str, outcome: Outcome | None) -> None:
        outcome = outcome or Outcome.failure(CRASH, final=False)
        if folder:
            folders.save_case(folder, name, outcome)
        done[name] = outcome.record
        progress("cases", len(done) / total)

    def on_cluster(has_workers: bool) -> None:
        progress("cases" if has_workers else NO_WORKERS, len(done) / total)

    try:
        progress("cases", len(done) / total)
        if tasks:
            run_tasks(tasks, finish, cores, scheduler, isolate or jobs != 1, on_cluster)
    finally:
        table = folders.tabulate(outline, done, folder, reused)
        if folder:
            folders.save_table(folder, table)
    return table


def _check_some_case_builds(study: Study, cases: list[Case]) -> None:
    """A bad value fails its own cases. What fails them all, such as a misspelt key, is refused."""
    faults: list[Fault] = []
    for case in cases:
        try:
            study.settings_for(case)
            study.problem(case)
        except InputError as error:
            faults = faults or distinct_faults(error)
        else:
            return
    raise InputError(*faults)


def _labelled(values: Mapping[str, Any]) -> Record:
    """The values as JSON holds them; a user's own model or solver goes by its name."""
    return {
        key: name_of(value) if key in ("model", "solver") else plain(value)
        for key, value in values.items()
    }
