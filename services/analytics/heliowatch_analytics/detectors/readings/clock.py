"""A clock that is off, told by the dawn and dusk in a device's readings, which are then put right.

A roof's direction moves the peak of a day, and a horizon or snow shortens it. Only a clock puts light before
sunrise or after sunset.
"""

import statistics
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from heliowatch.pv.arrays import Floats
from heliowatch.pv.energy import GAP_INTERVALS, LIKE_INTERVALS
from heliowatch_analytics.detectors.readings.spells import Faults, is_gone
from heliowatch_analytics.episodes import Episode, Episodes, Subject
from heliowatch_analytics.inputs.day import DAY_S, SLOT_S, Day
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.feed import Feed
from heliowatch_analytics.inputs.series import Series
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

SITE = Subject("wrong_clock", None)
MOST = 0.75
"""With this share of the devices out of step, it is the site's time zone that is wrong."""
FIRST_LIGHT = 0.1
"""Of the value that no offset reaches: half a per cent of full sun, which the sky gives on any plane."""
DAWN = 0.2
"""Under this share of the day's best, a first reading is the device waking, and not the end of a gap."""
RISE_S = 7200.0
"""From dawn, the light takes at least this long to reach its best, so a slow feed's first value is higher."""
FEWEST_READINGS = 6
"""Fewer readings of light do not show both a rise and a fall."""
LONGEST_LULL_S = 2700.0
"""Light that is parted from the rest of the day for longer says nothing of its dawn or dusk."""
LONGEST_SLEEP_S = 3 * 3600.0
"""A day's light that is shorter than its sun by more than this has lost an end to snow or a stop."""
TWILIGHT_S = 600.0
STAMP_SLACK_S = 300.0
"""Light is measured with the sun down for the first, or for the second beyond half of a mean's interval."""
MOST_LEAN_S = 900.0
"""A rough position, or a clock that is a little out, moves every day by up to this."""
LEAST_OFFSET_S = 2250.0
"""Halfway between half an hour, which stamps and positions explain, and three quarters."""
BEYOND_STAMP_S = 1200.0
"""The offset must also exceed half an interval by this, which is how well hourly values place a dawn."""
SURE_DAYS = 3
"""So many days show that a clock is off, or that it is right again."""
LEFT_OVER = 0.25
"""A day that shows less than this share of the offset was on the right time, even if it is short."""
PLAIN_OFFSET_S = 2 * 3600.0
"""An offset this large needs one day."""
KEPT_DAYS = 7
"""The offset is the median of so many days. A suspicion that none of so many bears out is dropped."""
WHOLE_HOUR_S = 720.0
"""Clocks are mostly off by whole hours, so an offset this near one is taken for it."""
USUAL_KEPT = 0.9
"""The usual lean of a device's day follows about its last ten days."""
LEAN_DAYS = 14
"""After so many days, three quarters of the lean have been learned, and a leap from it is not the stamps'."""


@stored("Clock", "offsets since last right_since right_days lean heard lean_days")
@dataclass
class Clock:
    """offsets: how far it was ahead on its last wrong days [s], from `since` to `last`.
    right_days: how many have been right from `right_since` on.
    lean: how late the middle of its day is with a right clock, by its stamps and its horizon [s].
    heard: how far the last day with its readings was seen.
    lean_days: how many days the lean was learned from, up to `LEAN_DAYS`.
    """

    offsets: list[float] = field(default_factory=list)
    since: float = 0.0
    last: float = 0.0
    right_since: float = 0.0
    right_days: int = 0
    lean: float = 0.0
    heard: float = 0.0
    lean_days: int = 0

    @property
    def offset(self) -> float:
        return statistics.median(self.offsets) if self.offsets else 0.0

    @property
    def is_sure(self) -> bool:
        return len(self.offsets) >= SURE_DAYS or abs(self.offset) >= PLAIN_OFFSET_S


class _Edges(NamedTuple):
    """How late a day's first light was against sunrise, and its last against sunset [s]."""

    dawn: float
    dusk: float
    interval: float

    @property
    def middle(self) -> float:
        return (self.dawn + self.dusk) / 2

    def allows(self, offset: float) -> bool:
        slack = max(TWILIGHT_S, STAMP_SLACK_S + self.interval / 2)
        return self.dusk - slack <= offset <= self.dawn + slack


