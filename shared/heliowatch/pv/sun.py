"""Where the sun is, and the light that it puts on a plane. The models are pvlib's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pvlib

from heliowatch.pv import Plane
from heliowatch.pv.arrays import Floats

_SOLAR_CONSTANT = 1366.1
_TEMPERATE = 40.0
_WINTER_GAIN = 0.1
_CLEARNESS_STEPS = np.linspace(0, 1.2, 25)[:, None]


@dataclass(frozen=True)
class SunPath:
    """Apparent elevation and azimuth [degrees] at each time, on a day of the year."""

    elevation: Floats
    azimuth: Floats
    day_of_year: int

    def direction(self) -> Floats:
        """Unit vectors towards the sun, as the rows east, north and up."""
        up, round_ = np.radians(self.elevation), np.radians(self.azimuth)
        return np.stack([np.cos(up) * np.sin(round_), np.cos(up) * np.cos(round_), np.sin(up)])


def sun_path(times: Floats, latitude: float, longitude: float) -> SunPath:
    index = pd.DatetimeIndex(pd.to_datetime(times, unit="s", utc=True))
    position = pvlib.solarposition.spa_python(index, latitude, longitude)
    return SunPath(
        position["apparent_elevation"].to_numpy(),
        position["azimuth"].to_numpy(),
        index[len(index) // 2].day_of_year,
    )


def _on_plane(
    sun: SunPath,
    plane: tuple[Floats | float, Floats | float],
    ghi: Floats,
    dni: Floats,
    dhi: Floats,
    albedo: float,
) -> dict[str, Floats]:
    parts = pvlib.irradiance.get_total_irradiance(
        *plane, 90 - sun.elevation, sun.azimuth, dni, ghi, dhi, albedo=albedo, model="isotropic"
    )
    return dict(parts)


@dataclass(frozen=True)
class ClearSky:
    """Irradiance under a cloudless sky [W/m²].

    total: on the plane. normal: the beam, facing the sun. reflected: what of `total` a module's
    glass reflects and a pyranometer's dome does not.
    """

    total: Floats
    normal: Floats
    reflected: Floats


def clear_sky(sun: SunPath, plane: Plane, albedo: float = 0.2) -> ClearSky:
    """By the simplified Solis model at its default atmosphere: good to about a tenth."""
    return _clear_sky(sun, *plane, albedo)


def clear_sky_on_planes(sun: SunPath, planes: Sequence[Plane], albedo: float = 0.2) -> Floats:
    """What gets through the glass [W/m²], with a row for each plane."""
    tilt, azimuth = np.array(planes).T[:, :, None]
    sky = _clear_sky(sun, tilt, azimuth, albedo)
    return sky.total - sky.reflected


def _clear_sky(sun: SunPath, tilt: Floats | float, azimuth: Floats | float, albedo: float) -> ClearSky:
    sky = pvlib.clearsky.simplified_solis(
        np.maximum(sun.elevation, 0), dni_extra=pvlib.irradiance.get_extra_radiation(sun.day_of_year)
    )
    parts = _on_plane(sun, (tilt, azimuth), sky["ghi"], sky["dni"], sky["dhi"], albedo)
    incidence = pvlib.irradiance.aoi(tilt, azimuth, 90 - sun.elevation, sun.azimuth)
    return ClearSky(parts["poa_global"], sky["dni"], parts["poa_direct"] * (1 - pvlib.iam.ashrae(incidence)))


def winter_gain(latitude: float, day_of_year: int) -> float:
    """What modules give on a clear day, over what `clear_sky` in mild air would: above 1 in winter.

    Winter air is some 20 °C colder than summer's at 40°, and drier and cleaner. That is a tenth either way.
    """
    winter = np.cos(2 * np.pi * day_of_year / 365) * np.clip(latitude / _TEMPERATE, -1.2, 1.2)
    return float(1 + _WINTER_GAIN * winter)


def poa_from_ghi(ghi: Floats, sun: SunPath, plane: Plane, albedo: float = 0.2) -> Floats:
    """Irradiance on a plane from that on the horizontal [W/m²]: Erbs decomposition, isotropic sky."""
    split = pvlib.irradiance.erbs(ghi, 90 - sun.elevation, sun.day_of_year)
    return _on_plane(sun, plane, ghi, split["dni"], split["dhi"], albedo)["poa_global"]


def poa_from_poa(poa: Floats, sun: SunPath, measured_on: Plane, plane: Plane, albedo: float = 0.2) -> Floats:
    """Irradiance on one plane from that on another [W/m²], through the GHI that would explain it."""
    candidates = _CLEARNESS_STEPS * _SOLAR_CONSTANT * np.maximum(sun.direction()[2], 0.065)
    would_read = np.maximum.accumulate(poa_from_ghi(candidates, sun, measured_on, albedo), axis=0)
    upper = np.clip((would_read < poa).sum(axis=0), 1, len(candidates) - 1)
    each = np.arange(len(poa))
    low, high = would_read[upper - 1, each], would_read[upper, each]
    share = np.clip((poa - low) / np.maximum(high - low, 1e-9), 0, 1)
    ghi = candidates[upper - 1, each] + share * candidates[1]
    return poa_from_ghi(ghi, sun, plane, albedo)
