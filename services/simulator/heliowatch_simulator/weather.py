"""The sun, the clouds, the air and the rain over a site, and the irradiance on a plane."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pvlib import atmosphere, clearsky, iam, irradiance, solarposition, spectrum, temperature
from scipy.ndimage import map_coordinates
from scipy.special import expit, ndtr

from heliowatch_simulator.chance import Chance, Floats
from heliowatch_simulator.layout import Plane, Position
from heliowatch_simulator.scenario import CLIMATES, DAY_S, HOUR_S, YEAR_S, Scenario

_CELLS = 512
_CELL_M = 60.0
_LARGEST_CLOUD_M = 5000.0
# Amplitude against wave number. Turbulence gives 4/3 in a plane; a little more stands for the
# smoothing by the area of a unit's own modules.
_SPECTRAL_SLOPE = 1.85
_EDGE_SOFTNESS = 0.27
_WIND_M_S = (2.0, 9.0)
# A logger that reports seldom reports a mean, here of one look at the sky in each such stretch.
_LOOK_S = 180

# A storm is darkest around a solar hour in this range, for so long, and leaves so much of the light.
_STORM_HOURS = (10.0, 17.0)
_STORM_S = (0.5 * HOUR_S, 3.0 * HOUR_S)
_STORM_LEAVES = (0.0, 0.015)
_STORM_FADES_S = 0.75 * HOUR_S

_SUN_STEP_S = 1200
_RAINS_ABOVE = 2.2
_ALBEDO = 0.22
# A module takes some minutes to warm and cool, so its temperature follows the light of this long before.
_HEAT_MEMORY_S = 600
# Glass reflects this much more of the sky's light than of a beam that meets it squarely.
_DIFFUSE_REFLECTED = 0.045


class Clouds:
    """A sheet of cloud that the wind carries over the field, so that each spot is shaded at its own time."""

    def __init__(self, chance: Chance, longitude: float) -> None:
        self._chance = chance
        self._solar_offset_s = longitude / 360 * DAY_S
        white = chance.of("sheet").normal(np.arange(_CELLS**2)).reshape(_CELLS, _CELLS)
        waves = np.hypot(np.fft.fftfreq(_CELLS, _CELL_M)[:, None], np.fft.rfftfreq(_CELLS, _CELL_M))
        amplitude = np.hypot(waves, 1 / _LARGEST_CLOUD_M) ** -_SPECTRAL_SLOPE
        sheet = np.fft.irfft2(np.fft.rfft2(white) * amplitude)
        self._sheet = np.pad((sheet - sheet.mean()) / sheet.std(), (0, 1), mode="wrap")

    def sunshine(self, t: Floats, cloudiness: Floats, position: Position, over_s: float) -> Floats:
        """The share of the beam that reaches a spot, as a mean over `over_s` seconds around each moment."""
        day, second = np.divmod(t + self._solar_offset_s, DAY_S)
        looks = max(1, round(over_s / _LOOK_S))
        seconds = second + ((np.arange(looks) + 0.5) / looks - 0.5)[:, None] * over_s
        slowest, fastest = _WIND_M_S
        travelled = seconds * (slowest + (fastest - slowest) * self._chance.of("speed").uniform(day))
        heading = 2 * np.pi * self._chance.of("heading").uniform(day)
        cells = [
            ((metres - travelled * along) / _CELL_M + _CELLS * self._chance.of(axis).uniform(day)) % _CELLS
            for axis, metres, along in (
                ("east", position[0], np.sin(heading)),
                ("north", position[1], np.cos(heading)),
            )
        ]
        thickness = map_coordinates(self._sheet, cells, order=1) + cloudiness
        return np.asarray(expit(-thickness / _EDGE_SOFTNESS).mean(axis=0))


@dataclass(frozen=True)
class Sky:
    """The whole site's weather at the moments `t`. Angles in degrees, light in W/m², wind in m/s."""

    t: Floats
    zenith: Floats
    azimuth: Floats
    cloudiness: Floats
    dni_extra: Floats
    dni_clear: Floats
    ghi_clear: Floats
    dhi: Floats
    temp_air: Floats
    relative_humidity: Floats
    wind_speed: Floats
    spectral_gain: Floats