def put_right(
    faults: Faults, inputs: DayInputs, clocks: Table[Clock], lights: Mapping[str, tuple[Series, float]]
) -> dict[str, Feed]:
    """The feeds at their true times, from the first day that shows an offset.

    lights: each device's output or irradiance, and the value above which that is no offset.
    """
    day, episodes = inputs.day, faults.episodes
    seen = {name: edges for name, light in lights.items() if (edges := _edges(day, inputs.now, *light))}
    proven = [edges.middle for name, edges in seen.items() if _is_off(clocks.of(name), edges)]
    for name, edges in seen.items():
        _follow(day, clocks.of(name), edges, statistics.median(proven) if proven else None)
    _forget_absent(inputs, clocks, lights)
    wrong = {name: clock for (name,), clock in clocks.states.items() if _is_suspect(day, clock)}
    offsets = [clock.offset for clock in wrong.values()]
    usual = statistics.median(offsets) if offsets else 0.0
    alike = sum(abs(offset - usual) < LEAST_OFFSET_S for offset in offsets)
    whole_site = alike >= max(2, MOST * len(clocks.states)) or (
        alike > len(clocks.states) / 2 and _is_told(episodes, SITE)
    )
    groups = (
        {SITE: list(wrong.values())}
        if whole_site
        else {Subject("wrong_clock", str(name)): [clock] for name, clock in wrong.items()}
    )
    for subject in [s for s in episodes.open if s not in groups and s.detector == SITE.detector]:
        if whole_site and any(clock.is_sure for clock in wrong.values()):
            episodes.withdraw(subject)
        elif _is_told(episodes, subject) and not whole_site:
            episodes.close(subject, episodes.open[subject].last_seen)
    feeds = dict(inputs.feeds)
    for subject, members in groups.items():
        offset = _rounded(statistics.median(clock.offset for clock in members), episodes.open.get(subject))
        # Readings of the day before or after are not at hand.
        fits = (
            day.start <= day.noon + offset - _half_day_s(day)
            and day.noon + offset + _half_day_s(day) <= day.end
        )
        _tell(inputs, episodes, subject, members, offset, shifted=fits)
        faults.checked.add(subject)
        if fits and 2 * sum(clock.right_days == 0 for clock in members) > len(members):
            # Of a whole site, those that have no dawn to show go along. Those that keep good time stay.
            for name in feeds.keys() & ([subject.device] if subject.device else feeds):
                if name in wrong or (name,) not in clocks.states or name not in lights:
                    feeds[name] = feeds[name].earlier_by(offset)
    return feeds


def _forget_absent(inputs: DayInputs, clocks: Table[Clock], present: Container[object]) -> None:
    """A device that is gone has no clock to set, and no say in whether the site's is wrong."""
    for (name,), clock in list(clocks.states.items()):
        if name in present:
            clock.heard = inputs.now
        elif is_gone(inputs, clock.heard):
            clocks.forget(name)


def _is_told(episodes: Episodes, subject: Subject) -> bool:
    return subject in episodes.open and episodes.open[subject].cause == "clock_offset"


def _tell(
    inputs: DayInputs,
    episodes: Episodes,
    subject: Subject,
    clocks: list[Clock],
    offset: float,
    *,
    shifted: bool,
) -> None:
    episode = episodes.open.get(subject)
    if episode is None and (any(clock.is_sure for clock in clocks) or not shifted):
        since = min(clock.since for clock in clocks)
        episode = episodes.begin(subject, "clock_offset", since, min(inputs.day.evening, inputs.now))
        # On a day that was too short to show the offset, its day and night passed for other faults.
        for other in list(episodes.open.values()):
            mistaken = other.subject.detector in ("dark", "wrong_time") and other.start >= since - DAY_S
            if mistaken and subject.device in (None, other.subject.device):
                episodes.withdraw(other.subject)
    if episode:
        # It may have begun as output at night, before a whole day showed by how much.
        episode.cause, episode.sure = "clock_offset", True
        episodes.runs.forget(subject)
        episode.evidence = {"offset_minutes": round(offset / 60), "_shifted": shifted}
        episode.last_seen = max(clock.right_since if clock.right_days else clock.heard for clock in clocks)


def _is_suspect(day: Day, clock: Clock) -> bool:
    if clock.offsets and not clock.is_sure and day.start - clock.last > KEPT_DAYS * DAY_S:
        clock.offsets = []
    return bool(clock.offsets)


def _is_off(clock: Clock, edges: _Edges) -> bool:
    least = max(LEAST_OFFSET_S, edges.interval / 2 + BEYOND_STAMP_S)
    return not edges.allows(clock.lean) and abs(edges.middle - clock.lean) >= least


