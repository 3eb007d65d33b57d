"""`silent`: no readings in daylight, for longer than the device's own rhythm explains.

Silence is timed in waking seconds: those with light enough for an inverter to be on, and in which the
pipeline could have heard it. Devices that fall silent together share a link, and make one episode.
"""

import statistics
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from heliowatch.pv.arrays import Floats
from heliowatch.pv.energy import GAP_INTERVALS, LONGEST_INTERVAL_S
from heliowatch_analytics.episodes import Episode, Episodes, Subject
from heliowatch_analytics.inputs.day import DAY_S, SLOT_S
from heliowatch_analytics.inputs.day_inputs import DayInputs
from heliowatch_analytics.inputs.weather import Weather
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

AWAKE_SUN = 10.0
"""[degrees] Above this elevation an inverter is awake, unless a sensor shows how dark it is."""
ASLEEP_W_M2 = 50.0
"""In less irradiance, some inverters switch their loggers off."""
MISSED_READINGS = 4
"""Links lose a reading or two, so a silence is this many."""
SURE_S = 7200.0
"""Links drop and come back. Only a silence of this many waking seconds is worth a message."""
RHYTHM_DAYS = 14
"""A device's usual pauses are those of so many days."""
REGULAR_DAYS = 2
"""An unlisted device is missed once it has reported on so many days."""
CROWD = 3
"""So many devices do not fail in the same minutes by chance."""
AWAKE_W_M2 = 200
RISEN_SUN = 3
"""In this much irradiance any inverter is awake, once the sun has cleared the horizon [degrees]."""
KEPT_STEPS = 21
"""So many of its last steps give a device's rhythm in the morning."""
BEYOND_HABIT = 1.5
HABIT_DAYS = 3
"""A device that has paused on so many days is missed only after that factor of its usual pause."""
SAME_STEPS = 1.5
SAME_S = 120
"""Devices fell silent together if within so many of their steps, and the seconds by which clocks differ."""
SLOWEST_STEP_S = 1800
"""A slower feed is waited for no longer than one with this step."""


@stored("Heard", "last awake steps pauses")
@dataclass
class Heard:
    """last: its latest reading. awake: the site's waking clock then. steps: its latest steps [s].
    pauses: its longest daylight pause on each recent day [s]."""

    last: float | None = None
    awake: float = 0.0
    steps: list[float] = field(default_factory=list)
    pauses: list[float] = field(default_factory=list)


@stored("Wakefulness", "seconds until members began")
@dataclass
class Wakefulness:
    """seconds: the waking clock at the end of the last day analysed, `until`."""

    seconds: float = 0.0
    until: float | None = None
    members: dict[Subject, dict[str, float | None]] = field(default_factory=dict)
    """For each open episode, its devices and when each came back."""
    began: dict[Subject, float] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Pause:
    """A device's silence after its reading at `start`; `awake` is the waking clock at that moment."""

    device: str
    start: float
    awake: float
    step: float
    deadline: float
    end: float | None


class _WakingClock:
    def __init__(self, inputs: DayInputs, weather: Weather, state: Wakefulness) -> None:
        day = inputs.day
        counted = day.sun.elevation > AWAKE_SUN
        producer = next(iter(inputs.topology.producers), None)
        if producer and (poa := weather.irradiance(producer)):
            irradiance = poa.series.latest(day.slots - SLOT_S / 2)
            counted = (counted & ~(irradiance < ASLEEP_W_M2)) | (
                (irradiance > AWAKE_W_M2) & (day.sun.elevation > RISEN_SUN)
            )
        self._day, self._counted = day, counted
        self._before = state.seconds + (0.0 if state.until is None else self._skipped(state.until, inputs))
        self._downtime = [
            (start, end) for start, end in inputs.downtime if start < day.end and end > day.start
        ]
        self.now, state.seconds = self.at(np.array([inputs.now, day.end])).tolist()
        state.until = day.end

    def at(self, times: Floats) -> Floats:
        passed = self._day.seconds_before(times, self._counted)
        seconds = self._before + passed
        for span in self._downtime:
            first, last = self._day.seconds_before(np.array(span), self._counted)
            seconds -= np.clip(passed, first, last) - first
        return np.asarray(seconds)

    def _skipped(self, since: float, inputs: DayInputs) -> float:
        """The waking seconds of the days without readings before this one, which are given today's sun."""
        day = self._day
        sunny = day.sun.elevation > AWAKE_SUN
        a_day = float(sunny.sum() * SLOT_S)
        seconds = (day.start - since) / DAY_S * a_day
        for start, end in inputs.downtime:
            if start < day.start and end > since:
                days, rest = np.divmod(np.clip([start, end], since, day.start) - day.start, DAY_S)
                first, last = days * a_day + day.seconds_before(day.start + rest, sunny)
                seconds -= float(last - first)
        return max(seconds, 0.0)

    def when(self, seconds: float) -> float:
        """The first moment of today by which the clock has passed that reading; infinity if none."""
        passed = self._each_minute > seconds
        return self._day.start + 60.0 * int(np.argmax(passed)) if passed.any() else np.inf

    @cached_property
    def _each_minute(self) -> Floats:
        return self.at(np.arange(self._day.start, self._day.end, 60.0))


