"""A three-state stand-in for a large chain, and how wrong it is."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from evaluators.markov.chain import Chain, require
from evaluators.markov.distribution import survival
from evaluators.markov.sojourn_moments import moments

LEVELS = np.linspace(0.5, 1.0, 51)


def aggregate(chain: Chain) -> Chain:
    """Merge the states into safe, one transition from down, and down (van Willigen 2013, 5.2).

    The rate between two classes is their steady-state flow over the first one's probability, which
    keeps the mean availability, the failure frequency and the mean down time. A class that is never
    visited is left out.
    """
    require(chain.stationary, "aggregation needs a chain in steady state", "Leave out start")
    exposed = chain.generator @ (~chain.up).astype(float) > 0
    classes = np.where(chain.up, exposed, 2)
    members = sparse.csr_array(classes[:, None] == np.arange(3), dtype=float)
    shares = chain.steady_state @ members
    flows = (
        members.T @ sparse.diags_array(chain.steady_state) @ chain.generator @ members
    ).toarray()
    seen = np.flatnonzero(shares)
    return Chain(flows[np.ix_(seen, seen)] / shares[seen, None], seen < 2)


@dataclass(frozen=True)
class Discrepancy:
    """The stand-in's figures less the true chain's."""

    mean: float
    variance: float
    always_up: float
    survival: float  # at the level where it is largest in size


def aggregation_error(
    chain: Chain, period: float, stand_in: Chain | None = None, levels: ArrayLike = LEVELS
) -> Discrepancy:
    """Compare a stand-in, by default `aggregate(chain)`, with the chain. Both are exact."""

    def figures(subject: Chain) -> np.ndarray:
        mean, second, _ = moments(subject, period)
        return np.r_[mean, second - mean**2, survival(subject, period, np.r_[1.0, levels])]

    rough = figures(aggregate(chain) if stand_in is None else stand_in)
    mean, variance, always_up, *curve = (rough - figures(chain)).tolist()
    return Discrepancy(mean, variance, always_up, max(curve, key=abs))
