"""joblib's Dask backend, made safe for a sweep that nobody watches."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from typing import Any

from distributed import Client, KilledWorker
from joblib import parallel_config
from joblib._dask import DaskDistributedBackend

from problems.errors import Fault, InputError

CONNECT_SECONDS = 10
WORKER_SECONDS = 120  # a batch system may be slow to start a worker, or to replace one
POLL_SECONDS = 1.0


class ClusterError(Exception):
    """The cluster could not run a task, through no fault of the task."""


class Backend(DaskDistributedBackend):
    def __init__(self, client: Client) -> None:
        super().__init__(client=client, wait_for_workers_timeout=WORKER_SECONDS)
        self._under_way: dict[Future[Any], Callable[[Any], None]] = {}

    def effective_n_jobs(self, n_jobs: int) -> int:
        # With one worker, joblib would run the tasks here instead of on the cluster.
        return max(2, super().effective_n_jobs(n_jobs))

    def submit(self, func: Any, callback: Callable[[Any], None]) -> Future[Any]:
        # joblib waits for ever for a task that Dask has given up on.
        def pass_on_error(done: Future[Any]) -> None:
            self._under_way.pop(done, None)
            if error := done.exception():
                killed = isinstance(error, KilledWorker)
                callback(BrokenExecutor() if killed else ClusterError(repr(error)))

        future: Future[Any] = super().submit(func, callback)
        self._under_way[future] = callback
        future.add_done_callback(pass_on_error)
        return future

    def watch(self, on_cluster: Callable[[bool], None], ended: threading.Event) -> None:
        """Fail the tasks if the cluster stays without workers: Dask would keep them for ever."""
        last_seen, had_workers = time.monotonic(), True
        while not ended.wait(POLL_SECONDS):
            try:
                has_workers = bool(self.client.nthreads())
                if not (has_workers and had_workers) and not ended.is_set():
                    on_cluster(has_workers)
            except Exception as error:  # the scheduler has gone, which Dask says in several ways
                self._fail(ClusterError(repr(error)))
                continue
            had_workers = has_workers
            if has_workers:
                last_seen = time.monotonic()
            elif time.monotonic() - last_seen > WORKER_SECONDS:
                self._fail(TimeoutError())

    def _fail(self, error: Exception) -> None:
        for callback in self._under_way.copy().values():
            callback(error)


@contextmanager
def connected(scheduler: str, on_cluster: Callable[[bool], None]) -> Iterator[None]:
    """Send joblib's tasks to the cluster at this address."""

    def refusal(cause: str, cure: str) -> InputError:
        return InputError(Fault(cause, cure, f"scheduler {scheduler}"))

    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS)
    except (OSError, ValueError, RuntimeError) as error:
        cure = "Start it with `dask scheduler`, and give its address as tcp://HOST:PORT"
        raise refusal(f"cannot connect ({error})", cure) from error
    backend, ended = Backend(client), threading.Event()
    threading.Thread(target=backend.watch, args=(on_cluster, ended), daemon=True).start()
    with client, parallel_config(backend, n_jobs=-1):
        try:
            yield
        except TimeoutError as error:
            cause = f"it has no workers, and none came in {WORKER_SECONDS:g} seconds"
            raise refusal(cause, "Start some with `dask worker`, then run again") from error
        except (ClusterError, CancelledError, OSError) as error:
            cure = "Check that it is up and that every machine has spareopt, then run again"
            raise refusal(f"the cluster failed ({error})", cure) from error
        finally:
            ended.set()
