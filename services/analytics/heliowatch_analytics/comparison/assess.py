"""From units' ratios to a reference, to their levels, shadows and traces for the day."""

from dataclasses import replace

import numpy as np

from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.robust import median
from heliowatch_analytics.comparison.levels import day_levels, slot_weights
from heliowatch_analytics.comparison.shapes import unshaded_level
from heliowatch_analytics.comparison.sky import Sky
from heliowatch_analytics.comparison.unit import Trace, Unit
from heliowatch_analytics.observed.day import Day

STEADY_ERROR = {"power": 0.01, "current": 0.015, "voltage": 0.003}
"""How far a slot's ratio strays under a steady sky."""
TRACED_DAYS = 5


def assess(day: Day, units: list[Unit], ratio: Floats, sky: Sky, *, sunny_only: bool = False) -> None:
    """Set each unit's level and trace, and count what its shadows took as explained.

    sunny_only: the reference may face another way, so that diffuse light changes the ratio.
    """
    shapes = [unit.past.shape for unit in units]
    face, shaded = np.stack([shape.face for shape in shapes]), np.stack([shape.shaded for shape in shapes])
    needs_sun = np.array([[sunny_only or shape.own_face] for shape in shapes])
    usable = sky.bright & ~shaded & (sky.sunny | ~needs_sun)
    faced = np.where(usable, ratio / face, np.nan)
    doubt = STEADY_ERROR[units[0].quantity] + np.abs(face - 1) * np.where(sky.sunny, 0.2, 1.0)
    weight = slot_weights(faced, doubt, sky.brightness)

    course = ratio / np.stack([shape.clear for shape in shapes])
    level = median(np.where(shaded | ~sky.bright, np.nan, course))[:, None]
    lacking = divide(np.where(np.isnan(level), unshaded_level(course, sky.sunny), level), course)
    lacking = np.where(sky.bright, np.nan_to_num(np.minimum(lacking, 20), nan=1.0), 1.0)
    for n, (unit, found) in enumerate(zip(units, day_levels(faced, weight, sky.brightness), strict=True)):
        unit.level = found
        kwh = unit.unclipped_kwh
        trace = Trace(day.slots, faced[n].copy(), weight[n].copy(), kwh, kwh * (lacking[n] - 1))
        unit.past.traces = [*unit.past.traces, trace][-TRACED_DAYS:]
        unit.explained = unit.explained * np.where(shaded[n], lacking[n], 1.0)


def rescale(unit: Unit, by: float) -> None:
    """Divide today's level and trace, once it is known how far the reference itself has moved."""
    trace = unit.past.traces[-1]
    unit.past.traces[-1] = replace(trace, ratio=trace.ratio / by)
    if level := unit.level:
        thirds = tuple(third / by for third in level.thirds)
        unit.level = replace(
            level, value=level.value / by, thirds=thirds, dim=level.dim / by, bright=level.bright / by
        )
