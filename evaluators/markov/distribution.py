"""The exact distribution of interval availability."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.special import gammaln, pdtrik, xlogy

from evaluators.markov.chain import Chain, require, require_period
from problems.arrays import Floats

TAIL = 1e-12  # of a Poisson distribution, left out
MOST_WORK = 2e10  # multiplications


def survival(chain: Chain, period: float, levels: ArrayLike) -> Floats:
    """P(A(T) >= level) for each level, by de Souza e Silva and Gail (1986). Level 1 gives P(A = 1).

    Uniformised at rate v, the chain makes n jumps. If k of its n + 1 stays are down, its down time
    is distributed as the time of the k-th jump. So with x = 1 - level,

        P(A >= level) = sum over j, m of Poisson(j; vTx) Poisson(m; vT(1 - x)) P(k <= j | n = j + m)

    which is Al Hanbali and van der Heijden's (2013) appendix A, counting down stays for up stays.
    """
    require_period(period)
    asked = np.asarray(levels, dtype=float)
    require(((asked >= 0) & (asked <= 1)).all(), "a level is outside 0 to 1", "Write 95% as 0.95")
    inner = asked[asked > 0]
    rate = float(-chain.generator.diagonal().min()) or 1 / period
    jumps = _poisson_end(rate * period)
    downs = _poisson_end(rate * period * (1 - inner.min(initial=1.0)))
    require(
        jumps * (downs + 10) * (chain.generator.nnz + len(inner) + 100) <= MOST_WORK,
        f"the exact distribution of {len(chain):,} states over {jumps:,} jumps takes too long",
        "Ask for higher levels only, aggregate the chain, or use beta_survival",
    )
    early, late = (_poisson(rate * period * x, jumps) for x in (1 - inner, inner))
    step = (sparse.eye_array(len(chain)) + chain.generator / rate).T.tocsr()
    down = np.flatnonzero(~chain.up)
    stays = np.zeros((len(chain), downs))  # [state, down stays so far]
    stays[:, 0] = chain.start
    total = np.zeros(len(inner))
    for count in range(jumps):
        stays[down, 1:] = stays[down, :-1]
        stays[down, 0] = 0.0
        before = np.arange(min(count + 1, downs))
        total += (early[:, before] * late[:, count - before]) @ stays.sum(axis=0).cumsum()[before]
        stays = step @ stays
    chances = np.ones(asked.shape)
    chances[asked > 0] = np.minimum(total, 1.0)
    return chances[()]


def _poisson_end(mean: float) -> int:
    return int(pdtrik(1 - TAIL, mean)) + 2 if mean > TAIL else 1


def _poisson(means: Floats, end: int) -> Floats:
    counts = np.arange(end)
    return np.exp(xlogy(counts, means[:, None]) - means[:, None] - gammaln(counts + 1))
