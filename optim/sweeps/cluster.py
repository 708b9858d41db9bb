"""joblib's Dask backend, made safe for a sweep that nobody watches."""

from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from typing import Any

from distributed import Client, KilledWorker
from joblib import parallel_config
from joblib._dask import DaskDistributedBackend

from problems.errors import Fault, InputError

CONNECT_SECONDS = 10
WORKER_SECONDS = 120  # a batch system may be slow to start the first worker


class ClusterError(Exception):
    """The cluster could not run a task, through no fault of the task."""


class Backend(DaskDistributedBackend):
    def effective_n_jobs(self, n_jobs: int) -> int:
        # With one worker, joblib would run the tasks here instead of on the cluster.
        return max(2, super().effective_n_jobs(n_jobs))

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Future[Any]:
        # joblib waits for ever for a task that Dask has given up on.
        def pass_on_error(done: Future[Any]) -> None:
            if error := done.exception():
                killed = isinstance(error, KilledWorker)
                callback(BrokenExecutor() if killed else ClusterError(repr(error)))

        future: Future[Any] = super().submit(func, callback)
        future.add_done_callback(pass_on_error)
        return future


@contextmanager
def connected(scheduler: str) -> Iterator[None]:
    """Send joblib's tasks to the cluster at this address."""

    def refusal(cause: str, cure: str) -> InputError:
        return InputError(Fault(cause, cure, f"scheduler {scheduler}"))

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, RuntimeError) as error:
        cure = "Start it with `dask scheduler`, and give its address as tcp://HOST:PORT"
        raise refusal(f"cannot connect ({error})", cure) from error
    backend = Backend(client=client, wait_for_workers_timeout=WORKER_SECONDS)
    with client, parallel_config(backend, n_jobs=-1):
        try:
            yield
        except TimeoutError as error:
            raise refusal("it has no workers", "Start some with `dask worker`") from error
        except (ClusterError, CancelledError, OSError) as error:
            cure = "Check that it is up and that every machine has spareopt, then run again"
            raise refusal(f"the cluster failed ({error})", cure) from error
