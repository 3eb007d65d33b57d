"""A unit's daily levels over the last months, and the best that it has kept up."""

import statistics
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from heliowatch.pv.trend import ramp_start
from heliowatch_analytics.observed.day import DAY_S
from heliowatch_analytics.stored_names import stored

BEST_DAYS = 7
RECENT_DAYS = 3
KEPT_DAYS = 120
TREND_DAYS = 25


@stored("Judged", "noon level error kwh sound")
class Judged(NamedTuple):
    """error: of its level, as a share. kwh: its unclipped energy. sound: it had no sudden drop."""

    noon: float
    level: float
    error: float
    kwh: float
    sound: bool = True


@stored("Course", "days best", relearned=True)
@dataclass
class Course:
    days: list[Judged] = field(default_factory=list)
    best: float = 0.0

    @property
    def sound_days(self) -> list[Judged]:
        return [day for day in self.days if day.sound]

    def add(self, day: Judged, fading: float) -> None:
        """fading: the share by which even a sound unit falls in a day."""
        self.days = [*self.days, day][-KEPT_DAYS:]
        if day.sound:
            sound = self.sound_days
            kept_up = statistics.median(day.level for day in sound[-BEST_DAYS:])
            # The best of many weeks is partly luck, by about the scatter within that week.
            luck = statistics.median(abs(day.level - kept_up) for day in sound[-BEST_DAYS:])
            self.best = kept_up if len(sound) <= BEST_DAYS else max(self.best * (1 - fading), kept_up - luck)

    def recent(self) -> tuple[float, float]:
        """The level of the last sound days, and its error as a share."""
        days = self.sound_days[-30:]
        jitter = statistics.median(abs(b.level - a.level) for a, b in pairwise(days)) / self.best
        error = max(jitter, statistics.median(day.error for day in days[-RECENT_DAYS:]))
        return statistics.median(day.level for day in days[-RECENT_DAYS:]), error

    def ramp(self, latest: Judged) -> int | None:
        """If the levels have come down gradually, how many of `days` lie on that slope or after it."""
        days = [*self.days[-TREND_DAYS:], latest]
        noons, levels, errors = (np.array(column) for column in list(zip(*days, strict=True))[:3])
        first = ramp_start(noons / DAY_S, levels, errors + np.median(errors))
        return None if first is None else len(days) - 2 - first
