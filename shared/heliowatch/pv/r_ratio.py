"""The R-ratio: a unit's energy per watt of nameplate, over that of its best peer."""

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median


def r_ratio(relative_output: Floats) -> Floats:
    """R of each peer, from output / nameplate: a row for each peer and a column for each interval.

    Each is set against the best over the intervals in which both reported, so a gap (NaN) is not a
    loss. A unit that shares no interval with a peer gets NaN.
    """
    reported = ~np.isnan(relative_output)
    reported &= reported.sum(axis=0) >= 2
    output = np.where(reported, relative_output, 0.0)
    typical = np.fmax(median(relative_output, axis=0), output.max(axis=0) / 100)
    standing = divide(output.sum(axis=1), reported @ typical)
    if np.isnan(standing).all():
        return standing
    best = int(np.nanargmax(standing))
    ratio = divide(output @ reported[best], reported @ output[best])
    ratio = np.where(np.isnan(ratio), divide(standing, standing[best]), ratio)
    return divide(ratio, float(np.fmax.reduce(ratio)))


def lost_strings(ratio: float, strings: int) -> float:
    """How many of a unit's strings would have to be out to bring it down to this ratio."""
    return (1 - ratio) * strings
