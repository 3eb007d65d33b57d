"""Comparing a unit that has no peers, or a whole site, with the irradiance."""

import math
from dataclasses import replace

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median, quantile
from heliowatch.pv.shading import face_terms, fit_faces
from heliowatch_analytics.baseline.learned import Level
from heliowatch_analytics.baseline.levels import assess
from heliowatch_analytics.baseline.shapes import learn_shapes
from heliowatch_analytics.baseline.sky import Sky
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.inputs.day import SLOT_S, Day

LEAST_SUNS = 0.2
"""In less irradiance, modules and inverters lose efficiency in a way that a sensor does not."""
DIFFUSE_ERROR = 0.03
"""Under cloud, spectrum and reflection move modules against a pyranometer by about this much."""
OVERCAST = 0.45
"""An even overcast has the shape of a clear day too, at less than this share of its level."""
CLEAR_DAY = 0.7
"""With no sensor, shadows are learned only if this share of its slots is free of cloud."""
SUMMED_SLOTS = 5
"""In about an hour, a cloud has passed over both a unit and its sensor."""
ON_COURSE = 0.04
"""A slot further off the day's course than this share had a cloud."""
HIGH_SUNS = 0.6
"""Sunny spells count from this share of a clear noon, where a plane that is a little off matters little."""
TOP_QUANTILE = 0.9
ON_TOP = 0.06
"""A slot is in the sun if it is within this share of that quantile of the day: cloud edges lie higher."""
STEADY_STEP = 0.025
"""In the sun, a slot differs from the one before by less than this share."""
SPELL_SLOTS = 5
SPELL_READINGS = 3
"""A level needs more than an hour of such slots, and that many readings."""
SPELL_ERROR = 0.025
"""Clouds nearby add about this share to the light, or haze takes it."""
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
    cloudless = unit.basis == "light" or _is_cloudless(day, unit, ratio, sky)
    if cloudless:
        learn_shapes(day, [unit.baseline.shape], ratio[None], sky.calm, sky.clear, unit.unshaded)
    if unit.basis == "light":
        ratio = np.where(unit.baseline.shape.shaded, ratio, _of_sums(day, unit, suns))
    elif not cloudless:
        _assess_sunny_spells(day, unit, ratio, suns, sky)
        return
    assess(day, [unit], ratio[None], sky, sunny_only=not measured, unshaded=unit.unshaded)
    if unit.level and unit.basis == "light":
        weight = unit.traces[-1].weight
        diffuse = float(weight[~sky.sunny].sum() / weight.sum())
        unit.level = replace(unit.level, error=math.hypot(unit.level.error, DIFFUSE_ERROR * diffuse))


def _assess_sunny_spells(day: Day, unit: Unit, ratio: Floats, suns: Floats, sky: Sky) -> None:
    """Between clouds, the sun shows as the level that the day keeps reaching and does not pass."""
    shape = unit.baseline.shape
    course = np.where(shape.shaded | (suns < HIGH_SUNS * np.fmax.reduce(suns)), np.nan, ratio / shape.face)
    top = float(quantile(course, TOP_QUANTILE))
    near = np.abs(course / top - 1) < ON_TOP
    # Cloud may touch that level by chance, but does not stay on it.
    held = near & (np.abs(np.diff(course, prepend=np.nan)) < STEADY_STEP * top)
    held |= near & np.roll(held, -1)
    needed = max(SPELL_SLOTS, SPELL_READINGS * unit.interval / SLOT_S)
    is_sunny = held.sum() >= needed and not _is_overcast(unit, top)
    assess(day, [unit], np.where(held & is_sunny, ratio, np.nan)[None], sky, sunny_only=True)
    if is_sunny:
        value = float(median(course[held]))
        brightness = float(median(sky.brightness[held]))
        unit.level = Level(
            value, SPELL_ERROR, ((value, SPELL_ERROR),) * 3, ((value, brightness),) * 2, brightness
        )


def _is_overcast(unit: Unit, level: float) -> bool:
    return level < OVERCAST * (unit.baseline.usual if unit.baseline.healthy else unit.rated or unit.capacity)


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
    is_even = on_course.sum() >= CLEAR_DAY * (~np.isnan(ratio)).sum()
    return bool(is_even and not _is_overcast(unit, float(median(course))))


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
