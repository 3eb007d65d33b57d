"""What a device's energy counters really counted, checked against its power and its size."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from heliowatch.pv.arrays import Flags, Floats, divide, filled, stretch_starts
from heliowatch.pv.energy import COUNTER_LAG_S, LONGEST_INTERVAL_S, spikes
from heliowatch_analytics.inputs.day import DAY_S, Day
from heliowatch_analytics.inputs.feed import COUNTERS, NIGHT_SUN, Feed
from heliowatch_analytics.inputs.output import UNSIZED_HEADROOM, Peak, headroom, size_w
from heliowatch_analytics.inputs.series import Series
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

EVENING_SLACK_S = 1800
"""A count this long before the evening misses next to nothing of that day."""
NO_COUNT = (2**32 - 1) * 10.0 ** np.arange(4)
"""A register with every bit set holds no value, whether it counts in Wh or in up to kWh."""
ROLLOVERS = np.sort(
    np.concatenate([np.outer([2**16, 2**32], 10.0 ** np.arange(4)).ravel(), 10.0 ** np.arange(6, 13)])
)
"""[Wh] Where registers and dials are full, and go on from zero."""
ASSUMED_STEP_WH = 1000.0
"""Until a counter has moved, it may count in whole kWh."""
ROUNDING_STEPS = 2.5
"""A counter may be so many of its smallest steps out."""
FROZEN_S = 5400.0
FROZEN_SUN_H = 0.25
"""It is frozen if it stands this long, while the power makes so many hours of the device's best."""
CRAWLING = 0.005
"""One that shows less than this share of the power, as with kWh sent for Wh, is as good as frozen."""
ABOVE_POWER = 1.25
"""Samples of power can miss this much of what a counter sees, and a cloud's edge add it to a nameplate."""
MOST_JUMPS = 0.25
"""A counter that leaps in more than this share of its steps is right, and its yardstick is not."""
RETURNED = 0.25
"""A step undoes an earlier one if the two cancel to within this share."""
CAUGHT_UP = 0.8
"""A counter that leaps by this share of what it missed has only been late."""
WAKING_S = 2 * 3600.0
"""For this long after a silence, a logger may repeat the last count that it had."""
LONGEST_UNSEEN_S = 1800.0
"""Power stands in for a counter only if it misses less daylight than this."""


@stored("LastCount", "time count step credited most_w")
@dataclass
class LastCount:
    """step: its smallest rise so far [Wh]. credited: the energy that other sources have given since [Wh].
    most_w: the fastest that it has risen.
    """

    time: float = -np.inf
    count: float = np.nan
    step: float = np.inf
    credited: float = 0.0
    most_w: float = 0.0


class Slip(NamedTuple):
    """A span in which a counter was wrong."""

    how: Literal["froze", "jumped"]
    start: float
    end: float


class Gap(NamedTuple):
    """From a count on an earlier day to today's first, and what the counter rose by [Wh]."""

    start: float
    end: float
    wh: float


@dataclass(frozen=True)
class Counted:
    """progress: the energy since the first of `times` [Wh], without its slips.
    whole: there was power, or no need of it, to stand in for each of them.
    """

    name: str
    times: Floats
    progress: Floats
    interval: float
    slips: list[Slip] = field(default_factory=list)
    whole: bool = True
    gap: Gap | None = None


def read_counters(last_counts: Table[LastCount], peaks: Table[Peak], feed: Feed) -> list[Counted]:
    """Interval energy is among them only where there is power to check it against."""
    names = [name for name in (*COUNTERS, "energy") if name in feed.fields]
    if not names:
        return []
    power, found = feed.series("p_ac") or feed.dc_power, []
    best_w = max(size_w(peaks, feed.device), float(power.values.max()) if power else 0.0)
    for name in names:
        last = last_counts.of(feed.device.id, name)
        check = _Check(feed.timeline.day, last, power, best_w, headroom(peaks, feed.device)[0])
        if counted := _of_intervals(check, feed) if name == "energy" else _of_counter(check, feed, name):
            found.append(counted)
    return found


