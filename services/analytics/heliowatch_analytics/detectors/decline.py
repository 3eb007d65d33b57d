"""A loss that builds up too slowly to be a step: against the best that the unit has kept up."""

import statistics
from dataclasses import dataclass, field
from typing import NamedTuple

from heliowatch.pv.clean_model import AGEING_PER_DAY
from heliowatch_analytics.comparison.unit import Unit
from heliowatch_analytics.detectors.care import Care
from heliowatch_analytics.observed.day import DAY_S
from heliowatch_analytics.today import Today

BEST_DAYS = 5
RECENT_DAYS = 3
KEPT_DAYS = 120
SIGMAS = 4.0
DIRT_PER_DAY = 0.0004
"""Ageing and corrosion are slower than this; dust is faster."""


class SoundDay(NamedTuple):
    start: float
    level: float
    kwh: float


@dataclass
class Course:
    days: list[SoundDay] = field(default_factory=list)
    best: float = 0.0

    @property
    def recent(self) -> float:
        return statistics.median(day.level for day in self.days[-RECENT_DAYS:])

    @property
    def jitter(self) -> float:
        """The scatter of one day about the trend, from the steps between days."""
        levels = [day.level for day in self.days[-30:]]
        return statistics.median(abs(b - a) for a, b in zip(levels, levels[1:], strict=False)) / self.best


def course_of(today: Today, unit: Unit) -> Course:
    return today.memory.of(Course, unit.subject("decline"))


def judge(today: Today, unit: Unit, care: Care, *, sound: bool, dirt_known: float = 0.0) -> None:
    """sound: the day had no sudden drop. dirt_known: the loss that a soiling station already reports."""
    course, subject = course_of(today, unit), unit.subject("decline")
    kwh = float(unit.unclipped_kwh.sum())
    if sound and unit.level:
        course.days = [*course.days, SoundDay(today.day.start, unit.level.value, kwh)][-KEPT_DAYS:]
        kept_up = statistics.median(day.level for day in course.days[-BEST_DAYS:])
        ageing = 0.0 if unit.basis == "peers" else AGEING_PER_DAY
        course.best = kept_up if len(course.days) <= BEST_DAYS else max(course.best * (1 - ageing), kept_up)
    episode = today.cases.open.get(subject)
    if len(course.days) <= BEST_DAYS or not (episode or (sound and care.decline)):
        return
    loss = 1 - course.recent / course.best
    if episode is None:
        assert care.decline
        if loss < max(care.decline, SIGMAS * course.jitter) or dirt_known >= loss / 2:
            return
        clean = [n for n, day in enumerate(course.days) if day.level >= course.best * (1 - 0.1 * loss)]
        since = course.days[clean[-1] if clean else 0 :]
        rate = loss / max((today.day.start - since[0].start) / DAY_S, 1)
        episode = today.cases.begin(
            subject,
            "build_up" if rate >= DIRT_PER_DAY else "decline",
            since[0].start + DAY_S / 2,
            today.day.evening,
        )
        episode.charge(sum(day.kwh * (course.best / day.level - 1) for day in since[:-1]))
        episode.evidence = {"first_deficit_pct": 100 * loss, "compared_with": unit.basis}

    latest = 1 - course.days[-1].level / course.best
    mended = episode.evidence["first_deficit_pct"] / 100 / 2
    if loss < mended or (latest < mended and loss - latest > SIGMAS * course.jitter):
        today.cases.close(subject, today.day.start)
        return
    if kwh:
        episode.charge(kwh * latest / (1 - latest))
    episode.last_seen = today.day.evening
    episode.depth = loss * unit.share_of_device
    episode.evidence["deficit_pct"] = 100 * loss
    unit.explained = unit.explained / (1 - loss)
