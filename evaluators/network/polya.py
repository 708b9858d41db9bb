"""The number of systems down, from the chance that one is and the correlation of two."""

from evaluators.compiled import compiled
from problems.arrays import Floats, Ints

MOST_CORRELATION = 0.999


@compiled
def polya_at_most(
    shares: Floats, correlations: Floats, systems: Ints, sites: Ints, counts: Ints, at_most: Floats
) -> None:
    """Fill [row, count] with P(at most counts[site] of the row's systems are down).

    Of n systems that are each down with the chance p, and with t = correlation / (1 - correlation),
    P(k + 1) / P(k) = (n - k) (p + k t) / ((k + 1) (1 - p + (n - k - 1) t)). That is Polya's urn:
    beta-binomial, binomial or hypergeometric, as t is above, at or below 0. Counts from n on get 0.
    """
    width = at_most.shape[1]
    for row in range(len(shares)):
        n, share, wanted = systems[row], shares[row], counts[sites[row]]
        correlation = min(max(correlations[row], -1 / max(n - 1, 1)), MOST_CORRELATION)
        slope, term, total, filled = correlation / (1 - correlation), 1.0, 1.0, 0
        for k in range(n):
            if filled < width and wanted[filled] == k:
                at_most[row, filled] = total
                filled += 1
            term *= (n - k) / (k + 1) * max(share + k * slope, 0.0)
            term /= max(1 - share + (n - k - 1) * slope, 1e-12)
            total += term
            if total > 1e100:
                for column in range(filled):
                    at_most[row, column] /= total
                term, total = term / total, 1.0
            if term < 1e-16 * total:
                break
        for column in range(width):
            if column < filled:
                at_most[row, column] /= total
            else:
                at_most[row, column] = 1.0 if wanted[column] < n else 0.0