def mended(feed: Feed, counters: list[Counted]) -> Feed:
    """The feed with its counters as they should have run, so that no power is worked out from a slip."""
    for counted in counters:
        if counted.name in COUNTERS and (
            counted.slips or np.fmax.reduce(feed.fields[counted.name]) >= NO_COUNT[0]
        ):
            counts = 1 + np.interp(feed.times, counted.times, counted.progress)
            feed = feed.replacing(
                {counted.name: np.where(np.isin(feed.times, counted.times), counts, np.nan)}
            )
    return feed


@dataclass(frozen=True)
class _Check:
    """best_w: the most that the device is known to give; zero if nothing says. headroom: see `headroom`."""

    day: Day
    last: LastCount
    power: Series | None
    best_w: float
    headroom: float

    def made(self, times: Floats) -> tuple[Floats, Floats]:
        """By each time, the energy that the power shows [Wh], and the daylight that it misses [s]."""
        if self.power is None:
            return np.zeros(len(times)), times
        wh = np.maximum(self.power.values, 0) * self.power.hours
        starts, ends = self.power.timeline.spans
        edges = np.stack([starts, ends], axis=1).ravel()
        lit = self.daylight(edges)
        seen = np.cumsum(np.diff(lit, prepend=lit[0]) * (np.arange(len(edges)) % 2))
        unseen = self.daylight(times) - np.interp(self.daylight(times), lit, seen)
        return np.interp(times, self.power.times, wh.cumsum() - wh / 2), unseen

    def daylight(self, times: Floats) -> Floats:
        return self.day.seconds_before(times, self.day.sun.elevation > NIGHT_SUN)

    @property
    def rounding_wh(self) -> float:
        return ROUNDING_STEPS * (self.last.step if np.isfinite(self.last.step) else ASSUMED_STEP_WH)


def _of_intervals(check: _Check, feed: Feed) -> Counted | None:
    if check.power is None or feed.intervals is None:
        return None
    starts, lengths, energy = feed.intervals
    if len(starts) == 0 or lengths.max() > LONGEST_INTERVAL_S or (np.diff(starts) <= 0).any():
        return None
    times, counts = np.append(starts[0], starts + lengths), np.append(0.0, np.maximum(energy, 0).cumsum())
    return _counted(check, "energy", times, counts, feed.interval, None)


def _of_counter(check: _Check, feed: Feed, name: str) -> Counted | None:
    if (counter := feed.series(name)) is None:
        return None
    times, counts, day, last, gap = counter.times, counter.values, check.day, check.last, None
    if counts.max() >= NO_COUNT[0]:
        valid = ~np.isin(counts.round(), NO_COUNT)
        if not valid.any():
            return None
        times, counts = times[valid], counts[valid]
    if name == "energy_total":
        times, counts = times[counts > 0], counts[counts > 0]
        if len(times) == 0:
            # Zero is what many a sleeping inverter sends, and a counter that has died.
            zeros = _counted(check, name, counter.times, counter.values, counter.interval, None)
            return zeros if zeros.slips else None
        # Yesterday's last count is this morning's, if yesterday's light was over by then.
        if last.time >= day.evening - DAY_S - EVENING_SLACK_S:
            if times[0] > day.start or counts[0] != last.count:
                times, counts = np.append(min(day.start, times[0] - 1), times), np.append(last.count, counts)
        elif np.isfinite(last.count):
            times, counts, gap = _after_gap(check, times, counts)
    elif _is_todays(day, times[0], counts, last):
        times, counts = np.append(day.start, times), np.append(0.0, counts)
    last.time, last.count = float(times[-1]), float(counts[-1])
    if name == "energy_total":
        counts = _unrolled(check, times, counts)
    return _counted(check, name, times, counts, counter.interval, gap)


