"""A step down from the baseline of a unit, in output or in voltage.

While a unit is low its baseline stands still, so a lasting fault never becomes the new normal.
"""

import math
import statistics
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from heliowatch.pv.performance import lost_strings
from heliowatch.pv.robust import change_point
from heliowatch_analytics.baseline.learned import Level
from heliowatch_analytics.baseline.units import Unit
from heliowatch_analytics.detectors.sensitivity import Sensitivity
from heliowatch_analytics.episodes import Episode, Episodes, Subject
from heliowatch_analytics.inputs.day import Day
from heliowatch_analytics.memory import Table
from heliowatch_analytics.stored_names import stored

KEPT_DAYS = 7
"""A deficit is the mean of a week of low days at most, so that it follows a fault that grows."""
EVEN = 0.3
"""A fault's days differ by less than this share of its deficit, and hazy days by more."""
MOST_LOAD = 1.5
"""A resistance is not extrapolated beyond this factor of the current at which it was seen."""
CHANGE_SIGMAS = 3
"""Two days that differ from those before by this many errors are a new deficit."""


@stored("LowDay", "deficit sigma light=brightness halves")
class LowDay(NamedTuple):
    """deficit, sigma: the share by which it fell short, and the error of that.

    brightness: its brightness. halves: the deficit and the brightness of its dim and of its bright half.
    """

    deficit: float
    sigma: float
    brightness: float
    halves: tuple[tuple[float, float], ...]


@stored("Streak", "days of_voltage")
@dataclass
class Streak:
    """of_voltage: only then can a deficit be a resistance."""

    days: list[LowDay] = field(default_factory=list)
    of_voltage: bool = False

    def add(self, day: LowDay) -> None:
        self.days = [*self.days, day][-KEPT_DAYS:]

    @property
    def is_full(self) -> bool:
        return len(self.days) == KEPT_DAYS

    @property
    def deficit(self) -> float:
        return self._mean("deficit")

    @property
    def brightness(self) -> float:
        return self._mean("brightness")

    @property
    def sigma(self) -> float:
        return float(sum(day.sigma**-2 for day in self.days) ** -0.5)

    @property
    def is_even(self) -> bool:
        deficits = [day.deficit for day in self.days]
        return max(deficits) - min(deficits) < EVEN * self.deficit

    @property
    def grows_with_load(self) -> bool:
        """Whether the deficit is better told as in proportion to the current, as across a resistance."""
        deficits, brightnesses = np.array(
            [half for day in self.days for half in day.halves if not np.isnan(half).any()]
        ).T
        proportional = np.abs(deficits - brightnesses * np.median(deficits / brightnesses)).sum()
        return bool(proportional < np.abs(deficits - np.median(deficits)).sum())

    def at(self, brightness: float) -> float:
        """The deficit to expect on a day of that brightness."""
        return (
            self.deficit * min(brightness / self.brightness, MOST_LOAD)
            if self.of_voltage and self.grows_with_load
            else self.deficit
        )

    def began_with_jump(self, least: float, sigmas: float) -> bool:
        return self.days[0].deficit >= max(least, sigmas * self.days[0].sigma)

    def _mean(self, name: str) -> float:
        """Over the last two days alone if both differ from the rest, so that a second fuse shows soon."""
        days = self.days
        if len(days) > 3:
            before = statistics.median(day.deficit for day in days[:-2])
            days = (
                days[-2:]
                if all(abs(day.deficit - before) > CHANGE_SIGMAS * day.sigma for day in days[-2:])
                else days
            )
        return statistics.fmean([getattr(day, name) for day in days], [day.sigma**-2 for day in days])


SUSPECT_SIGMAS = 2.0
"""A day this many errors low is kept out of the baseline."""
CERTAIN_SIGMAS = 3.5
"""For the mean of the low days together."""
AT_ONCE = 0.12
"""Dew, birds and weeds spoil single days of healthy units, in real plants by up to about this share."""
AT_ONCE_SIGMAS = 6.0
"""One day alone settles a drop, or its end, only by this many errors."""
MENDED = 0.45
"""A unit is healthy again when less than this share of its drop is left."""
DULL_DAY = 0.2
"""The brightness assumed of a day too dull to have a level, as a share of a clear noon."""
SUDDEN = 0.6
"""A step shows at least this share of itself against the last few days."""
NEARLY = 0.8
"""A day is low from this share of the smallest drop, as days scatter around their mean."""
MARGINAL = 1.3
"""A drop under this factor of the smallest must last two days more."""
LEAST_LEFT = 0.01
"""A loss is worked out from what is left, which is taken to be this share at least."""
STRING_TOLERANCE = 0.25
STRING_SIGMAS = 2.5
"""A deficit is a whole number of strings to within this share of one, or this many errors."""


