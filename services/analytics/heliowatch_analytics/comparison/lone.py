"""Comparing a unit that has no peers, or a whole site, with the light."""

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median
from heliowatch_analytics.comparison.assess import assess
from heliowatch_analytics.comparison.shapes import learn_shapes
from heliowatch_analytics.comparison.sky import Sky
from heliowatch_analytics.comparison.unit import Unit
from heliowatch_analytics.today import Today

LEAST_SUNS = 0.2
"""In less light, modules and inverters lose efficiency in a way that a sensor does not."""
CLEAR_DAY = 0.7
"""With no sensor, a day is judged only if this share of its slots is free of cloud."""


def compare_with_light(today: Today, unit: Unit, suns: Floats, sky: Sky, *, measured: bool) -> None:
    """suns: the reference, for which `sky` was read. measured: in the unit's own plane."""
    ratio = divide(unit.fair, np.where(today.day.high_sun & (suns >= LEAST_SUNS), suns, np.nan))
    if unit.basis == "clear_sky":
        known = ~np.isnan(ratio)
        smooth = np.abs(np.diff(ratio, 2, prepend=np.nan, append=np.nan)) < 0.02 * median(ratio)
        if not smooth.sum() >= CLEAR_DAY * (known & ~unit.past.shape.shaded).sum():
            ratio = np.full_like(ratio, np.nan)
    learn_shapes(today.day, [unit.past.shape], ratio[None], sky.sunny, sky.clear)
    assess(today.day, [unit], ratio[None], sky, sunny_only=not measured)


def learn_gain(unit: Unit, suns: Floats, *, sensed: bool) -> None:
    """Remember the unit's output for a share of full sun, and expect that of it where no peer says better."""
    both = ~np.isnan(unit.running + suns)
    gain = unit.past.gain.get(sensed)
    if suns[both].sum() > 4:
        found = float(unit.running[both].sum() / suns[both].sum())
        gain = unit.past.gain[sensed] = found if gain is None else 0.7 * gain + 0.3 * found
    if gain is None and unit.rated and unit.quantity == "power" and unit.string is None:
        gain = unit.rated * (0.9 if sensed else 0.6)
    unit.expected = suns * (np.nan if gain is None else gain)