def _unrolled(check: _Check, times: Floats, counts: Floats) -> Floats:
    """A counter that is full and starts again has not slipped."""
    for n in np.flatnonzero(counts[1:] < counts[:-1] / 2):
        full = ROLLOVERS[counts[n] < ROLLOVERS][:1]
        most_wh = max(check.best_w, check.last.most_w) * (times[n + 1] - times[n] + COUNTER_LAG_S) / 3600
        if len(full) and full[0] - counts[n] + counts[n + 1] <= most_wh:
            return np.concatenate((counts[: n + 1], counts[n + 1 :] + full[0]))
    return counts


def _is_todays(day: Day, first: float, counts: Floats, last: LastCount) -> bool:
    """A daily counter shows yesterday's total until the inverter wakes."""
    sun_has_risen = (day.sun.elevation[day.slots <= first] > 0).any()
    reset_next = len(counts) > 1 and counts[1:4].min() < counts[0] / 2 and counts[-1] < counts[0]
    return bool(sun_has_risen and counts[0] != last.count and not reset_next)


def _after_gap(check: _Check, times: Floats, counts: Floats) -> tuple[Floats, Floats, Gap | None]:
    """No `Gap` where the counter has fallen, or risen by more than can be: that is another counter."""
    last, best_w = check.last, max(check.best_w, check.last.most_w)
    moved = int((counts != last.count).argmax())
    if moved and counts[moved] - last.count > ABOVE_POWER * best_w * WAKING_S / 3600 > 0:
        lit = check.daylight(times[[0, moved]])
        if lit[1] - lit[0] <= WAKING_S:
            times, counts = times[moved:], counts[moved:]
    wh = float(counts[0] - last.count)
    most = (best_w * check.headroom or np.inf) * (times[0] - last.time) / 3600
    return times, counts, Gap(last.time, float(times[0]), wh) if 0 <= wh <= most else None


def _counted(
    check: _Check, name: str, times: Floats, counts: Floats, interval: float, gap: Gap | None
) -> Counted:
    gains = np.diff(counts)
    slips: list[Slip] = []
    if (gains > 0).sum() > 1:
        check.last.step = min(check.last.step, float(gains[gains > 0].min()))
    if _is_plainly_sound(check, times, gains):
        return Counted(name, times, counts - counts[0], interval, gap=gap)
    false, estimates = _false_steps(check, times, gains)
    if false.any():
        kept, slips = _without_excursions(times, gains - estimates, false)
        times, counts = times[kept], counts[kept]
        gains = np.diff(counts)
        false, estimates = _false_steps(check, times, gains)
        # A daily counter starts again by itself, at whatever hour its logger takes for midnight.
        anew = (gains < 0) & (counts[1:] < counts[:-1] / 2) & (name == "energy_today")
        slips += [Slip("jumped", times[n], times[n + 1]) for n in np.flatnonzero(false & ~anew)]
        from_zero = false & (gains < 0) & (counts[1:] <= ABOVE_POWER * estimates + check.rounding_wh)
        gains = np.where(from_zero, counts[1:], np.where(false, estimates, gains))
    made, unseen = check.made(times)
    whole = check.power is None or float(np.diff(unseen)[false].sum()) <= LONGEST_UNSEEN_S
    for first, last in _frozen(check, times, counts, made, unseen):
        slips.append(Slip("froze", float(times[first]), float(times[last])))
        if gains[first:last].sum() < CAUGHT_UP * (made[last] - made[first]) or not whole:
            gains[first:last] = np.diff(made[first : last + 1])
            whole = whole and unseen[last] - unseen[first] <= LONGEST_UNSEEN_S
    progress = np.maximum.accumulate(np.append(0.0, gains.cumsum()))
    if check.power is None and len(gains):
        rates = 3600 * np.diff(progress) / (np.diff(times) + COUNTER_LAG_S)
        check.last.most_w = max(check.last.most_w, float(rates.max()))
    return Counted(name, times, progress, interval, slips, whole, gap)


