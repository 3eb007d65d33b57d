"""Efficiency, its percentage change (PCE) against a clean model, and the states that PCE falls into.

Samples run along the last axis. A table has a row for each unit, with NaN after its last sample, and
the `interval` is then a column.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from heliowatch.pv.arrays import Flags, Floats, divide, filled, steps_to, stretch_starts

DRIEST_RH = 5.0
"""Humidity [%] is floored here, as the clean model divides by it."""
USUAL_RH = 50.0
"""Stands in for a missing humidity [%], which leaves a term in temperature alone."""
ROLLING_SAMPLES = 3
BREAK_INTERVALS = 1.75
"""A step of this many intervals is a missed sample, not jitter, and breaks a run."""
STATES = np.array(
    ["low_light", "", "pyranometer_shaded", "total_shade", "dust", "partial_shade", "rain", "clean"]
)
"""The first that fits a sample is its state. The empty one is of an unknown PCE."""


@dataclass(frozen=True)
class PceBands:
    """Limits in % of PCE, but for `low_light` [W/m²] and `dust_after_s`."""

    low_light: float = 50.0
    pyranometer_shaded: float = -15.0
    partial_shade: float = 20.0
    total_shade: float = 80.0
    dust_after_s: float = 1200.0


PUBLISHED_BANDS = PceBands()


def efficiency(power: Floats, irradiance: Floats, area: float) -> Floats:
    """100·P / (G·A) [%], from power [W], irradiance [W/m²] and area [m²]."""
    return divide(100 * power, irradiance * area)


def empirical_power(
    irradiance: Floats, temp_module: Floats, temp_air: Floats, humidity: Floats, a: float, b: float, c: float
) -> Floats:
    """Power of a clean panel [W]: a·G^b + c·(T_module + T_air)/RH, in W/m², °C and %.

    The coefficients hold for the one panel that they were fitted to. One missing temperature takes
    the other's value; with both missing the second term is left out.
    """
    both = np.fmax(temp_module, temp_air) + np.fmin(temp_module, temp_air)
    wetness = np.maximum(filled(humidity, USUAL_RH), DRIEST_RH)
    return np.asarray(a * np.maximum(irradiance, 0) ** b + c * filled(both) / wetness)


def pce(real: Floats, modelled: Floats) -> Floats:
    """100·(1 − real/modelled) [%], of two efficiencies or two powers: the area cancels."""
    return 100 * (1 - divide(real, modelled))


def rolling_pce(
    times: Floats, power: Floats, modelled: Floats, interval: Floats | float, window_s: float = 1200.0
) -> Floats:
    """PCE of the summed powers in the window that ends at each sample [%].

    A window with fewer than three samples reaches back for three, but never across a gap.
    """
    result, known = np.full(times.shape, np.nan), ~np.isnan(power + modelled)
    if not known.any():
        return result
    # The rows are laid end to end, with a gap between that no window reaches across.
    interval, since = np.broadcast_to(interval, times.shape)[known], times - times[known].min()
    apart = since[known].max() + 2 * (window_s + interval.max())
    times = (since + np.ceil(apart) * np.arange(len(times))[:, None] if times.ndim > 1 else since)[known]
    each = np.arange(len(times))
    first = np.searchsorted(times, times - window_s + np.minimum(interval, window_s) / 2)
    unbroken_since = stretch_starts(
        steps_to(times, -np.inf) > np.maximum(window_s, BREAK_INTERVALS * interval)
    )
    first = np.maximum(np.minimum(first, each - (ROLLING_SAMPLES - 1)), unbroken_since)

    def in_window(watts: Floats) -> Floats:
        running = np.cumsum(np.where(known, watts, 0), axis=-1)[known]
        return np.asarray(running - running[first] + watts[known][first])

    summed = pce(in_window(power), in_window(modelled))
    result[known] = np.where(each - first + 1 >= ROLLING_SAMPLES, summed, np.nan)
    return result


def pce_states(
    times: Floats,
    change: Floats,
    irradiance: Floats,
    air_warmer: Flags,
    interval: Floats | float,
    bands: PceBands = PUBLISHED_BANDS,
) -> NDArray[np.int8]:
    """The state of each sample from its PCE [%], as its place in `STATES`.

    A sample stands for one `interval` [s], so at 2 minutes the tenth sample in a row is `dust`.
    """
    dark = irradiance < bands.low_light
    above = (change > bands.partial_shade) & ~dark
    follows = steps_to(times, -np.inf) <= BREAK_INTERVALS * interval
    follows[..., 1:] &= above[..., :-1]
    lasted = times - np.maximum.accumulate(np.where(follows, -np.inf, times), axis=-1) + interval
    jitter = np.minimum(interval / 4, 30.0)
    fits = {
        "low_light": dark,
        "": np.isnan(change),
        "pyranometer_shaded": change < bands.pyranometer_shaded,
        "total_shade": change > bands.total_shade,
        "dust": above & (lasted >= bands.dust_after_s - jitter),
        "partial_shade": above,
        "rain": air_warmer,
    }
    states = np.full(times.shape, len(fits), dtype=np.int8)
    for place in reversed(range(len(fits))):
        states[fits[STATES[place]]] = place
    return states
