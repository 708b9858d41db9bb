"""Forecasts of each item's demand in a period, from the counts of past periods."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats, ratio, row_shares
from problems.limits import MOST_BATCH_MEAN
from problems.schema.demand import estimate_demand, last_third
from problems.schema.uncertainty import JEFFREYS_SHAPE

# With fewer, the dozen figures that a list shares would rest on a handful of items each.
FEWEST_POOLED = 50
FEWEST_IN_USE = 20  # items with demand in the last third of the history, and also before it


class Forecast(NamedTuple):
    means: Floats  # units in a period
    batch_means: Floats  # of geometric batches
    cvs: Floats  # of the true means


def plain_forecast(counts: Floats) -> Forecast:
    """Each item's own mean, taken as exact. `counts` is [item, period], with NaN for no record."""
    own = [estimate_demand(row[~np.isnan(row)].tolist() or [0.0]) for row in counts]
    means, batch_means = np.transpose(own)
    return Forecast(means, batch_means, np.zeros(len(counts)))


def own_forecast(counts: Floats) -> Forecast:
    """Each item's own mean, with its standard error.

    A total of n units in geometric batches of mean m has cv^2 = (2m - 1) / n. An item with no
    demand in T periods gets Jeffreys' posterior: a mean of 0.5 / T, and cv^2 = 2.
    """
    means, batch_means, _ = plain_forecast(counts)
    periods = np.maximum((~np.isnan(counts)).sum(axis=1), 1)
    shapes = np.maximum(means * periods / (2 * batch_means - 1), JEFFREYS_SHAPE)
    return Forecast(np.where(means > 0, means, JEFFREYS_SHAPE / periods), batch_means, shapes**-0.5)


def can_pool(counts: Floats) -> bool:
    parts = np.split(counts > 0, [last_third(counts.shape[1])], axis=1)
    in_use = min(int(part.any(axis=1).sum()) for part in parts)
    return len(counts) >= FEWEST_POOLED and in_use >= FEWEST_IN_USE


def pooled_forecast(
    counts: Floats, prices: Floats, exposures: Floats, resupply: Floats
) -> Forecast:
    """What the whole list says of each item.

    `exposures` are the operating times of each item's installed units in a period, and `resupply`
    the periods that it takes to be repaired or bought.
    """
    from problems.schema.pooling import pool

    means, batch_means, cvs = pool(counts, np.transpose([prices, exposures]), resupply)
    # Only batches that the record itself shows can be too large.
    most = np.maximum(np.nan_to_num(counts).max(axis=1) / 2, MOST_BATCH_MEAN)
    return Forecast(means, np.minimum(batch_means, most), cvs)


def pooled_site_rates(relative: Floats, exposure: Floats, orders: Floats) -> Floats:
    """Each site's rate over the fleet's, [item, site], drawn towards that of the whole list.

    An item's shares of the sites are Dirichlet around the list's, with the correlation r between
    its n orders. Pearson's statistic over k sites then has the mean (k - 1)(1 + (n - 1) r), which
    gives r, and the item's own shares get the weight n r / (1 + (n - 1) r).
    """
    even = row_shares(exposure)
    own, usual = even * relative, orders[:, None] * even
    listed = row_shares(ratio(even * (usual * relative).sum(axis=0), usual.sum(axis=0)))
    freedom = np.maximum((listed > 0).sum(axis=1) - 1, 0) * (orders > 0)
    pearson = orders @ ratio((own - listed) ** 2, listed).sum(axis=1)
    correlation = np.clip((pearson - freedom.sum()) / max(freedom @ (orders - 1), 1), 0, 1)
    weight = orders * correlation / (1 + np.maximum(orders - 1, 0) * correlation)
    shares = listed + weight[:, None] * (own - listed)
    is_placed = (even > 0) & listed.any(axis=1, keepdims=True)
    return np.where(is_placed, ratio(shares, even), 1.0)
