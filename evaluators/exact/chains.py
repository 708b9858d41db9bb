"""Generating functions that must carry a state along: the Erlang phase, or the (s, S) position.

Each is a linear differential equation, run from the oldest requisition that matters to the present.
"""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from evaluators.exact.position import Position
from evaluators.exact.streams import Stream, milestones
from evaluators.exact.walk_back import TransformPoints, exponent


def _run(derivative: Callable[[float, Any], Any], state: Any, edges: list[float]) -> Any:
    """Take `state` from the last edge to the first; `derivative` is per unit of time."""
    from scipy.integrate import DOP853

    def slope(low: float, high: float, age: float, flat: Any) -> Any:
        return -derivative(min(max(age, low), high), flat.reshape(shape)).ravel()

    shape = state.shape
    for young, old in reversed(list(pairwise(edges))):
        margin = 1e-9 * (old - young)  # keeps every stage on this side of a jump
        inside = partial(slope, young + margin, old - margin)
        solver = DOP853(inside, old, state.ravel(), young, rtol=1e-9, atol=1e-11)
        while solver.status == "running":
            solver.step()
        state = solver.y.reshape(shape)
    return state


def _split(streams: tuple[Stream, ...]) -> tuple[list[float], list[float]]:
    """The milestones up to the lead time, when the position is read, and those from there on."""
    edges = milestones(streams)
    lead = max((f.time for s in streams for f in s.fates if f.condemned), default=0.0)
    return [age for age in edges if age <= lead], [age for age in edges if age >= lead]


class _Moves:
    """Applies a requisition to the position, given its transform at each point of `scrap`."""

    def __init__(self, position: Position, order_size: int, grid_axes: int) -> None:
        count = len(position.rates) + 1 if order_size > 1 else 1
        points = np.exp(-2j * np.pi * np.arange(count) / count)
        self.scrap = points.reshape(count, *[1] * grid_axes)
        # Inverting the transform over `scrap` is linear, so the matrices can take it on.
        self.matrices = np.fft.ifft(position.transitions(order_size, count - 1), axis=0)

    def matrix(self, transform: Any) -> Any:
        """[grid..., drop before, drop after]."""
        spread = np.broadcast_to(transform, np.broadcast(transform, self.scrap).shape)
        return np.tensordot(spread, self.matrices, axes=(0, 0))


def outstanding_transforms(
    streams: tuple[Stream, ...], points: Any, position: Position, order_size: int
) -> tuple[Any, Any]:
    """E[w ** (units outstanding + drop)] at a random time, and just before a requisition.

    Takes Poisson streams, or one Erlang stream. The state is [point, phase, drop]; an order size
    of 1 leaves the position out.
    """
    rate, phases = sum(stream.rate for stream in streams), streams[0].phases

    def derivative(moves: _Moves) -> Callable[[float, Any], Any]:
        def at(age: float, state: Any) -> Any:
            arrival = moves.matrix(1 + exponent(streams, age, points, scrap=moves.scrap) / rate)
            return rate * phases * (np.hstack([state[:, -1:] @ arrival, state[:, :-1]]) - state)

        return at

    recent, old = _split(streams)
    start = position.drops(order_size) / phases + 0j
    state = np.broadcast_to(start, (len(points), phases, order_size))
    state = _run(derivative(_Moves(position, order_size, 1)), state, old)
    state = state @ (points[:, None] ** np.arange(order_size))[:, :, None]
    state = _run(derivative(_Moves(position, 1, 1)), state, recent)[:, :, 0]
    return state.sum(axis=1), phases * state[:, -1]


def erlang_transforms(
    streams: tuple[Stream, ...], points: Any, position: Position
) -> tuple[Any, Any]:
    """`outstanding_transforms` for independent Erlang streams, without the position."""
    at_random, found, rate = 1.0, 0.0, sum(stream.rate for stream in streams)
    for stream in streams:
        # A requisition finds its own stream in the last phase, and any other at random.
        anytime, before = outstanding_transforms((stream,), points, position, 1)
        found = found * anytime + at_random * before * stream.rate / rate
        at_random = at_random * anytime
    return at_random, found


def tagged_transform(
    own: tuple[Stream, ...],
    others: tuple[Stream, ...],
    grid: TransformPoints,
    position: Position,
    order_size: int,
) -> Any:
    """`walk_back.tagged_transform` with w also marking the (s, S) position's drop.

    The state is [before or after the tagged unit, w, z, 1, drop].
    """
    top, base = grid.top, grid.base

    def generators(moves: _Moves, age: float) -> tuple[Any, Any, Any]:
        scrap = moves.scrap
        older = exponent(own, age, top, base, scrap=scrap)
        waiting = exponent(own, age, top, base, scrap=scrap, waiting=True)
        return (
            moves.matrix(older + exponent(others, age, top, scrap=scrap)),
            moves.matrix(waiting + exponent(others, age, top, scrap=scrap, waiting=True)),
            moves.matrix(older - waiting),
        )

    def derivative(moves: _Moves) -> Callable[[float, Any], Any]:
        def at(age: float, state: Any) -> Any:
            older, waiting, tag = generators(moves, age)
            return np.stack([state[0] @ older, state[1] @ waiting + state[0] @ tag])

        return at

    recent, old = _split(own + others)
    moves, drops = _Moves(position, order_size, 2), position.drops(order_size)[None, :]
    _, waiting, tag = generators(moves, np.inf)
    settled = -drops @ tag @ np.linalg.inv(waiting)
    state = _run(derivative(moves), np.stack(np.broadcast_arrays(drops, settled)), old)
    state = state @ (top[..., None] ** np.arange(order_size))[..., None]
    return _run(derivative(_Moves(position, 1, 2)), state, recent)[1, :, :, 0, 0]