@dataclass(frozen=True)
class Irradiance:
    """On one plane at one spot [W/m²]: as a pyranometer sees it, and as cells under clean glass do."""

    beam: Floats
    diffuse: Floats
    cell_beam: Floats
    cell_diffuse: Floats
    temp_module: Floats


class Weather:
    def __init__(self, scenario: Scenario, first: float, last: float) -> None:
        """Good for any moment from `first` to `last`, and the same there whatever those two are."""
        place = scenario.location
        self._place = place
        self._storms_per_day = scenario.storms_per_year * DAY_S / YEAR_S
        self._climate = CLIMATES[scenario.climate]
        self._chance = Chance(scenario.seed).of("weather")
        self._clouds = Clouds(self._chance.of("clouds"), place.longitude)
        self._knots = np.arange(first // _SUN_STEP_S, last // _SUN_STEP_S + 2) * _SUN_STEP_S
        moments = pd.to_datetime(self._knots.astype(np.int64), unit="s", utc=True)
        sun = solarposition.spa_python(moments, place.latitude, place.longitude)
        zenith, azimuth = np.radians(sun["zenith"].to_numpy()), np.radians(sun["azimuth"].to_numpy())
        # Angles jump at north and overhead, so it is the direction's three parts that are interpolated.
        self._sun = np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)

    def sun_is_up(self, t: Floats) -> NDArray[np.bool_]:
        return np.asarray(np.interp(t, self._knots, self._sun[2]) > 0)

    def sky(self, t: Floats) -> Sky:
        east, north, up = (np.interp(t, self._knots, part) for part in self._sun)
        zenith = np.degrees(np.arctan2(np.hypot(east, north), up))
        airmass = atmosphere.get_relative_airmass(np.minimum(zenith, 90))
        extra = irradiance.get_extra_radiation(t % YEAR_S / DAY_S + 1)
        turbidity = 3.2 * np.exp(0.18 * self._chance.of("haze").wander(t, 1.5 * DAY_S))
        with np.errstate(divide="ignore", invalid="ignore"):
            clear = clearsky.ineichen(zenith, airmass, turbidity, altitude=300, dni_extra=extra)
        cloudiness = self._cloudiness(t)
        cover = ndtr(cloudiness)
        # Thin cloud sends down much of the beam that it stops, so a gap in it is brighter than a clear sky.
        thinness = np.exp(-0.33 * np.maximum(cloudiness - 0.5, 0))
        temp_air, humidity = self._air(t, cloudiness)
        water_cm = np.clip(atmosphere.gueymard94_pw(temp_air, humidity), 0.2, 7)
        gusts = 0.45 * self._chance.of("wind").wander(t, 9 * HOUR_S)
        gusts += 0.2 * self._chance.of("gusts").wander(t, 900)
        left = self._through_storms(t)
        return Sky(
            t=t,
            zenith=zenith,
            azimuth=np.degrees(np.arctan2(east, north)) % 360,
            cloudiness=cloudiness,
            dni_extra=extra,
            dni_clear=left * clear["dni"],
            ghi_clear=clear["ghi"],
            dhi=left * ((1 - cover) * clear["dhi"] + cover * 0.45 * thinness * clear["ghi"]),
            temp_air=temp_air,
            relative_humidity=humidity,
            wind_speed=2.2 * np.exp(gusts),
            spectral_gain=spectrum.spectral_factor_firstsolar(water_cm, np.clip(airmass, 1, 6), "polysi"),
        )

    def poa(self, sky: Sky, position: Position, plane: Plane, over_s: float) -> Irradiance:
        dni = sky.dni_clear * self._clouds.sunshine(sky.t, sky.cloudiness, position, over_s)
        ghi = dni * np.maximum(np.cos(np.radians(sky.zenith)), 0) + sky.dhi
        angle = irradiance.aoi(plane.tilt, plane.azimuth, sky.zenith, sky.azimuth)
        facing = np.maximum(np.cos(np.radians(angle)), 0)
        diffuse = irradiance.haydavies(
            plane.tilt, plane.azimuth, sky.dhi, dni, sky.dni_extra, sky.zenith, sky.azimuth
        ) + irradiance.get_ground_diffuse(plane.tilt, ghi, _ALBEDO)
        heating = dni
        if over_s < _HEAT_MEMORY_S:
            lately = sky.t - _HEAT_MEMORY_S / 2
            heating = sky.dni_clear * self._clouds.sunshine(lately, sky.cloudiness, position, _HEAT_MEMORY_S)
        return Irradiance(
            beam=dni * facing,
            diffuse=diffuse,
            cell_beam=dni * facing * iam.martin_ruiz(angle) * sky.spectral_gain,
            cell_diffuse=diffuse * (1 - _DIFFUSE_REFLECTED) * sky.spectral_gain,
            temp_module=temperature.faiman(heating * facing + diffuse, sky.temp_air, sky.wind_speed, u1=4.5),
        )

    def precipitation_mm_h(self, t: Floats) -> Floats:
        showers = np.exp(0.8 * self._chance.of("showers").wander(t, 2 * HOUR_S))
        return np.asarray(
            np.maximum(self._cloudiness(t) - _RAINS_ABOVE, 0) * self._climate.rain_mm_h * showers
        )

    def _through_storms(self, t: Floats) -> Floats:
        """The share of the light that is left."""
        if not self._storms_per_day:
            return np.ones_like(t)
        day, second = np.divmod(t + self._place.longitude / 360 * DAY_S, DAY_S)
        chance = self._chance.of("storms")
        hour, length, leaves = (
            np.interp(chance.of(name).uniform(day), (0, 1), limits)
            for name, limits in (("hour", _STORM_HOURS), ("length", _STORM_S), ("leaves", _STORM_LEAVES))
        )
        away = np.clip((np.abs(second - hour * HOUR_S) - length / 2) / _STORM_FADES_S, 0, 1)
        return np.where(chance.uniform(day) < self._storms_per_day, leaves + (1 - leaves) * away**3, 1.0)

    def winter(self, t: Floats) -> Floats:
        """1 in the coldest week of the year and -1 in the warmest."""
        return np.asarray(
            np.cos(2 * np.pi * (t - 20 * DAY_S) / YEAR_S) * np.copysign(1, self._place.latitude)
        )

    def _cloudiness(self, t: Floats) -> Floats:
        usual = self._climate.cloudiness + self._climate.winter_cloudiness * self.winter(t)
        fronts = 1.6 * self._chance.of("fronts").wander(t, 1.3 * DAY_S)
        return usual + fronts + 0.8 * self._chance.of("spells").wander(t, 3 * HOUR_S)

    def _air(self, t: Floats, cloudiness: Floats) -> tuple[Floats, Floats]:
        climate = self._climate
        mean = climate.temp_c - climate.season_c * self.winter(t)
        mean += (1 + climate.season_c / 5) * self._chance.of("warmth").wander(t, 3 * DAY_S)
        solar_hour = t / HOUR_S + self._place.longitude / 15
        swing = climate.day_c * (1 - 0.6 * ndtr(cloudiness))
        temp_air = mean + swing * np.cos(2 * np.pi * (solar_hour - 15) / 24)
        dew_point = mean - climate.dew_gap_c * (1 - 0.9 * ndtr(cloudiness - 1.5))
        dew_point += 1.5 * self._chance.of("damp").wander(t, DAY_S)
        return temp_air, np.minimum(atmosphere.rh_from_tdew(temp_air, dew_point), 100)
