"""Whether a series of daily levels came down in a step, as by a fault, or on a ramp, as by dirt."""

import numpy as np

from heliowatch.pv.arrays import Floats

RAMP_DAYS = 4
"""A fall that is over sooner is a step that was seen through noise, or that came at noon."""
BETTER = 0.6
"""A ramp has more freedom than a step, so it must leave at most this share of the step's misfit."""
LARGEST_JUMP = 0.45
"""Two equal steps make a jump of half the fall."""


def ramp_start(days: Floats, levels: Floats, errors: Floats) -> int | None:
    """The index of the last level before a gradual fall; None if a step explains the levels as well.

    days: when each level was taken. errors: the standard error of each.
    """
    if len(levels) < RAMP_DAYS + 2:
        return None
    first, last = np.triu_indices(len(levels), 1)
    course = np.clip((days - days[first, None]) / (days[last] - days[first])[:, None], 0, 1)
    weights = errors**-2 / np.sum(errors**-2)
    course -= (course @ weights)[:, None]
    centred = levels - levels @ weights
    fall = -((course * centred) @ weights) / (course**2 @ weights)
    misfit = (centred + fall[:, None] * course) ** 2 @ weights
    gradual = (last - first >= RAMP_DAYS) & (fall > 0)
    if not gradual.any():
        return None
    best = int(np.argmin(np.where(gradual, misfit, np.inf)))
    if misfit[best] > BETTER * misfit[last - first <= 2].min():
        return None
    pairs = (levels[:-1] + levels[1:]) / 2
    jump = np.max((pairs[:-2] - pairs[2:]) / (days[3:] - days[:-3]) * 3)
    ramp_alone = 2 * fall[best] / (days[last[best]] - days[first[best]])
    return int(first[best]) if jump - ramp_alone / 2 < LARGEST_JUMP * fall[best] else None