def _follow(day: Day, clock: Clock, edges: _Edges, proven: float | None) -> None:
    """proven: the offset that other devices showed today. One that wakes late can only go along with it."""
    offset = edges.middle - clock.lean
    follows = proven is not None and abs(offset - proven) < BEYOND_STAMP_S and abs(offset) >= LEAST_OFFSET_S
    if _is_off(clock, edges) or follows:
        if not clock.offsets:
            clock.since = day.start
        elif abs(offset - clock.offset) >= LEAST_OFFSET_S and not edges.allows(clock.offset + clock.lean):
            clock.offsets = [offset] * (len(clock.offsets) - 1)
        clock.offsets, clock.last, clock.right_days = [*clock.offsets, offset][-KEPT_DAYS:], day.start, 0
    elif not clock.offsets:
        _learn_lean(clock, edges)
    elif edges.allows(clock.lean) and (
        abs(offset) < LEFT_OVER * abs(clock.offset) or not edges.allows(clock.offset + clock.lean)
    ):
        clock.right_since = clock.right_since if clock.right_days else day.start
        clock.right_days += 1
        if clock.right_days >= SURE_DAYS or not clock.is_sure:
            clock.offsets, clock.right_days = [], 0


def _learn_lean(clock: Clock, edges: _Edges) -> None:
    # Hourly values prove an hour's offset only on some days. The others must not make it the usual.
    if clock.lean_days >= LEAN_DAYS and abs(edges.middle - clock.lean) >= LEAST_OFFSET_S:
        return
    # A horizon leans it further, but is no reason to expect light at night.
    most = max(MOST_LEAN_S, edges.interval / 2)
    lean = USUAL_KEPT * clock.lean + (1 - USUAL_KEPT) * edges.middle
    clock.lean, clock.lean_days = min(max(lean, -most), most), min(clock.lean_days + 1, LEAN_DAYS)


def _rounded(offset: float, episode: Episode | None) -> float:
    """It stays as it was told while it can, since a shift that wavers would move every shadow."""
    hours = 3600.0 * round(offset / 3600)
    told = 60.0 * episode.evidence.get("offset_minutes", np.nan) if episode else np.nan
    if abs(offset - hours) <= WHOLE_HOUR_S:
        return hours
    return told if abs(offset - told) <= BEYOND_STAMP_S else float(SLOT_S * round(offset / SLOT_S))


@lru_cache(maxsize=4096)
def _half_day_s(day: Day) -> float:
    """From noon to sunset."""
    elevation = day.sun.elevation
    up = np.clip(0.5 + elevation / np.maximum(np.abs(np.gradient(elevation)), 1e-6), 0, 1)
    return float(up.sum()) * SLOT_S / 2


def _edges(day: Day, now: float, series: Series, least: float) -> _Edges | None:
    """None unless the readings hold a whole day's light, from its dawn to its dusk."""
    half, faint = _half_day_s(day), FIRST_LIGHT * least
    if now < day.start + half or (now < day.evening and series.values[-1] > faint):
        return None
    if not 0 < half < DAY_S / 2 - LONGEST_LULL_S or not series.values.max() > least:
        return None
    lit = series.values > faint
    # With a clock that is hours off, the day's light lies across midnight.
    turn = np.exp(2j * np.pi * (series.times[lit] - day.noon) / DAY_S).sum()
    centre = float(np.angle(turn)) / (2 * np.pi) * DAY_S
    times = (series.times - day.noon - centre + DAY_S / 2) % DAY_S - DAY_S / 2
    order = times.argsort()
    times, values, rows = times[order], series.values[order], np.flatnonzero(lit[order])
    lulls = np.flatnonzero(np.diff(times[rows]) > max(LONGEST_LULL_S, GAP_INTERVALS * series.interval)) + 1
    rows = max(np.split(rows, lulls), key=len)
    if len(rows) < FEWEST_READINGS:
        return None
    first, last, step = int(rows[0]), int(rows[-1]), series.interval
    dawn = _first_light(times[max(first - 1, 0) :], values[max(first - 1, 0) :], int(first > 0), step)
    dusk = -_first_light(-times[last + 1 :: -1], values[last + 1 :: -1], int(last + 1 < len(times)), step)
    edges = _Edges(centre + dawn + half, centre + dusk - half, step)
    # The dark reading after a late dusk may be the next day's, for which that of this morning stands in.
    over = min(series.times[order[last]] + step, day.end) <= now
    return edges if over and -TWILIGHT_S - step <= edges.dawn - edges.dusk <= LONGEST_SLEEP_S else None


def _first_light(times: Floats, values: Floats, first: int, interval: float) -> float:
    """When the light began, by its rise from the reading `first` on. NaN if it began in a gap, or at once."""
    after_dark = first > 0 and times[first] - times[0] <= LIKE_INTERVALS * interval
    if values[first] > (DAWN + after_dark * interval / RISE_S) * values.max():
        return np.nan
    rise = (values[first + 1] - values[first]) / (times[first + 1] - times[first])
    return float(times[first] - (min(values[first] / rise, interval) if rise > 0 else interval / 2))
