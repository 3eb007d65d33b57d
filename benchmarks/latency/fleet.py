"""Sites whose day is some hours old just now, whatever the hour here, and what their devices send."""

import itertools
import math
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np

from heliowatch.model.plant import Site
from heliowatch.model.reading import Reading
from heliowatch.pv import sun

SIZES = (10, 25, 50, 115)
"""Devices a site, in turn: from a warehouse roof to a field of 10 MW."""
STRINGS = 4
"""Every third site's inverters report so many string currents."""
PEAK_W = 80_000
PLANE = (10.0, 180.0)
LATITUDE = 5.0
"""Near the equator the sun rises at six in any month."""


@dataclass
class Sender:
    """phase: its second of the minute. stopped, dead_string: since when its output, or string 1, is nil."""

    site: str
    device: str
    phase: float
    strings: int
    gain: float
    stopped: float = math.inf
    dead_string: float = math.inf


@dataclass
class Fleet:
    """now: when the sun has been up for `hours`."""

    devices: int
    hours: float
    now: float
    sizes: tuple[int, ...] = SIZES
    sites: list[Site] = field(default_factory=list)
    senders: list[Sender] = field(default_factory=list)

    def __post_init__(self) -> None:
        random = np.random.default_rng(0)
        longitude = (15 * (6 + self.hours - self.now % 86_400 / 3600) + 180) % 360 - 180
        place = {"latitude": LATITUDE, "longitude": longitude, "tilt": PLANE[0], "azimuth": PLANE[1]}
        place["timezone"] = f"Etc/GMT{-round(longitude / 15):+d}"
        sizes = itertools.cycle(self.sizes)
        while (left := self.devices - len(self.senders)) > 0:
            name, strings = f"site-{len(self.sites)}", STRINGS * (len(self.sites) % 3 == 2)
            inverters = [f"inv-{n}" for n in range(1, min(next(sizes), left))]
            listed = [{"id": "meteo", "kind": "weather"}]
            listed += [{"id": one, "kind": "inverter", "peak_w": PEAK_W} for one in inverters]
            self.sites.append(Site.model_validate({"id": name, "devices": listed, **place}))
            self.senders += [
                Sender(name, one["id"], round(random.uniform(0, 59.9), 3), strings, random.normal(1, 0.01))
                for one in listed
            ]
        self._grid = np.arange(self.now - 2 * 86_400, self.now + 86_400, 60.0)
        self._clear = sun.clear_sky(sun.sun_path(self._grid, LATITUDE, longitude), PLANE, 0.2).total

    def earlier_times(self, sender: Sender, until: float) -> np.ndarray:
        """Today's minutes, after yesterday's quarter hours, so that the engine has something to remember."""
        dawn = (self.now - 3600 * self.hours) // 60 * 60 + sender.phase
        yesterday = np.arange(dawn - 86_400, dawn - 43_200, 900.0)
        return np.concatenate([yesterday, np.arange(dawn, until, 60.0)])

    def readings(self, sender: Sender, times: np.ndarray) -> list[Reading]:
        haze = 0.9 + 0.1 * np.sin(times / 700 + int(sender.site[5:]))
        light = np.interp(times, self._grid, self._clear) * haze
        noise = 1 + 0.004 * np.sin(times * 12.9898 + sender.phase * 78.233)
        if sender.device == "meteo":
            air = 24 + light / 200
            columns = {"poa_global": light * noise, "temp_air": air, "temp_module": air + 0.028 * light}
        else:
            volts = 640 - 0.08 * light * noise
            watts = PEAK_W * sender.gain * noise * light / 1000 * (0.96 - 0.00013 * light)
            watts = np.where(times >= sender.stopped, 0, watts)
            amps = [watts / volts / STRINGS * (1 + 0.003 * n * noise) for n in range(STRINGS)]
            amps[0] = np.where(times >= sender.dead_string, 0, amps[0])
            columns = {"p_ac": 0.98 * volts * sum(amps), "p_dc": volts * sum(amps), "v_dc": volts}
            columns |= {f"i_string_{n + 1}": amps[n] for n in range(sender.strings)}
        rows = np.column_stack(list(columns.values())).round(2).tolist()
        return [
            Reading(
                sender.site,
                sender.device,
                datetime.fromtimestamp(time, UTC),
                dict(zip(columns, row, strict=True)),
            )
            for time, row in zip(times.round(3).tolist(), rows, strict=True)
        ]
