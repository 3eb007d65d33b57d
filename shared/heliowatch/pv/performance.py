"""Yields and the performance ratio, as IEC 61724-1 defines them, and the R-ratio between peers."""

import numpy as np
import pvlib

from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.robust import median, weighted_mean

RATED_AT_C = 25.0
"""The cell temperature of a nameplate."""

_SANDIA_CRYSTALLINE = (-3.47, -0.0594)
_SANDIA_THIN_FILM = (-3.58, -0.113)
_CELL_ABOVE_BACK_C = 3.0


def specific_yield(energy: Floats, peak: Floats | float) -> Floats:
    """Hours at nameplate power that would give the energy: kWh for each kWp."""
    return divide(energy, peak)


def reference_yield(insolation_wh_m2: float) -> float:
    """Hours at 1000 W/m² that would give the insolation."""
    return insolation_wh_m2 / 1000


def performance_ratio(produced: Floats, reference: Floats) -> float:
    """Over the samples, days or units of which both are known; NaN without light.

    produced: the energy of each. reference: its nameplate times its reference yield, in the same unit.
    """
    both = ~np.isnan(produced + reference)
    return float(divide(float(produced[both].sum()), float(reference[both].sum())))


def weather_corrected_ratio(
    produced: Floats, reference: Floats, temp_cell: Floats, gamma: Floats | float, mean_temp: Floats | float
) -> float:
    """The performance ratio with the season's heat taken out (NREL's method).

    gamma: change of power per °C, as a fraction. mean_temp: `mean_cell_temperature` of the year [°C].
    """
    return performance_ratio(produced, reference * (1 + gamma * (temp_cell - mean_temp)))


def mean_cell_temperature(temp_cell: Floats, irradiance: Floats, hours: Floats) -> float:
    """Cell temperature [°C], weighted by insolation."""
    return weighted_mean(temp_cell, irradiance * hours)


def cell_temperature(
    irradiance: Floats, temp_module: Floats, temp_air: Floats, wind_speed: Floats, *, thin_film: bool = False
) -> Floats:
    """Cell temperature [°C] from the module's probe, or else by the Sandia model from air and wind [m/s]."""
    a, b = _SANDIA_THIN_FILM if thin_film else _SANDIA_CRYSTALLINE
    modelled = pvlib.temperature.sapm_module(irradiance, temp_air, filled(wind_speed, 1.0), a, b)
    back = np.where(np.isnan(temp_module), modelled, temp_module)
    return np.asarray(pvlib.temperature.sapm_cell_from_module(back, irradiance, _CELL_ABOVE_BACK_C))


def r_ratio(relative_output: Floats) -> Floats:
    """R of each peer, from output / nameplate: a row for each peer and a column for each interval.

    Each is set against the best over the intervals in which both reported, so a gap (NaN) is not a
    loss. A unit that shares no interval with a peer gets NaN.
    """
    reported = ~np.isnan(relative_output)
    reported &= reported.sum(axis=0) >= 2
    output = np.where(reported, relative_output, 0.0)
    typical = np.fmax(median(relative_output, axis=0), output.max(axis=0) / 100)
    standing = divide(output.sum(axis=1), reported @ typical)
    if np.isnan(standing).all():
        return standing
    best = int(np.nanargmax(standing))
    ratio = divide(output @ reported[best], reported @ output[best])
    ratio = np.where(np.isnan(ratio), divide(standing, standing[best]), ratio)
    return divide(ratio, float(np.fmax.reduce(ratio)))


def lost_strings(ratio: float, strings: int) -> float:
    """How many of a unit's strings would have to be out to bring it down to this ratio."""
    return (1 - ratio) * strings
