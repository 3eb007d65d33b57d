"""A finding as the detectors see it: before it has an id, a severity or a sentence."""

from dataclasses import dataclass, field
from itertools import chain
from typing import Any, Literal, NamedTuple

from heliowatch.model.finding import Kind, Severity
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

Cause = Literal[
    "stopped",
    "no_readings",
    "dead_link",
    "dead_string",
    "whole_strings",
    "shorted",
    "resistance",
    "drop",
    "weak",
    "capped",
    "decline",
    "shadow",
    "dust",
    "station",
    "build_up",
    "site_drop",
    "site_low",
    "stuck",
    "night_output",
    "wrong_unit",
    "sensor_shadow",
    "sensor_drift",
    "hot_spot",
    "cleaning_due",
    "maintenance_due",
]

KIND_OF: dict[Cause, Kind] = {
    "stopped": "outage",
    "no_readings": "silent",
    "dead_link": "silent",
    "dead_string": "string_loss",
    "whole_strings": "string_loss",
    "shorted": "short_circuit",
    "resistance": "underperformance",
    "drop": "underperformance",
    "weak": "underperformance",
    "capped": "underperformance",
    "decline": "underperformance",
    "shadow": "shading",
    "dust": "soiling",
    "station": "soiling",
    "build_up": "soiling",
    "site_drop": "low_performance_ratio",
    "site_low": "low_performance_ratio",
    "stuck": "sensor_fault",
    "night_output": "sensor_fault",
    "wrong_unit": "sensor_fault",
    "sensor_shadow": "sensor_fault",
    "sensor_drift": "sensor_fault",
    "hot_spot": "hot_spot",
    "cleaning_due": "cleaning_due",
    "maintenance_due": "maintenance_due",
}


@stored("Subject", "detector device string part")
class Subject(NamedTuple):
    """What one detector watches. A subject has one open episode at most.

    part: tells apart what the detector can find twice on one unit, such as two shadows or two sensors.
    """

    detector: str
    device: str | None
    string: int | None = None
    part: str = ""


@stored("Episode", "subject cause start detected last_seen end loss_kwh depth sure severity evidence")
@dataclass
class Episode:
    """Times are Unix seconds.

    depth: the share of the device's output (of the site's, without a device) that is at stake.
    sure: whether it is certain and lasting enough to tell a person.
    evidence: is published, but for names that start with an underscore.
    severity: the highest so far, so that a finding never flaps between two.
    """

    subject: Subject
    cause: Cause
    start: float
    detected: float
    last_seen: float
    end: float | None = None
    loss_kwh: float | None = None
    depth: float = 0.0
    sure: bool = True
    severity: Severity = "info"
    evidence: dict[str, Any] = field(default_factory=dict)

    def charge(self, kwh: float) -> None:
        self.loss_kwh = (self.loss_kwh or 0.0) + kwh


@stored("Casebook", "open=by_subject", retired=["closed"])
@dataclass
class OpenEpisodes:
    by_subject: dict[Subject, Episode] = field(default_factory=dict)


@stored("Run", "start last count seconds kwh good_since")
@dataclass
class Run:
    """Bad readings in a row, which may become an episode.

    count, seconds: how many, and the time that they stand for. kwh: what is not yet charged.
    """

    start: float | None = None
    last: float = 0.0
    count: int = 0
    seconds: float = 0.0
    kwh: float = 0.0
    good_since: float | None = None


class Episodes:
    """Where the detectors record their verdicts of a day, and see each other's: one cause makes one finding.

    now: how far the day has been seen.
    """

    def __init__(self, state: OpenEpisodes, runs: Table[Run], now: float) -> None:
        self.open, self.runs, self.now = state.by_subject, runs, now
        self.closed: dict[Subject, list[Episode]] = {}
        self._carried_over: dict[tuple[str, str | None, int | None], list[Episode]] = {}
        for subject, episode in self.open.items():
            self._carried_over.setdefault(subject[:3], []).append(episode)

    def carried_over(self, subject: Subject) -> list[Episode]:
        """Those of its detector and unit, of any part, that were open when the day began."""
        return self._carried_over.get(subject[:3], [])

    def begin(self, subject: Subject, cause: Cause, start: float, detected: float) -> Episode:
        episode = self.open[subject] = Episode(subject, cause, min(start, detected), detected, detected)
        return episode

    def close(self, subject: Subject, end: float) -> None:
        if episode := self.open.pop(subject, None):
            episode.end = max(end, episode.start)
            episode.last_seen = min(episode.last_seen, episode.end)
            self.closed.setdefault(subject, []).append(episode)

    def reopen(self, subject: Subject, ended_after: float) -> Episode | None:
        """The subject's episode that closed since that moment today, open again."""
        for n, episode in enumerate(self.closed.get(subject, ())):
            if (episode.end or 0) >= ended_after:
                del self.closed[subject][n]
                episode.end, self.open[subject] = None, episode
                return episode
        return None

    def of_today(self) -> list[Episode]:
        return [*chain.from_iterable(self.closed.values()), *self.open.values()]
