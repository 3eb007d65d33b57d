"""A step down from a unit's own usual level, in output or in voltage.

While a unit is low its usual level stands still, so a lasting fault never becomes the new normal.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv.r_ratio import lost_strings
from heliowatch.pv.robust import change_point
from heliowatch_analytics.comparison.unit import Level, Unit
from heliowatch_analytics.detectors.care import Care
from heliowatch_analytics.detectors.streak import LowDay, Streak
from heliowatch_analytics.episode import Cause, Episode, Subject
from heliowatch_analytics.stored_names import stored
from heliowatch_analytics.today import Today

SUSPECT_SIGMAS = 2.0
CERTAIN_SIGMAS = 3.5
"""For the mean of the low days together."""
AT_ONCE = 0.12
"""Dew, birds and weeds spoil single days of sound units, in real plants by up to about this share."""
AT_ONCE_SIGMAS = 6.0
MENDED = 0.45
"""A unit is sound again when less than this share of its drop is left."""


@stored("Watch", "streak onset first mended", relearned=True)
@dataclass
class Watch:
    """onset: yesterday began sound and ended low. mended: when it first looked sound again."""

    streak: Streak = field(default_factory=Streak)
    onset: bool = False
    first: float = 0.0
    mended: float | None = None


def subject_of(unit: Unit) -> Subject:
    return unit.subject("drop", "voltage" if unit.quantity == "voltage" else "")


def judge(today: Today, unit: Unit, care: Care, also_down: float = 0.0) -> bool:
    """Returns whether the day was sound. also_down: the share of its current that went with its voltage."""
    past, level, subject = unit.past, unit.level, subject_of(unit)
    watch, episode = today.memory.of(Watch, subject), today.cases.open.get(subject)
    watch.streak.of_voltage = unit.quantity == "voltage"
    if level is None:
        if episode and watch.mended is None:
            _charge(episode, unit, watch.streak.at(0.2), today.day.start)
        return False
    past.last = level.value
    if not past.sound:
        past.accept(level)
        return True

    usual = past.usual
    halves = tuple((1 - value / usual, light) for value, light in level.halves)
    day = LowDay(
        1 - level.value / usual, math.hypot(past.scatter(care.prior), level.error), level.light, halves
    )
    sound = (
        _follow(today, unit, episode, watch, day, care)
        if episode
        else _suspect(today, unit, watch, day, care)
    )
    past.suspect = bool(watch.streak.days)
    if (current := today.cases.open.get(subject)) and watch.mended is None:
        _charge(
            current,
            unit,
            watch.streak.at(day.light),
            today.day.start if episode else current.start,
            also_down=also_down,
        )
        _describe(current, unit, watch.streak, also_down)
        current.last_seen = today.day.evening
    if sound:
        past.accept(level)
    elif day.deficit > 0:
        _explain(unit, level, usual)
    return sound


def _suspect(today: Today, unit: Unit, watch: Watch, day: LowDay, care: Care) -> bool:
    level, past, streak = unit.level, unit.past, watch.streak
    assert level
    late, late_error = level.thirds[-1]
    ends_low = 1 - late / past.usual >= max(care.least, SUSPECT_SIGMAS * math.hypot(late_error, care.prior))
    # Against the last few days too, or a slow build-up would one day look like a step.
    sudden = 1 - level.value / past.lately >= 0.6 * day.deficit
    low = sudden and day.deficit >= max(0.8 * care.least, SUSPECT_SIGMAS * day.sigma)
    if not (low and level.is_low_all_day(past.usual)):
        if (
            streak.days
            and streak.at(day.light) - day.deficit < SUSPECT_SIGMAS * day.sigma
            and day.deficit > 0
        ):
            streak.add(day)  # Too noisy a day to say either way.
            return False
        streak.days, watch.onset = [], ends_low and not level.is_low_all_day(past.usual)
        return not (sudden and (watch.onset or day.deficit >= 2 * care.least))

    streak.add(day)
    if unit.subject("decline") in today.cases.open and not streak.began_with_jump(
        2 * care.least, CERTAIN_SIGMAS
    ):
        # A unit that is getting dirtier is always a little under its last days.
        streak.days, past.sound = [], past.sound[-1:]
        return True
    doubt = math.hypot(streak.sigma, past.usual_error(care.prior))
    # Sound units stray by a few per cent for a day or two, so the smaller a drop, the longer it must last.
    days = care.days + (streak.deficit < 1.3 * care.least) * 2
    lasted = len(streak.days) + watch.onset >= days and streak.deficit >= max(
        care.least, CERTAIN_SIGMAS * doubt
    )
    plain = unit.basis == "peers" and day.deficit >= max(AT_ONCE, AT_ONCE_SIGMAS * doubt)
    # Against a clear sky, hazy days are low too, but each by another amount.
    if plain or (lasted and (unit.basis != "clear_sky" or streak.is_even)):
        watch.first, watch.mended = streak.deficit, None
        began = _change(unit, past.usual, past.usual * (1 - streak.deficit), len(streak.days) + 2)
        today.cases.begin(subject_of(unit), "drop", began, today.day.evening)
    elif streak.is_full or len(streak.days) > 2 * len(past.sound):
        # Too small to send anybody for; or it was the first day that was odd.
        past.sound += [(past.usual * (1 - low.deficit), low.sigma) for low in streak.days[:-1]]
        streak.days = []
        return True
    return False


def _follow(today: Today, unit: Unit, episode: Episode, watch: Watch, day: LowDay, care: Care) -> bool:
    streak, usual = watch.streak, unit.past.usual
    expected = min(watch.first, streak.at(day.light))
    if unit.quantity == "voltage":
        # In dull weather a bad joint hides, and it takes some days to know that it is one.
        expected = min(expected, streak.deficit * day.light / streak.light)
    if day.deficit >= MENDED * expected:
        streak.add(day)
        watch.mended = None
        return False
    if watch.mended is None:
        watch.mended = _change(unit, usual * (1 - expected), usual * (1 - day.deficit), 2)
        _charge(episode, unit, expected, today.day.start, watch.mended)
        if expected - day.deficit < AT_ONCE_SIGMAS * day.sigma:
            return False
    today.cases.close(episode.subject, watch.mended)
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
            left = np.where(np.isnan(trace.ratio), left, trace.ratio / unit.past.usual)
        during = (trace.slots >= start) & (trace.slots < end) & (trace.kwh > 0)
        if during.any():
            episode.charge(
                float(trace.kwh[during] @ (1 / np.maximum(left * (1 - also_down), 0.01) - 1)[during])
            )


def _explain(unit: Unit, level: Level, usual: float) -> None:
    """So that what the unit feeds is not blamed for the same loss."""
    ratio = unit.traces[-1].ratio
    whole_day = level.is_low_all_day(usual) and unit.quantity != "voltage"
    left = np.where(np.isnan(ratio) | whole_day, level.value, ratio) / usual
    unit.explained = unit.explained / np.maximum(left, 0.01)


def _describe(episode: Episode, unit: Unit, streak: Streak, also_down: float) -> None:
    deficit = streak.deficit
    episode.depth = (1 - (1 - deficit) * (1 - also_down)) * unit.share_of_device
    episode.evidence = {
        "deficit_pct": 100 * deficit,
        "uncertainty_pct": 100 * streak.sigma,
        "compared_with": unit.basis,
        "quantity": unit.quantity,
    }
    cause: Cause = "drop" if unit.device else "site_drop"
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
    if 1 <= round(lost) < strings and abs(lost - round(lost)) <= max(0.25, 2.5 * sigma * strings):
        return {"strings_lost": round(lost), "strings": strings}
    return None


def drop_case(today: Today, unit: Unit) -> None:
    """Close what is open on the unit's level, as another finding has taken over or the reference has gone."""
    today.cases.close(subject_of(unit), today.day.evening)
    today.memory.forget(Watch, subject_of(unit))
    unit.past.suspect = False