def watch(
    inputs: DayInputs, episodes: Episodes, last_heard: Table[Heard], state: Wakefulness, weather: Weather
) -> None:
    clock = _WakingClock(inputs, weather, state)
    pauses = [
        pause for name in inputs.topology.reported for pause in _pauses(inputs, last_heard, clock, name)
    ]
    for subject, members in list(state.members.items()):
        away = {name for name, back in members.items() if back is None}
        going_on = [pause for pause in pauses if pause.device in away and pause.start < inputs.day.start]
        members |= {pause.device: pause.end for pause in going_on}
        pauses = _without(pauses, going_on)
        pauses += _settle(inputs, episodes, last_heard, clock, state, subject, pauses)
    while due := [pause for pause in pauses if pause.deadline <= min(inputs.now, (pause.end or np.inf) - 1)]:
        first = min(due, key=lambda pause: (pause.deadline, pause.device))
        fellows = [pause for pause in pauses if pause is first or _together(first, pause)]
        subject, fellows = _blame(inputs, first, fellows)
        pauses = _without(pauses, fellows)
        cause = "dead_link" if len(fellows) > 1 else "no_readings"
        episode = episodes.begin(subject, cause, first.start, first.deadline)
        episode.evidence = {"usual_interval_s": first.step}
        state.members[subject], state.began[subject] = {p.device: p.end for p in fellows}, first.awake
        pauses += _settle(inputs, episodes, last_heard, clock, state, subject, pauses)


def _without(pauses: list[Pause], taken: list[Pause]) -> list[Pause]:
    gone = set(taken)
    return [pause for pause in pauses if pause not in gone]


