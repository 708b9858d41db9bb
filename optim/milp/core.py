"""The mixed-integer program over the options of a nested menu that are worth a look."""

import numpy as np
from scipy import sparse

from optim.interface import Search
from optim.milp.highs import Answer, Program, minimise
from optim.milp.nested import Demands, NestedMenu
from problems.arrays import Bools, Floats, Ints

LARGEST = 1e3  # each row's largest coefficient, far above the solver's tolerance of 1e-6
FAR_OVER = 100.0  # times the room in a row
OBJECTIVE = 1e6  # the objective's size as the solver sees it, for the same reason


class Core:
    """A binary for each kept option that has a rival; each group's binaries sum to its opener's.

    An option alone in its group shares its opener's binary. Column 0 is fixed at 1 and opens the
    top groups. The last column is the largest overrun of an elastic row, if there is one.
    """

    def __init__(self, menu: NestedMenu, kept: Bools) -> None:
        self._menu = menu
        self._options = np.flatnonzero(kept)
        groups = menu.groups[self._options]
        self._rivalled = np.bincount(groups)[groups] > 1
        self._binaries = 1 + int(self._rivalled.sum())
        openers = menu.openers[groups]
        above = np.searchsorted(self._options, openers)
        self._columns = np.cumsum(self._rivalled) * self._rivalled
        for _ in menu.spans:
            self._opening = np.where(openers < 0, 0, self._columns[above])
            self._columns = np.where(self._rivalled, self._columns, self._opening)

    def solve(
        self,
        demands: Demands,
        size: float,
        search: Search,
        start: Ints | None,
        gap: float,
        nodes: int,
    ) -> tuple[Ints | None, Answer]:
        """The best picks found, and the answer with its bound in the objective's own units."""
        unit = size / OBJECTIVE
        program, constant = self._program(demands, unit)
        values = None if start is None else self._values(start, demands, unit)
        answer = minimise(program, search, values, gap / unit, nodes)
        picks = None
        if answer.values is not None:
            picks = self._options[answer.values[self._columns] > 0.5]
        return picks, Answer(answer.status, answer.values, answer.bound * unit + constant)

    def _program(self, demands: Demands, unit: float) -> tuple[Program, float]:
        """The program, and the part of the objective that no binary affects."""
        cells = self._columns, np.arange(len(self._options))
        shares = sparse.csr_array((np.ones(len(self._options)), cells))
        loads = shares @ self._menu.loads[self._options]
        costs = loads @ demands.costs
        rows = (loads @ sparse.csr_array(demands.rows.T)).T.tocsr()
        fixed = rows[:, [0]].toarray().ravel()
        rows = rows @ sparse.diags_array(np.sign(np.arange(self._binaries, dtype=float)))
        # A coefficient that can never fit is cut down, so that it does not set its row's scale.
        room = np.abs(demands.allowances - fixed) - rows.minimum(0).sum(axis=1)
        room += demands.elastic * unit * OBJECTIVE
        caps = np.where(room > 0, FAR_OVER * room, np.inf)
        rows.data = np.minimum(rows.data, np.repeat(caps, np.diff(rows.indptr)))
        largest = abs(rows).max(axis=1).toarray().ravel()
        largest = np.where(largest > 0, largest, np.abs(demands.allowances) + unit)
        scales = np.where(demands.elastic, unit, largest / LARGEST)
        choices = self._choice_rows()
        matrix = sparse.vstack([choices, sparse.diags_array(1 / scales) @ rows])
        bounds = np.r_[1.0, np.zeros(choices.shape[0] - 1), (demands.allowances - fixed) / scales]
        objective = np.r_[0.0, costs[1:] / unit]
        if demands.elastic.any():
            overrun = np.r_[np.zeros(choices.shape[0]), -1.0 * demands.elastic]
            matrix = sparse.hstack([matrix, sparse.csr_array(overrun[:, None])])
            objective = np.r_[objective, 1.0]
        equal = np.arange(len(bounds)) < choices.shape[0]
        binary = np.arange(len(objective)) < self._binaries
        return Program(objective, sparse.csr_array(matrix), bounds, equal, binary), float(costs[0])

    def _choice_rows(self) -> sparse.csr_array:
        """The row that fixes column 0, then one for each group with rivals."""
        groups = self._menu.groups[self._options[self._rivalled]]
        _, firsts, rows = np.unique(groups, return_index=True, return_inverse=True)
        cells = (
            np.r_[0, 1 + rows, 1 + np.arange(len(firsts))],
            np.r_[np.arange(self._binaries), self._opening[self._rivalled][firsts]],
        )
        return sparse.csr_array((np.r_[np.ones(self._binaries), -np.ones(len(firsts))], cells))

    def _values(self, picks: Ints, demands: Demands, unit: float) -> Floats:
        values = np.zeros(self._binaries)
        values[np.r_[0, self._columns[np.searchsorted(self._options, picks)]]] = 1.0
        if not demands.elastic.any():
            return values
        overruns = demands.rows @ self._menu.totals(picks) - demands.allowances
        return np.r_[values, overruns[demands.elastic].max() / unit]
