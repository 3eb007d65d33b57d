"""A day's level for each unit: one robust figure from slots of very unequal worth."""

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import MAD_TO_SIGMA, median, weighted_median
from heliowatch_analytics.comparison.unit import Level

FEWEST_SLOTS = 9
CROWD = 4
"""With this many peers, their disagreement in a slot shows how patchy the sky was."""
NEIGHBOUR_LIKENESS = 1.5
"""Errors of successive slots are alike, so they average out more slowly than independent ones."""


def slot_weights(ratio: Floats, doubt: Floats, brightness: Floats) -> Floats:
    """The inverse variance of each slot. A cloud crossing the field makes a slot nearly worthless.

    doubt: the error that a slot has even under a steady sky, as a share.
    """
    relative = divide(ratio, median(ratio)[:, None])
    steps = np.abs(np.diff(relative, axis=1, prepend=np.nan, append=np.nan))
    jumpy = np.nan_to_num(np.fmax(steps[:, 1:], steps[:, :-1]), nan=0.05) / 2
    patchy = MAD_TO_SIGMA * median(np.abs(relative - 1), axis=0) if len(ratio) >= CROWD else jumpy
    variance = doubt**2 / np.clip(brightness, 0.05, 1) + patchy**2 + jumpy**2
    return np.nan_to_num(np.where(np.isnan(ratio), 0, 1 / variance))


def day_levels(ratio: Floats, weight: Floats, brightness: Floats) -> list[Level | None]:
    used = weight > 0
    count = used.sum(axis=1)
    third = 3 * (np.cumsum(used, axis=1) - 1) // np.maximum(count, 1)[:, None]
    light = np.where(used, brightness, np.nan)
    dim = light < median(light)[:, None]
    selections = [used, third == 0, third == 1, third == 2, dim, ~dim]
    table = weighted_median(
        np.tile(ratio, (6, 1)), np.concatenate([weight * chosen for chosen in selections])
    )
    whole, early, middle, late, in_dim, in_bright = table.reshape(6, -1).tolist()
    contrast = divide(weighted_median(light, weight * dim), weighted_median(light, weight * ~dim)).tolist()
    error = divide(NEIGHBOUR_LIKENESS, np.sqrt(weight.sum(axis=1))).tolist()
    return [
        Level(whole[n], error[n], (early[n], middle[n], late[n]), in_dim[n], in_bright[n], contrast[n])
        if count[n] >= FEWEST_SLOTS and whole[n] > 0
        else None
        for n in range(len(ratio))
    ]
