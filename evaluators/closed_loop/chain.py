"""The whole Markov chain of a closed loop, and its steady state.

A state is the depot's (units in repair, bases that wait) and each base's (in repair, on the way).
First come, first served needs the order in which the bases wait. Without it the chain is that of
Spanjers, van Ommeren and Zijm (2003, remark 3), which serves a random order next.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from evaluators.closed_loop.chain_size import stations
from evaluators.closed_loop.network import Loop, SteadyState
from problems.arrays import Floats, Ints

Depot = tuple[int, tuple[int, ...]]  # spares missing from the shelf, and the bases that wait
DIRECT_STATES = 600  # beyond this, elimination fills in chains of more than two dimensions
RESIDUAL = 1e-12


def solve_chain(loop: Loop, in_order: bool) -> SteadyState:
    depot = _DepotStates(loop, in_order)
    states = _States(loop, depot)
    away = depot.owed[states.depot] + states.in_shop + states.on_way
    working = np.minimum(loop.machines, loop.machines + loop.spares - away)
    failures = working * loop.failure_rate
    sources, targets, rates = map(np.concatenate, zip(*states.moves(failures), strict=True))
    flows = sparse.csc_array((rates, (targets, sources)), shape=(len(away), len(away)))
    flat = len(loop.machines) == 1 and stations(loop).sum() <= 2
    chances = _stationary(flows, direct=flat or len(away) <= DIRECT_STATES)

    longest = int((loop.machines + loop.spares).max()) + 1
    on_hand = depot.on_hand[states.depot]
    requests = chances * (failures @ (1 - loop.base_repair))
    return SteadyState(
        away=np.array([np.bincount(counts, chances, longest) for counts in away.T]),
        depot_backorders=float(chances @ depot.owed.sum(axis=1)[states.depot]),
        depot_on_hand=float(chances @ on_hand),
        depot_fill_rate=float(requests[on_hand > 0].sum() / requests.sum())
        if requests.any()
        else 1,
        only_depot_stocked=(chances * (on_hand > 0)) @ (away == loop.spares),
    )


class _DepotStates:
    """Every state of the depot, found by ordering until each base has nothing left to lose."""

    def __init__(self, loop: Loop, in_order: bool) -> None:
        bases, units = range(len(loop.machines)), loop.machines + loop.spares
        orders = stations(loop)[0]
        found: list[Depot] = [(0, ())]
        index = {found[0]: 0}
        after_order, owed = [], []
        for state, (missing, queue) in enumerate(found):
            owed.append([queue.count(base) for base in bases])
            after_order.append([state] * len(bases))
            for base in bases:
                if orders[base] and owed[state][base] < units[base]:
                    longer = (*queue, base) if in_order else tuple(sorted((*queue, base)))
                    then = (missing + 1, ()) if missing < loop.depot_spares else (missing, longer)
                    if then not in index:
                        index[then] = len(found)
                        found.append(then)
                    after_order[state][base] = index[then]
        self.owed = np.array(owed)  # [state, base]
        self.after_order = np.array(after_order)  # [state, base]
        self.on_hand = np.array([loop.depot_spares - missing for missing, _ in found])

        # The last column is a repair that goes to the shelf.
        self.after_repair = np.zeros((len(found), len(bases) + 1), dtype=np.int64)
        self.repair_rate = np.zeros(self.after_repair.shape)
        for state, (missing, queue) in enumerate(found[1:], start=1):
            rate = min(missing + len(queue), loop.depot_servers) / loop.repair_time
            if not queue:
                self.after_repair[state, -1] = index[missing - 1, ()]
                self.repair_rate[state, -1] = rate
            first = queue[:1] if in_order else queue
            for base, count in Counter(first).items():
                place = queue.index(base)
                self.after_repair[state, base] = index[missing, queue[:place] + queue[place + 1 :]]
                self.repair_rate[state, base] = rate * count / len(first)


class _States:
    """Every state of the network, as rows, in the order of a mixed-radix key."""

    def __init__(self, loop: Loop, depot: _DepotStates) -> None:
        self.loop, self.depot_states = loop, depot
        units = loop.machines + loop.spares
        present = stations(loop)[1:].T  # [base, shop or transit]
        rows = np.arange(len(depot.owed))[:, None]
        for base, (repairs, ships) in enumerate(present):
            rows = _extend(rows, repairs * (units[base] - depot.owed[rows[:, 0], base]))
            room = units[base] - depot.owed[rows[:, 0], base] - rows[:, -1]
            rows = _extend(rows, ships * room)
        radices = (present * units[:, None] + 1).ravel()
        strides = np.cumprod([1, *radices[::-1]])[::-1]
        self.keys = rows @ strides
        self.depot, self.in_shop, self.on_way = rows[:, 0], rows[:, 1::2], rows[:, 2::2]
        self.depot_stride = strides[0]
        self.shop_strides, self.way_strides = (
            strides[1::2] * present[:, 0],
            strides[2::2] * present[:, 1],
        )

    def moves(self, failures: Floats) -> Iterator[tuple[Ints, Ints, Floats]]:
        """(source, target, rate) of each kind of transition."""
        loop, depot, now = self.loop, self.depot_states, self.depot
        for base, share in enumerate(loop.base_repair):
            shop, way = self.shop_strides[base], self.way_strides[base]
            then = depot.after_order[now, base]
            shipped = depot.owed[then, base] == depot.owed[now, base]
            yield self._move(failures[:, base] * (1 - share), then, way * shipped)
            yield self._move(depot.repair_rate[now, base], depot.after_repair[now, base], way)
            if shop:
                busy = np.minimum(self.in_shop[:, base], loop.servers[base])
                yield self._move(failures[:, base] * share, now, shop)
                yield self._move(busy / loop.base_repair_time[base], now, -shop)
            if way:
                yield self._move(self.on_way[:, base] / loop.ship_time[base], now, -way)
        yield self._move(depot.repair_rate[now, -1], depot.after_repair[now, -1], 0)

    def _move(self, rates: Floats, depot: Ints, shift: Ints | int) -> tuple[Ints, Ints, Floats]:
        change = (depot - self.depot) * self.depot_stride + shift
        sources = np.flatnonzero((rates > 0) & (change != 0))
        return sources, np.searchsorted(self.keys, (self.keys + change)[sources]), rates[sources]


def _extend(rows: Ints, most: Ints) -> Ints:
    """Repeat each row with one more column, which counts from 0 to its `most`."""
    counts = most + 1
    values = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.column_stack([np.repeat(rows, counts, axis=0), values])


def _stationary(flows: sparse.csc_array, direct: bool) -> Floats:
    """The steady state of an irreducible chain with the rates flows[target, source]."""
    size = flows.shape[0]
    if size == 1:
        return np.ones(1)
    # The jump chain has rates of one scale, however unlike the times are.
    leaving = flows.sum(axis=0)
    identity = sparse.eye_array(size, format="csc")
    balance = sparse.csc_array(identity - flows @ sparse.diags_array(1 / leaving))
    visits = None if direct else _iterate(balance)
    if visits is None:
        # Inverse iteration: pinning one state instead would overflow if that state is rare.
        factors = splu(balance + RESIDUAL * identity, "MMD_AT_PLUS_A", diag_pivot_thresh=0)
        visits = factors.solve(factors.solve(factors.solve(np.ones(size))))
    chances = np.maximum(visits, 0) / leaving
    return chances / chances.sum()


def _iterate(balance: sparse.csc_array) -> Floats | None:
    """GMRES with a symmetric Gauss-Seidel sweep as its preconditioner; None if it stalls."""
    lower, upper = (
        splu(half(balance, format="csc"), "NATURAL", diag_pivot_thresh=0)
        for half in (sparse.tril, sparse.triu)
    )
    sweep = LinearOperator(balance.shape, lambda vector: upper.solve(lower.solve(vector)))
    guess = np.full(balance.shape[0], 1 / balance.shape[0])
    step, stalled = gmres(
        balance, -(balance @ guess), M=sweep, rtol=0, atol=RESIDUAL, restart=50, maxiter=40
    )
    visits = guess + step
    return None if stalled else visits / visits.sum()
