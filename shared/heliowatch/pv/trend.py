"""Whether a series of daily levels came down in a step, as by a fault, or on a ramp, as by dirt."""

import numpy as np

from heliowatch.pv.arrays import Floats

RAMP_DAYS = 4
"""A fall that is over sooner is a step that was seen through noise, or that came at noon."""
BETTER = 0.7
"""A ramp has more freedom than a step, so it must leave at most this share of the step's misfit."""
TWO_STEPS = 1.6
"""Two steps have more freedom still, and win only where the ramp leaves this many times their misfit."""
MIDWAY = (0.25, 0.75)
"""Shares of the whole fall. A ramp has levels between them, where a step has only noise near its ends."""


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
    way_down = (course[best, 0] * -fall[best] - centred) / fall[best]
    midway = ((way_down > MIDWAY[0]) & (way_down < MIDWAY[1]))[first[best] :].sum()
    if midway < 2 or misfit[best] > BETTER * misfit[last - first <= 2].min():
        return None
    return int(first[best]) if misfit[best] < _two_steps(centred, weights) * TWO_STEPS else None


def _two_steps(levels: Floats, weights: Floats) -> float:
    """The least misfit of a staircase of three levels, as when a second fuse blows."""
    first, second = np.triu_indices(len(levels) - 1, 1)
    each = np.arange(len(levels))
    stair = (each > first[:, None]).astype(int) + (each > second[:, None])
    shares = [weights * (stair == step) for step in range(3)]
    explained = sum((share @ levels) ** 2 / share.sum(axis=1) for share in shares)
    return float(levels**2 @ weights - np.max(explained))
