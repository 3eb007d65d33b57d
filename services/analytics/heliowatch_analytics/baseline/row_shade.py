"""Rows that shade each other all of a winter's day, which leaves no unshaded hour to measure the loss by.

Two things tell it from a fault: the shadows of morning and evening close in on noon, and dull days, which
have no beam to lose, stay normal.
"""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv.arrays import Floats
from heliowatch.pv.robust import quantile
from heliowatch_analytics.baseline.shapes import BETTER_SLOTS
from heliowatch_analytics.baseline.sky import Sky
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.stored_names import stored

HIGHEST_NOON = 50.0
"""[degrees] No rows stand so close that they shade each other at a higher noon."""
CLOSING_IN = 0.4
"""With this share of the day in shadows at both its ends, noon is about to follow."""
OVERCAST = 0.4
"""Under this share of a clear sky there is no beam."""
FULL_SUN = 0.75
"""From this share up, most of the light is beam."""
FEWEST_SLOTS = 6
"""An hour and a half of one kind of sky give a level."""
CONTRAST = 1.25
"""Against a sensor, or among the strings of one device, a dull day is favoured by less than this factor."""
CONTRAST_ALIKE = 1.12
"""The same against peers that are known to face alike."""
CONTRASTS = 2
"""Against a sensor, one dull day may have had snow or dew on that."""
OF_DULL = 0.95
"""Reflection leaves an unshaded sunny day about this share of a dull one's level."""
LOW_TOO = 0.75
"""Dull days under this share of the unshaded level have lost what no shadow takes."""
KEPT_DAYS = 7
"""The unshaded level is that of so many sunny days, which outvote the first whose noon is touched."""


@stored("RowShade", "unshaded sunny dull contrasts", relearned=True)
@dataclass
class RowShade:
    """unshaded: the level that the unit has without the shade, while that holds; else NaN.

    sunny: its level in the better hours of its last sunny days. dull: the same under cloud.
    contrasts: dull days in a row that did far better.
    """

    unshaded: float = math.nan
    sunny: list[float] = field(default_factory=list)
    dull: list[float] = field(default_factory=list)
    contrasts: int = 0


def may_shade(day: Day) -> bool:
    return bool(day.sun.elevation.max() <= HIGHEST_NOON)


def follow_rows(day: Day, rows: RowShade, unit: Unit, ratio: Floats, sky: Sky, contrast: float) -> bool:
    """Sets `unit.unshaded`. Returns whether dull days have only now shown that a low level is shade.

    ratio: to a reference that is not shaded. contrast: infinite if that says nothing under cloud.
    """
    known = day.high_sun & ~np.isnan(ratio)
    sunny, dull = (
        ratio[known & sky.bright & (sky.clearness >= FULL_SUN)],
        ratio[known & (sky.clearness < OVERCAST)],
    )
    is_news = False
    if len(dull) >= FEWEST_SLOTS and contrast < math.inf and rows.sunny:
        rows.dull = [*rows.dull, float(quantile(dull, BETTER_SLOTS))][-KEPT_DAYS:]
        rows.contrasts = rows.contrasts + 1 if rows.dull[-1] > contrast * rows.sunny[-1] else 0
    # Even a dull day may have some beam, so the best of them speaks.
    under_cloud = max(rows.dull, default=math.nan)
    if under_cloud < LOW_TOO * rows.unshaded:
        rows.unshaded = math.nan
    if len(sunny) >= FEWEST_SLOTS:
        rows.sunny = [*rows.sunny, float(quantile(sunny, BETTER_SLOTS))][-KEPT_DAYS:]
        level, usual = rows.sunny[-1], statistics.median_high(rows.sunny)
        is_closing = _is_closing_in(day, unit)
        if rows.unshaded > 0:
            if not is_closing and min(rows.sunny[-2:]) > OF_DULL * rows.unshaded:
                rows.unshaded, rows.contrasts = math.nan, 0
        elif (
            rows.contrasts >= (1 if unit.basis == "peers" else CONTRASTS) and rows.dull[-1] > contrast * level
        ):
            rows.unshaded, is_news = max(OF_DULL * rows.dull[-1], min(max(rows.sunny), under_cloud)), True
        elif is_closing and not unit.baseline.suspect and not under_cloud < LOW_TOO * usual:
            rows.unshaded = usual
    if rows.unshaded > 0 and len(rows.dull) > 1:
        rows.unshaded = max(rows.unshaded, OF_DULL * statistics.median_low(rows.dull))
    unit.unshaded = rows.unshaded
    return is_news


def _is_closing_in(day: Day, unit: Unit) -> bool:
    shaded = unit.baseline.shape.shaded[day.high_sun]
    quarter = len(shaded) // 4
    return bool(shaded.mean() >= CLOSING_IN and shaded[:quarter].any() and shaded[-quarter:].any())