@stored("Watch", "streak onset first mended", relearned=True)
@dataclass
class Watch:
    """onset: yesterday began healthy and ended low. mended: when it first looked healthy again."""

    streak: Streak = field(default_factory=Streak)
    onset: bool = False
    first: float = 0.0
    mended: float | None = None


def subject_of(unit: Unit) -> Subject:
    return unit.subject("drop", "voltage" if unit.quantity == "voltage" else "")


def judge(
    day: Day,
    episodes: Episodes,
    watches: Table[Watch],
    unit: Unit,
    sensitivity: Sensitivity,
    also_down: float = 0.0,
) -> bool:
    """Returns whether the day was healthy. also_down: the share of its current that went with its voltage."""
    baseline, level, subject = unit.baseline, unit.level, subject_of(unit)
    watch, episode = watches.of(subject), episodes.open.get(subject)
    watch.streak.of_voltage = unit.quantity == "voltage"
    if level is None:
        if episode and watch.mended is None:
            _charge(episode, unit, watch.streak.at(DULL_DAY), day.start)
        return False
    baseline.last = level.value
    if not baseline.healthy:
        baseline.accept(level)
        return True

    usual = baseline.usual
    halves = tuple((1 - value / usual, brightness) for value, brightness in level.halves)
    low = LowDay(
        1 - level.value / usual,
        math.hypot(baseline.scatter(sensitivity.prior), level.error),
        level.brightness,
        halves,
    )
    healthy = (
        _follow(day, episodes, unit, episode, watch, low, sensitivity)
        if episode
        else _suspect(day, episodes, unit, watch, low, sensitivity)
    )
    baseline.suspect = bool(watch.streak.days)
    if (current := episodes.open.get(subject)) and watch.mended is None:
        _charge(
            current,
            unit,
            watch.streak.at(low.brightness),
            day.start if episode else current.start,
            also_down=also_down,
        )
        _describe(current, unit, watch.streak, also_down)
        current.last_seen = day.evening
    if healthy:
        baseline.accept(level)
    elif low.deficit > 0:
        _explain(unit, level, usual)
    return healthy


def _suspect(
    day: Day, episodes: Episodes, unit: Unit, watch: Watch, low: LowDay, sensitivity: Sensitivity
) -> bool:
    level, baseline, streak = unit.level, unit.baseline, watch.streak
    assert level
    late, late_error = level.thirds[-1]
    ends_low = 1 - late / baseline.usual >= max(
        sensitivity.least, SUSPECT_SIGMAS * math.hypot(late_error, sensitivity.prior)
    )
    # Against the last few days too, or a slow build-up would one day look like a step.
    sudden = 1 - level.value / baseline.lately >= SUDDEN * low.deficit
    is_low = sudden and low.deficit >= max(NEARLY * sensitivity.least, SUSPECT_SIGMAS * low.sigma)
    if not (is_low and level.is_low_all_day(baseline.usual)):
        if (
            streak.days
            and streak.at(low.brightness) - low.deficit < SUSPECT_SIGMAS * low.sigma
            and low.deficit > 0
        ):
            streak.add(low)  # Too noisy a day to say either way.
            return False
        streak.days, watch.onset = [], ends_low and not level.is_low_all_day(baseline.usual)
        return not (sudden and (watch.onset or low.deficit >= 2 * sensitivity.least))

    streak.add(low)
    if unit.subject("decline") in episodes.open and not streak.began_with_jump(
        2 * sensitivity.least, CERTAIN_SIGMAS
    ):
        # A unit that is getting dirtier is always a little under its last days.
        streak.days, baseline.healthy = [], baseline.healthy[-1:]
        return True
    doubt = math.hypot(streak.sigma, baseline.usual_error(sensitivity.prior))
    # Sound units stray by a few per cent for a day or two, so the smaller a drop, the longer it must last.
    days = sensitivity.days + (streak.deficit < MARGINAL * sensitivity.least) * 2
    lasted = len(streak.days) + watch.onset >= days and streak.deficit >= max(
        sensitivity.least, CERTAIN_SIGMAS * doubt
    )
    plain = unit.basis == "peers" and low.deficit >= max(AT_ONCE, AT_ONCE_SIGMAS * doubt)
    # Against a clear sky, hazy days are low too, but each by another amount.
    if plain or (lasted and (unit.basis != "clear_sky" or streak.is_even)):
        watch.first, watch.mended = streak.deficit, None
        began = _change(unit, baseline.usual, baseline.usual * (1 - streak.deficit), len(streak.days) + 2)
        episodes.begin(subject_of(unit), "drop", began, day.evening)
    elif streak.is_full or len(streak.days) > 2 * len(baseline.healthy):
        # Too small to send anybody for; or it was the first day that was odd.
        baseline.healthy += [(baseline.usual * (1 - one.deficit), one.sigma) for one in streak.days[:-1]]
        streak.days = []
        return True
    return False


