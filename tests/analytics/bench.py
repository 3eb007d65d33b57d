"""A plant under a cloudless sky, drawn by hand so that a test can say exactly what each device sends."""

import numpy as np
import pandas as pd
import pvlib

from heliowatch.model.plant import Site
from heliowatch_analytics.batch import analyse

PEAK_W = 5000
ZONE = "Europe/Madrid"


def at(moment):
    """ "3 10:30" is half past ten on 3 June, site time."""
    day, time = moment.split()
    return pd.Timestamp(f"2025-06-{int(day):02} {time}", tz=ZONE)


def site_of(*devices, **keys):
    return Site(
        **{"id": "site", "latitude": 40, "longitude": -4, "timezone": ZONE, "devices": devices} | keys
    )


def frame_of(device, times, **fields):
    return pd.DataFrame({"ts": pd.DatetimeIndex(times).tz_convert("UTC"), "device": device, **fields})


class Bench:
    """Inverters `inv-1`… and a station `meteo`. Each of `rows` is a frame that a test may change."""

    def __init__(self, inverters=3, days=2, step="15min", sensor=True, strings=0, **listed):
        self.times = pd.date_range(at("1 00:00"), at(f"{days} 23:59"), freq=step)
        place = pvlib.location.Location(40, -4)
        sun = place.get_solarposition(self.times)
        sky = place.get_clearsky(self.times, model="simplified_solis", solar_position=sun).fillna(0)
        parts = pvlib.irradiance.get_total_irradiance(
            25, 180, sun["apparent_zenith"], sun["azimuth"], sky["dni"], sky["ghi"], sky["dhi"]
        )
        self.light = parts["poa_global"].to_numpy()
        self._rng = np.random.default_rng(0)
        self.devices, self.rows = [], {}
        if sensor:
            self.add("meteo", "weather", poa_global=self.noisy(self.light))
        for n in range(1, inverters + 1):
            currents = {f"i_string_{k}": self.noisy(self.light / 100) for k in range(1, strings + 1)}
            heat = 1 - 0.004 * (0.033 * self.light - 5)
            power = self.noisy(0.00092 * PEAK_W * self.light * heat)
            self.add(f"inv-{n}", "inverter", {"peak_w": PEAK_W} | listed, p_ac=power, **currents)

    def noisy(self, values):
        return values * self._rng.normal(1, 0.003, len(values))

    def add(self, name, kind, listed=(), **fields):
        self.devices.append({"id": name, "kind": kind, **dict(listed)})
        self.rows[name] = frame_of(name, self.times, **fields)

    def during(self, name, start, end=None):
        times = self.rows[name]["ts"]
        return (times >= at(start)) & (times < at(end or "30 00:00"))

    def scale(self, name, field, factor, start, end=None):
        self.rows[name].loc[self.during(name, start, end), field] *= factor

    def silence(self, name, start, end=None):
        self.rows[name] = self.rows[name][~self.during(name, start, end)]

    @property
    def site(self):
        return site_of(*self.devices, tilt=25, azimuth=180)

    @property
    def readings(self):
        return pd.concat(self.rows.values(), ignore_index=True)

    def analysed(self, until=None):
        return analyse(self.site, self.readings, at(until) if until else None, daily_job=False)

    def findings(self, until=None):
        return self.analysed(until).findings


class Weeks:
    """Inverters `inv-1`… through any weeks of the year, on planes of their own, under a sky that a test sets.

    Days are counted from 0, and hours are in UTC, which is solar time here.
    """

    def __init__(self, start, days, planes=((30, 180),) * 2, latitude=47, sensors=(), step="30min", **keys):
        self.start = pd.Timestamp(start, tz="UTC")
        times = pd.date_range(self.start, self.at(days), freq=step, inclusive="left")
        self.days = np.asarray((times - self.start) / pd.Timedelta(days=1))
        place = pvlib.location.Location(latitude, 0)
        self.sun = sun = place.get_solarposition(times)
        self._sky = place.get_clearsky(times, model="simplified_solis", solar_position=sun).fillna(0)
        self._times, self._planes, self._sensors = times, planes, sensors
        self._keys = {"latitude": latitude, "longitude": 0, "timezone": "UTC"} | keys
        self.cloud = np.ones(len(times))
        self.temp_air = np.full(len(times), -3.0)
        self.snow_depth = np.zeros(len(times))
        self.left = {f"inv-{n + 1}": np.ones(len(times)) for n in range(len(planes))}

    def at(self, day):
        return self.start + pd.Timedelta(days=day)

    def between(self, first, end=np.inf):
        return (self.days >= first) & (self.days < end)

    def overcast(self, *days, share=0.25):
        self.cloud[np.isin(self.days.astype(int), days)] = share

    def scale(self, factor, first, end=np.inf, only=None):
        for name in [only] if only else self.left:
            self.left[name][self.between(first, end)] *= factor

    def irradiance(self, tilt, azimuth):
        clear = self.cloud == 1
        ghi = self._sky["ghi"] * self.cloud
        beam, diffuse = self._sky["dni"] * clear, self._sky["dhi"].where(clear, ghi)
        sun = self.sun["apparent_zenith"], self.sun["azimuth"]
        return pvlib.irradiance.get_total_irradiance(tilt, azimuth, *sun, beam, ghi, diffuse)[
            "poa_global"
        ].to_numpy()

    def analysed(self, until=None, peak_w=PEAK_W):
        rng, frames = np.random.default_rng(0), []
        devices = [{"id": name, "kind": "inverter", "peak_w": peak_w} for name in self.left]
        for (name, left), plane in zip(self.left.items(), self._planes, strict=True):
            suns = self.irradiance(*plane) / 1000
            watts = 0.92 * PEAK_W * suns * (1 - 0.12 * suns) * left * rng.normal(1, 0.003, len(left))
            frames.append(frame_of(name, self._times, p_ac=watts))
        if self._sensors:
            sensed = {
                "poa_global": self.irradiance(*self._planes[0]),
                "ghi": self.irradiance(0, 180),
                "temp_air": self.temp_air + rng.normal(0, 0.3, len(self.days)),
                "snow_depth": self.snow_depth,
            }
            frames.append(frame_of("meteo", self._times, **{name: sensed[name] for name in self._sensors}))
        site = site_of(*devices, **self._keys)
        return analyse(site, pd.concat(frames, ignore_index=True), until and self.at(until), daily_job=False)

    def findings(self, until=None, **options):
        return self.analysed(until, **options).findings


def named(findings):
    return sorted((f.kind, f.device or "", f.string or 0) for f in findings)
