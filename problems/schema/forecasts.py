"""Forecasts of each item's demand in a period, from the counts of past periods."""

from typing import NamedTuple

import numpy as np

from problems.arrays import Floats
from problems.schema.demand import estimate_demand
from problems.schema.uncertainty import JEFFREYS_SHAPE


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


def pooled_forecast(counts: Floats, prices: Floats, exposures: Floats) -> Forecast:
    return own_forecast(counts)
