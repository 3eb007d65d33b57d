"""The light and heat on each unit, from whichever sensors the site has."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from heliowatch.model.plant import Device
from heliowatch.model.topology import IRRADIANCE_FIELDS, face_alike
from heliowatch.pv import Plane, sun
from heliowatch.pv.arrays import Floats, divide, filled
from heliowatch.pv.performance import RATED_AT_C, cell_temperature
from heliowatch.pv.sun import SunPath
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.series import Series, Timeline, values_at

MILD_AIR_C = 20.0
"""Stands in for a missing thermometer, so that the heating by the sun is still allowed for."""
PATCHY = 0.5
"""A sensor that covers less than this share of what another does is passed over for that one."""
STRAY_READINGS = 2
STRAY_S = 5400.0
"""So few values are no sensor, once the site has reported for this long before or after them."""
_Mount = tuple[Plane, bool]
"""A plane, and whether the plant file states it."""
_SENSED = ("poa_global", "ghi", "temp_", "wind_speed", "relative_humidity")
"""How the fields begin that tell of a device's own weather."""
NO_BEAM = 0.4
BEAM_RANGE = 0.5
"""Shares of a clear sky: the beam grows from none at 40 % to all of it at 90 %."""


@dataclass(frozen=True)
class SensorSeries:
    """What an irradiance sensor read [W/m²]."""

    device: Device
    field: str
    plane: Plane
    series: Series


@dataclass(frozen=True)
class Irradiance:
    """Irradiance in a unit's plane [W/m²]. `measured`: by a sensor that is known to lie in that plane."""

    sensor: SensorSeries
    series: Series
    measured: bool


@dataclass(frozen=True)
class Exposure:
    """What a unit stood in at each of its readings: irradiance [W/m²] and temperatures [°C]."""

    irradiance: Floats
    temp_module: Floats
    temp_air: Floats
    temp_cell: Floats


