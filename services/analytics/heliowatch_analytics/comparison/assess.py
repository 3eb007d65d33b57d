"""From units' ratios to a reference, to their levels, shadows and traces for the day."""

import numpy as np

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.robust import median
from heliowatch_analytics.comparison.levels import day_levels, slot_weights
from heliowatch_analytics.comparison.sky import Sky
from heliowatch_analytics.comparison.unit import Level, Trace, Unit
from heliowatch_analytics.observed.day import SLOT_S, Day

STEADY_ERROR = {"power": 0.01, "current": 0.015, "voltage": 0.003}
"""How far a slot's ratio strays under a steady sky."""
TRACED_DAYS = 5


def assess(
    day: Day,
    units: list[Unit],
    ratio: Floats,
    sky: Sky,
    *,
    sunny_only: bool = False,
    bypassed: Floats | float = 1.0,
) -> None:
    """Set each unit's level and trace, and count what its shadows took as explained.

    sunny_only: the reference may face another way, so that diffuse light changes the ratio.
    bypassed: the share of their voltage that shadows have left to strings, which their ratio does not show.
    """
    shapes = [unit.past.shape for unit in units]
    face, shaded = np.array([shape.face for shape in shapes]), np.array([shape.shaded for shape in shapes])
    needs_sun = np.array([[sunny_only or shape.own_face] for shape in shapes])
    usable = sky.bright & ~shaded & (sky.sunny | ~needs_sun)
    faced = np.where(usable, ratio / face, np.nan)
    doubt = STEADY_ERROR[units[0].quantity] + np.abs(face - 1) * np.where(sky.sunny, 0.2, 1.0)
    stride = max(round(max(unit.interval for unit in units) / SLOT_S), 1)
    weight = slot_weights(
        faced, doubt, sky, stride, sky_matters=units[0].string is None and units[0].quantity != "voltage"
    )

    # Under cloud there is no face, as there is no beam.
    course = bypassed * ratio / np.where(sky.sunny | ~day.high_sun, face, 1.0)
    level = median(np.where(shaded | ~sky.bright, np.nan, course))[:, None]
    lacking = np.where(day.sun.elevation > 0, filled(np.minimum(divide(level, course), 20), 1.0), 1.0)
    levels = day_levels(faced, weight, sky.brightness, stride, 2 * STEADY_ERROR[units[0].quantity])
    in_shade = np.where(shaded, lacking, 1.0)
    for n, (unit, found) in enumerate(zip(units, levels, strict=True)):
        unit.level = found
        kwh = unit.unclipped_kwh
        trace = Trace(day.slots, faced[n].copy(), weight[n].copy(), kwh, kwh * (lacking[n] - 1))
        unit.traces[:] = [*unit.traces, trace][-TRACED_DAYS:]
        unit.explained = unit.explained * in_shade[n]


def rescale(unit: Unit, by: float) -> None:
    """Divide today's level and trace, once it is known how far the reference itself has moved."""
    unit.traces[-1].ratio[:] /= by
    if level := unit.level:
        thirds = tuple((third / by, error) for third, error in level.thirds)
        halves = tuple((half / by, light) for half, light in level.halves)
        unit.level = Level(level.value / by, level.error, thirds, halves, level.light)
