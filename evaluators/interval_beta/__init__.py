"""Al Hanbali and van der Heijden's method: a chain for each item, and a Beta fit."""

from evaluators.interval_beta.model import IntervalBeta as IntervalBeta
