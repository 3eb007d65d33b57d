"""What every step of a day's analysis works on."""

from collections.abc import Sequence
from datetime import date

from heliowatch.model.events import Event
from heliowatch.model.plant import Site
from heliowatch.model.topology import Topology
from heliowatch.pv.arrays import Floats
from heliowatch_analytics.episodes import Casebook, Episode, Subject
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.inputs.feed import Feed, enrol
from heliowatch_analytics.inputs.readings import SiteReadings, between
from heliowatch_analytics.inputs.series import Timeline
from heliowatch_analytics.memory import Memory


class Today:
    """now: how far the day has been seen. Readings after it do not exist yet.

    events: the washes, repairs and inspections from the first up to now, in order of time.
    downtime: the spans in which the pipeline itself was down, in order and apart [Unix seconds].
    """

    def __init__(
        self,
        site: Site,
        day: date,
        readings: SiteReadings,
        as_of: float,
        memory: Memory,
        events: Sequence[Event] = (),
        downtime: Sequence[tuple[float, float]] = (),
    ) -> None:
        self.site = site
        self.limits = site.thresholds
        self.day = Day.of(site, day)
        self.now = min(as_of, self.day.end)
        self.events = [e for e in events if (at := e.at.timestamp()) <= as_of and at < self.day.end]
        self.downtime = downtime
        self.memory = memory
        self.cases = memory.of(Casebook)
        self.cases.closed = {}
        self._carried_over: dict[tuple[str, str | None, int | None], list[Episode]] = {}
        for subject, episode in self.cases.open.items():
            self._carried_over.setdefault(subject[:3], []).append(episode)
        readings = between(readings, self.day.start, min(as_of + 0.0005, self.day.end))
        memory.last_day_had_readings = bool(readings)
        self.roster = enrol(readings, memory)
        self.topology = Topology(site, self.roster.fields)
        self.devices = self.topology.devices
        self._timelines: dict[tuple[bytes, float], Timeline] = {}
        self.feeds = {
            name: Feed(self.devices[name], self._timeline(name, columns.times), columns.fields)
            for name, columns in readings.items()
            if name in self.devices
        }

    def _timeline(self, device: str, times: Floats) -> Timeline:
        interval = self.roster.intervals.get(device, 60.0)
        return self._timelines.setdefault((times.tobytes(), interval), Timeline(self.day, times, interval))

    @property
    def is_evening(self) -> bool:
        return self.now >= self.day.evening

    def carried_over(self, subject: Subject) -> list[Episode]:
        """The episodes of its detector and unit, of any part, that were open when the day began."""
        return self._carried_over.get(subject[:3], [])
