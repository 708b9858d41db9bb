"""Running tasks with joblib, on this machine's cores or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import AbstractContextManager, closing, contextmanager
from functools import partial
from itertools import islice
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, parallel_config

from problems.errors import Fault, InputError

Task = Callable[[], Any]


def run_tasks(
    tasks: Mapping[str, Task],
    finish: Callable[[str, Any], None],
    jobs: int,
    scheduler: str | None,
    isolate: bool,
    on_cluster: Callable[[bool], None],
) -> None:
    """Call `finish(name, answer)` as each task ends; the answer is None if it kills its worker.

    Unless `isolate` is set, a single job runs in this process. `on_cluster(has_workers)` is called
    for as long as a cluster has no worker, and once when it has one again.
    """
    waiting, jobs = dict(tasks), min(jobs, len(tasks))
    # For one job joblib starts no process, so ask for two and hand out one task at a time.
    alone = isolate and jobs == 1 and not scheduler
    in_flight = 1 if alone else "2*n_jobs"

    def run(names: list[str]) -> bool:
        calls = [delayed(partial(_named, name, waiting[name]))() for name in names]
        parallel = Parallel(return_as="generator_unordered", batch_size=1, pre_dispatch=in_flight)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*tasks.*adjusting the input task iterator")
                with closing(parallel(calls)) as answers:
                    for name, answer in answers:
                        del waiting[name]
                        finish(name, answer)
        except BrokenExecutor:
            return False
        return True

    with _cluster(scheduler, on_cluster) if scheduler else _processes(2 if alone else jobs):
        while not run(list(waiting)):
            # Any task that was under way may have killed the worker: try each by itself.
            for name in list(islice(waiting, 2 * effective_n_jobs(None))):
                if not run([name]):
                    del waiting[name]
                    finish(name, None)


def _named(name: str, task: Task) -> tuple[str, Any]:
    return name, task()


def _processes(jobs: int) -> AbstractContextManager[Any]:
    return parallel_config(
        "loky", n_jobs=jobs, inner_max_num_threads=1, initializer=_serve, initargs=(os.getpid(),)
    )


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it if it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(scheduler: str, on_cluster: Callable[[bool], None]) -> Iterator[None]:
    try:
        from optim.sweeps.cluster import connected
    except ImportError as error:
        cause = "a scheduler needs Dask, which is not installed"
        raise InputError(Fault(cause, "Install spareopt with its extra, [dask]")) from error
    with connected(scheduler, on_cluster):
        yield