def _pauses(inputs: DayInputs, last_heard: Table[Heard], clock: _WakingClock, name: str) -> list[Pause]:
    """Every silence of more than a missed reading that reaches into today."""
    heard, feed = last_heard.of(name), inputs.feeds.get(name)
    times = feed.times if feed else np.array([])
    carried = heard.last is not None
    awake = clock.at(times)
    if heard.last is not None:
        times, awake = np.concatenate(([heard.last], times)), np.concatenate(([heard.awake], awake))
    if len(times) == 0:
        return []
    steps = np.concatenate((heard.steps, times[1:] - times[:-1]))
    heard.last, heard.awake, heard.steps = float(times[-1]), float(awake[-1]), steps[-KEPT_STEPS:].tolist()
    if len(steps) < 2:
        return []
    step = float(np.sort(steps)[(len(steps) - 1) // 2])
    # The newest readings of a clock that is ahead bear stamps that are still to come.
    now = clock.at(np.array([inputs.now - feed.ahead_s]))[0] if feed and feed.ahead_s > 0 else clock.now
    silent = np.concatenate((awake[1:], [now])) - awake
    habit = BEYOND_HABIT * statistics.median_low(heard.pauses) if len(heard.pauses) >= HABIT_DAYS else 0.0
    allowed = max(MISSED_READINGS * step, 60 * inputs.thresholds.silent_minutes, habit)
    if step > LONGEST_INTERVAL_S:
        allowed = GAP_INTERVALS * step / 2  # Half of such long steps is night.
    if feed:
        heard.pauses = [*heard.pauses, float(silent.max())][-RHYTHM_DAYS:]
    found = silent > GAP_INTERVALS * step
    found[0] |= carried
    return [
        Pause(
            name,
            float(times[n]),
            float(awake[n]),
            step,
            clock.when(awake[n] + allowed) if silent[n] > allowed else np.inf,
            float(times[n + 1]) if n + 1 < len(times) else None,
        )
        for n in found.nonzero()[0].tolist()
    ]


def _together(first: Pause, other: Pause) -> bool:
    same_moment = abs(other.awake - first.awake) <= SAME_STEPS * max(first.step, other.step) + SAME_S
    return same_moment and other.start < first.deadline and (other.end or np.inf) > first.deadline


def _blame(inputs: DayInputs, first: Pause, fellows: list[Pause]) -> tuple[Subject, list[Pause]]:
    """The device that the others hang from, else the site's link, else the first device alone."""

    def family(pause: Pause) -> list[str]:
        return [
            pause.device,
            *(parent.id for parent in inputs.topology.ancestors(inputs.topology.devices[pause.device])),
        ]

    known = [pause for pause in fellows if pause.device in inputs.topology.devices]
    silent = {pause.device for pause in known}
    top = next((name for name in reversed(family(first)) if name in silent), None) if first in known else None
    kin = [pause for pause in known if top in family(pause)] or [first]
    if len(kin) < len(fellows) and len(fellows) >= min(CROWD, len(inputs.topology.reported)):
        return Subject("silence", None, None, first.device), fellows
    return Subject("silence", top or first.device), kin


def _settle(
    inputs: DayInputs,
    episodes: Episodes,
    last_heard: Table[Heard],
    clock: _WakingClock,
    state: Wakefulness,
    subject: Subject,
    others: list[Pause],
) -> list[Pause]:
    """Bring an episode up to now. It ends when its device is back, or half of a site's; the rest are then
    on their own."""
    episode, members = episodes.open[subject], state.members[subject]
    if subject.device is None:
        # A slow feed takes longer to be missed.
        joined = []
        for late in [
            p for p in others if abs(p.awake - state.began[subject]) <= SAME_STEPS * p.step + SAME_S
        ]:
            if late.deadline <= min(inputs.now, late.end or np.inf) and late.device not in members:
                members[late.device] = late.end
                joined.append(late)
        others[:] = _without(others, joined)
    returns = sorted(time for time in members.values() if time is not None)
    end = returns[(len(members) - 1) // 2] if 2 * len(returns) >= len(members) else None
    if subject.device:
        end = members[subject.device]
    _describe(
        inputs,
        last_heard,
        episode,
        members,
        float(clock.at(np.array([end or inputs.now]))[0]) - state.began[subject],
    )
    episode.sure = episode.sure and not _is_under_snow(inputs, episodes, episode, members)
    if end is None:
        return []
    episodes.close(subject, end)
    del state.members[subject], state.began[subject]
    awake, step = float(clock.at(np.array([end]))[0]), episode.evidence["usual_interval_s"]
    deadline = clock.when(awake + max(MISSED_READINGS * step, 60 * inputs.thresholds.silent_minutes))
    for name in members:
        if members[name] is None:
            last_heard.of(name).awake = awake
    return [
        Pause(name, end, awake, step, deadline, back)
        for name, back in members.items()
        if back is None or back > end
    ]


def _is_under_snow(inputs: DayInputs, episodes: Episodes, silence: Episode, names: Iterable[str]) -> bool:
    """Loggers that the modules feed go dark under snow, and are given the day of the thaw to come back."""
    if not any((device := inputs.topology.device(name)) and device.is_producer for name in names):
        return False
    return any(
        one.subject.detector == "snow"
        and one.start <= silence.detected
        and silence.start < (one.end or np.inf)
        for one in episodes.of_today()
    )


def _describe(
    inputs: DayInputs,
    last_heard: Table[Heard],
    episode: Episode,
    members: dict[str, float | None],
    silent_s: float,
) -> None:
    # A file that was tried once, or a test message, leaves a device that nobody expects to hear from again.
    expected = any(
        inputs.site.device(name) or len(last_heard.of(name).pauses) >= REGULAR_DAYS for name in members
    )
    episode.sure = expected and silent_s >= max(
        SURE_S, 2 * MISSED_READINGS * min(episode.evidence["usual_interval_s"], SLOWEST_STEP_S)
    )
    episode.last_seen = inputs.now
    episode.evidence |= {
        "devices": sorted(members),
        "whole_site": len(members) == len(inputs.topology.reported),
    }
