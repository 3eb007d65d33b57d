"""Whether snow can be on the modules: by a depth sensor, else by a thermometer, else by the season."""

from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.robust import median
from heliowatch.pv.snow import in_snow_season
from heliowatch_analytics.inputs.day import DAY_S, SLOT_S, SLOTS, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.series import Series, values_at
from heliowatch_analytics.stored_names import stored

SNOWS_C = {"temp_air": 2.0, "temp_module": 0.5}
"""Snow falls and settles up to about this temperature. A module radiates, and is colder than the air."""
SURELY_SNOWS_C = 0.5
"""Above this, what falls is as often sleet or rain."""
MILD_C = 2.5
"""A fresh cover does not stay whole through a day that is mostly warmer than this."""
THAWS_C = {"temp_air": 9.0, "temp_module": 12.0}
THAW_S = 2 * 3600
"""Snow slides off after so long at that temperature. A module that lies under it stays near freezing."""
REMEMBERED_S = 1.5 * DAY_S
"""Snow that fell earlier than this has shown in the output by now."""
DEPTH_CM = (0.5, 1500.0)
"""Less is a sensor's noise, and more was never measured."""
RARE_DAYS = 30
"""A fall may come so long before or after the season, in some years."""


@stored("LastCold", "cold fall")
@dataclass
class LastCold:
    """When it was last cold enough for snow, and when some was last measured [Unix seconds]."""

    cold: float = -np.inf
    fall: float = -np.inf


@dataclass(frozen=True)
class Cold:
    """may_snow: for each slot, whether new snow can be lying.

    is_wintry: it can by noon, and not only as a rare early or late fall.
    snowed: a gauge or a depth sensor has seen some. thawed: today was warm enough to clear the modules.
    is_mild: a thermometer shows that most of its daylight was well above freezing.
    """

    may_snow: Flags
    is_wintry: bool
    snowed: bool = False
    thawed: bool = False
    is_mild: bool = False


def read_cold(inputs: DayInputs, last: LastCold) -> Cold:
    day = inputs.day
    name, temperature = next(
        ((name, series) for name in SNOWS_C if (series := _of_site(inputs, name))), ("", None)
    )
    degrees = values_at(temperature, day.slots)
    thawed = np.cumsum(degrees >= THAWS_C.get(name, np.inf)) * SLOT_S >= THAW_S
    depth = _of_site(inputs, "snow_depth")
    if depth and ((depth.values >= 0) & (depth.values <= DEPTH_CM[1])).any():
        snowed = _has_fallen(
            day, last, depth.times[(depth.values >= DEPTH_CM[0]) & (depth.values <= DEPTH_CM[1])], DAY_S / 2
        )
        return Cold(~thawed & snowed, snowed, snowed=snowed, thawed=bool(thawed.any()) or not snowed)
    if temperature is None:
        if day.start - last.cold < REMEMBERED_S:
            return Cold(np.ones(SLOTS, dtype=bool), is_wintry=True)
        latitude, day_of_year = inputs.site.latitude, day.date.timetuple().tm_yday
        in_season = in_snow_season(latitude, day_of_year)
        near = in_snow_season(latitude, day_of_year, RARE_DAYS)
        return Cold(np.full(SLOTS, near), in_season, thawed=not near)

    cold = degrees <= SNOWS_C[name]
    may_snow = np.logical_or.accumulate(cold) | (day.slots - last.cold < REMEMBERED_S)
    last.cold = float(day.slots[cold].max(initial=last.cold))
    # A gauge that is not heated shows no snow until the thaw, so a dry one says nothing.
    falls = np.array([])
    if gauge := _of_site(inputs, "precipitation"):
        falls = gauge.times[(gauge.values > 0) & (temperature.at(gauge.times) <= SURELY_SNOWS_C)]
    may_snow &= ~thawed
    return Cold(
        may_snow,
        bool(may_snow[day.slots <= day.noon].any()),
        snowed=_has_fallen(day, last, falls, REMEMBERED_S),
        thawed=bool(thawed.any()),
        is_mild=bool(median(degrees[day.high_sun]) > MILD_C),
    )


def _has_fallen(day: Day, last: LastCold, times: Floats, within_s: float) -> bool:
    """By noon, as what falls later cannot explain the morning. times: at which snow was measured today."""
    by_noon = max(last.fall, times[times <= day.noon].max(initial=-np.inf))
    last.fall = float(times.max(initial=last.fall))
    return bool(day.start - by_noon < within_s)


def _of_site(inputs: DayInputs, name: str) -> Series | None:
    """The fullest, and a weather station's before any other device's."""
    found = [
        (feed.device.kind == "weather", len(series.times), series)
        for feed in inputs.feeds.values()
        if name in feed.fields and (series := feed.series(name))
    ]
    return max(found, key=lambda one: one[:2])[2] if found else None
