"""One number a day that dirt lowers and weather should not: output over what the light allows.

The arrays run over evenly spaced slots of one day, NaN where a slot is clipped, shaded or missing.
"""

from typing import NamedTuple

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median, quantile, weighted_median

LEAST_SUNS = 0.2
"""In less light, modules and inverters lose efficiency in a way that a sensor does not."""
CALM_ERROR = 0.01
"""How far one slot strays in steady sun, as a share."""
CLOUD_ERROR = 0.3
"""What a passing cloud adds to that, for each share by which it moves the light."""
STEADY = 0.012
"""A cloudless sky bends by less than this share from one reading to the next."""
HAZE = 0.1
"""Steady slots that lie further than this under the day's best are under a sheet of cloud."""
FEWEST_SLOTS = 4


class Index(NamedTuple):
    """error: the standard error of the value, as a share of it."""

    value: float
    error: float


def against_light(output: Floats, suns: Floats) -> Index | None:
    """suns: the share of nameplate that the measured light allows, heat and reflection taken off."""
    ratio = divide(np.where(output > 0, output, np.nan), np.where(suns >= LEAST_SUNS, suns, np.nan))
    known = ~np.isnan(ratio)
    if known.sum() < FEWEST_SLOTS:
        return None
    # A cloud that crosses the sensor and the modules at different moments shows as a kink in either.
    kink = np.nan_to_num(np.fmax(_bend(suns, 1), _bend(output, 1)), nan=0.1)
    weight = (np.minimum(suns, 0.8) ** 2 / (CALM_ERROR**2 + (CLOUD_ERROR * kink) ** 2))[known]
    logs = np.log(ratio[known])
    centre = float(weighted_median(logs[None], weight[None])[0])
    for _ in range(3):
        trust = weight / (1 + weight * (logs - centre) ** 2 / 9)
        centre = float(np.average(logs, weights=trust))
    excess = max(float(np.mean(trust * (logs - centre) ** 2)), 1.0)
    # Neighbouring slots share their errors, so two count as one.
    return Index(float(np.exp(centre)), float(np.sqrt(2 * excess / trust.sum())))


def against_clear_sky(output: Floats, suns: Floats, slots_per_reading: int = 1) -> Index | None:
    """From the day's cloudless stretches. suns: what a clear sky would allow."""
    high = suns >= max(LEAST_SUNS, 0.5 * float(np.fmax.reduce(suns)))
    ratio = divide(np.where(output > 0, output, np.nan), np.where(suns >= LEAST_SUNS, suns, np.nan))
    steady = high & (_bend(ratio, slots_per_reading) < STEADY * np.sqrt(slots_per_reading))
    if steady.sum() < FEWEST_SLOTS * slots_per_reading**0.5:
        return None
    steady &= ratio >= (1 - HAZE) * quantile(ratio[steady], 0.9)
    clouded = 1 - steady.sum() / (high & ~np.isnan(ratio)).sum()
    # Between clouds the sky is brighter than a clear one, and by how much is anybody's guess.
    return Index(float(median(ratio[steady])), float(0.003 + 0.04 * clouded**2))


def _bend(values: Floats, step: int) -> Floats:
    """How far each value lies off the line between its neighbours, as a share."""
    padded = np.pad(values, step, constant_values=np.nan)
    return divide(np.abs((padded[: -2 * step] + padded[2 * step :]) / 2 - values), values)
