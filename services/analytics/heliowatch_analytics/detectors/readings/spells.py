"""One episode for a fault of the readings, however often it comes back."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from heliowatch.pv.arrays import Flags, Floats
from heliowatch_analytics.episodes import Episode, Episodes, Subject
from heliowatch_analytics.inputs.day import DAY_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

QUIET_DAYS = 7
"""A fault that comes and goes is over after so many days without it."""
RELAPSE_DAYS = 30
"""One that is back within so many days of its end must then stay away as long."""
NUISANCE_DAYS = 3
"""A passing glitch is mended and shown. A person is told once it has come on so many days."""
_DETECTORS = ("counter", "dark", "sign", "spike", "stuck", "wrong_clock", "wrong_time", "wrong_unit")
"""Those that judge a device's own readings, and have nothing to say without them."""


@stored("Mended", "at")
@dataclass
class Mended:
    """When the subject's last episode ended."""

    at: float = -np.inf


class Spell(NamedTuple):
    """A span of false readings [Unix seconds].

    until: the first sound reading after it, or its own last one. sure: it is worth telling a person.
    """

    cause: str
    start: float
    detected: float
    until: float
    evidence: dict[str, Any]
    sure: bool = True


def reading_after(times: Floats, stop: int) -> float:
    """The time of the reading that ends a stretch, or of the last one."""
    return float(times[min(stop, len(times) - 1)])


def is_gone(inputs: DayInputs, heard: float) -> bool:
    """Whether readings that last came then have stayed away for so long that their faults are over."""
    return inputs.is_evening and heard <= inputs.day.start - (QUIET_DAYS - 1) * DAY_S


@dataclass(frozen=True)
class Faults:
    """Where the checks of the readings record their verdicts. checked: the subjects that had one today."""

    inputs: DayInputs
    episodes: Episodes
    mended: Table[Mended]
    checked: set[Subject] = field(default_factory=set)

    def record(self, subject: Subject, spells: list[Spell], quiet_days: int = QUIET_DAYS) -> Episode | None:
        """spells: all of today's. Returns the episode, if there were any."""
        episode, day, now = self.episodes.open.get(subject), self.inputs.day, self.inputs.now
        self.checked.add(subject)
        if not spells:
            if episode and self.inputs.is_evening:
                quiet = RELAPSE_DAYS if episode.evidence.get("_relapsed") else quiet_days
                if episode.last_seen <= day.start - (quiet - 1) * DAY_S:
                    self.episodes.close(subject, episode.last_seen)
                    self.mended.of(subject).at = episode.last_seen
            return None
        first = min(spells, key=lambda spell: spell.start)
        if episode is None:
            episode = self.episodes.begin(subject, first.cause, first.start, min(first.detected, now))
            episode.sure = False
            relapsed = first.start - self.mended.of(subject).at < RELAPSE_DAYS * DAY_S
            episode.evidence = first.evidence | {"_relapsed": relapsed, "_days": 0}
        elif first.start > episode.last_seen:
            episode.evidence["spells"] = episode.evidence.get("spells", 1) + 1
        if len(spells) > 1:
            episode.evidence["spells"] = episode.evidence.get("spells", 1) + len(spells) - 1
        days = episode.evidence["_days"] = episode.evidence.get("_days", 0) + 1
        episode.sure = episode.sure or any(spell.sure for spell in spells) or days >= NUISANCE_DAYS
        episode.last_seen = max(min(max(spell.until for spell in spells), now), episode.detected)
        return episode

    def close_absent(self) -> None:
        """After every check: ends the faults of fields and devices that are no longer sent."""
        for subject, episode in list(self.episodes.open.items()):
            if subject.detector not in _DETECTORS:
                continue
            if subject in self.checked:
                episode.evidence["_checked"] = self.inputs.now
            elif is_gone(self.inputs, max(episode.last_seen, episode.evidence.get("_checked", 0.0))):
                self.episodes.close(subject, episode.last_seen)
                self.episodes.runs.forget(subject)


def during(feed: Feed, start: float, until: float) -> Flags:
    """Which of the feed's readings lie from the one time up to the other, both included."""
    return (feed.times >= start) & (feed.times <= until)
