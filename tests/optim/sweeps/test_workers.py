"""One table, however the cases are run and whatever happens to the processes."""

import os
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

from optim import sweep
from optim.sweeps import load_sweep
from problems import InputError, build_stock
from tests.optim.small_fleet import fleet
from tests.optim.sweeps.solvers import TARGETS, Crashing, Watched, run, wait_until

ROOT = Path(__file__).parents[3]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(ROOT)}

pytestmark = pytest.mark.slow


def saved(out):
    return (out / "results.csv").read_bytes()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """The solver, and the table of an unbroken sweep with one job."""
    solver = Watched(tmp_path_factory.mktemp("signals"))
    out = tmp_path_factory.mktemp("unbroken")
    table = run(solver, out, jobs=1)
    assert {(row["status"], row["verdict"]) for row in table} == {("ok", "confirmed")}
    return solver, saved(out)


@pytest.fixture
def solver(unbroken):
    unbroken[0].forget()
    return unbroken[0]


@pytest.fixture
def expected(unbroken):
    return unbroken[1]


@contextmanager
def started(*arguments, folder):
    process = subprocess.Popen([sys.executable, *arguments], cwd=folder, env=ENVIRONMENT)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def test_killed_sweep_resumes_without_repeating(solver, expected, tmp_path):
    solver.signal("hold", TARGETS[3]).touch()
    script = (
        "import sys; from tests.optim.sweeps.solvers import Path, Watched, run;"
        "run(Watched(Path(sys.argv[1])), 'out', jobs=1)"
    )
    with started("-c", script, solver.folder, folder=tmp_path) as process:
        wait_until(lambda: TARGETS[3] in solver.calls() or process.poll() is not None)
    out = tmp_path / "out"
    assert [row["status"] for row in load_sweep(out)] == ["ok"] * 3 + ["pending"] * 3
    solver.forget()
    run(solver, out, jobs=1)
    assert list(solver.calls()) == TARGETS[3:]
    assert saved(out) == expected


def test_two_jobs_give_the_same_table(solver, expected, tmp_path):
    run(solver, tmp_path, jobs=2)
    assert os.getpid() not in solver.calls().values()
    assert saved(tmp_path) == expected


def test_case_that_kills_its_process_is_a_row_also_when_it_is_the_last_one_left(tmp_path):
    cases = [{"sla.target": 0.91}, {"sla.target": 95}, {"sla.target": 96}]
    settings = {"model": Crashing(), "stock": build_stock(fleet()), "out": tmp_path, "jobs": 2}
    crashed, *others = first = sweep(fleet(), cases=cases, **settings)
    assert "worker process died" in crashed["reason"]
    assert all("is above 1" in row["reason"] for row in others)
    again = sweep(fleet(), cases=cases, **settings)
    assert (again, again.reused) == (first, 2)


def test_one_isolated_job_runs_one_case_at_a_time(solver, expected, tmp_path):
    hold = solver.signal("hold", TARGETS[1])
    hold.touch()
    with ThreadPoolExecutor() as background:
        running = background.submit(run, solver, tmp_path, jobs=1, isolate=True)
        wait_until(lambda: TARGETS[1] in solver.calls() or running.done())
        begun = solver.calls()
        hold.unlink()
        running.result()
    assert list(begun) == TARGETS[:2]
    assert list(solver.calls()) == TARGETS
    assert os.getpid() not in begun.values()
    assert saved(tmp_path) == expected


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """A scheduler's address and its two workers, which run in a folder of their own."""
    folder = tmp_path_factory.mktemp("workers")
    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0", "allowed_failures": 1}
    with LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=quiet
    ) as local:
        address = local.scheduler_address
        command = ["-m", "distributed.cli.dask_worker", address, "--host", "127.0.0.1"]
        command += ["--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        with started(*command, folder=folder) as one, started(*command, folder=folder) as other:
            with Client(address) as client:
                client.wait_for_workers(2, timeout=120)
            yield address, {one.pid: one, other.pid: other}
    assert not list(folder.rglob("*.json"))


def test_dask_gives_the_same_table_also_when_workers_stop(
    cluster, solver, expected, tmp_path, monkeypatch
):
    address, workers = cluster
    run(solver, tmp_path / "whole", scheduler=address)
    assert set(solver.calls().values()) == set(workers)
    assert saved(tmp_path / "whole") == expected

    solver.forget()
    hold = solver.signal("hold", TARGETS[3])
    hold.touch()
    with ThreadPoolExecutor() as background:
        running = background.submit(run, solver, tmp_path / "broken", scheduler=address)
        wait_until(lambda: TARGETS[3] in solver.calls() or running.done())
        workers.pop(solver.calls()[TARGETS[3]]).kill()
        hold.unlink()
        running.result()
    assert solver.calls()[TARGETS[3]] in workers
    assert saved(tmp_path / "broken") == expected

    solver.forget()
    run(solver, tmp_path / "last", scheduler=address, verify=False)
    assert set(solver.calls().values()) == set(workers), "a lone worker still does the work"

    solver.forget()
    hold.touch()
    monkeypatch.setattr("optim.sweeps.cluster.WORKER_SECONDS", 0.5)
    monkeypatch.setattr("optim.sweeps.cluster.POLL_SECONDS", 0.05)
    stages = []
    settings = {"scheduler": address, "progress": lambda stage, _: stages.append(stage)}
    with ThreadPoolExecutor() as background:
        running = background.submit(run, solver, tmp_path / "none", **settings)
        wait_until(lambda: TARGETS[3] in solver.calls() or running.done())
        workers.popitem()[1].kill()
        with pytest.raises(InputError, match="it has no workers.*dask worker"):
            running.result()
    assert "waiting for a worker" in stages[-1]
    assert load_sweep(tmp_path / "none")[3]["status"] == "pending"


def test_scheduler_that_does_not_answer_is_bad_input(monkeypatch):
    monkeypatch.setattr("optim.sweeps.cluster.CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(InputError, match="cannot connect"):
            sweep(fleet(), {"sla.target": TARGETS}, scheduler=address)
