"""A loss that builds up too slowly to be a step: against the best that the unit has kept up."""

import statistics

from heliowatch_analytics.comparison.course import BEST_DAYS, Course
from heliowatch_analytics.comparison.unit import Unit
from heliowatch_analytics.detectors.care import Care
from heliowatch_analytics.episode import Episode
from heliowatch_analytics.observed.day import DAY_S
from heliowatch_analytics.today import Today

SIGMAS = 3.5
DIRT_PER_DAY = 0.0004
"""Ageing and corrosion are slower than this; dust is faster."""
CLEAN = 0.15
"""The loss is dated from the last day that had less than this share of it."""


def course_of(today: Today, unit: Unit) -> Course:
    return today.memory.of(Course, unit.subject("decline"))


def judge(today: Today, unit: Unit, care: Care, dirt_known: float) -> None:
    """dirt_known: the loss that a soiling station already reports. Call it once the day is in the course."""
    course, subject = course_of(today, unit), unit.subject("decline")
    episode, days = today.cases.open.get(subject), course.sound_days
    if len(days) < 2 or not (
        episode or (care.decline and len(days) > BEST_DAYS and days[-1].noon == today.day.noon)
    ):
        return
    level, error = course.recent()
    # A drop on top of the decline has its own finding; a day that is only suspected of one does not.
    last = days[-1] if unit.subject("drop") in today.cases.open else course.days[-1]
    loss, latest = 1 - level / course.best, 1 - last.level / course.best
    if episode is None:
        if min(loss, latest) < max(care.decline or 1, SIGMAS * error) or dirt_known >= loss / 2:
            return
        episode = today.cases.begin(subject, "decline", today.day.evening, today.day.evening)
    if episode.cause not in ("build_up", "decline") or episode.detected == today.day.evening:
        _backdate(episode, course, max(loss, latest))
    elif max(loss, latest) < (care.decline or 0) / 2 or latest < min(loss - SIGMAS * error, loss / 3):
        today.cases.close(subject, today.day.start)
        unit.past.sound, unit.past.declining = unit.past.sound[-1:], False
        return
    elif kwh := float(unit.unclipped_kwh.sum()):
        episode.charge(kwh * latest / (1 - latest))
    episode.last_seen, episode.depth = today.day.evening, loss * unit.share_of_device
    episode.evidence |= {"deficit_pct": 100 * loss, "compared_with": unit.basis}
    unit.explained, unit.past.declining = unit.explained / (1 - latest), True


def _backdate(episode: Episode, course: Course, loss: float) -> None:
    days = course.days
    clean = [n for n, day in enumerate(days) if day.level >= course.best * (1 - CLEAN * loss)]
    first = clean[-1] if clean else 0
    since = days[first:]
    # `best` errs on the low side, to be safe from luck. The cost is counted from the level as it really was.
    before = [day.level for day in days[max(first - 2 * BEST_DAYS, 0) : first + 1]]
    course.best = max(course.best, statistics.median(before))
    rate = loss / max((days[-1].noon - since[0].noon) / DAY_S, 1)
    episode.cause = "build_up" if rate >= DIRT_PER_DAY else "decline"
    episode.start = min(since[0].noon, episode.detected)
    episode.evidence = {}
    if any(day.kwh for day in since):
        episode.loss_kwh = sum(day.kwh * (course.best / day.level - 1) for day in since)