def _is_plainly_sound(check: _Check, times: Floats, gains: Floats) -> bool:
    """A cheap test that most counters pass: small rises, and next to no power while it stands."""
    if check.power is None or len(gains) == 0 or gains.min() < 0:
        return False
    if gains.max() > ABOVE_POWER * check.best_w * COUNTER_LAG_S / 3600:
        return False
    stood = gains == 0
    watts = np.maximum(np.interp(times[1:][stood], check.power.times, check.power.values), 0)
    missed_wh = watts @ np.diff(times)[stood] / 3600
    crawls = 0 < gains.sum() < CRAWLING * check.best_w * DAY_S / 3600
    return bool(missed_wh <= FROZEN_SUN_H * check.best_w / 2 and not crawls)


def _false_steps(check: _Check, times: Floats, gains: Floats) -> tuple[Flags, Floats]:
    """The falls and the leaps, and for each step what it should have been [Wh]."""
    if not gains.any():
        return gains != 0, gains
    # A counter that has stood may make up for all that time.
    stood_from = stretch_starts(np.append(True, gains[:-1] != 0))
    if check.power:
        made, lit = check.made(times)[0], check.daylight(times)
        possible = np.maximum(made[1:] - made[stood_from], check.best_w * (lit[1:] - lit[stood_from]) / 3600)
        leaps = gains > ABOVE_POWER * (possible + check.best_w * COUNTER_LAG_S / 3600) + check.rounding_wh
    else:
        watts = 3600 * np.maximum(gains, 0) / (times[1:] - times[stood_from] + COUNTER_LAG_S)
        best_w = check.best_w or check.last.most_w
        leaps = spikes(watts, best_w, check.headroom if check.best_w else 2 * UNSIZED_HEADROOM)
        leaps &= gains > check.rounding_wh
    if leaps.sum() > max(2, MOST_JUMPS * np.count_nonzero(gains > 0)):
        leaps[:] = False
    false = leaps | (gains < -min(check.rounding_wh, ASSUMED_STEP_WH))
    if check.power:
        return false, np.diff(made)
    if false.all() or not false.any():
        return false, np.where(false, 0, gains)
    seconds = np.diff(times)
    rates = np.interp(times[1:], times[1:][~false], filled(divide(gains, seconds))[~false])
    return false, np.maximum(rates, 0) * np.minimum(seconds, LONGEST_INTERVAL_S)


def _without_excursions(times: Floats, excess: Floats, false: Flags) -> tuple[Flags, list[Slip]]:
    """The counts to keep: not those between a false step and the one that undoes it."""
    kept, slips = np.ones(len(times), dtype=bool), []
    for away in np.flatnonzero(false):
        back = (
            away
            + 1
            + np.flatnonzero(np.abs(excess[away + 1 :] + excess[away]) < RETURNED * abs(excess[away]))
        )
        if kept[away] and len(back):
            kept[away + 1 : back[0] + 1] = False
            slips.append(Slip("jumped", float(times[away + 1]), float(times[back[0] + 1])))
    return kept, slips


def _frozen(
    check: _Check, times: Floats, counts: Floats, made: Floats, unseen: Floats
) -> list[tuple[int, int]]:
    """The first count of each stand that the power belies, and the one that ends it, or the day's last."""
    firsts = np.flatnonzero(np.append(True, counts[1:] != counts[:-1]))
    lasts = np.append(firsts[1:] - 1, len(counts) - 1)
    # The readings either side of a silence say nothing of what was made in it.
    made = np.append(0.0, np.where(np.diff(unseen) > LONGEST_UNSEEN_S, 0, np.diff(made)).cumsum())
    least = max(check.rounding_wh, FROZEN_SUN_H * check.best_w)
    if made[-1] > least and 0 < np.ptp(counts) < CRAWLING * made[-1] and times[-1] - times[0] >= FROZEN_S:
        return [(0, len(counts) - 1)]
    frozen = (times[lasts] - times[firsts] >= FROZEN_S) & (made[lasts] - made[firsts] > least)
    return list(
        zip(firsts[frozen].tolist(), np.minimum(lasts[frozen] + 1, len(counts) - 1).tolist(), strict=True)
    )
