"""A soiling station's ratio for the day."""

import numpy as np

from heliowatch.pv import soiling_station
from heliowatch.pv.arrays import Floats, divide
from heliowatch.pv.clean_model import TYPICAL_GAMMA
from heliowatch.pv.soiling_station import DailyRatio
from heliowatch_analytics.observed.feed import Feed
from heliowatch_analytics.observed.light import Weather
from heliowatch_analytics.today import Today


def station_ratio(today: Today, weather: Weather, feed: Feed) -> DailyRatio | None:
    """By current, else by power, else as the station worked it out itself."""
    device, columns = feed.device, feed.fields
    gamma = TYPICAL_GAMMA if device.gamma_pmp is None else device.gamma_pmp
    for stem, at_stc, coefficient in (
        ("isc", device.isc_stc, device.alpha_isc or 0.0),
        ("pmp", device.peak_w, gamma),
    ):
        if f"{stem}_test" in columns and f"{stem}_ref" in columns:
            # One module corrected for heat and the other not would be worse than neither.
            temps = np.array(
                [columns.get(f"temp_{side}", np.full(len(feed.times), np.nan)) for side in ("test", "ref")]
            )
            temps[:, np.isnan(temps).any(axis=0)] = np.nan
            test, reference = (
                soiling_station.effective_irradiance(
                    columns[f"{stem}_{side}"], temp, at_stc or 1.0, coefficient
                )
                for side, temp in zip(("test", "ref"), temps, strict=True)
            )
            ratios = soiling_station.soiling_ratio(test, reference, calibration=device.calibration or 1.0)
            irradiance = reference if at_stc else _scaled(today, weather, feed, reference)
            break
    else:
        if "soiling_ratio" not in columns:
            return None
        ratios, irradiance = columns["soiling_ratio"], _scaled(today, weather, feed, None)
        if (known := ~np.isnan(ratios)).sum() < soiling_station.FEWEST_SAMPLES and today.is_evening:
            return DailyRatio(float(ratios[known].mean()), 0.0, int(known.sum()))
    return soiling_station.daily_ratio(
        ratios, irradiance, feed.times - today.day.noon, today.limits.station_w_m2
    )


def _scaled(today: Today, weather: Weather, feed: Feed, reference: Floats | None) -> Floats:
    """Irradiance [W/m²] for a station with no nameplate: the site's, else as if its brightest were a clear sky."""
    light = weather.light(feed.device)
    if light and not np.isnan(measured := light.series.at(feed.times)).all():
        return measured
    clear = np.interp(feed.times, today.day.slots, today.day.clear_sky(today.likely_plane(feed.device)).total)
    return clear if reference is None else divide(reference * clear.max(), float(np.fmax.reduce(reference)))
