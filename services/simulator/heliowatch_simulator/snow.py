"""Snow on the ground, on the modules and on the irradiance sensors, hour by hour."""

from functools import cached_property

import numpy as np
import pandas as pd
from pvlib import snow

from heliowatch_simulator.chance import Chance, Floats
from heliowatch_simulator.layout import Plane, Position, String, Unit
from heliowatch_simulator.scenario import HOUR_S
from heliowatch_simulator.weather import Sky, Weather

PATCHES = 3
"""A unit's strings lie in so many patches, each of which sheds its snow at a time of its own."""
_COVERS_CM_H = 0.5
# A degree-day factor of 3 mm of water, in snow of a third of its density; and packing under its own weight.
_MELTS_CM_PER_C_H = 1.0 / 24
_SETTLES_PER_H = 0.0015
# The sun warms the glass only by what gets through the last days' snow, which falls to 1/e in this depth.
_DIMS_CM = 15.0
_FRESH_DAYS = 4
_SLIDES_PER_H = 0.6  # Marion et al. (2013), for an open rack.
# Light from the snow behind them warms the modules [°C].
_GLASS_WARMTH_C = 3.0
# How much warmer one unit or patch stands than the next [°C], and the spread of the logarithm of its pace.
_WARMTH_SPREAD_C, _PACE_SPREAD = 1.0, 0.5
# A pyranometer's dome is small and stands in the wind.
_SENSOR_WARMTH_C, _SENSOR_PACE = 7.0, 2.0
# The model only slides snow off, so a flat array is given a slope to stand for melting.
_LEAST_TILT = 10


def patch_of(string: String) -> int:
    return string.number % PATCHES


class Snowpack:
    def __init__(self, weather: Weather, sky: Sky, fallen_cm: Floats, chance: Chance) -> None:
        """sky, fallen_cm: in each hour of the run."""
        self._weather, self._sky, self._fallen_cm, self._chance = weather, sky, fallen_cm, chance
        self._covers: dict[tuple[object, ...], Floats] = {}

    def depth_cm(self, t: Floats) -> Floats:
        """On the ground."""
        return np.interp(t, self._sky.t, self._depth_cm)

    def on_patch(self, unit: Unit, patch: int, t: Floats) -> Floats:
        """The share of each of its strings that lies under snow."""
        if not self._fallen_cm.any():
            return np.zeros_like(t)
        if (key := (unit.id, patch)) not in self._covers:
            both = self._chance.of(unit.id), self._chance.of(*key)
            warmth_c = _GLASS_WARMTH_C + _WARMTH_SPREAD_C * sum(
                chance.of("warmth").trait() for chance in both
            )
            pace = np.exp(_PACE_SPREAD * sum(chance.of("pace").trait() for chance in both))
            self._covers[key] = self._cover(unit.position, unit.plane, warmth_c, pace)
        return np.interp(t, self._sky.t, self._covers[key])

    def on_unit(self, unit: Unit, t: Floats) -> Floats:
        """The same, of the patch that has the most."""
        patches = {patch_of(string) for string in unit.strings}
        return np.asarray(np.max([self.on_patch(unit, patch, t) for patch in patches], axis=0))

    def on_sensor(self, position: Position, plane: Plane, t: Floats) -> Floats:
        if not self._fallen_cm.any():
            return np.zeros_like(t)
        if (key := (position, plane)) not in self._covers:
            self._covers[key] = self._cover(position, plane, _SENSOR_WARMTH_C, _SENSOR_PACE)
        return np.interp(t, self._sky.t, self._covers[key])

    @cached_property
    def _depth_cm(self) -> Floats:
        gains = self._fallen_cm - _MELTS_CM_PER_C_H * np.maximum(self._sky.temp_air, 0)
        depth = np.zeros_like(gains)
        for hour in range(len(gains) - 1):
            depth[hour + 1] = max(depth[hour] * (1 - _SETTLES_PER_H) + gains[hour], 0)
        return depth

    def _cover(self, position: Position, plane: Plane, warmth_c: float, pace: float) -> Floats:
        """NREL's model, with the sun dimmed by the last days' snow: a deep fall lies until it thaws."""
        sky = self._sky
        index = pd.to_datetime(sky.t.astype(np.int64), unit="s")
        fallen = pd.Series(self._fallen_cm, index)
        fresh_cm = np.minimum(fallen.rolling(pd.Timedelta(days=_FRESH_DAYS)).sum(), self._depth_cm)
        poa = self._weather.poa(sky, position, plane, HOUR_S)
        cover = snow.coverage_nrel(
            fallen,
            (poa.beam + poa.diffuse) * np.exp(-fresh_cm / _DIMS_CM),
            pd.Series(sky.temp_air + warmth_c, index),
            max(plane.tilt, _LEAST_TILT),
            snow_depth=pd.Series(self._depth_cm, index),
            threshold_snowfall=_COVERS_CM_H,
            slide_amount_coefficient=_SLIDES_PER_H * pace,
        )
        return np.asarray(cover, dtype=np.float64)
