"""Sums, means and robust statistics of what is known, for many short rows at once. Of nothing: NaN."""

import numpy as np

from heliowatch.pv.arrays import Floats


def total(values: Floats) -> float:
    known = ~np.isnan(values)
    return float(values[known].sum()) if known.any() else np.nan


def weighted_mean(values: Floats, weights: Floats) -> float:
    both = ~np.isnan(values + weights)
    weight = float(weights[both].sum())
    return float(values[both] @ weights[both]) / weight if weight > 0 else np.nan


MAD_TO_SIGMA = 1.4826
"""Turns a median absolute deviation into the standard deviation of normal noise."""


def quantile(values: Floats, share: float, axis: int = -1) -> Floats:
    """As `numpy.nanquantile`, which is far slower on short rows and warns about empty ones."""
    ordered = np.sort(values if axis == -1 else np.moveaxis(values, axis, -1), axis=-1)
    if ordered.ndim == 1 and (known := int(ordered.searchsorted(np.nan))):
        whole, part = divmod((known - 1) * share, 1)
        lower, upper = ordered.item(int(whole)), ordered.item(min(int(whole) + 1, known - 1))
        return np.asarray(lower + (upper - lower) * part)
    shape, length = ordered.shape[:-1], ordered.shape[-1]
    if length == 0:
        return np.full(shape, np.nan)
    flat = ordered.ravel()
    last = np.maximum(length - 1 - np.isnan(ordered).sum(axis=-1).ravel(), 0)
    position = last * share
    below = position.astype(np.intp)
    places = np.arange(0, len(flat), length) + below
    low, high = flat[places], flat[places + (below < last)]
    return np.asarray(low + (high - low) * (position - below)).reshape(shape)


def median(values: Floats, axis: int = -1) -> Floats:
    if values.ndim > 1 and values.shape[axis] == 3:
        return _median_of_three(*np.moveaxis(values, axis, 0))
    return quantile(values, 0.5, axis)


def _median_of_three(a: Floats, b: Floats, c: Floats) -> Floats:
    """Sorting thousands of rows of three takes ten times as long."""
    middle = np.maximum(np.minimum(a, b), np.minimum(np.maximum(a, b), c))
    low, high = np.fmin(np.fmin(a, b), c), np.fmax(np.fmax(a, b), c)
    return np.where(np.isnan(middle), low + (high - low) / 2, middle)


def scatter(values: Floats, axis: int = -1) -> Floats:
    """A standard deviation that a minority of outliers does not move."""
    centre = np.expand_dims(median(values, axis), axis)
    return MAD_TO_SIGMA * median(np.abs(values - centre), axis)


def weighted_median(values: Floats, weights: Floats) -> Floats:
    """The weighted median of each row of a table; NaN for a row with no weight."""
    weights = np.where(np.isnan(values) | np.isnan(weights), 0.0, weights)
    order = np.argsort(values, axis=1)
    each = np.arange(len(values))
    running = np.cumsum(weights[each[:, None], order], axis=1)
    middle = np.argmax(running >= running[:, -1:] / 2, axis=1)
    return np.where(running[:, -1] > 0, values[each, order[each, middle]], np.nan)


def change_point(values: Floats, weights: Floats, before: float, after: float) -> int:
    """The index of the first value at the level `after`, by least weighted absolute deviation."""
    preference = np.nan_to_num(weights * (np.abs(values - after) - np.abs(values - before)))
    return int(np.argmin(np.cumsum(preference[::-1])[::-1]))
