"""Sums and means over what is known. Of nothing known they are NaN, and not zero."""

import numpy as np

from heliowatch.pv.arrays import Floats


def total(values: Floats) -> float:
    known = ~np.isnan(values)
    return float(values[known].sum()) if known.any() else np.nan


def weighted_mean(values: Floats, weights: Floats) -> float:
    both = ~np.isnan(values + weights)
    weight = float(weights[both].sum())
    return float(values[both] @ weights[both]) / weight if weight > 0 else np.nan
