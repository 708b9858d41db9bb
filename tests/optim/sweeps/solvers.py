"""A solver and a model that let a test watch, hold up or crash a sweep's workers."""

import os
import time
from dataclasses import dataclass
from pathlib import Path

from optim import sweep
from optim.interface import Solution
from optim.solvers.greedy import Greedy
from tests.optim.small_fleet import fleet

TARGETS = [0.90, 0.91, 0.92, 0.93, 0.94, 0.95]


def run(solver, out, **settings):
    grid = {"sla.target": TARGETS}
    return sweep(fleet(), grid, model="vari-metric", solver=solver, seed=3, out=out, **settings)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


class Crashing:
    def evaluate(self, problem, allocation):
        os._exit(1)


@dataclass(frozen=True)
class Watched:
    """Greedy. It logs each call, and what it does next depends on the files in `folder`."""

    folder: Path
    name = "watched"

    def solve(self, problem, evaluator, search):
        target = problem.sla.target
        with (self.folder / "calls").open("a") as log:
            log.write(f"{target} {os.getpid()}\n")
        wait_until(lambda: not self.signal("hold", target).exists())
        if self.signal("raise", target).exists():
            raise MemoryError("out of memory")
        solution = Greedy().solve(problem, evaluator, search)
        if self.signal("interrupt", target).exists():
            return Solution(solution.allocation, "interrupted")
        return solution

    def signal(self, action, target):
        return self.folder / f"{action}-{target}"

    def calls(self):
        """The process that took each target, since `forget`."""
        log = self.folder / "calls"
        lines = log.read_text().splitlines() if log.exists() else []
        return {float(target): int(pid) for target, pid in map(str.split, lines)}

    def forget(self):
        for file in self.folder.glob("*"):
            if file.is_file():
                file.unlink()
