"""One day of one site as it was measured: what the stages of its analysis read, and none of them changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from heliowatch.model.events import Event
from heliowatch.model.plant import Site, Thresholds
from heliowatch.model.topology import LearnedMounts, Topology
from heliowatch.pv.energy import sampling_interval
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.readings import SiteReadings, between
from heliowatch_analytics.inputs.series import Timeline
from heliowatch_analytics.stored_names import stored

ASSUMED_INTERVAL_S = 60.0
"""Of a device that has sent one reading so far."""
READINGS_FOR_NEW_INTERVAL = 5
"""Fewer in a day are the ends of a gap, and say nothing of a new sampling interval."""
HALF_A_TICK_S = 0.0005
"""Times are stored in milliseconds, so this takes in a reading at `as_of` itself."""


stored("LearnedMounts", "planes sets")(LearnedMounts)


@stored("Roster", "fields intervals mounts")
@dataclass
class Roster:
    """Every device that has reported: the fields that it has sent, and its last sampling interval [s]."""

    fields: dict[str, set[str]] = field(default_factory=dict)
    intervals: dict[str, float] = field(default_factory=dict)
    mounts: LearnedMounts = field(default_factory=LearnedMounts)

    def enrol(self, readings: SiteReadings) -> None:
        for name, columns in readings.items():
            self.fields.setdefault(name, set()).update(columns.fields)
            usual = self.intervals.get(name)
            if len(columns.times) >= (2 if usual is None else READINGS_FOR_NEW_INTERVAL):
                self.intervals[name] = sampling_interval(columns.times, usual or ASSUMED_INTERVAL_S)


@dataclass(frozen=True)
class DayInputs:
    """now: how far the day has been seen [Unix seconds]. Readings after it do not exist yet.
    events: the washes, repairs and inspections from the first up to now, in order of time.
    downtime: the spans in which the pipeline itself was down, in order and apart [Unix seconds].
    may_snow: it is cold enough for snow, or the season for it. after_snow: some has lain in recent days.
    """

    topology: Topology
    day: Day
    now: float
    feeds: Mapping[str, Feed]
    events: Sequence[Event]
    downtime: Sequence[tuple[float, float]]
    may_snow: bool = False
    after_snow: bool = False

    @property
    def site(self) -> Site:
        return self.topology.site

    @property
    def thresholds(self) -> Thresholds:
        return self.site.thresholds

    @property
    def is_evening(self) -> bool:
        return self.now >= self.day.evening


def readings_so_far(day: Day, readings: SiteReadings, as_of: float) -> SiteReadings:
    return between(readings, day.start, min(as_of + HALF_A_TICK_S, day.end))


def day_inputs(
    site: Site,
    day: Day,
    readings: SiteReadings,
    as_of: float,
    roster: Roster,
    events: Sequence[Event],
    downtime: Sequence[tuple[float, float]],
) -> DayInputs:
    """readings: those of the day so far, which the roster has enrolled."""
    topology = Topology(site, roster.fields, roster.mounts)
    timelines: dict[tuple[bytes, float], Timeline] = {}
    feeds = {}
    for name, columns in readings.items():
        if device := topology.device(name):
            interval = roster.intervals.get(name, ASSUMED_INTERVAL_S)
            timeline = Timeline(day, columns.times, interval)
            timeline = timelines.setdefault((columns.times.tobytes(), interval), timeline)
            feeds[name] = Feed(device, timeline, columns.fields)
    done = [event for event in events if (at := event.at.timestamp()) <= as_of and at < day.end]
    return DayInputs(topology, day, min(as_of, day.end), feeds, done, downtime)
