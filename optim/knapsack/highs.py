"""The one module that knows PuLP and HiGHS, and how PuLP 3.3 differs from PuLP 4.

PuLP builds the model. Warm start, status, solution and bound go straight through highspy, because
PuLP 3.3 ignores the first, misreports the second and raises on a node limit, while PuLP 4 keeps
them elsewhere.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

import highspy
import numpy as np
import pulp
from scipy.sparse import csr_array

from optim.interface import Search
from optim.knapsack.quiet import stdout_diverted
from problems.arrays import Bools, Floats

Status = highspy.HighsModelStatus
OPTIONS = {"output_flag": False, "threads": 1}  # one thread: the same answer on any machine
# On these small knapsacks, strong branching and restarts cost more time than they save.
BRANCHING = {"mip_pscost_minreliable": 0, "mip_allow_restart": False}


@dataclass(frozen=True)
class Program:
    """Minimise costs @ x for binary x with matrix @ x <= bounds, or == in the `equal` rows."""

    costs: Floats
    matrix: csr_array
    bounds: Floats
    equal: Bools  # [row]


@dataclass(frozen=True)
class Answer:
    """`solved` is to within the gap asked for. `values` is None if no solution was found."""

    status: Literal["solved", "infeasible", "stopped"]
    values: Floats | None
    bound: float


def minimise(
    program: Program, search: Search, start: Floats | None, gap: float, nodes: int
) -> Answer:
    """Branch and bound until the absolute `gap`, the limit on `nodes` or the end of the search."""
    model = _model(program)
    options = {"mip_rel_gap": 0.0, "mip_abs_gap": gap, "mip_max_nodes": nodes}
    options["mip_feasibility_tolerance"] = 1e-9  # a budget's proof asks for a hair more service
    with suppress(_Finished):
        model.solve(_Solver(search, start, options))
    highs = model.solverModel
    status, info = highs.getModelStatus(), highs.getInfo()
    if status == Status.kInfeasible:
        return Answer("infeasible", None, np.inf)
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    values = np.array(highs.getSolution().col_value)[: len(program.costs)] if found else None
    # Before its first node HiGHS reports a bound of zero, which proves nothing.
    bound = info.mip_dual_bound if info.mip_node_count > 0 else -np.inf
    if status == Status.kOptimal:
        return Answer("solved", values, max(bound, info.objective_function_value - gap))
    return Answer("stopped", values, bound)


def _model(program: Program) -> pulp.LpProblem:
    model = pulp.LpProblem("stock", pulp.LpMinimize)
    # PuLP 3.3 orders the columns by name and PuLP 4 by age; padded names make the two agree.
    names = (f"x{index:09d}" for index in range(len(program.costs)))
    columns = [model.add_variable(name, cat=pulp.LpBinary) for name in names]

    def total(indices: Any, weights: Floats) -> pulp.LpAffineExpression:
        return pulp.lpDot(weights.tolist(), [columns[index] for index in indices])

    if program.costs.any():
        model += total(range(len(columns)), program.costs)
    else:  # PuLP would add a dummy column, which 3.3 puts first and 4 last
        model += pulp.lpSum([model.add_variable("zero", lowBound=0, upBound=0)])
    matrix = program.matrix
    for row, (first, end) in enumerate(pairwise(matrix.indptr)):
        used = total(matrix.indices[first:end], matrix.data[first:end])
        bound = float(program.bounds[row])
        model += (used == bound) if program.equal[row] else (used <= bound)
    return model


class _Finished(Exception):
    """Leaves `solve` before PuLP reads the result, which 3.3 cannot do after a node limit."""


class _Solver(pulp.HiGHS):
    def __init__(self, search: Search, start: Floats | None, options: dict[str, Any]) -> None:
        super().__init__(msg=False, **OPTIONS, **BRANCHING, **options)
        self._search, self._start = search, start

    def callSolver(self, lp: Any, **_: Any) -> None:
        highs = lp.solverModel
        if self._start is not None:
            columns = np.arange(len(self._start))
            highs.setSolution(len(columns), columns, self._start)
        highs.setOptionValue("time_limit", self._search.seconds_left)
        highs.cbMipInterrupt += lambda event: event.interrupt(self._search.interrupt.is_set())
        _run(highs)
        raise _Finished


def _run(highs: highspy.Highs) -> None:
    # HiGHS refuses to run if this thread has used it before with another number of threads.
    highspy.Highs.resetGlobalScheduler(True)
    with stdout_diverted():
        highs.run()
