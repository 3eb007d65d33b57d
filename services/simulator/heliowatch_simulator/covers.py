"""What keeps light from a string: shadows, dust, dirt and snow."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pvlib import shading

from heliowatch_simulator.chance import Chance, Floats
from heliowatch_simulator.faults import (
    EvenDirt,
    Fault,
    RowShadow,
    ShadedSensor,
    Snow,
    TreeShadow,
    UnevenDirt,
    WallShadow,
)
from heliowatch_simulator.layout import Layout, Plane, Unit
from heliowatch_simulator.scenario import CLIMATES, DAY_S, HOUR_S, Scenario
from heliowatch_simulator.snow import PATCHES, Snowpack
from heliowatch_simulator.weather import Sky, Weather

THROUGH_SNOW = 0.02
_THROUGH_LEAVES = 0.15
# Degrees that the sun moves while a shadow creeps from the first module to the last.
_CREEP_DEG = 8.0
# Rows are two modules high, in landscape, so a shadow climbs them one bypass diode in six at a time.
_DIODES_UP_A_ROW = 6

# A soiling station lost 2.5 % before 5 mm of rain and 1.4 % after: each 8.6 mm leaves 1/e of the dust.
_CLEANING_MM = 8.6
# Drizzle wets the dust but does not run off.
_RUNS_OFF_MM_H = 0.2
_SNOWS_BELOW_C = 0.0
_SNOW_CM_PER_MM = 1.0


@dataclass(frozen=True)
class Cover:
    """share: how much of the string it lies on. beam, diffuse: how much of each gets through it."""

    share: Floats
    beam: Floats | float
    diffuse: Floats | float = 1.0


def snow_cover(share: Floats) -> Cover:
    return Cover(share, THROUGH_SNOW, THROUGH_SNOW)


def cover_of(fault: Fault, period: tuple[float, float], sky: Sky, plane: Plane) -> Cover | None:
    start, end = period
    active = ((sky.t >= start) & (sky.t < end)).astype(np.float64)
    match fault:
        case RowShadow():
            return Cover(active * _behind_row(fault, sky, plane), 0.0)
        case TreeShadow():
            return Cover(active * fault.share * behind_crown(fault, sky), _THROUGH_LEAVES)
        case WallShadow():
            return Cover(active * fault.share * _behind_wall(fault, sky), 0.0)
        case EvenDirt() | UnevenDirt():
            built = np.clip((sky.t - start) / max(fault.build_days * DAY_S, 1e-3), 0, 1)
            through = 1 - fault.loss * built
            return Cover(active * (fault.share if isinstance(fault, UnevenDirt) else 1), through, through)
    return None


def planted_snow(fault: Snow, period: tuple[float, float], t: Floats, lateness: float) -> Floats:
    """The share of a string that it covers. lateness: from 0 for the first to be bare, to 1 for the last."""
    start, end = period
    lying = (t >= start) & (t < end)
    if not fault.slide_days or np.isinf(end):
        return np.where(lying, fault.share, 0.0)
    sliding_s = min(fault.slide_days * DAY_S, end - start)
    bare = end - (1 - lateness) * (1 - 1 / PATCHES) * sliding_s
    return np.asarray(fault.share * lying * np.clip((bare - t) / (sliding_s / PATCHES), 0, 1))


def behind_crown(obstacle: TreeShadow | ShadedSensor, sky: Sky) -> Floats:
    """1 while the sun is well behind the obstacle and 0 while it is clear of it."""
    aside = np.abs((sky.azimuth - obstacle.azimuth + 180) % 360 - 180)
    depth = np.minimum(obstacle.width / 2 - aside, obstacle.elevation - (90 - sky.zenith))
    return np.asarray(np.clip(depth / _CREEP_DEG, 0, 1))


def _behind_wall(wall: WallShadow, sky: Sky) -> Floats:
    from_overhead = shading.projected_solar_zenith_angle(sky.zenith, sky.azimuth, 0, wall.azimuth - 90)
    return np.asarray(np.clip((wall.elevation - (90 - from_overhead)) / _CREEP_DEG, 0, 1))


def _behind_row(row: RowShadow, sky: Sky, plane: Plane) -> Floats:
    height = shading.shaded_fraction1d(
        sky.zenith, sky.azimuth, plane.azimuth - 90, plane.tilt, collector_width=row.ground_cover, pitch=1
    )
    return np.asarray(np.ceil(height * _DIODES_UP_A_ROW) / _DIODES_UP_A_ROW)


class Deposits:
    """What falls and what lies on the modules, hour by hour from the first day: rain, snow and dust."""

    def __init__(self, scenario: Scenario, layout: Layout, weather: Weather) -> None:
        self._scenario = scenario
        self._units = layout.units
        self._chance = Chance(scenario.seed).of("deposits")
        first, last = scenario.span
        self.hours = np.arange(first, last + HOUR_S, HOUR_S)
        self.sky = weather.sky(self.hours)
        self._fallen_mm = weather.precipitation_mm_h(self.hours + HOUR_S / 2)
        frozen = (self.sky.temp_air < _SNOWS_BELOW_C) & (scenario.climate == "snowy")
        self.rain_mm = np.where(frozen, 0, self._fallen_mm)
        snow_cm = np.where(frozen, self._fallen_mm * _SNOW_CM_PER_MM, 0)
        self.snow = Snowpack(weather, self.sky, snow_cm, self._chance.of("snow"))
        usual = CLIMATES[scenario.climate].dust_per_day
        self.dust_per_day = usual if scenario.dust_per_day is None else scenario.dust_per_day

    def rain_so_far_mm(self, t: Floats) -> Floats:
        return np.asarray(np.interp(t, self.hours, np.cumsum(self.rain_mm) - self.rain_mm))

    def dust(self, unit: Unit, t: Floats) -> Floats:
        """The share of the light that dust takes."""
        return np.interp(t, self.hours, self._dust[unit.id])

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