class Weather:
    """Units with no sensors of their own share what is worked out here, so nobody may write into it."""

    def __init__(self, inputs: DayInputs, unsound: Collection[tuple[str, str]] = ()) -> None:
        """unsound: the device and field of each irradiance sensor that is not to be used."""
        self._inputs, self.unsound = inputs, unsound
        self._day, self._topology = inputs.day, inputs.topology
        self._of_plane: dict[_Mount, Irradiance | None] = {}
        self._site_series: dict[str, Series | None] = {}
        self._site_sensors: dict[_Mount, SensorSeries | None] = {}
        self._of_device: dict[str, Irradiance | None] = {}
        self._suns: dict[tuple[object, ...], Floats] = {}
        self._exposures: dict[tuple[object, ...], Exposure] = {}
        self._sensing = {
            name: feed
            for name, feed in inputs.feeds.items()
            if any(f.startswith(_SENSED) for f in feed.fields)
        }

    @cached_property
    def with_unsound(self) -> "Weather":
        """As it would be with every sensor in use: only for seeing whether one is sound again."""
        return Weather(self._inputs)

    @cached_property
    def _sources(self) -> list[Feed]:
        """Weather stations first. Failing those, any device's sensor speaks for the site."""
        return sorted(self._sensing.values(), key=lambda feed: feed.device.kind != "weather")

    def series(self, device: Device, name: str) -> Series | None:
        """The device's own, else the site's."""
        feed = self._sensing.get(device.id)
        if feed and (own := feed.series(name) or self._probe_mean(feed, name)):
            return own
        if name not in self._site_series:
            found = (series for feed in self._sources if (series := feed.series(name)))
            self._site_series[name] = next(found, None)
        return self._site_series[name]

    @staticmethod
    def _probe_mean(feed: Feed, name: str) -> Series | None:
        probes = np.array(list(feed.numbered(name).values())) if name == "temp_module" else np.array([])
        if probes.size == 0:
            return None
        counts = (~np.isnan(probes)).sum(axis=0)
        return Series(feed.timeline, divide(np.nansum(probes, axis=0), counts)).only(counts > 0)

    def irradiance(self, device: Device) -> Irradiance | None:
        """From the device's own sensor, else the site's."""
        if device.id not in self._sensing:
            return self._site_irradiance(device)
        if device.id not in self._of_device:
            own = self._own_sensor(self._sensing[device.id])
            self._of_device[device.id] = self._onto(own, device) if own else self._site_irradiance(device)
        return self._of_device[device.id]

    def _own_sensor(self, feed: Feed) -> SensorSeries | None:
        """None also where the site's gives the irradiance of far more of the device's readings by day."""
        own = self._sensors([feed])
        if not own or own[0].series.timeline is feed.timeline:
            return next(iter(own), None)
        by_day = feed.times[feed.timeline.elevation > 0]

        def covered(sensor: SensorSeries | None) -> int:
            return int(np.isfinite(sensor.series.at(by_day)).sum()) if sensor else 0

        fullest = max(map(covered, [*own, self._site_sensor(feed.device)]))
        return next((sensor for sensor in own if covered(sensor) >= PATCHY * fullest), None)

    def _site_irradiance(self, device: Device) -> Irradiance | None:
        plane = self._mount(device)
        if plane not in self._of_plane:
            sensor = self._site_sensor(device)
            self._of_plane[plane] = self._onto(sensor, device) if sensor else None
        return self._of_plane[plane]

    def _site_sensor(self, device: Device) -> SensorSeries | None:
        plane = self._mount(device)
        if plane not in self._site_sensors:
            self._site_sensors[plane] = self._fittest_sensor(device)
        return self._site_sensors[plane]

    def _mount(self, device: Device) -> _Mount:
        return self._topology.plane(device), self._topology.stated_plane(device) is not None

    def _fittest_sensor(self, device: Device) -> SensorSeries | None:
        """The topology's first choice, unless it is patchy today."""
        sensors = {
            (one.device.id, one.field): one for one in self._sensors(self._sources) if self._serves(one)
        }
        working = [self._topology.sensor(one.device, one.field) for one in sensors.values()]
        ranked = [sensors[one.device.id, one.field] for one in self._topology.site_sensors(device, working)]
        fullest = max((one.series.hours.sum() for one in ranked), default=0.0)
        return next((one for one in ranked if one.series.hours.sum() >= PATCHY * fullest), None)

    def _serves(self, sensor: SensorSeries) -> bool:
        """A producer's sensor speaks for others only if it comes with most of that device's day."""
        feed = self._sensing[sensor.device.id]
        if not sensor.device.is_producer or sensor.series.timeline is feed.timeline:
            return True
        by_day = feed.times[feed.timeline.elevation > 0]
        return bool(np.isfinite(sensor.series.at(by_day)).sum() >= PATCHY * len(by_day))

    def _is_stray(self, series: Series) -> bool:
        return len(series.times) <= STRAY_READINGS and any(
            max(series.times[0] - feed.times[0], feed.times[-1] - series.times[-1]) > STRAY_S
            for feed in self._inputs.feeds.values()
        )

    def _sensors(self, feeds: list[Feed]) -> list[SensorSeries]:
        return [
            SensorSeries(*self._topology.sensor(feed.device, name), series)
            for feed in feeds
            for name in IRRADIANCE_FIELDS
            if name in feed.fields
            and (feed.device.id, name) not in self.unsound
            and (series := feed.series(name))
            and not self._is_stray(series)
        ]

    def _onto(self, sensor: SensorSeries, device: Device) -> Irradiance:
        series, (plane, stated) = sensor.series, self._mount(device)
        own = sensor.field == "poa_global" and sensor.device.id == device.id
        unstated = sensor.field == "poa_global" and self._topology.stated_plane(sensor.device) is None
        if own or face_alike(sensor.plane, plane):
            return Irradiance(sensor, series, measured=own or (stated and not unstated))
        day = self._day
        azimuth = np.interp(series.times, day.slots, np.unwrap(day.sun.azimuth, period=360)) % 360
        path = SunPath(series.timeline.elevation, azimuth, day.sun.day_of_year)
        read = np.maximum(series.values, 0)
        if sensor.field == "ghi":
            values = sun.poa_from_ghi(read, path, plane, day.albedo)
        else:
            values = sun.poa_from_poa(read, path, sensor.plane, plane, day.albedo)
        return Irradiance(sensor, Series(series.timeline, values), measured=False)

    def exposure(self, device: Device, poa: Irradiance, timeline: Timeline) -> Exposure:
        """poa: the device's."""
        key = (*self._sort(device), timeline)
        if key not in self._exposures:
            irradiance = poa.series.at(timeline.times)
            self._exposures[key] = self._exposure(device, timeline.times, irradiance)
        return self._exposures[key]

    def cell_temperature(self, device: Device, times: Floats, irradiance: Floats) -> Floats:
        """[°C]"""
        return self._exposure(device, times, irradiance).temp_cell

    def _exposure(self, device: Device, times: Floats, irradiance: Floats) -> Exposure:
        module, air, wind = (
            values_at(self.series(device, name), times) for name in ("temp_module", "temp_air", "wind_speed")
        )
        thin_film = device.technology == "thin_film"
        cell = cell_temperature(irradiance, module, filled(air, MILD_AIR_C), wind, thin_film=thin_film)
        return Exposure(irradiance, module, air, cell)

    def _sort(self, device: Device) -> tuple[object, ...]:
        """Devices of one sort get the same light and heat."""
        return (
            device.id if device.id in self._sensing else None,
            self._mount(device),
            device.technology,
        )

    def usable_suns(self, device: Device, poa: Irradiance | None) -> Floats:
        """The share of nameplate that a healthy unit gives in each slot; with no sensor, under a clear
        sky.
        """
        key = (*self._sort(device), device.gamma, id(poa))
        if key not in self._suns:
            self._suns[key] = self._usable_suns(device, poa)
        return self._suns[key]

    def _usable_suns(self, device: Device, poa: Irradiance | None) -> Floats:
        day = self._day
        sky = day.clear_sky(self._topology.plane(device))
        irradiance = poa.series.in_slots() if poa else sky.total
        # Only the beam is reflected, and there is none left when the sky is down to 40 % of a clear one.
        beam = np.clip((filled(divide(irradiance, sky.total)) - NO_BEAM) / BEAM_RANGE, 0, 1)
        heat = 1 + device.gamma * (self.cell_temperature(device, day.slots, irradiance) - RATED_AT_C)
        return np.maximum(irradiance - beam * sky.reflected, 0) * heat / 1000
