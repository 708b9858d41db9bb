"""A Markov chain with up and down states, and ways to make one."""

from functools import cached_property, reduce
from math import prod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from problems.arrays import Floats, read_only
from problems.errors import Fault, InputError

MOST_STATES = 1_000_000  # of a composed chain


def require(condition: Any, cause: str, cure: str) -> None:
    if not condition:
        raise InputError(Fault(cause, cure))


def require_period(period: float) -> None:
    require(0 < period < np.inf, f"the period is {period}", "Give a positive time")


class Chain:
    """A finite chain in continuous time.

    `rates[i, j]` is the rate from state i to state j, dense or sparse; the diagonal is ignored, so
    a generator will do. `up` holds True or False for each state. `start` is the distribution at
    time 0, by default the steady state.
    """

    def __init__(self, rates: Any, up: ArrayLike, start: ArrayLike | None = None) -> None:
        flags = np.asarray(up)
        require(
            flags.ndim == 1 and flags.size and np.isin(flags, (0, 1)).all(),
            "up is not a list of True and False",
            "Give one for each state",
        )
        self.up = read_only(flags.astype(bool))
        self.generator = _generator(rates, len(self))
        self._start = None if start is None else read_only(np.array(start, dtype=float))
        if (given := self._start) is not None:
            require(
                given.shape == flags.shape and (given >= 0).all() and np.isclose(given.sum(), 1),
                "start is not a distribution",
                "Give a probability for each state, with a sum of 1",
            )

    def __len__(self) -> int:
        return len(self.up)

    def __repr__(self) -> str:
        return f"<Chain: {len(self)} states, {self.up.sum()} of them up>"

    @property
    def stationary(self) -> bool:
        """Whether the chain starts in its steady state."""
        return self._start is None

    @property
    def start(self) -> Floats:
        return self.steady_state if self._start is None else self._start

    @cached_property
    def steady_state(self) -> Floats:
        from scipy.sparse.csgraph import connected_components
        from scipy.sparse.linalg import spsolve

        count, classes = connected_components(self.generator, connection="strong")
        sources, targets = (classes[ends] for ends in self.generator.nonzero())
        require(
            count - len(np.unique(sources[sources != targets])) == 1,
            "the chain has more than one steady state",
            "Give start, or rates that join its parts",
        )
        # One balance equation is redundant; the sum of the probabilities takes its place.
        balance = self.generator.T.tocsr()[:-1] / (abs(self.generator).max() or 1.0)
        equations = sparse.vstack([balance, np.ones((1, len(self)))], format="csc")
        shares = np.maximum(spsolve(equations, np.eye(1, len(self), len(self) - 1)[0]), 0.0)
        return read_only(shares / shares.sum())


def _generator(rates: Any, count: int) -> sparse.csr_array:
    try:
        matrix = sparse.csr_array(rates if sparse.issparse(rates) else np.array(rates), dtype=float)
    except (TypeError, ValueError):
        matrix = sparse.csr_array((0, 0))
    require(
        matrix.shape == (count, count),
        f"the rates are not a {count} by {count} matrix of numbers",
        "Give a row and a column for each entry of up",
    )
    matrix = sparse.triu(matrix, 1, "csr") + sparse.tril(matrix, -1, "csr")
    require(
        ((matrix.data >= 0) & (matrix.data < np.inf)).all(),
        "a rate is negative or not finite",
        "Give zero where there is no transition",
    )
    return sparse.csr_array(matrix - sparse.diags_array(matrix @ np.ones(count)))


def erlang_loss(failure_rate: float, repair_rate: float, spares: int) -> Chain:
    """One installed unit and its spares, with ample repair. State k has k units in repair."""
    require(spares >= 0 and spares == int(spares), f"spares is {spares}", "Give 0, 1, 2, ...")
    broken = np.arange(int(spares) + 2)
    moves = [broken[1:] * float(repair_rate), np.full(len(broken) - 1, float(failure_rate))]
    return Chain(sparse.diags_array(moves, offsets=[-1, 1]), broken <= spares)


def compose(*chains: Chain) -> Chain:
    """Independent chains in series: up when all are. The generator is the Kronecker sum of theirs.

    The last chain's state changes fastest in the numbering of the joint states.
    """
    require(chains, "there is no chain to compose", "Give one or more")
    count = prod(map(len, chains))
    require(
        count <= MOST_STATES,
        f"the joint chain would have {count:,} states, over the limit of {MOST_STATES:,}",
        "Aggregate the chains first",
    )
    generator = reduce(sparse.kronsum, [chain.generator for chain in reversed(chains)])
    joint = Chain(generator, reduce(np.kron, [chain.up for chain in chains]))
    start = read_only(reduce(lambda a, b: np.outer(a, b).ravel(), (c.start for c in chains)))
    if all(chain.stationary for chain in chains):
        joint.steady_state = start  # spares a solve that fills in badly
    else:
        joint._start = start
    return joint
