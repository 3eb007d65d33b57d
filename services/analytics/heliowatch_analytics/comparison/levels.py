"""A day's level for each unit: one robust figure from slots of very unequal worth."""

import math

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.robust import MAD_TO_SIGMA, median, weighted_median
from heliowatch_analytics.comparison.sky import Sky
from heliowatch_analytics.comparison.unit import Level

FEWEST_SLOTS = 9
CROWD = 5
"""With this many peers, their median is steady, and their scatter shows how patchy the sky was."""
OF_SKY_CHANGE = 0.12
"""When the light changes between readings, about this share of the change does not reach all units alike."""
NEIGHBOUR_LIKENESS = 1.2
"""Errors of successive slots are alike, so they average out more slowly than independent ones."""
OUTLIER_SIGMAS = 1.5
FULL_LIGHT = 0.55


def slot_weights(ratio: Floats, doubt: Floats, sky: Sky, stride: int, *, sky_matters: bool) -> Floats:
    """The inverse variance of each slot. A cloud crossing the field makes a slot nearly worthless.

    doubt: the error that a slot has even under a steady sky, as a share.
    stride: how many slots there are to a reading; those between are not news.
    """
    relative = divide(ratio, median(ratio)[:, None])
    jumpy = filled(_largest_step(relative, stride), 0.05) / 2
    if len(ratio) >= CROWD:
        patchy = MAD_TO_SIGMA * median(np.abs(relative - 1), axis=0)
    else:
        patchy = np.fmax.reduce(np.where(np.isnan(ratio), np.nan, jumpy), axis=0)
    cloudy = filled(divide(_largest_step(sky.clearness[None], stride), sky.clearness)) * sky_matters
    variance = (
        doubt**2 / np.clip(sky.brightness, 0.05, 1) + patchy**2 + jumpy**2 / 2 + (OF_SKY_CHANGE * cloudy) ** 2
    )
    return filled(np.where(np.isnan(ratio), 0, 1 / (variance * stride)))


def _largest_step(table: Floats, stride: int) -> Floats:
    ring = np.concatenate([table[:, -stride:], table, table[:, :stride]], axis=1)
    steps = np.abs(ring[:, stride:] - ring[:, :-stride])
    return np.fmax(steps[:, :-stride], steps[:, stride:])


def day_levels(
    ratio: Floats, weight: Floats, brightness: Floats, stride: int, dull_error: float
) -> list[Level | None]:
    """dull_error: how far sound units part in the dimmest light, where offsets and losses differ."""
    # Half of the slots are night.
    day = (weight > 0).any(axis=0)
    if not day.any():
        return [None] * len(ratio)
    ratio, weight, brightness = ratio[:, day], weight[:, day], brightness[day]
    used = weight > 0
    count = used.sum(axis=1)
    third = 3 * (np.cumsum(used, axis=1) - 1) // np.maximum(count, 1)[:, None]
    light = np.where(used, brightness, np.nan)
    dim = light < median(light)[:, None]
    weights = np.concatenate(
        [weight * part for part in (used, third == 0, third == 1, third == 2, dim, ~dim)]
    )
    values, errors = _robust_means(np.tile(ratio, (6, 1)), weights, stride)
    whole, early, middle, late, in_dim, in_bright = values.reshape(6, -1).tolist()
    # A unit is one of the few that it is set against, which hides a part of how far it strays from them.
    error = (errors * (1 + 2 / len(ratio) * (len(ratio) > 1))).reshape(6, -1).tolist()
    lights = divide(weights @ filled(brightness), weights.sum(axis=1)).reshape(6, -1).tolist()
    return [
        Level(
            whole[n],
            math.hypot(error[0][n], dull_error * max(1 - lights[0][n] / FULL_LIGHT, 0)),
            ((early[n], error[1][n]), (middle[n], error[2][n]), (late[n], error[3][n])),
            ((in_dim[n], lights[4][n]), (in_bright[n], lights[5][n])),
            lights[0][n],
        )
        if count[n] >= max(FEWEST_SLOTS, 4 * stride) and whole[n] > 0
        else None
        for n in range(len(ratio))
    ]


def _robust_means(values: Floats, weights: Floats, stride: int) -> tuple[Floats, Floats]:
    """Each row's weighted mean with outliers pulled in, and its error, which grows with a poor fit."""
    centre = weighted_median(values, weights)
    sigmas = filled((divide(values, centre[:, None]) - 1) * np.sqrt(weights * stride))
    pulled = np.clip(sigmas, -OUTLIER_SIGMAS, OUTLIER_SIGMAS)
    total = weights.sum(axis=1)
    mean = centre * (1 + divide((pulled * np.sqrt(weights / stride)).sum(axis=1), total))
    misfit = np.sqrt(divide((np.clip(sigmas, -3, 3) ** 2 * weights).sum(axis=1), total))
    return mean, divide(NEIGHBOUR_LIKENESS * np.fmax(misfit, 0.7), np.sqrt(total))
