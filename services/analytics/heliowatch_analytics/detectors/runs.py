"""Following a run of bad readings, across days, into an episode and out of it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, filled
from heliowatch_analytics.episodes import Cause, Episode, Episodes, Run, Subject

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

    cause: Cause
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
            run.last, run.good_since = time, None
            run.count += 1
            run.seconds += signs.interval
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
