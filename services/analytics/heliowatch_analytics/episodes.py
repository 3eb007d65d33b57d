"""A finding as the detectors see it, and how a run of bad readings becomes one."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from heliowatch.model.kinds import Severity
from heliowatch.pv.arrays import Flags, Floats, filled
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored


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

    cause: one of those that `model.kinds` declares.
    depth: the share of the device's output (of the site's, without a device) that is at stake.
    sure: whether it is certain and lasting enough to tell a person.
    evidence: is published, but for names that start with an underscore.
    severity: the highest so far, so that a finding never flaps between two.
    """

    subject: Subject
    cause: str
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
        self.withdrawn: list[Episode] = []
        self._carried_over: dict[tuple[str, str | None, int | None], list[Episode]] = {}
        for subject, episode in self.open.items():
            self._carried_over.setdefault(subject[:3], []).append(episode)

    def carried_over(self, subject: Subject) -> list[Episode]:
        """Those of its detector and unit, of any part, that were open when the day began."""
        return self._carried_over.get(subject[:3], [])

    def begin(self, subject: Subject, cause: str, start: float, detected: float) -> Episode:
        episode = self.open[subject] = Episode(subject, cause, min(start, detected), detected, detected)
        return episode

    def close(self, subject: Subject, end: float) -> None:
        if episode := self.open.pop(subject, None):
            episode.end = max(end, episode.start)
            episode.last_seen = min(episode.last_seen, episode.end)
            self.closed.setdefault(subject, []).append(episode)

    def withdraw(self, subject: Subject) -> None:
        """The open episode did not hold. What it was charged goes back to the account."""
        if episode := self.open.pop(subject, None):
            self.withdrawn.append(episode)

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


RELAPSE_S = 7200.0
"""An inverter that keeps tripping, or a loose connector, is one fault however often it comes back."""
FORGOTTEN_S = 5400.0
"""Bad readings that settled nothing are forgotten after this long without another."""


@dataclass(frozen=True)
class Signs:
    """What each reading shows. One that is neither bad nor good, as at night, changes nothing.

    kwh: what each reading lacked; it is charged from the reading before a run to the one after it,
    since a mean over an interval hides a part of the fault at both ends.
    """

    times: Floats
    interval: float
    bad: Flags
    good: Flags
    kwh: Floats | None = None


@dataclass(frozen=True)
class Rule:
    """settled: whether the run, at this index of the readings, is an episode.
    sure_s: how long its bad readings must last before a person is told.
    mended_s: how long good readings must last to end it.
    relapse_s: a new run this soon after is the same episode, which counts its `spells`.
    """

    cause: str
    settled: Callable[[Run, int], bool]
    sure_s: float = 0.0
    mended_s: float = 300.0
    relapse_s: float = 0.0


def follow(episodes: Episodes, subject: Subject, signs: Signs, rule: Rule) -> list[Episode]:
    """Returns the subject's episodes that were open at some time today."""
    episode = episodes.open.get(subject)
    if episode is None and not signs.bad.any():
        episodes.runs.forget(subject)
        return []
    run = episodes.runs.of(subject)
    touched = [episode] if episode else []
    costs = np.zeros(len(signs.times)) if signs.kwh is None else filled(signs.kwh)
    priced = signs.kwh is not None and not np.isnan(signs.kwh).all()
    for index in _in_runs(signs.bad, run):
        time, bad, good = signs.times.item(index), signs.bad.item(index), signs.good.item(index)
        if episode is None and run.start is not None and (good or time - run.last > FORGOTTEN_S):
            run.start = None
        if bad and run.start is None:
            run.start, run.count, run.seconds = time, 0, 0.0
            run.kwh = float(costs[index - 1]) if index else 0.0
        if run.start is None:
            continue
        if run.good_since is None or bad:
            run.kwh += costs.item(index)
        if bad:
            # The readings of a burst stand for less than an interval each.
            run.seconds += min(signs.interval, 2 * (time - run.last)) if run.count else signs.interval
            run.last, run.good_since = time, None
            run.count += 1
            if episode is None and rule.settled(run, index):
                episode = episodes.reopen(subject, run.start - rule.relapse_s) if rule.relapse_s else None
                if episode:
                    episode.evidence["spells"] = episode.evidence.get("spells", 1) + 1
                else:
                    episode = episodes.begin(subject, rule.cause, run.start, min(time, episodes.now))
                    touched.append(episode)
        if episode is None:
            continue
        episode.last_seen = min(run.last, episodes.now)
        episode.sure = run.seconds >= rule.sure_s or "spells" in episode.evidence
        if priced:
            episode.charge(run.kwh)
            run.kwh = 0.0
        if good:
            run.good_since = run.good_since or time
            if time - run.good_since + signs.interval >= rule.mended_s:
                episodes.close(subject, run.good_since)
                episode = run.start = run.good_since = None
    return touched


def _in_runs(bad: Flags, run: Run) -> Iterator[int]:
    """The index of each reading, but for those that come while there is no run and start none."""
    index = 0
    while index < len(bad):
        if run.start is None:
            index += int(bad[index:].argmax())
            if not bad[index]:
                return
        yield index
        index += 1
