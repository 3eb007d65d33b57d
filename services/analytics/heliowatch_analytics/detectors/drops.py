"""A step down from a unit's own usual level, in output or in voltage.

A fault takes its share all day. A shadow, a roof face or a cloud does not, which is what tells them apart.
While a unit is low its usual level stands still, so a lasting fault never becomes the new normal.
"""

import math
import statistics
from dataclasses import dataclass, field

import numpy as np

from heliowatch.pv.r_ratio import lost_strings
from heliowatch.pv.robust import change_point
from heliowatch_analytics.comparison.unit import Level, Unit
from heliowatch_analytics.detectors.care import Care
from heliowatch_analytics.episode import Cause, Episode, Subject
from heliowatch_analytics.today import Today

SUSPECT_SIGMAS = 2.0
CERTAIN_SIGMAS = 4.0
"""For the mean of the low days together."""
AT_ONCE_SIGMAS = 7.0
"""One day is enough at this depth."""
ALL_DAY = 0.45
"""Every third of the day must show this much of the drop."""
KEPT_DAYS = 5
LOAD_DEPENDENT = 0.6
"""A resistance takes a share that falls with the current. This much of that fall must show."""


@dataclass(frozen=True)
class LowDay:
    """Shares by which the day, its dim half and its bright half fell short, and the day's error."""

    deficit: float
    sigma: float
    dim: float
    bright: float
    contrast: float


@dataclass
class Streak:
    """days: the latest low days. first: the drop when it was found. mended: when it first looked sound again."""

    days: list[LowDay] = field(default_factory=list)
    first: float = 0.0
    mended: float | None = None

    @property
    def deficit(self) -> float:
        """The latest days that agree with the last, so that a second fuse shows at once."""
        last = self.days[-1]
        alike = [
            day for day in self.days if abs(day.deficit - last.deficit) <= 3 * max(day.sigma, last.sigma)
        ]
        return statistics.fmean([day.deficit for day in alike], [day.sigma**-2 for day in alike])

    @property
    def sigma(self) -> float:
        return float(sum(day.sigma**-2 for day in self.days) ** -0.5)

    @property
    def grows_with_load(self) -> bool:
        dim, bright, contrast = (
            statistics.fmean(getattr(day, name) for day in self.days)
            for name in ("dim", "bright", "contrast")
        )
        return contrast < 0.85 and bright - dim > LOAD_DEPENDENT * (1 - contrast) * bright


def subject_of(unit: Unit) -> Subject:
    return unit.subject("drop", "voltage" if unit.quantity == "voltage" else "")


def judge(today: Today, unit: Unit, care: Care, also_down: float = 0.0) -> bool:
    """Returns whether the day was sound. also_down: the share that the unit's current lost with its voltage."""
    past, level, subject = unit.past, unit.level, subject_of(unit)
    streak = today.memory.of(Streak, subject)
    episode = today.cases.open.get(subject)
    if level is None:
        if episode:
            _charge(episode, unit, streak.deficit, today.day.start)
        return False
    past.last = level.value
    if not past.sound:
        past.accept(level.value)
        return True

    usual = past.usual
    sigma = math.hypot(past.scatter(care.prior), level.error)
    day = LowDay(
        1 - level.value / usual, sigma, 1 - level.dim / usual, 1 - level.bright / usual, level.contrast
    )
    sound = (
        _follow(today, unit, episode, streak, day, care)
        if episode
        else _suspect(today, unit, streak, day, care)
    )
    past.suspect = bool(streak.days)
    if episode := today.cases.open.get(subject):
        lost = 1 - (1 - streak.deficit) * (1 - also_down)
        if streak.mended is None:
            _charge(
                episode, unit, lost, episode.start if episode.detected >= today.day.start else today.day.start
            )
            _describe(episode, unit, streak, lost)
            episode.last_seen = today.day.evening
    elif sound:
        past.accept(level.value)
    if day.deficit > 0 and (past.suspect or not sound):
        _explain(unit, level, usual)
    return sound


