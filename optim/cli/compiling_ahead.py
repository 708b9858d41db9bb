"""A first solve has a second process compile the simulator while it compiles and runs the search.

The solve never waits for that process. It finds the simulator on disk, or else compiles it itself.
"""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from evaluators.compiled.notices import on_compiling
from problems import Allocation, Problem, build
from problems.variants import has_uncertain_rates

# The process takes this one's path, since a folder of the user's could hide a package.
_PROGRAM = f"""import sys
sys.path[:] = sys.argv[1:]
from {__name__} import simulate_briefly
simulate_briefly(extended={{}}, uncertain={{}})"""


@contextmanager
def compiling_ahead(problem: Problem, wanted: bool) -> Iterator[None]:
    """Start the process if anything must be compiled and a core is free, and end it afterwards."""
    processes: list[subprocess.Popen[bytes]] = []

    def start() -> None:
        from joblib import cpu_count

        from evaluators.simulation.network import needs_extended_loop

        if wanted and sys.executable and cpu_count() > 1:
            form = needs_extended_loop(problem), has_uncertain_rates(problem)
            command = [sys.executable, "-c", _PROGRAM.format(*map(bool, form)), *map(str, sys.path)]
            quiet = subprocess.DEVNULL
            processes.append(subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))

    try:
        with on_compiling(start):
            yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def simulate_briefly(extended: bool, uncertain: bool) -> None:
    """This compiles the same form of the event loop as any larger problem does."""
    from evaluators.simulation import Simulator

    item = {"name": "pump", "price": 1, "failure_rate": 1, "repair_time": 1}
    item |= {"essentiality": 0.5 if extended else 1, "rate_cv": 0.5 if uncertain else 0}
    problem = build(items=[item], sites=[{"name": "plant", "systems": 1}])
    Simulator(events=1000).evaluate(problem, Allocation.from_array(problem, [1]))
