"""The outer mixture over the factor that all failure rates share.

Families are independent only once that factor is known. So their terms have a block for each of
its nodes, and service is averaged over the nodes after the terms are summed.
"""

from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from evaluators.measures import Link
from evaluators.network.rates import gamma_nodes
from problems import Problem
from problems.arrays import Floats

FEWEST_NODES, MOST_NODES = 7, 25
MOST_BLOCKS = 15_000  # of survival's terms in a plan, since each is a whole transform
TOO_FEW = 3  # with the nodes wanted over those taken beyond this, the result gets a note
FINE_NODES = 100  # at which interpolated chances are added up
SUREST = 1e-5  # the probit of a chance nearer to 0 or 1 would magnify its rounding error


class CommonFactor:
    """Its nodes, from each item's failures in the time that decides service. One if it is known.

    No figure can change faster with log(factor) than the root of Fisher's information, which is
    m / (1 + cv^2 m) for an item with m failures. The number of nodes grows with it.
    """

    def __init__(self, problem: Problem, failures: Floats) -> None:
        self.cv, most = problem.common_cv, MOST_NODES
        if problem.sla is not None and problem.sla.promise.on_interval:
            affordable = MOST_BLOCKS // len(problem.families)
            most = min(max(affordable, FEWEST_NODES), most)
        information = failures / (1 + problem.column("rate_cv")[:, 0] ** 2 * failures)
        # Interpolation follows the fleet's steep curve with far fewer nodes than an item's needs.
        steepness = max(np.sqrt(information.sum()), 3 * np.sqrt(information.max()))
        wanted = FEWEST_NODES + self.cv * steepness
        self.factors, self.weights = gamma_nodes(self.cv, int(min(wanted, most)))
        self.rough = bool(wanted > TOO_FEW * most)

    def __len__(self) -> int:
        return len(self.factors)

    def joined(self, terms: np.ndarray) -> np.ndarray:
        """Terms [option, node, row, width] with their blocks side by side, [option, row, :]."""
        options, nodes, rows, width = terms.shape
        return terms.swapaxes(1, 2).reshape(options, rows, nodes * width)

    def split(self, totals: np.ndarray) -> np.ndarray:
        """The blocks of summed terms, [node, ..., row, width]."""
        blocks = totals.reshape(*totals.shape[:-1], len(self), totals.shape[-1] // len(self))
        return np.moveaxis(blocks, -2, 0)

    def mean(self, values: np.ndarray) -> Floats:
        """Of values [node, ...]."""
        return values[0] if len(values) == 1 else np.tensordot(self.weights, values, 1)

    def mean_loss(self, link: Link, losses: Floats) -> Floats:
        """The loss of the mean service, from losses [node, ...]."""
        if len(losses) == 1:
            return losses[0]
        return np.maximum(link.loss(self.mean(link.value(losses))), 0)

    def mean_chance(self, chances: Floats) -> Floats:
        """The mean of chances [node, ...], which may fall from 1 to 0 within a few nodes.

        Their probits are much straighter, so those are interpolated by a cubic spline.
        """
        if len(chances) == 1:
            return chances[0]
        spline, weights = self._interpolation
        probits = ndtri(SUREST + (1 - 2 * SUREST) * np.clip(chances, 0, 1))
        mean = np.tensordot(weights, ndtr(np.tensordot(spline, probits, 1)), 1)
        return np.clip((mean - SUREST) / (1 - 2 * SUREST), 0, 1)

    @cached_property
    def _interpolation(self) -> tuple[Floats, Floats]:
        """[fine node, node], and the fine nodes' weights. A gamma's cube root is nearly normal."""
        from scipy.interpolate import CubicSpline

        factors, weights = gamma_nodes(self.cv, FINE_NODES)
        knots, places = np.cbrt(self.factors), np.cbrt(factors)
        spline = CubicSpline(knots, np.eye(len(self)), bc_type="natural")
        within = places.clip(knots[0], knots[-1])  # beyond the ends, it goes straight on
        return spline(within) + spline(within, 1) * (places - within)[:, None], weights
