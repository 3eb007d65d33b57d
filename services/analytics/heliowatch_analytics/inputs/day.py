"""A site's local day: its bounds, its sun, and the quarter hours in which units are compared."""

from datetime import date, datetime, time, timedelta
from functools import cached_property, lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from heliowatch.model.plant import Site
from heliowatch.pv import Plane, sun
from heliowatch.pv.arrays import Flags, Floats
from heliowatch.pv.sun import ClearSky, SunPath

SLOT_S = 900
"""Units are compared in quarter hours: long enough to average out clouds, short enough to place a shadow."""
SLOTS = 96
DAY_S = 86_400
LOW_SUN = 8.0
"""Below this elevation [degrees] horizons, reflection and start-up make healthy units differ."""
EVENING_SUN = 5.0
"""[degrees] Below this elevation, what is left of a day changes no verdict."""


def midnight(day: date, tz: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), tz)


class Day:
    """The slots keep to standard time, so a slot has nearly the same sun from one day to the next."""

    def __init__(self, day: date, tz: ZoneInfo, latitude: float, longitude: float, albedo: float) -> None:
        self.date = day
        self.midnight = midnight(day, tz)
        self.start = self.midnight.timestamp()
        self.end = midnight(day + timedelta(days=1), tz).timestamp()
        summer_time = self.midnight.dst() or timedelta()
        self.slots: Floats = self.start + summer_time.total_seconds() + SLOT_S * np.arange(SLOTS, dtype=float)
        self.albedo = albedo
        self.latitude, self._longitude = latitude, longitude
        self._skies: dict[Plane, ClearSky] = {}

    @staticmethod
    def of(site: Site, day: date) -> "Day":
        return _cached_day(day, site.tz, site.latitude, site.longitude, site.albedo)

    @cached_property
    def sun(self) -> SunPath:
        return sun.sun_path(self.slots, self.latitude, self._longitude)

    def clear_sky(self, plane: Plane) -> ClearSky:
        if plane not in self._skies:
            self._skies[plane] = sun.clear_sky(self.sun, plane, self.albedo)
        return self._skies[plane]

    def elevation(self, times: Floats) -> Floats:
        return np.interp(times, self.slots, self.sun.elevation)

    @cached_property
    def high_sun(self) -> Flags:
        """The slots that are worth comparing. In a northern winter the sun never gets far above `LOW_SUN`."""
        return self.sun.elevation > min(max(float(self.sun.elevation.max()) / 2, EVENING_SUN), LOW_SUN)

    @cached_property
    def evening(self) -> float:
        """When enough of the day has been seen to pass a verdict on it."""
        up = self.slots[self.sun.elevation > EVENING_SUN]
        return min(float(up[-1]) if len(up) else self.noon, self.end - 1)

    @cached_property
    def noon(self) -> float:
        """Solar noon: the middle of the sun's path, weighted by its height."""
        phase = np.exp(2j * np.pi * np.arange(SLOTS) / SLOTS) @ self.sun.direction()[2]
        return float(self.slots[0] + np.angle(phase) % (2 * np.pi) / (2 * np.pi) * DAY_S)

    def seconds_before(self, times: Floats, counted: Flags) -> Floats:
        """How many seconds of the counted slots have passed by each time."""
        return np.asarray(np.interp(times, self._edges, np.concatenate(([0], counted.cumsum())) * SLOT_S))

    @cached_property
    def _edges(self) -> Floats:
        return np.append(self.slots, self.slots[-1] + SLOT_S) - SLOT_S / 2


_cached_day = lru_cache(maxsize=4096)(Day)
"""A day's sun takes as long as a small site's analysis, so today's is kept for thousands of sites."""
