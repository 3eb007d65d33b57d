"""Comparing a unit that has no peers, or a whole site, with the irradiance."""

import math
from dataclasses import replace

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median
from heliowatch.pv.shading import face_terms, fit_faces
from heliowatch_analytics.baseline.levels import assess
from heliowatch_analytics.baseline.shapes import learn_shapes
from heliowatch_analytics.baseline.sky import Sky
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.inputs.day import Day

LEAST_SUNS = 0.2
"""In less irradiance, modules and inverters lose efficiency in a way that a sensor does not."""
DIFFUSE_ERROR = 0.03
"""Under cloud, spectrum and reflection move modules against a pyranometer by about this much."""
OVERCAST = 0.45
"""An even overcast has the shape of a clear day too, at less than this share of its level."""
CLEAR_DAY = 0.7
"""With no sensor, a day is judged only if this share of its slots is free of cloud."""
SUMMED_SLOTS = 5
"""In about an hour, a cloud has passed over both a unit and its sensor."""
ON_COURSE = 0.04
"""A slot further off the day's course than this share had a cloud."""
LEAST_SUN_SLOTS = 4
"""A gain is learned from an hour of full sun or more."""
GAIN_KEPT = 0.7
GAIN_OF_DAY = 0.3
"""The gain follows about the last three days."""
GAIN_SENSED = 0.9
GAIN_UNSENSED = 0.6
"""Shares of nameplate until a gain is learned: the usual losses, and without a sensor the usual clouds
too.
"""


def compare_with_irradiance(day: Day, unit: Unit, suns: Floats, sky: Sky, *, measured: bool) -> None:
    """suns: the reference, for which `sky` was read. measured: in the unit's own plane."""
    ratio = divide(unit.fair, np.where(day.high_sun & (suns >= LEAST_SUNS), suns, np.nan))
    if unit.basis == "clear_sky":
        ratio = ratio if _is_cloudless(day, unit, ratio, sky) else np.full_like(ratio, np.nan)
    learn_shapes(day, [unit.baseline.shape], ratio[None], sky.calm, sky.clear)
    if unit.basis == "light":
        ratio = np.where(unit.baseline.shape.shaded, ratio, _of_sums(day, unit, suns))
    assess(day, [unit], ratio[None], sky, sunny_only=not measured)
    if unit.level and unit.basis == "light":
        weight = unit.traces[-1].weight
        diffuse = float(weight[~sky.sunny].sum() / weight.sum())
        unit.level = replace(unit.level, error=math.hypot(unit.level.error, DIFFUSE_ERROR * diffuse))


def _of_sums(day: Day, unit: Unit, suns: Floats) -> Floats:
    """The ratio over the five slots around each, in which a cloud passes both unit and sensor."""
    known = day.high_sun & ~unit.baseline.shape.shaded & ~np.isnan(unit.fair + suns)
    output, insolation, count = (
        np.convolve(np.where(known, each, 0), np.ones(SUMMED_SLOTS), "same") for each in (unit.fair, suns, 1)
    )
    return np.where(known & (insolation >= LEAST_SUNS * count), divide(output, insolation), np.nan)


def _is_cloudless(day: Day, unit: Unit, ratio: Floats, sky: Sky) -> bool:
    """Whether the day kept the shape of a clear one, on any plane, at a level that haze explains."""
    ratio = np.where(unit.baseline.shape.shaded, np.nan, ratio)
    course = ratio / fit_faces(divide(ratio, median(ratio))[None], face_terms(day.sun, sky.clear))[0]
    on_course = np.abs(course / median(course) - 1) < ON_COURSE
    overcast = median(course) < OVERCAST * (unit.baseline.usual if unit.baseline.healthy else unit.rated or 0)
    return bool(on_course.sum() >= CLEAR_DAY * (~np.isnan(ratio)).sum() and not overcast)


def learn_gain(unit: Unit, suns: Floats, *, sensed: bool) -> None:
    """Remember the unit's output for a share of full sun, and expect that of it where no peer says better."""
    both = ~np.isnan(unit.running + suns)
    gain = unit.baseline.gain.get(sensed)
    if (insolation := suns[both].sum()) > LEAST_SUN_SLOTS:
        found = float(unit.running[both].sum() / insolation)
        gain = unit.baseline.gain[sensed] = found if gain is None else GAIN_KEPT * gain + GAIN_OF_DAY * found
    if gain is None and unit.rated and unit.quantity == "power" and unit.string is None:
        gain = unit.rated * (GAIN_SENSED if sensed else GAIN_UNSENSED)
    unit.expected = suns * (np.nan if gain is None else gain)
