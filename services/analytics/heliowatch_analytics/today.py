"""What every step of a day's analysis works on."""

from collections.abc import Sequence
from datetime import date

from heliowatch.model.events import Event
from heliowatch.model.plant import Device, Site
from heliowatch.pv.arrays import Floats
from heliowatch.pv.sun import Plane
from heliowatch_analytics.episode import Casebook, Episode, Subject
from heliowatch_analytics.memory import Memory
from heliowatch_analytics.observed.day import Day
from heliowatch_analytics.observed.feed import Feed, enrol, known_devices
from heliowatch_analytics.observed.readings import SiteReadings, between
from heliowatch_analytics.observed.timeline import Timeline


class Today:
    """now: how far the day has been seen. Readings after it do not exist yet.

    events: the washes, repairs and inspections from the first up to now, in order of time.
    blind: the spans in which the pipeline itself was down, in order and apart [Unix seconds].
    """

    def __init__(
        self,
        site: Site,
        day: date,
        readings: SiteReadings,
        as_of: float,
        memory: Memory,
        events: Sequence[Event] = (),
        blind: Sequence[tuple[float, float]] = (),
    ) -> None:
        self.site = site
        self.limits = site.thresholds
        self.day = Day.of(site, day)
        self.now = min(as_of, self.day.end)
        self.events = [e for e in events if (at := e.at.timestamp()) <= as_of and at < self.day.end]
        self.blind = blind
        self.memory = memory
        self.cases = memory.of(Casebook)
        self.cases.closed = {}
        self._carried_over: dict[tuple[str, str | None, int | None], list[Episode]] = {}
        for subject, episode in self.cases.open.items():
            self._carried_over.setdefault(subject[:3], []).append(episode)
        readings = between(readings, self.day.start, min(as_of + 0.0005, self.day.end))
        memory.last_day_had_readings = bool(readings)
        self.roster = enrol(readings, memory)
        self.devices = known_devices(site, self.roster)
        self._timelines: dict[tuple[bytes, float], Timeline] = {}
        self.feeds = {
            name: Feed(self.devices[name], self._timeline(name, columns.times), columns.fields)
            for name, columns in readings.items()
            if name in self.devices
        }
        self._planes: dict[str, Plane | None] = {}

    def _timeline(self, device: str, times: Floats) -> Timeline:
        interval = self.roster.intervals.get(device, 60.0)
        return self._timelines.setdefault((times.tobytes(), interval), Timeline(self.day, times, interval))

    @property
    def is_evening(self) -> bool:
        return self.now >= self.day.evening

    def carried_over(self, subject: Subject) -> list[Episode]:
        """The episodes of its detector and unit, of any part, that were open when the day began."""
        return self._carried_over.get(subject[:3], [])

    def ancestors(self, device: Device) -> list[Device]:
        """Nearest first."""
        parent = self.devices.get(device.parent or "")
        return [parent, *self.ancestors(parent)] if parent else []

    def plane(self, device: Device) -> Plane | None:
        """Its own orientation, else that of what it feeds, else the site's; None where nobody has said."""
        if device.id not in self._planes:
            self._planes[device.id] = self._stated_plane(device)
        return self._planes[device.id]

    def _stated_plane(self, device: Device) -> Plane | None:
        owners: list[Device | Site] = [device, *self.ancestors(device), self.site]
        tilt = next((owner.tilt for owner in owners if owner.tilt is not None), None)
        azimuth = next((owner.azimuth for owner in owners if owner.azimuth is not None), None)
        if tilt is None:
            return None
        return tilt, self.towards_equator if azimuth is None else azimuth

    @property
    def towards_equator(self) -> float:
        return 180.0 if self.site.latitude >= 0 else 0.0

    def likely_plane(self, device: Device) -> Plane:
        return self.plane(device) or (min(abs(self.site.latitude), 25.0), self.towards_equator)