def _suspect(today: Today, unit: Unit, streak: Streak, day: LowDay, care: Care) -> bool:
    assert unit.level
    usual = unit.past.usual
    # Against the last few days too, or a slow build-up would one day look like a step.
    sudden = 1 - unit.level.value / statistics.median(unit.past.sound[-3:]) >= 0.6 * day.deficit
    if not (day.deficit >= max(0.8 * care.least, SUSPECT_SIGMAS * day.sigma) and sudden):
        if day.sigma < care.least or day.deficit < 0.5 * care.least:
            streak.days = []
        return not streak.days
    if 1 - max(unit.level.thirds) / usual < ALL_DAY * day.deficit - 2 * unit.level.error:
        return False
    streak.days = [*streak.days, day][-KEPT_DAYS:]
    lasted = len(streak.days) >= care.days and streak.deficit >= max(
        care.least, CERTAIN_SIGMAS * streak.sigma
    )
    plain = care.days <= 2 and day.deficit >= max(1.5 * care.least, AT_ONCE_SIGMAS * day.sigma)
    if lasted or plain:
        streak.first, streak.mended = streak.deficit, None
        began = _change(unit, usual, usual * (1 - streak.deficit), len(streak.days) + 2)
        today.cases.begin(subject_of(unit), "drop", began, today.day.evening)
    elif len(streak.days) == KEPT_DAYS:
        streak.days = []  # Real, but too small to send anybody for.
        return True
    return False


def _follow(today: Today, unit: Unit, episode: Episode, streak: Streak, day: LowDay, care: Care) -> bool:
    if day.deficit >= max(0.4 * min(streak.first, streak.deficit), 0.5 * care.least):
        streak.days, streak.mended = [*streak.days, day][-KEPT_DAYS:], None
        return False
    usual = unit.past.usual
    if streak.mended is None:
        streak.mended = _change(unit, usual * (1 - streak.deficit), usual * (1 - day.deficit), 2)
        _charge(episode, unit, streak.deficit, today.day.start, streak.mended)
        if streak.deficit - day.deficit < CERTAIN_SIGMAS * day.sigma:
            return False
    today.cases.close(episode.subject, streak.mended)
    streak.days = []
    return True


def _change(unit: Unit, before: float, after: float, days: int) -> float:
    """The first slot of the last few days that was at the new level."""
    traces = unit.past.traces[-days:]
    slots, ratio, weight = (
        np.concatenate([getattr(t, name) for t in traces]) for name in ("slots", "ratio", "weight")
    )
    used = weight > 0
    return float(slots[used][change_point(ratio[used], np.sqrt(weight[used]), before, after)])


def _charge(episode: Episode, unit: Unit, deficit: float, start: float, end: float = np.inf) -> None:
    given = sum(float(t.kwh[(t.slots >= start) & (t.slots < end)].sum()) for t in unit.past.traces)
    if given:
        episode.charge(given * deficit / max(1 - deficit, 0.01))


def _explain(unit: Unit, level: Level, usual: float) -> None:
    """So that what the unit feeds is not blamed for the same loss."""
    ratio = unit.past.traces[-1].ratio
    unit.explained = unit.explained * np.where(
        np.isnan(ratio), usual / level.value, usual / np.fmax(ratio, 0.01 * usual)
    )


def _describe(episode: Episode, unit: Unit, streak: Streak, lost: float) -> None:
    deficit = streak.deficit
    episode.depth = lost * unit.share_of_device
    episode.evidence = {
        "deficit_pct": 100 * deficit,
        "uncertainty_pct": 100 * streak.sigma,
        "compared_with": unit.basis,
        "quantity": unit.quantity,
    }
    cause: Cause = "drop" if unit.device else "site_drop"
    if unit.quantity == "voltage":
        cause = "resistance" if streak.grows_with_load else "shorted"
        if unit.device and unit.device.modules_per_string:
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
    if 1 <= round(lost) < strings and abs(lost - round(lost)) <= max(0.2, 2.5 * sigma * strings):
        return {"strings_lost": round(lost), "strings": strings}
    return None


def drop_case(today: Today, unit: Unit) -> None:
    """Close what is open on the unit's level, as another finding has taken over or the reference has gone."""
    today.cases.close(subject_of(unit), today.day.evening)
    today.memory.forget(Streak, subject_of(unit))
    unit.past.suspect = False
