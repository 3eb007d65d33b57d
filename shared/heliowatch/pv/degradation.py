"""The degradation rate, year on year.

Each day is set against the same day a year before, so seasons cancel, and the median shrugs off faults.
"""

import math
from typing import NamedTuple

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median

YEAR_DAYS = 365
DAYS_NEEDED = 2 * YEAR_DAYS
"""With less, some seasons have no pair, and their own trend is taken for ageing."""
PAIRS_NEEDED = 60
LEEWAY_DAYS = 7
"""A day with no partner a year before takes the nearest within this."""
BLOCK_DAYS = 30
"""Dirt and weather last for weeks, so the interval resamples whole months and not days."""
SOILING_ERROR = 0.1
"""An estimate of soiling is off by about this share of itself, and the same way for months."""
_RESAMPLES = 1000


class Rate(NamedTuple):
    """The share of its output that is lost in a year, and a 95 % interval."""

    value: float
    low: float
    high: float


def yearly_changes(index: Floats) -> Floats:
    """For each day from the second year on, the share lost since a year before; NaN without a pair.

    index: output for the light and heat of each calendar day, in any unit.
    """
    known, later = np.flatnonzero(index > 0), np.arange(YEAR_DAYS, max(len(index), YEAR_DAYS))
    if len(known) == 0:
        return np.full(len(later), np.nan)
    nearest = known[np.rint(np.interp(later - YEAR_DAYS, known, np.arange(len(known)))).astype(np.intp)]
    near = np.abs(later - YEAR_DAYS - nearest) <= LEEWAY_DAYS
    return np.where(near & (index[later] > 0), 1 - divide(index[later], index[nearest]), np.nan)


def degradation_rate(changes: Floats, soiling_changes: Floats) -> Rate | None:
    """None with less than two years, or too few pairs.

    changes, soiling_changes: `yearly_changes` of the clean output, and of the soiling ratio taken out of it.
    """
    if len(changes) < DAYS_NEEDED - YEAR_DAYS or (~np.isnan(changes)).sum() < PAIRS_NEEDED:
        return None
    blocks = np.append(changes, np.full(-len(changes) % BLOCK_DAYS, np.nan)).reshape(-1, BLOCK_DAYS)
    blocks = blocks[~np.isnan(blocks).all(axis=1)]
    # Seeded, so that the same days give the same interval.
    drawn = np.random.default_rng(0).integers(len(blocks), size=(_RESAMPLES, len(blocks)))
    low, high = np.quantile(median(blocks[drawn].reshape(_RESAMPLES, -1)), (0.025, 0.975))
    rate, doubt = float(median(changes)), SOILING_ERROR * np.nan_to_num(median(np.abs(soiling_changes)))
    return Rate(rate, rate - math.hypot(rate - low, doubt), rate + math.hypot(high - rate, doubt))