def _follow(
    day: Day,
    episodes: Episodes,
    unit: Unit,
    episode: Episode,
    watch: Watch,
    low: LowDay,
    sensitivity: Sensitivity,
) -> bool:
    streak, usual = watch.streak, unit.baseline.usual
    expected = min(watch.first, streak.at(low.brightness))
    if unit.quantity == "voltage":
        # In dull weather a bad joint hides, and it takes some days to know that it is one.
        expected = min(expected, streak.deficit * low.brightness / streak.brightness)
    if low.deficit >= MENDED * expected:
        streak.add(low)
        watch.mended = None
        return False
    if watch.mended is None:
        watch.mended = _change(unit, usual * (1 - expected), usual * (1 - low.deficit), 2)
        _charge(episode, unit, expected, day.start, watch.mended)
        if expected - low.deficit < AT_ONCE_SIGMAS * low.sigma:
            return False
    episodes.close(episode.subject, watch.mended)
    streak.days, watch.onset = [], False
    return True


def _change(unit: Unit, before: float, after: float, days: int) -> float:
    """The first slot of the last few days that was at the new level."""
    traces = unit.traces[-days:]
    slots, ratio, weight = (
        np.concatenate([getattr(t, name) for t in traces]) for name in ("slots", "ratio", "weight")
    )
    used = weight > 0
    return float(slots[used][change_point(ratio[used], np.sqrt(weight[used]), before, after)])


def _charge(
    episode: Episode, unit: Unit, deficit: float, start: float, end: float = np.inf, also_down: float = 0.0
) -> None:
    for trace in unit.traces:
        left = np.full(len(trace.slots), 1 - deficit)
        if unit.quantity == "voltage":
            # Voltages are steady enough to take slot by slot, as a resistance needs.
            left = np.where(np.isnan(trace.ratio), left, trace.ratio / unit.baseline.usual)
        during = (trace.slots >= start) & (trace.slots < end) & (trace.kwh > 0)
        if during.any():
            episode.charge(
                float(trace.kwh[during] @ (1 / np.maximum(left * (1 - also_down), LEAST_LEFT) - 1)[during])
            )


def _explain(unit: Unit, level: Level, usual: float) -> None:
    """So that what the unit feeds is not blamed for the same loss."""
    ratio = unit.traces[-1].ratio
    whole_day = level.is_low_all_day(usual) and unit.quantity != "voltage"
    left = np.where(np.isnan(ratio) | whole_day, level.value, ratio) / usual
    unit.explained = unit.explained / np.maximum(left, LEAST_LEFT)


def _describe(episode: Episode, unit: Unit, streak: Streak, also_down: float) -> None:
    deficit = streak.deficit
    episode.depth = (1 - (1 - deficit) * (1 - also_down)) * unit.share_of_device
    episode.evidence = {
        "deficit_pct": 100 * deficit,
        "uncertainty_pct": 100 * streak.sigma,
        "compared_with": unit.basis,
        "quantity": unit.quantity,
    }
    cause = "drop" if unit.device else "site_drop"
    if unit.quantity == "voltage":
        cause = "resistance" if streak.grows_with_load else "shorted"
        if cause == "shorted" and unit.device and unit.device.modules_per_string:
            episode.evidence["modules"] = round(3 * deficit * unit.device.modules_per_string) / 3
    elif whole := whole_strings(unit, deficit, streak.sigma):
        cause = "whole_strings"
        episode.evidence |= whole
    episode.cause = cause


def whole_strings(unit: Unit, deficit: float, sigma: float) -> dict[str, int] | None:
    """How many strings the deficit amounts to, if a whole number, and if no measurement says otherwise."""
    if unit.device is None or unit.string is not None or unit.parts or not (strings := unit.device.strings):
        return None
    lost = lost_strings(1 - deficit, strings)
    # Strings differ by a few per cent, and an inverter is a little more efficient with one fewer.
    if 1 <= round(lost) < strings and abs(lost - round(lost)) <= max(
        STRING_TOLERANCE, STRING_SIGMAS * sigma * strings
    ):
        return {"strings_lost": round(lost), "strings": strings}
    return None


def abandon(day: Day, episodes: Episodes, watches: Table[Watch], unit: Unit) -> None:
    """Close what is open on the unit's level, as another finding has taken over or the reference has gone."""
    episodes.close(subject_of(unit), day.evening)
    watches.forget(subject_of(unit))
    unit.baseline.suspect = False
