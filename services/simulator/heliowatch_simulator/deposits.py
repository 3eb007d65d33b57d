"""What falls and what lies on the modules, hour by hour from the first day: rain, snow and dust."""

from functools import cached_property

import numpy as np
import pandas as pd
from pvlib import snow

from heliowatch_simulator.chance import Chance, Floats
from heliowatch_simulator.climate import CLIMATES
from heliowatch_simulator.clouds import DAY_S
from heliowatch_simulator.layout import Layout, Unit
from heliowatch_simulator.scenario import Scenario
from heliowatch_simulator.weather import HOUR_S, Weather

# A soiling station lost 2.5 % before 5 mm of rain and 1.4 % after: each 8.6 mm leaves 1/e of the dust.
_CLEANING_MM = 8.6
# Drizzle wets the dust but does not run off.
_RUNS_OFF_MM_H = 0.2
_SNOWS_BELOW_C = 0.0
_SNOW_CM_PER_MM = 1.0
_COVERS_CM_H = 0.4


class Deposits:
    def __init__(self, scenario: Scenario, layout: Layout, weather: Weather) -> None:
        self._scenario = scenario
        self._units = layout.units
        self._weather = weather
        self._chance = Chance(scenario.seed).of("deposits")
        first, last = scenario.span
        self.hours = np.arange(first, last + HOUR_S, HOUR_S)
        self.sky = weather.sky(self.hours)
        self._fallen_mm = weather.precipitation_mm_h(self.hours + HOUR_S / 2)
        frozen = (self.sky.temp_air < _SNOWS_BELOW_C) & (scenario.climate == "snowy")
        self.rain_mm = np.where(frozen, 0, self._fallen_mm)
        self._snow_cm = np.where(frozen, self._fallen_mm * _SNOW_CM_PER_MM, 0)
        self._snow_cover: dict[str, Floats] = {}
        usual = CLIMATES[scenario.climate].dust_per_day
        self.dust_per_day = usual if scenario.dust_per_day is None else scenario.dust_per_day

    def rain_so_far_mm(self, t: Floats) -> Floats:
        return np.asarray(np.interp(t, self.hours, np.cumsum(self.rain_mm) - self.rain_mm))

    def dust(self, unit: Unit, t: Floats) -> Floats:
        """The share of the light that dust takes."""
        return np.interp(t, self.hours, self._dust[unit.id])

    def snow(self, unit: Unit, t: Floats) -> Floats:
        """The share of the modules that lies under snow."""
        if not self._snow_cm.any():
            return np.zeros_like(t)
        if unit.id not in self._snow_cover:
            light = self._weather.light(self.sky, unit.position, unit.plane, HOUR_S)
            index = pd.to_datetime(self.hours.astype(np.int64), unit="s")
            self._snow_cover[unit.id] = snow.coverage_nrel(
                pd.Series(self._snow_cm, index),
                pd.Series(light.beam + light.diffuse, index),
                pd.Series(self.sky.temp_air, index),
                # The model only slides snow off, so a flat array is given a slope to stand for melting.
                max(unit.plane.tilt, 10),
                threshold_snowfall=_COVERS_CM_H,
                slide_amount_coefficient=0.197 * np.exp(0.3 * self._chance.of("slide", unit.id).trait()),
            ).to_numpy()
        return np.interp(t, self.hours, self._snow_cover[unit.id])

    @cached_property
    def _dust(self) -> dict[str, Floats]:
        exposure = np.array(
            [
                unit.spec.dust_factor * np.exp(0.08 * self._chance.of("exposure", unit.id).trait())
                for unit in self._units
            ]
        )
        dustiness = np.exp(0.5 * self._chance.of("dustiness").wander(self.hours, 2 * DAY_S) - 0.5**2 / 2)
        settles = np.outer(dustiness, exposure) * self.dust_per_day / 24
        run_off = np.maximum(self.rain_mm - _RUNS_OFF_MM_H, 0)
        stays = np.exp(-run_off[:, None] / _CLEANING_MM - settles / self._scenario.dust_limit)
        for wash in self._scenario.washes:
            hour = int((self._scenario.instant(wash.at) - self.hours[0]) // HOUR_S)
            stays[hour : hour + 1, [wash.device in (None, unit.id) for unit in self._units]] = 0
        loss = np.zeros_like(settles)
        for hour in range(len(self.hours) - 1):
            loss[hour + 1] = (loss[hour] + settles[hour]) * stays[hour]
        return dict(zip((unit.id for unit in self._units), loss.T.copy(), strict=True))
