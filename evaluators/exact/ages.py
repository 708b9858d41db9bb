"""Integration over age, of functions whose values are whole grids of transforms."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.polynomial import legendre

_POINTS = 12
_nodes, _weights = legendre.leggauss(_POINTS)
_to_series = np.linalg.inv(legendre.legvander(_nodes, _POINTS - 1))
NODES = (_nodes[:, None, None] + 1) / 2  # on (0, 1), ahead of the grid's two axes
WEIGHTS = _weights / 2
# Integrates from 0 to each node.
RUNNING = legendre.legval(_nodes, legendre.legint(_to_series, lbnd=-1)).T / 2
_ROUGHNESS = 1e-6  # of the last Legendre terms; Gauss's rule errs by far less


def weighted(weights: Any, values: Any) -> Any:
    return np.tensordot(weights, values, axes=1)


def varies(values: Any) -> bool:
    """Whether the values have an axis for the nodes, which only exponential times give them."""
    return np.ndim(values) == 3


def panels(
    function: Callable[[float, float], tuple[Any, Any]], edges: list[float], floor: float
) -> Iterator[tuple[float, Any, Any]]:
    """Cover the edges' span with panels on which `function(start, width)[0]` is smooth.

    Yields each panel's width and the function's two results, before the next panel is tried.
    Errors below `floor` are accepted whatever the size of the values.
    """
    width = np.inf
    for age, end in pairwise(edges):
        while age < end:
            last = width >= end - age
            tried = end - age if last else width
            values, extra = function(age, tried)
            excess = 0.0
            if varies(values):
                allowed = _ROUGHNESS * np.abs(values).max() + floor / tried
                excess = np.abs(weighted(_to_series[-2:], values)).max() / allowed
            if excess > 1:
                width = tried / 2
                continue
            yield tried, values, extra
            age = end if last else age + tried
            width = max(width, tried * (2.0 if excess < 1e-2 else 1.0))


def integral(function: Callable[[Any], Any], edges: list[float], floor: float) -> Any:
    """The integral of `function(ages)` from the first edge to the last."""
    pieces = panels(lambda age, width: (function(age + width * NODES), None), edges, floor)
    return sum(
        width * (weighted(WEIGHTS, values) if varies(values) else values)
        for width, values, _ in pieces
    )
