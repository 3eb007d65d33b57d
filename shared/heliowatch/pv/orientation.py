"""Which way modules face, from the shape of their output on clear days.

Each day is set against a clear sky on every candidate plane, at whatever level fits best. So haze, soiling
and a wrong nameplate do not matter, and neither does the order of the days: their misfits add up.
"""

from functools import lru_cache

import numpy as np

from heliowatch.pv import Plane
from heliowatch.pv.arrays import Flags, Floats, divide
from heliowatch.pv.performance import RATED_AT_C, cell_temperature
from heliowatch.pv.robust import median
from heliowatch.pv.sun import SunPath, clear_sky_on_planes

_TILTS = (10, 15, 20, 25, 30, 35, 40, 45, 50, 60, 75, 90)
PLANES: list[Plane] = [(0.0, 180.0)] + [
    (float(tilt), float(azimuth)) for tilt in _TILTS for azimuth in range(0, 360, 10 if tilt < 20 else 5)
]
"""Finer steps are within a clear-sky model's error. Stored misfits are in this order."""
_USUAL_TILT = 30.0
_PRIOR = 0.02
"""The misfit, in days, that a tilt 30° off the usual must make up for, or a roof that faces the pole."""
_STEEP = 40
"""[degrees] Nobody builds steeper than this towards the pole, but a tracker's summer day looks like it."""
_TYPICAL_GAMMA = -0.004
"""[1/°C] Heat flattens the top of a day, as a lower tilt would."""
_NOISE = 0.02
"""A clear slot fits to within this share."""
_SHADED = 0.15
_OUTSHONE = 0.4
"""A slot counts for no more than these misfits. It may lie under the model by a shadow, but not over it."""
_LEAST_SUNS = 0.03
"""Keeps the ratio finite on a plane that has its back to the sun."""
CLEAR_BEND = 0.015
"""A cloudless sky bends a slot off the line between its neighbours by less than this share of the peak."""
CLEAR_SHARE = 0.8
"""A day is clear if this share of its morning's slots, and of its afternoon's, bend no more."""


def candidate_suns(sun: SunPath, albedo: float) -> Floats:
    """The share of nameplate that each of `PLANES` gives under a clear sky: a row for each."""
    irradiance = clear_sky_on_planes(sun, PLANES, albedo)
    unknown = np.full(irradiance.shape, np.nan)
    heat = cell_temperature(irradiance, unknown, np.full(irradiance.shape, RATED_AT_C), unknown) - RATED_AT_C
    return np.maximum(irradiance * (1 + _TYPICAL_GAMMA * heat) / 1000, _LEAST_SUNS)


@lru_cache(maxsize=256)
def implausibility(latitude: float) -> Floats:
    """What each of `PLANES` adds to a sum of misfits before any day has been seen."""
    tilt, azimuth = np.array(PLANES).T
    poleward = np.cos(np.radians(azimuth)) * np.sign(latitude)
    odd = ((tilt - min(abs(latitude), _USUAL_TILT)) / _USUAL_TILT) ** 2 + np.maximum(poleward, 0)
    return np.where((poleward > np.cos(np.radians(_STEEP))) & (tilt >= _STEEP), np.inf, _PRIOR * odd)


def clear_slots(output: Floats, sun: SunPath, daylight: Flags) -> Flags | None:
    """Those that no cloud has touched; None unless that is most of both halves of the day."""
    bend = np.abs(np.diff(output, 2, prepend=np.nan, append=np.nan)) / 2
    clear = daylight & (bend < CLEAR_BEND * np.fmax.reduce(output)) & (output > 0)
    east = sun.azimuth < 180
    halves = (daylight & east, daylight & ~east)
    return clear if all(clear[half].sum() >= CLEAR_SHARE * half.sum() > 0 for half in halves) else None


def misfits(output: Floats, suns: Floats) -> Floats:
    """How badly each plane explains a clear day: about the mean share by which its slots are off.

    output: in its clear slots. suns: `candidate_suns` in the same.
    """
    logs = np.log(divide(output, suns))
    weights = output / output.sum()
    off = logs - median(logs[:, output >= output.max() / 2])[:, None]
    return np.asarray(np.hypot(np.clip(off, -_SHADED, _OUTSHONE), _NOISE) @ weights - _NOISE)
