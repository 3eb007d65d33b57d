"""The soiling loss between a site's stations."""

import numpy as np

from heliowatch.pv.arrays import Floats

_MARGIN = 0.15
_NEAREST_DEGREES = 1e-9


def loss_between(
    latitudes: Floats, longitudes: Floats, losses: Floats, cells: int = 21
) -> tuple[Floats, Floats, Floats]:
    """The latitudes and longitudes of a grid around stations at two or more places, and the loss on it.

    Each station weighs by the inverse square of its distance, so the map never leaves their range.
    """
    squeeze = max(float(np.cos(np.radians(latitudes.mean()))), _NEAREST_DEGREES)
    longitudes = np.unwrap(longitudes, period=360)
    margin = _MARGIN * max(np.ptp(latitudes), np.ptp(longitudes) * squeeze)
    north = np.linspace(latitudes.min() - margin, latitudes.max() + margin, cells)
    east = np.linspace(longitudes.min() - margin / squeeze, longitudes.max() + margin / squeeze, cells)
    squares = (north[:, None, None] - latitudes) ** 2 + ((east[:, None] - longitudes) * squeeze) ** 2
    weights = 1 / np.maximum(squares, _NEAREST_DEGREES**2)
    return north, east, weights @ losses / weights.sum(axis=2)
